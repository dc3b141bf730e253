"""How often Romano and Wolf's p-values reject any true hypothesis, and what ten outcomes cost.

python -m benchmarks.outcomes [level] [speed] [--samples 2000] [--jobs -1]
"""

from __future__ import annotations

import argparse
import warnings
from functools import partial
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd
from scipy.special import expit

import formulacausal as fc
from formulacausal.inference.intervals import holm

from .work import seconds

COUNT = 10
NAMES = [f"y{j}" for j in range(COUNT)]


class Design(NamedTuple):
    rows: int = 1000
    correlation: float = 0.5  # between any two outcomes' noise
    false: int = 0  # the outcomes that the treatment moves
    clusters: int = 0
    binary: int = 0  # the outcomes that are rare events
    gaps: float = 0.0  # the share of each outcome that is missing
    is_wrong: bool = False  # the outcome model


DESIGNS = {
    "independent outcomes": Design(correlation=0),
    "correlation 0.5": Design(),
    "correlation 0.9": Design(correlation=0.9),
    "correlation 0.9, five real effects": Design(correlation=0.9, false=5),
    "150 rows": Design(rows=150),
    "30 clusters": Design(clusters=30),
    "five rare events": Design(binary=5),
    "a fifth of each outcome missing": Design(correlation=0.9, gaps=0.2),
    "20,000 rows, wrong outcome models": Design(rows=20_000, is_wrong=True),
}


def sample(design: Design, seed: int, width: int = 2) -> pd.DataFrame:
    rng, n = np.random.default_rng(seed), design.rows
    group = np.arange(n) % (design.clusters or n)
    x = rng.normal(size=(n, width))

    def noise(columns: int) -> np.ndarray:
        own, shared = rng.normal(size=(2, n, columns))
        return (own + shared[group]) / np.sqrt(2)

    t = rng.random(n) < expit(
        0.5 * x[:, 0] - 0.4 * x[:, 1] + bool(design.clusters) * noise(1)[:, 0]
    )
    y = np.sqrt(design.correlation) * noise(1) + np.sqrt(1 - design.correlation) * noise(COUNT)
    y += 0.5 * x[:, :1] + design.is_wrong * x[:, 1:2] ** 2
    y[:, : design.false] += 0.15 * t[:, None]
    y[:, : design.binary] = y[:, : design.binary] > 2
    y[rng.random(y.shape) < design.gaps] = np.nan
    columns = [*(f"x{j}" for j in range(width)), *NAMES]
    return pd.DataFrame(np.c_[x, y], columns=columns).assign(T=1 * t, group=group)


def rejections(design: Design, seed: int) -> dict[str, float]:
    """Whether each rule rejects some true hypothesis at 5%, and its share of the false ones."""
    cluster = "group" if design.clusters else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fc.FormulaCausalWarning)
        outcomes = [f"{name} ~ x0 + x1" for name in NAMES]
        table = fc.compare("T ~ x0 + x1", outcomes, sample(design, seed), cluster=cluster).tidy()
    plain = table["pvalue"].to_numpy()
    rules = {"unadjusted": plain, "Holm": holm(plain), "ours": table["pvalue_adjusted"].to_numpy()}
    found = {name: float((p[design.false :] < 0.05).any()) for name, p in rules.items()}
    if design.false:
        found |= {f"power, {k}": (p[: design.false] < 0.05).mean() for k, p in rules.items()}
    return found


def level(samples: int, jobs: int) -> pd.DataFrame:
    rows = {}
    for name, design in DESIGNS.items():
        each = (joblib.delayed(rejections)(design, seed) for seed in range(samples))
        rows[name] = 100 * pd.DataFrame(joblib.Parallel(jobs)(each)).mean()
    return pd.DataFrame(rows).T


def speed() -> pd.DataFrame:
    """The time of ten outcomes and their adjusted p-values, in single fits."""
    rows = {}
    for n, width in ((2_000, 5), (100_000, 5), (100_000, 20), (100_000, 100), (1_000_000, 20)):
        data, terms = sample(Design(n), 0, width), " + ".join(f"x{j}" for j in range(width))
        score, outcomes = f"T ~ {terms}", [f"{name} ~ {terms}" for name in NAMES]
        for method in ("lik2", "aipw", "ipw"):
            one = seconds(partial(_alone, score, outcomes[0], data, method), 3)
            ten = seconds(partial(_together, score, outcomes, data, method), 3)
            rows.setdefault(f"{n:,} rows, {width} covariates", {})[method] = ten / one
    return pd.DataFrame(rows).T


def _alone(score: str, outcome: str, data: pd.DataFrame, method: str) -> None:
    fc.fit(score, outcome, data, method=method).tidy()


def _together(score: str, outcomes: list[str], data: pd.DataFrame, method: str) -> None:
    fc.compare(score, outcomes, data, method=method).tidy()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=["level", "speed"])
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    if "level" in options.parts:
        print(level(options.samples, options.jobs).round(1).to_string())
    if "speed" in options.parts:
        print(speed().round(1).to_string())


if __name__ == "__main__":
    main()
