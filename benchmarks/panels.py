"""fc.did against the peers, from a long frame to an event study with its standard errors.

python -m benchmarks.panels [race] [summary] [growth]
"""

from __future__ import annotations

import contextlib
import io
import sys
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import formulacausal as fc

from .work import command, in_turns, seconds

# Units, periods, cohorts, covariates, and whether those vary over time.
SHAPES = [
    (2_000, 48, 32, 0, False),
    (50, 30, 10, 0, False),
    (3_000, 20, 10, 5, False),
    (3_000, 20, 10, 5, True),
    (100_000, 10, 5, 10, False),
    (100_000, 10, 5, 10, True),
]


def make_panel(units: int, periods: int, cohorts: int, count: int, varying: bool) -> pd.DataFrame:
    """Cohorts of about equal size, and some 30% of the units never treated."""
    rng = np.random.default_rng(0)
    x, time = rng.normal(size=(count, units)), np.arange(1, periods + 1).repeat(units)
    starts = np.linspace(periods // 4 + 2, periods - 2, cohorts).round().astype(int)
    is_treated = rng.random(units) < special.expit(0.85 + np.linspace(-0.2, 0.2, count) @ x)
    cohort = np.zeros(units, dtype=int)
    cohort[is_treated] = starts[np.arange(is_treated.sum()) % cohorts]
    x, cohort = np.tile(x, periods), np.tile(cohort, periods)
    x += 0.2 * rng.normal(size=x.shape) if varying else 0
    y = time * (np.linspace(0, 0.2, count) @ x) + ((cohort > 0) & (time >= cohort))
    own = {"unit": np.tile(np.arange(units), periods), "time": time, "cohort": cohort}
    columns = {**own, "y": y + rng.normal(size=len(y)), **{f"x{j}": v for j, v in enumerate(x)}}
    return pd.DataFrame(columns).sort_values(["unit", "time"], ignore_index=True)


def columns_of(data: pd.DataFrame) -> list[str]:
    return list(data.columns[4:])


def terms_of(data: pd.DataFrame) -> str:
    return " + ".join(columns_of(data)) or "1"


def fitted(data: pd.DataFrame, **options: Any) -> fc.DidResult:
    terms = terms_of(data)
    return fc.did(f"cohort ~ {terms}", f"y ~ {terms}", data, unit="unit", time="time", **options)


def ours(data: pd.DataFrame, **options: Any) -> float:
    return fitted(data, **options).aggregate("event")["estimate"].iloc[-1]


def diff_diff(data: pd.DataFrame) -> float:
    from diff_diff import CallawaySantAnna

    fit = CallawaySantAnna().fit(
        data, "y", "unit", "time", "cohort", columns_of(data) or None, "event_study"
    )
    return fit.event_study_effects[max(fit.event_study_effects)]["effect"]


def moderndid(data: pd.DataFrame) -> float:
    import moderndid

    fit = moderndid.att_gt(data, "y", "time", "unit", "cohort", f"~ {terms_of(data)}", cband=False)
    return moderndid.aggte(fit, "dynamic").att_by_event[-1]


def csdid(data: pd.DataFrame) -> float:
    from csdid.att_gt import ATTgt

    model = ATTgt("y", "time", "unit", "cohort", data, "nevertreated", f"y ~ {terms_of(data)}")
    return model.fit(bstrap=False).aggte("dynamic").atte["att_egt"][-1]


def differences(data: pd.DataFrame) -> float:
    from differences import ATTgt

    frame = data.assign(cohort=data["cohort"].replace(0, np.nan)).set_index(["unit", "time"])
    fit = ATTgt(frame, "cohort").fit(f"y ~ {terms_of(data)}", est_method="dr", progress_bar=False)
    return fit.aggregate("event").iloc[-1, 0]


def statspai(data: pd.DataFrame) -> float:
    import statspai

    fit = statspai.callaway_santanna(
        data, "y", "cohort", "time", "unit", columns_of(data) or None, base_period="varying"
    )
    return fit.model_info["event_study"]["att"].iloc[-1]


RUNNERS = {
    "ours": ours,
    "ours, aipw_norm": partial(ours, method="aipw_norm"),
    "diff-diff": diff_diff,
    "moderndid": moderndid,
    "csdid": csdid,
    "differences": differences,
    "StatsPAI": statspai,
}


def race() -> pd.DataFrame:
    """Seconds. The peers' method is aipw_norm, and each must find the effect that ours does."""
    table = {}
    for shape in SHAPES:
        data, first = make_panel(*shape), {}
        want = ours(data, method="aipw_norm")
        with contextlib.redirect_stdout(io.StringIO()):
            for name, runner in RUNNERS.items():
                try:
                    found = []
                    first[name] = seconds(lambda r=runner, d=data, f=found: f.append(r(d)), 0)
                    assert name == "ours" or np.isclose(found[0], want, atol=1e-3), found
                except Exception as error:  # a peer may be missing, or refuse a small cohort
                    print(f"{name} is left out of {shape}: {error!r}", file=sys.stderr)
            # Those within reach of the fastest peer are timed again, in turns.
            best = min((time for name, time in first.items() if "ours" not in name), default=0)
            near = [name for name, time in first.items() if "ours" in name or time < 3 * best]
            table[shape] = first | dict(in_turns({k: partial(RUNNERS[k], data) for k in near}, 5))
    return pd.DataFrame(table).T


def summary() -> pd.DataFrame:
    """The time to print the summary of a fresh result, as the cells grow tenfold."""
    table = {}
    for periods, cohorts in ((21, 10), (64, 32)):
        data = make_panel(2000, periods, cohorts, 0, False)
        times = [seconds(partial(str, fitted(data)), 0) for _ in range(3)]
        table[(periods - 1) * cohorts] = {
            "summary": np.median(times),
            "with the fit": seconds(lambda d=data: str(fitted(d))),
        }
    return pd.DataFrame(table).T


def growth() -> pd.DataFrame:
    sizes = 25_000, 100_000, 400_000
    times = in_turns({n: partial(ours, make_panel(n, 10, 5, 10, False)) for n in sizes}, 10)
    return pd.DataFrame({"seconds": times, "microseconds a unit": 1e6 * times / times.index})


if __name__ == "__main__":
    command([race, summary, growth], __doc__)
