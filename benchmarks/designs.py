"""Bias and coverage of fc.did and fc.late, with either model wrong and with a weak instrument.

python -m benchmarks.designs [--samples 1000] [--jobs -1]
"""

from __future__ import annotations

import warnings
from itertools import product

import numpy as np
import pandas as pd

import formulacausal as fc
from tests.simulated.designs import encouraged, panel

from .survey import judged, report, summarised

TERMS = {"right": "x + I(z^2)", "wrong": "x + z"}
MODELS = [("right", "right"), ("right", "wrong"), ("wrong", "right")]
PANELS = [
    *((units, *models, "never", None) for units, models in product((300, 2000), MODELS)),
    (2000, "wrong", "wrong", "never", None),
    (100, "right", "right", "never", None),
    (1000, "wrong", "right", "not yet", None),
    (1000, "right", "right", "never", 50),
]
# A normal z gives its square, and so the weights, a long tail.
INSTRUMENTS = [
    *((2000, e, *m, sides, "uniform") for e, m, sides in product(("LATE", "LATT"), MODELS, (1, 2))),
    *((2000, e, *m, 2, "normal") for e, m in product(("LATE", "LATT"), MODELS)),
    (2000, "LATE", "wrong", "wrong", 2, "uniform"),
    (300, "LATE", "right", "right", 2, "uniform"),
]
WEAK = [(1000, share) for share in (0.01, 0.05, 0.1, 0.2)]


def panel_truth(is_clustered: bool) -> tuple[float, pd.Series]:
    data = panel(10**6, 0, 10**6 if is_clustered else None).query("cohort > 0")
    by_event = data.groupby(data["time"] - data["cohort"])["effect"].mean()
    return data.query("on")["effect"].mean(), by_event


def did(
    units: int, score: str, outcome: str, controls: str, clusters: int | None, samples: int
) -> dict[str, float]:
    (truth, by_event), found, more = panel_truth(bool(clusters)), [], []
    options = {"controls": controls, "cluster": "group" if clusters else None}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fc.FormulaCausalWarning)
        for seed in range(samples):
            formulas = f"cohort ~ {TERMS[score]}", f"y ~ {TERMS[outcome]}"
            try:
                fit = fc.did(
                    *formulas, panel(units, seed, clusters), unit="unit", time="time", **options
                )
            except fc.FormulaCausalError:
                continue
            table = fit.aggregate("event")
            path = by_event[table.index]
            pointwise = path.between(table["lower"], table["upper"]).mean()
            band = path.between(table["lower_band"], table["upper_band"]).all()
            found.append(judged(fit, truth))
            more.append((pointwise, band, fit.pretest.pvalue < 0.05))
    names = "pointwise", "band", "pretest rejects"
    shares = dict(zip(names, np.mean(more, axis=0), strict=True))
    return summarised(found) | shares | {"failed": samples - len(found)}


def late(
    n: int, estimand: str, score: str, outcome: str, sides: int, tails: str, samples: int
) -> dict[str, float]:
    everyone = encouraged(4 * 10**6, 0, sides, tails=tails).query(
        "complier & Z" if estimand == "LATT" else "complier"
    )
    truth, mean, found, covers = everyone["effect"].mean(), everyone["x"].mean(), [], []
    formulas = f"Z ~ {TERMS[score]}", f"D ~ {TERMS[outcome]}", f"Y ~ {TERMS[outcome]}"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fc.FormulaCausalWarning)
        for seed in range(samples):
            fit = fc.late(*formulas, encouraged(n, seed, sides, tails=tails), estimand=estimand)
            found.append(judged(fit, truth))
            row = fit.compliers().loc["x"]
            covers.append(row["lower"] < mean < row["upper"])
    return summarised(found) | {"compliers' mean covers": float(np.mean(covers))}


def weak(n: int, share: float, samples: int) -> dict[str, float]:
    found = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fc.FormulaCausalWarning)
        for seed in range(samples):
            fit = fc.late(
                *(f"{v} ~ {TERMS['right']}" for v in "ZDY"), encouraged(n, seed, 2, share)
            )
            pieces, usual = fit.anderson_rubin(), abs(fit.estimate - 1) < 1.96 * fit.std_error
            covers = any(lower < 1 < upper for lower, upper in pieces)
            found.append(
                (fit.first_stage_f, covers, judged(fit, 1)[0], usual, np.isinf(pieces).any())
            )
    names = "mean F", "Anderson-Rubin covers", "conf_int()", "the t ratio's", "unbounded"
    return dict(zip(names, np.mean(found, axis=0), strict=True))


def main() -> None:
    report(
        __doc__,
        (did, PANELS, ["units", "score", "outcome", "controls", "clusters"]),
        (late, INSTRUMENTS, ["n", "estimand", "score", "outcome", "sides", "z"]),
        (weak, WEAK, ["n", "compliers"]),
    )


if __name__ == "__main__":
    main()
