"""How often the model checks reject at 5%, under right models and wrong ones.

python -m benchmarks.checks [--samples 1000] [--jobs -1]
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy.special import expit

import formulacausal as fc

Z, X = "z1 + z2 + z3 + z4", "x1 + x2 + x3 + x4"
RIGHT = "age + x + I(x^2) + z"


def sample(n: int, seed: int) -> pd.DataFrame:
    """Outcomes of several kinds, for each of which RIGHT is the right model."""
    rng = np.random.default_rng(seed)
    age, x, z = rng.uniform(-1, 1, n), rng.normal(size=n), rng.integers(2, size=n)
    t, school = rng.random(n) < expit(0.5 * age + 0.6 * x - 0.4 * z), rng.integers(40, size=n)
    level = 0.5 * age + 0.5 * x + 0.2 * x**2 + 0.3 * z + t * (1 + 0.5 * x)
    outcomes = {
        "normal": level + rng.normal(size=n),
        "spreading": level + np.exp(x / 2) * rng.normal(size=n),
        "skewed": level + rng.lognormal(size=n),
        "shared": level + rng.normal(size=n) + rng.normal(size=40)[school],
        "event": rng.random(n) < expit(level - 1),
        "rare": rng.random(n) < expit(level - 3.5),
        "count": rng.poisson(np.exp(level / 3)),
        "cost": rng.exponential(np.exp(level / 2)),
        "zeros": np.exp(level / 2) * rng.lognormal(size=n) * (rng.random(n) < 0.4),
        "rarer": rng.random(n) < expit(level / 2 - 3.6),
    }
    design = {"T": t, "age": age, "x": x, "z": z, "school": school, "w": rng.uniform(0.5, 2, n)}
    return pd.DataFrame(design | outcomes)


def outcome(y: str, n: int = 500, terms: str = RIGHT, **options: Any) -> Callable[[int], float]:
    def pvalue(seed: int) -> float:
        fit = fc.fit("T ~ age + x + z", f"{y} ~ {terms}", sample(n, seed), method="or", **options)
        return fit.outcome_check().attrs["joint"].pvalue

    return pvalue


def hansen(terms: str, estimand: str) -> Callable[[int], float]:
    def pvalue(seed: int) -> float:
        data = fc.datasets.kang_schafer(seed=seed)
        check = fc.balance(f"T ~ {terms}", data, ps="cbps", estimand=estimand)
        return check.score_check().attrs["J"].pvalue

    return pvalue


LEVEL = {
    "outcome: normal errors, n = 200": outcome("normal", 200),
    "outcome: normal errors": outcome("normal"),
    "outcome: unequal variances": outcome("spreading"),
    "outcome: lognormal errors": outcome("skewed"),
    "outcome: 40 clusters": outcome("shared", cluster="school"),
    "outcome: binomial": outcome("event", family="binomial"),
    "outcome: rare events, n = 1000": outcome("rare", 1000, family="binomial"),
    "outcome: the same, weighted": outcome("rare", 1000, family="binomial", weights="w"),
    "outcome: poisson": outcome("count", family="poisson"),
    "outcome: gamma": outcome("cost", family="gamma"),
    "outcome: gamma, 60% zeros": outcome("zeros", 1000, family="gamma"),
    "outcome: poisson, 60% zeros": outcome("zeros", 1000, family="poisson"),
    "outcome: 4% events, weighted": outcome("rarer", 1000, family="binomial", weights="w"),
    "J: ATE": hansen(Z, "ATE"),
    "J: ATT": hansen(Z, "ATT"),
}
POWER = {
    "outcome: a square left out": outcome("normal", terms="age + x + z"),
    "outcome: the same, lognormal errors": outcome("skewed", 2000, "age + x + z"),
    "J: ATE, wrong covariates": hansen(X, "ATE"),
    "J: ATT, wrong covariates": hansen(X, "ATT"),
}


def pvalues(cell: str, samples: int) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fc.FormulaCausalWarning)
        return np.array([(LEVEL | POWER)[cell](seed) for seed in range(samples)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=-1)
    options, cells = parser.parse_args(), LEVEL | POWER
    tasks = (joblib.delayed(pvalues)(cell, options.samples) for cell in cells)
    for cell, p in zip(cells, joblib.Parallel(options.jobs)(tasks), strict=True):
        print(f"{cell:35}{np.mean(p < 0.05):7.1%}")


if __name__ == "__main__":
    from . import checks  # so that the workers can find these functions by name

    checks.main()
