"""Bias and coverage of fc.did and fc.late, with either model wrong and with a weak instrument.

python -m benchmarks.designs [--samples 1000] [--jobs -1]
"""

from __future__ import annotations

import warnings
from itertools import product

import numpy as np
import pandas as pd
from scipy import special

import formulacausal as fc

from .survey import judged, report, summarised

TERMS = {"right": "x + I(z^2)", "wrong": "x + z"}
MODELS = [("right", "right"), ("right", "wrong"), ("wrong", "right")]
PERIODS, COHORTS = 6, np.array([0, 3, 4, 6])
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


def panel(units: int, seed: int, clusters: int | None = None) -> pd.DataFrame:
    """Trends and cohorts both follow x and z^2. The effect varies with x, cohort and exposure.

    With `clusters`, whole ones are in a cohort, and share a shock in each period.
    """
    rng = np.random.default_rng(seed)
    group = np.arange(units) % (clusters or units)
    x, z = rng.normal(size=(2, units))
    index = np.outer([0, 1, 0.7, 0.4], 0.5 * x + 0.3 * (z**2 - 1))
    index = (0 * index if clusters else index) - np.array([[0], [0.7], [0.7], [0.7]])
    cohort = COHORTS[(rng.random(units)[group] > special.softmax(index, 0).cumsum(0)).sum(0)]
    time = np.arange(1, PERIODS + 1)[:, None]
    on = (cohort > 0) & (time >= cohort)
    effect = on * (1 + 0.5 * (time - cohort) + 0.5 * x + (cohort == 3))
    noise = rng.normal(size=(PERIODS, units)) + 0.5 * rng.normal(size=(PERIODS, units)).cumsum(0)
    noise += 0.5 * rng.normal(size=(PERIODS, units))[:, group] if clusters else 0
    y = cohort + rng.normal(size=units) + time * (0.3 * x + 0.2 * z**2) + effect + noise
    own = {"unit": np.arange(units), "group": group, "cohort": cohort, "x": x, "z": z}
    columns = {name: np.tile(values, PERIODS) for name, values in own.items()}
    return pd.DataFrame(
        {**columns, "time": time.repeat(units), "on": on.ravel(), "y": y.ravel()}
    ).assign(effect=effect.ravel())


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


def encouraged(
    n: int, seed: int, sides: int = 2, share: float | None = None, tails: str = "normal"
) -> pd.DataFrame:
    """The instrument, the chances of treatment and the outcome all follow x and z^2.

    With a `share` of compliers in every row, the effect is 1 and the treatment very endogenous.
    """
    rng = np.random.default_rng(seed)
    (x, z, noise), u = rng.normal(size=(3, n)), rng.random(n)
    z = z if tails == "normal" else 12**0.5 * (special.ndtr(z) - 0.5)
    on = rng.random(n) < special.expit(0.5 * x + 0.3 * (z**2 - 1))
    index = 0.4 * x + 0.1 * (z**2 - 1)
    low, high = (sides - 1) * special.expit(index - 1.3), special.expit(index + 1)
    if share:
        low, high = 0.5 - share / 2, 0.5 + share / 2
    d, effect = u < np.where(on, high, low), np.ones(n)
    if share:
        y = x + z**2 + d + 3 * (u < 0.5) + noise / 2
    else:  # so that the mean outcome is linear in each arm, as the treatment's is logistic
        effect = (0.5 + 0.2 * x) / (high - low)
        y = x + z**2 + (d - low) * effect + 2 * u + noise
    columns = {"Z": on, "D": d, "Y": y, "x": x, "z": z}
    return pd.DataFrame({**columns, "effect": effect, "complier": (low <= u) & (u < high)})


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
