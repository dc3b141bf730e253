"""The time and memory of a time to an event, from a frame to the summary, with 20 covariates.

python -m benchmarks.survival [fits] [memory] [peers]
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import formulacausal as fc

from .work import COLUMNS, TERMS, command, in_turns, make_data, peak_bytes, seconds

CALLS: dict[str, dict[str, Any]] = {
    "restricted mean": {},
    "restricted mean, ATT": {"estimand": "ATT"},
    "risk": {"family": fc.Survival(measure="risk")},
    "hazard ratio": {"family": fc.Survival(measure="hazard")},
    "censoring on 5 terms": {"family": fc.Survival(censoring="~" + "+".join(COLUMNS[:5]))},
    "ipw": {"method": "ipw"},
}


def timed(rows: int, in_days: bool = False) -> pd.DataFrame:
    """Half of the times are censored. They are distinct, unless they are in whole days."""
    data, rng = make_data(rows), np.random.default_rng(0)
    risk = np.exp(0.3 * data[COLUMNS[:3]].sum(axis=1) - 0.3 * data["T"])
    event, loss = 365 * rng.exponential(size=(2, rows))
    time = np.minimum(event / risk, loss)
    return data.assign(time=np.ceil(time) if in_days else time, died=1 * (time < loss))


def summary(data: pd.DataFrame, left: str = "Surv(time, died)", **options: Any) -> str:
    return str(fc.fit(f"T ~ {TERMS}", f"{left} ~ {TERMS}", data, **options).summary())


def fits() -> pd.DataFrame:
    """As multiples of the default fit to a plain outcome, whose own row is in seconds."""
    columns = {}
    for rows, in_days in ((5_000, False), (1_000_000, False), (1_000_000, True)):
        data = timed(rows, in_days)
        runs = {name: partial(summary, data, **own) for name, own in CALLS.items()}
        times = pd.Series(in_turns(runs | {"plain": partial(summary, data, "Y")}, 3))
        columns[rows, "days" if in_days else "distinct"] = times / times["plain"]
        columns[rows, "days" if in_days else "distinct"]["plain"] = times["plain"]
    return pd.DataFrame(columns)


def memory() -> pd.DataFrame:
    """Bytes for each row, at the peak."""
    columns = {}
    for rows in (100_000, 1_000_000):
        data = timed(rows)
        runs = {name: partial(summary, data, **own) for name, own in CALLS.items()}
        runs["plain"] = partial(summary, data, "Y")
        columns[rows] = {name: peak_bytes(run) / rows for name, run in runs.items()}
    return pd.DataFrame(columns)


def peers() -> pd.DataFrame:
    """Seconds. lifelines is handed the weights, and our own times include fitting them."""
    from lifelines import CoxPHFitter, KaplanMeierFitter

    def curves(data: pd.DataFrame) -> None:
        for _, arm in data.groupby("T"):
            KaplanMeierFitter().fit(arm["time"], arm["died"], weights=arm["w"])

    def cox(data: pd.DataFrame, robust: bool) -> None:
        CoxPHFitter().fit(data, "time", "died", weights_col="w", robust=robust)

    columns = {}
    for rows in (10_000, 100_000, 1_000_000):
        data = timed(rows)
        own = data[["T", "time", "died"]].assign(w=fc.balance(f"T ~ {TERMS}", data).weights)
        hazard = partial(summary, data, method="ipw", family=fc.Survival(measure="hazard"))
        columns[rows] = {
            "our restricted mean": seconds(partial(summary, data, method="ipw")),
            "lifelines' two curves": seconds(partial(curves, own)),
            "our hazard ratio": seconds(hazard),
            "lifelines' Cox fit": seconds(partial(cox, own, False), 1) if rows < 1e6 else np.nan,
            "with robust errors": seconds(partial(cox, own, True), 1) if rows < 1e5 else np.nan,
        }
    return pd.DataFrame(columns)


if __name__ == "__main__":
    command([fits, memory, peers], __doc__)
