"""Coverage in repeated cross-sections, and that of the bounds for trends that are not parallel.

    python -m benchmarks.sections [intervals] [triple] [bounds] [--samples 1000] [--only TEXT]

The figures are in %.
"""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

import formulacausal as fc
from tests.simulated.designs import cross_sections, sections_effect, triple

from .coverage import report
from .replicate import recording

RIGHT, WRONG = "x + I(z^2)", "x + z"


def interval(
    seed: int,
    rows: int,
    periods: int = 2,
    clusters: int = 0,
    score: str = RIGHT,
    model: str = RIGHT,
    treated: int = 0,
) -> dict[str, float]:
    """With `treated`, only so many of the treated clusters are kept."""
    data = cross_sections(rows, seed, periods, clusters)
    data = data[(data["group"] < treated) | (data["cohort"] == 0)] if treated else data
    cluster, truth = "group" if clusters else None, sections_effect(periods, clusters)
    with recording() as caught:
        fit = fc.did(f"cohort ~ {score}", f"y ~ {model}", data, time="time", cluster=cluster)
    lower, upper = fit.conf_int().iloc[0]
    return {"covers": lower <= truth <= upper, "warned": bool(caught)}


def difference(seed: int, treated: int, shock: float) -> dict[str, float]:
    """A triple difference, in which a shock to both of a state's subgroups cancels."""
    data = triple(seed, treated, shock)
    fit = fc.did("cohort ~ 1", "y", data, time="time", by="high", cluster="state")
    return {"covers": fit.subgroups.pairwise()["pvalue"].item() > 0.05}


def bounds(seed: int, restriction: str, M: float, units: int, scale: float) -> dict[str, float]:
    """The trends differ by as much as the restriction allows. The effect is always 1."""
    rng, treated = np.random.default_rng(seed), np.arange(units) < units // 3
    if restriction == "relative":
        steps = scale * np.array([0, 0.5, -1, 0.3, M, M, M])
    else:
        steps = scale + M * np.array([0, -2, -1, 0, 1, 2, 3])
    gap = np.cumsum(steps) + (np.arange(7) >= 4)
    y = rng.normal(size=(units, 1)) + rng.normal(size=(units, 7)) + treated[:, None] * gap
    unit, time = np.indices(y.shape).reshape(2, -1)
    data = pd.DataFrame({"unit": unit, "time": time, "y": y.ravel()})
    fit = fc.did(
        "cohort ~ 1",
        "y",
        data.assign(time=time + 1, cohort=5 * treated[unit]),
        unit="unit",
        time="time",
        base="universal",
    )
    table = fit.sensitivity(M, restriction=restriction).table
    lower, upper = fit.conf_int().iloc[0]
    least, most = table[["effect_lower_limit", "effect_upper_limit"]].iloc[0]
    return {"covers": least <= 1 <= most, "as if parallel": lower <= 1 <= upper}


MODELS = {"both right": {}, "score wrong": {"score": WRONG}, "outcome wrong": {"model": WRONG}}
SETS = {
    "intervals": {
        **{
            f"{rows:,} rows, {name}": partial(interval, rows=rows, **models)
            for rows in (500, 20_000)
            for name, models in MODELS.items()
        },
        **{
            f"{clusters} clusters, {name}": partial(
                interval, rows=4000, clusters=clusters, **models
            )
            for clusters in (20, 50)
            for name, models in MODELS.items()
        },
        **{
            f"{treated} treated and 30 other clusters": partial(
                interval, rows=6000, clusters=50, treated=treated
            )
            for treated in (1, 3)
        },
        "three cohorts, score wrong": partial(interval, rows=5000, periods=4, score=WRONG),
        "three cohorts in 30 clusters": partial(interval, rows=6000, periods=4, clusters=30),
    },
    "triple": {
        f"{treated} treated states, shock {shock}": partial(
            difference, treated=treated, shock=shock
        )
        for treated, shock in ((1, 0), (1, 1), (3, 1), (6, 1), (12, 1))
    },
    "bounds": {
        f"{name}, M = {M}, {units:,} units": partial(
            bounds, restriction=name, M=M, units=units, scale=0.3
        )
        for name, M in (("relative", 1.0), ("smooth", 0.1))
        for units in (45, 6000)
    },
}


if __name__ == "__main__":
    from . import sections  # so that the workers can find these functions by name

    report(sections.SETS, __doc__, 1000)
