"""Coverage in a stratified two-stage sample with informative weights, and with two-way clusters.

python -m benchmarks.survey [--samples 1000] [--jobs -1]
"""

from __future__ import annotations

import argparse
import itertools
import warnings
from collections.abc import Callable

import joblib
import numpy as np
import pandas as pd

import formulacausal as fc
from tests.simulated.designs import DESIGN, crossed_sample, sample

CELLS = list(itertools.product((6, 15, 50), ("rows", "units"), (None, "z > 0")))
CROSSED = list(itertools.product(((12, 12), (100, 10), (40, 30), (100, 80)), (0.0, 0.5)))


def coverage(strata: int, assigned: str, subset: str | None, samples: int) -> dict[str, float]:
    truth, found = 1.5 if subset else 1.0, []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fc.FormulaCausalWarning)
        for seed in range(samples):
            data = sample(strata, assigned, seed)
            if 1 < data.groupby(["stratum", "unit"])["T"].mean().sum() < 2 * strata - 1:
                fit = fc.fit("T ~ x + z", "Y ~ x + z", data, subset=subset, **DESIGN)
                found.append(judged(fit, truth))
    return summarised(found)


def crossed_coverage(sizes: tuple[int, int], shocks: float, samples: int) -> dict[str, float]:
    found, options, passes = [], {"cluster": ["firm", "year"]}, []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fc.FormulaCausalWarning)
        for seed in range(samples):
            fit = fc.fit("T ~ x", "Y ~ x", crossed_sample(*sizes, shocks, seed), **options)
            found.append(judged(fit, 1.0))
            passes.append(fit.score_check().attrs["joint"].pvalue > 0.05)
    return summarised(found) | {"score check passes": float(np.mean(passes))}


def judged(fit: fc.Result, truth: float) -> tuple[bool, float, float]:
    lower, upper = fit.conf_int().iloc[0]
    return lower < truth < upper, fit.estimate - truth, fit.std_error


def summarised(found: list[tuple[bool, float, float]]) -> dict[str, float]:
    covers, error, se = np.transpose(found)
    return {"covers": covers.mean(), "bias": error.mean(), "sd": error.std(), "mean se": se.mean()}


def report(description: str | None, *studies: tuple[Callable, list[tuple], list[str]]) -> None:
    """Print a table for each study: its function, its cells and the names of their entries."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    for run, cells, names in studies:
        tasks = (joblib.delayed(run)(*cell, options.samples) for cell in cells)
        index = pd.MultiIndex.from_tuples(cells, names=names)
        table = pd.DataFrame(joblib.Parallel(options.jobs)(tasks), index)
        print(table.round(3).to_string(), flush=True)


def main() -> None:
    report(
        __doc__,
        (coverage, CELLS, ["strata", "treated by", "subset"]),
        (crossed_coverage, CROSSED, ["firms and years", "shocks"]),
    )


if __name__ == "__main__":
    main()
