"""How often fc.did covers an effect of 0, when a few real units are given a law that does nothing.

    python -m benchmarks.placebo_laws [--samples 500] [--only TEXT] [--jobs -1]

Each sample takes six consecutive periods of a real panel, and treats some units, or clusters, at
random from the fourth. The figures are in %.
"""

from __future__ import annotations

import argparse
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd

import formulacausal as fc

from .coverage import measure
from .real_analyses import load
from .replicate import recording

PERIODS = 6


class Panel(NamedTuple):
    source: str
    unit: str
    outcome: str
    covariates: str
    weights: str
    cluster: str | None = None


PANELS = {
    "road deaths": Panel("driving", "state", "totfatrte", "unem + perc14_24", "statepop"),
    "homicides": Panel("causaldata.castle", "sid", "l_homicide", "poverty + l_income", "popwt"),
    "crime": Panel("crime4", "county", "lcrmrte", "ldensity + lwloc", "density"),
    "murders": Panel("countymurders", "countyid", "murdrate", "lpopul", "popul", "statefips"),
}


@cache
def frame(name: str) -> pd.DataFrame:
    """A panel, in which each unit keeps its first weight."""
    panel = PANELS[name]
    data = load(panel.source).sort_values("year")
    columns = [panel.unit, "year", panel.outcome, *panel.covariates.split(" + ")]
    size = data.groupby(panel.unit)[panel.weights].transform("first")
    return data[columns + [panel.cluster] * bool(panel.cluster)].assign(size=size)


def law(seed: int, name: str, treated: int, weighted: bool, adjusted: bool) -> dict[str, float]:
    panel, data, rng = PANELS[name], frame(name), np.random.default_rng([seed, treated])
    years = np.unique(data["year"])
    years = years[rng.integers(len(years) - PERIODS + 1) :][:PERIODS]
    data, terms = data[data["year"].isin(years)], panel.covariates if adjusted else "1"
    groups = data[panel.cluster or panel.unit]
    is_treated = groups.isin(rng.choice(np.unique(groups), treated, replace=False))
    with recording() as caught:
        fit = fc.did(
            f"cohort ~ {terms}",
            f"{panel.outcome} ~ {terms}",
            data.assign(cohort=is_treated * years[PERIODS // 2]),
            unit=panel.unit,
            time="year",
            weights="size" if weighted else None,
            cluster=panel.cluster,
        )
    (lower, upper), path = fit.conf_int().iloc[0], fit.aggregate("event")
    return {
        "effect": lower <= 0 <= upper,
        "event times": (path["lower"] * path["upper"] <= 0).mean(),
        "band": (path["lower_band"] * path["upper_band"] <= 0).all(),
        "warned": bool(caught),
    }


CELLS = {
    f"{name}, {treated} treated" + ", weights" * weighted + ", covariates" * adjusted: partial(
        law, name=name, treated=treated, weighted=weighted, adjusted=adjusted
    )
    for name, adjusted, weighted, treated in product(PANELS, (0, 1), (0, 1), (1, 2, 3, 5))
    if adjusted == weighted or name == "road deaths"
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--only", default="", help="the cells whose name holds this text")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    names = [name for name in CELLS if options.only in name]
    tasks = (joblib.delayed(measure)(CELLS[name], range(options.samples)) for name in names)
    rows = joblib.Parallel(options.jobs, return_as="generator")(tasks)
    for name, row in zip(names, rows, strict=True):
        print(f"{name:46}", *(f"{key} {value:5.1f} " for key, value in row.items()), flush=True)


if __name__ == "__main__":
    from . import placebo_laws  # so that the workers can find these functions by name

    placebo_laws.main()
