"""Rerun the papers' studies, and print our bias and spread beside theirs.

    python -m benchmarks.replicate [STUDY ...] [--samples 1000] [--jobs -1] [--scheduler ADDRESS]

A * marks a figure more than three Monte Carlo errors from the published one; the error is
that of the difference, so it counts the paper's own simulation noise too. The study
"lalonde" needs files that no package ships: see docs/validation.md.
"""

from __future__ import annotations

import argparse
import contextlib
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from tqdm import tqdm

import formulacausal as fc

from . import birthweights
from .studies import STUDIES, index_bound

PUBLISHED = pd.read_csv(Path(__file__).with_name("published.csv"), index_col=[0, 1, 2])
INDEX_SAMPLES = 200  # the studies of the index score are slow


@contextlib.contextmanager
def recording() -> Iterator[list[warnings.WarningMessage]]:
    """Collect warnings, of which a study gives too many to print one by one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fc.FormulaCausalWarning)
        yield caught


def one_sample(study: str, seed: int) -> list[dict[str, Any]]:
    """Each run with its warnings, one to a line. Those of a comparison go with its first run."""
    runs = []
    with recording() as caught:
        for run in STUDIES[study](seed):
            runs.append(run._asdict() | {"warnings": "\n".join(str(w.message) for w in caught)})
            caught.clear()
    return runs


def simulate(study: str, samples: int, jobs: int = 1) -> pd.DataFrame:
    """A row for each fit. Sample i has the seed i, wherever it runs."""
    tasks = (joblib.delayed(one_sample)(study, seed) for seed in range(samples))
    results = joblib.Parallel(jobs, return_as="generator")(tasks)
    runs = [run for sample in tqdm(results, study, samples, leave=False, delay=2) for run in sample]
    return pd.DataFrame(runs).astype({"covers": float, "flagged": float})


def summarise(study: str, runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell of the study's table."""
    rows = {}
    for key, cell in runs.groupby(["row", "method"], sort=False):
        error = cell["error"].dropna()
        known = (study, *key) in PUBLISHED.index
        paper_bias, paper_sd, paper_n = PUBLISHED.loc[(study, *key)] if known else (np.nan,) * 3
        bias, sd = error.mean(), error.std()
        noise = np.sqrt(sd**2 / max(len(error), 1) + np.nan_to_num(paper_sd**2 / paper_n))
        sd_noise = noise * np.sqrt(max(error.kurt() + 2, 0)) / 2
        if study.startswith("liu") and key[1].startswith("beta"):
            # Ratios of coefficients have such tails that only quantiles mean anything.
            bias, sd = error.median(), np.ptp(error.quantile([0.25, 0.75])) / 1.349
            noise = np.sqrt(sd**2 / max(len(error), 1) + paper_sd**2 / paper_n)
            noise, sd_noise = 1.253 * noise, 1.166 * noise
        rows[key] = {
            "bias": bias,
            "paper bias": paper_bias,
            "MC error": noise,
            "bias off": abs(bias - paper_bias) > 3 * noise,
            "sd": sd,
            "paper sd": paper_sd,
            "sd off": abs(sd - paper_sd) > 3 * sd_noise,
            "rmse": np.sqrt((error**2).mean()),
            "mean se": cell["se"].mean(),
            "covers": cell["covers"].mean(),
            "flagged": cell["flagged"].mean(),
            "failed": len(cell) - len(error),
        }
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows))


def show(table: pd.DataFrame) -> None:
    marked = table.assign(**{c: np.where(table[c], "*", "") for c in table if c.endswith(" off")})
    print(marked.to_string(float_format="{:.4g}".format, na_rep=""), end="\n\n", flush=True)


def show_warnings(texts: Iterable[str]) -> None:
    """How often each warning came, whatever the figures in it."""
    kinds = Counter(re.sub(r"\b\d[\d.,]*", "#", text.split(". ")[0]) for text in texts)
    for kind, count in kinds.most_common():
        print(f"{count:,} warned: {kind}", end="\n\n")


def main() -> None:
    names = [*STUDIES, "birthweights"]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "studies", nargs="*", metavar="STUDY", help=f"of {', '.join(names)}; all by default"
    )
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    parser.add_argument("--save", type=Path, help="a folder for each study's fits, as CSV")
    options = parser.parse_args()
    if unknown := set(options.studies) - set(names):
        parser.error(f"no such study: {', '.join(unknown)}")
    with contextlib.ExitStack() as stack:
        if options.scheduler:
            from distributed import Client

            stack.enter_context(Client(options.scheduler))
            stack.enter_context(joblib.parallel_config(backend="dask"))
        for study in options.studies or names:
            few = min(options.samples, INDEX_SAMPLES)
            if study == "birthweights":
                print(birthweights.__doc__)
                with recording() as caught:
                    for table in birthweights.tables(few, options.jobs):
                        show(table)
                show_warnings(str(warning.message) for warning in caught)
            elif study == "lalonde" and "LALONDE_DATA" not in os.environ:
                print("lalonde: skipped, because LALONDE_DATA is not set.\n")
            else:
                runs = simulate(
                    study, few if study.startswith("liu") else options.samples, options.jobs
                )
                if options.save:
                    runs.to_csv(options.save / f"{study}.csv", index=False)
                table = summarise(study, runs)
                print(f"{study}: {str(STUDIES[study].__doc__).splitlines()[0]}")
                print(
                    f"{table['paper bias'].count()} published cells; {table['bias off'].sum()} "
                    f"biases and {table['sd off'].sum()} spreads are off."
                )
                show(table)
                show_warnings(line for text in runs["warnings"] for line in text.splitlines())
                if study.startswith("liu"):
                    print("The least possible sd at n = 1000:", index_bound(int(study[-1])), "\n")


if __name__ == "__main__":
    main()
