"""fc.did against the peers, from a long frame to the cells and an event study with errors.

python -m benchmarks.panels [--units 100000]
"""

from __future__ import annotations

import argparse
import contextlib
import io
import sys
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import formulacausal as fc

from .work import in_turns

COLUMNS = [f"x{j}" for j in range(10)]
TERMS = " + ".join(COLUMNS)
PERIODS, COHORTS = 10, np.array([0, 4, 5, 6, 7, 8])


def make_panel(units: int, varying: bool = False) -> pd.DataFrame:
    """Five cohorts and those never treated. With `varying`, the covariates change each period."""
    rng = np.random.default_rng(0)
    x, time = rng.normal(size=(len(COLUMNS), units)), np.arange(1, PERIODS + 1).repeat(units)
    index = np.outer(COHORTS > 0, np.linspace(-0.2, 0.2, len(x)) @ x - 0.7)
    cohort = COHORTS[(rng.random(units) > special.softmax(index, 0).cumsum(0)).sum(0)]
    x, cohort = np.tile(x, PERIODS), np.tile(cohort, PERIODS)
    x += 0.2 * rng.normal(size=x.shape) if varying else 0
    y = time * (np.linspace(0, 0.2, len(x)) @ x) + ((cohort > 0) & (time >= cohort))
    own = {"unit": np.tile(np.arange(units), PERIODS), "time": time, "cohort": cohort}
    columns = {**own, "y": y + rng.normal(size=len(y)), **dict(zip(COLUMNS, x, strict=True))}
    return pd.DataFrame(columns).sort_values(["unit", "time"], ignore_index=True)


def ours(data: pd.DataFrame, **options: Any) -> float:
    fit = fc.did(f"cohort ~ {TERMS}", f"y ~ {TERMS}", data, unit="unit", time="time", **options)
    fit.aggregate("event")
    return fit.cells["estimate"].iloc[-1]


def diff_diff(data: pd.DataFrame) -> float:
    from diff_diff import CallawaySantAnna

    fit = CallawaySantAnna().fit(data, "y", "unit", "time", "cohort", COLUMNS, "event_study")
    return fit.group_time_effects[COHORTS[-1], PERIODS]["effect"]


def moderndid(data: pd.DataFrame) -> float:
    import moderndid

    fit = moderndid.att_gt(data, "y", "time", "unit", "cohort", f"~ {TERMS}", cband=False)
    moderndid.aggte(fit, "dynamic")
    return fit.att_gt[-1]


def csdid(data: pd.DataFrame) -> float:
    from csdid.att_gt import ATTgt

    model = ATTgt("y", "time", "unit", "cohort", data, "nevertreated", f"y ~ {TERMS}")
    fit = model.fit(bstrap=False)
    fit.aggte("dynamic")
    return fit.results["att"][-1]


def differences(data: pd.DataFrame) -> float:
    from differences import ATTgt

    frame = data.assign(cohort=data["cohort"].replace(0, np.nan)).set_index(["unit", "time"])
    fit = ATTgt(frame, "cohort").fit(f"y ~ {TERMS}", est_method="dr", progress_bar=False)
    fit.aggregate("event")
    return fit.to_pandas().iloc[-1, 0]


def statspai(data: pd.DataFrame) -> float:
    import statspai

    fit = statspai.callaway_santanna(
        data, "y", "cohort", "time", "unit", COLUMNS, base_period="varying"
    )
    return fit.detail["att"].iloc[-1]


RUNNERS = {
    "ours": ours,
    "ours, aipw_norm": partial(ours, method="aipw_norm"),
    "diff-diff": diff_diff,
    "moderndid": moderndid,
    "csdid": csdid,
    "differences": differences,
    "StatsPAI": statspai,
}


def race(units: int) -> pd.DataFrame:
    """The last cell shows that all estimate the same thing. The peers' method is aipw_norm."""
    tables = {}
    for covariates in ("fixed", "varying"):
        data, last = make_panel(units, covariates == "varying"), {}
        with contextlib.redirect_stdout(io.StringIO()):
            for name, runner in RUNNERS.items():
                try:
                    last[name] = runner(data)
                except ImportError as error:
                    print(f"{name} is left out: {error}", file=sys.stderr)
            times = in_turns({name: partial(RUNNERS[name], data) for name in last})
        tables[covariates] = pd.DataFrame(
            {"seconds": times, "over ours": times / times["ours"], "last cell": last}
        )
    return pd.concat(tables)


def growth(units: int) -> pd.DataFrame:
    sizes = units // 4, units, 4 * units
    times = in_turns({n: partial(ours, make_panel(n)) for n in sizes}, 20)
    return pd.DataFrame({"seconds": times, "microseconds a unit": 1e6 * times / times.index})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=100_000)
    units = parser.parse_args().units
    warnings.simplefilter("ignore")
    for part in (race, growth):
        print(part(units).round(4).to_string(), flush=True)


if __name__ == "__main__":
    main()
