"""How often the intervals, tests and bounds hold the truth, in %.

    python -m benchmarks.coverage [SET ...] [--samples 1000] [--only TEXT] [--jobs -1]

The width is the median of the default interval's over the plain sandwich's, and the bias is
in standard deviations. Sample i has the seed i; the rule was chosen on other seeds.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri

import formulacausal as fc
from formulacausal.notes import Severity
from formulacausal.results.base import study_of
from tests.simulated.cells import (
    HARD,
    LATER,
    PAPERS,
    RANDOMISED,
    Cell,
    base,
    case,
    clustered,
    covariates,
    crossed,
    long_panel,
    paper,
)

from .replicate import recording
from .wrong_score import LARGE

Trial = Callable[[int], dict[str, float]]


def interval(seed: int, cell: Cell, **options: Any) -> dict[str, float]:
    drawn = cell(seed)
    fit = drawn.fit(**options)
    study = study_of(fit)
    lower, upper = study.parameters.estimates[0].interval(0.95)
    low, high = study.inference.sandwich.interval(0.95)
    return {
        "sandwich": low <= drawn.truth <= high,
        "covers": lower <= drawn.truth <= upper,
        "corrected": study.inference.correction is not None,
        "warned": any(note.severity is Severity.WARNING for note in study.quick_notes()),
        "width": (upper - lower) / (high - low) if high > low else np.inf,
        "error": fit.estimate - drawn.truth,
    }


def both(
    seed: int, cell: Cell, holds: Callable[[fc.Result], Any], **options: Any
) -> dict[str, float]:
    """Whether something holds with the sandwich, and by default."""
    names = {"sandwich": "sandwich", "covers": "auto"}
    return {name: holds(cell(seed).fit(se=se, **options)) for name, se in names.items()}


def share_holds(fit: fc.Result, share: float) -> bool:
    row = fit.distribution(at=[1 + np.sqrt(2) * ndtri(share)]).iloc[0]
    return bool(row["treated_lower"] <= share <= row["treated_upper"])


def quantile_holds(fit: fc.Result, level: float) -> bool:
    row = fit.quantiles(level).iloc[0]
    return bool(row["lower"] <= 1 <= row["upper"])


def confounded(seed: int, n: int, p: int, **options: Any) -> dict[str, float]:
    """The base design, but its noise moves the odds by exactly Lambda = 2, in the worst way."""
    rng = np.random.default_rng(seed)
    x, u, v = covariates(rng, n, p)
    noise, score = rng.normal(size=n), expit(u / 2)
    high, low = 2 * score / (1 + score), score / (2 - score)
    t = rng.random(n) < np.where(ndtr(noise) > (high - score) / (high - low), high, low)
    drawn, found = case(x, t, t + v + noise, 1, **options), {}
    for name, se in (("sandwich", "sandwich"), ("covers", "auto")):
        bounds = drawn.fit(se=se).sensitivity(2)
        found[name] = bounds.table["effect_lower_limit"].item() <= 1
    return found | {"error": bounds.table["effect_lower"].item() - 1}


def tipping_point(seed: int, n: int, p: int) -> dict[str, float]:
    """That it is finite. In the base design it is 3.72."""
    point = base(seed, n, p).fit().sensitivity(1).tipping_point
    return {"covers": np.isfinite(point), "width": point / 3.72}


def curved(seed: int, method: Any) -> dict[str, float]:
    """An ATT whose score and treated outcome model are both wrong. The truth is 1.72."""
    rng = np.random.default_rng(seed)
    x0, x1, noise = rng.normal(size=(3, 2000))
    t = rng.random(2000) < expit(-1 + 0.7 * x0 + 0.3 * x1 - 0.4 * x0**2)
    x, y = pd.DataFrame({"x0": x0, "x1": x1}), x0 + x1 + t * (1 + x0**2) + noise
    fit = case(x, t, y, 1.72).fit(estimand="ATT", method=method)
    lower, upper = fit.conf_int().iloc[0]
    return {"covers": lower <= 1.72 <= upper, "warned": _warns_of_the_mean(fit)}


def _warns_of_the_mean(fit: fc.Result) -> bool:
    return any(note.kind == "target mean" for note in study_of(fit).quick_notes())


def _equal(fit: fc.Result) -> bool:
    return bool(fit.subgroups and fit.subgroups.test.pvalue > 0.05)


def _constant(fit: fc.Result) -> bool:
    return bool(fit.effect_by("~ C(k)").attrs["joint"].pvalue > 0.05)


def parallel_trends(seed: int, treated: int, others: int) -> dict[str, float]:
    fit = partial(fc.did, "cohort ~ 1", "y ~ 1", long_panel(seed, treated, others))
    names = {"sandwich": "sandwich", "covers": "auto"}
    return {
        k: fit(unit="unit", time="time", se=se).pretest.pvalue > 0.05 for k, se in names.items()
    }


def _passes(fit: fc.Result) -> bool:
    return bool(fit.score_check().attrs["joint"].pvalue > 0.05)


_SIXTY = partial(base, n=500, p=3, a=-2.1)
_WITHIN = partial(clustered, treated="within")
_FLAT = partial(fc.datasets.qin_zhang, 20_000, outcome="quadratic", selection=0.1)
OTHERS: dict[str, Trial] = {
    "Qin and Zhang's almost flat score, n = 20,000": partial(
        interval, cell=partial(paper, draw=_FLAT, score="x1 + x2", outcome="x1 + x2", target="ATT")
    ),
    "distribution(), a share of 0.02, 60 treated": partial(
        both, cell=_SIXTY, holds=partial(share_holds, share=0.02)
    ),
    "distribution(), a share of 0.5": partial(
        both, cell=_SIXTY, holds=partial(share_holds, share=0.5)
    ),
    "quantiles(), the median, 60 treated": partial(
        both, cell=_SIXTY, holds=partial(quantile_holds, level=0.5)
    ),
    "equal effects in six subgroups of 100": partial(
        both, cell=partial(base, n=600, p=5), holds=_equal, by=np.arange(600) % 6
    ),
    "equal effects in four subgroups across 15 clusters": partial(
        both, cell=partial(_WITHIN, count=15, size=40), holds=_equal, by=np.arange(600) % 4
    ),
    "equal effects in 15 subgroups across 50 clusters": partial(
        both, cell=crossed, holds=_equal, by="k"
    ),
    "the same by effect_by()": partial(both, cell=crossed, holds=_constant),
    "a pretest of 23 periods, 50 treated of 550": partial(parallel_trends, treated=50, others=500),
    "the score check, 30 clusters": partial(both, cell=partial(_WITHIN, count=30), holds=_passes),
    "the score check, 40 unequal clusters": partial(
        both, cell=partial(_WITHIN, count=40, sigma=1), holds=_passes
    ),
    "the score check, 40 treated by cluster": partial(
        both, cell=partial(clustered, count=40, shared=1), holds=_passes
    ),
    "ATT, score and treated model wrong": partial(curved, method="lik2"),
    "the same with own_mean=True": partial(curved, method=fc.Likelihood(own_mean=True)),
    "ATT, all right": lambda seed: {
        "warned": _warns_of_the_mean(base(seed, 2000, 2).fit(estimand="ATT"))
    },
}
BOUNDS: dict[str, Trial] = {
    **{
        f"lower limit, n = {n}, p = {p}, {estimand}": partial(
            confounded, n=n, p=p, estimand=estimand
        )
        for n, p, estimand in (
            *((n, 20, estimand) for n in (200, 300) for estimand in ("ATE", "ATT")),
            (1000, 20, "ATE"),
            (1500, 20, "ATE"),
        )
    },
    **{f"tipping point, n = {n}, p = 20": partial(tipping_point, n=n, p=20) for n in (200, 300)},
}


def _intervals(cells: Mapping[str, Cell], **options: Any) -> dict[str, Trial]:
    return {name: partial(interval, cell=cell, **options) for name, cell in cells.items()}


SETS = {
    "hard": _intervals(HARD),
    "papers": _intervals(PAPERS),
    "later": _intervals(LATER),
    "randomised": _intervals(RANDOMISED),
    "jackknife": _intervals(HARD, se="jackknife"),
    "large": LARGE,
    "others": OTHERS,
    "bounds": BOUNDS,
}


def measure(trial: Trial, seeds: range) -> pd.Series:
    rows = []
    with recording():
        for seed in seeds:
            try:
                rows.append(trial(seed))
            except fc.FormulaCausalError:
                continue
    runs = pd.DataFrame(rows, dtype=float)
    found = 100 * runs.drop(columns=["width", "error"], errors="ignore").mean()
    if "width" in runs:
        found["width"] = runs["width"].median()
    if "error" in runs:
        found["bias"] = runs["error"].mean() / runs["error"].std()
    found["failed"] = len(seeds) - len(runs)
    return found


def report(sets: dict[str, dict[str, Any]], description: str | None, samples: int) -> None:
    """A command that measures the cells of some sets, and prints each when it is done."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sets", nargs="*", default=list(sets))
    parser.add_argument("--samples", type=int, default=samples)
    parser.add_argument("--only", default="", help="the cells whose name holds this text")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    cells = {k: v for key in options.sets for k, v in sets[key].items() if options.only in k}
    tasks = (joblib.delayed(measure)(cell, range(options.samples)) for cell in cells.values())
    rows = joblib.Parallel(options.jobs, return_as="generator")(tasks)
    for name, row in zip(cells, rows, strict=True):
        print(f"{name:50}", *(f"{key} {value:6.2f} " for key, value in row.items()), flush=True)


def _named(name: str, cell: str, samples: int) -> pd.Series:
    return measure(SETS[name][cell], range(samples)).rename(cell)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "sets", nargs="*", metavar="SET", help=f"of {', '.join(SETS)}; all by default"
    )
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--only", default="", help="the cells whose name holds this text")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    if unknown := set(options.sets) - set(SETS):
        parser.error(f"no such set: {', '.join(unknown)}")
    for name in options.sets or SETS:
        cells = [cell for cell in SETS[name] if options.only in cell]
        rows = joblib.Parallel(options.jobs)(
            joblib.delayed(_named)(name, cell, options.samples) for cell in cells
        )
        table = pd.DataFrame(rows).to_string(float_format="{:.3g}".format, na_rep="")
        print(f"{name}\n{table}\n", flush=True)


if __name__ == "__main__":
    from . import coverage  # so that the workers can find these functions by name

    coverage.main()
