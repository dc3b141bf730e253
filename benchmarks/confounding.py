"""Whether each kind of bound holds the truth, given a hidden confounder of known strength.

    python -m benchmarks.confounding [SET ...] [--samples 1000] [--only TEXT] [--jobs -1]

"Covers" is how often the confidence limits hold the truth, in %, and "naive" how often the fit's
own interval does. "Slack" is the mean distance from the truth to the nearer bound, in % of the
bound's distance from the estimate: 0 for the worst confounder, and above 0 for any other.
"""

from __future__ import annotations

import warnings
from functools import cache, partial
from typing import Any

from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression

import formulacausal as fc
from tests.simulated.confounded import EFFECT, FORMULAS, by_odds, by_risk_ratio, by_variance

from .coverage import report


def judged(fit: fc.Result, row: Any, truth: float) -> dict[str, float]:
    lower, upper = fit.conf_int().iloc[0]
    return {
        "covers": row["effect_lower_limit"] <= truth <= row["effect_upper_limit"],
        "naive": lower <= truth <= upper,
        "slack": (truth - row["effect_lower"]) / (fit.estimate - row["effect_lower"]),
    }


def odds(seed: int, Lambda: float = 1.5, rows: int = 2000, **options: Any) -> dict[str, float]:
    fit = fc.fit(*FORMULAS, by_odds(rows, Lambda, seed, "observed" in options), **options)
    return judged(fit, fit.sensitivity(Lambda).table.iloc[0], EFFECT)


@cache
def population(estimand: str, worst: bool) -> dict[str, float]:
    return by_variance(4_000_000, estimand, 0, worst)[1]


def omitted(
    seed: int,
    estimand: Any = "ATE",
    rows: int = 2000,
    worst: bool = True,
    formulas: tuple[str, str] = FORMULAS,
    **options: Any,
) -> dict[str, float]:
    known = population(estimand, worst)
    data = by_variance(rows, estimand, seed + 1, worst, 50 if "cluster" in options else None)[0]
    fit = fc.fit(*formulas, data, estimand=estimand, **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        row = fit.robustness(known["outcome"], known["treatment"]).table.iloc[0]
    return judged(fit, row, known["truth"]) | {"warns": bool(caught)}


def evalue(seed: int, ratio: float = 2.5, rows: int = 4000, **options: Any) -> dict[str, float]:
    """The limit covers if it does not rule out the true confounder."""
    fit = fc.fit(*FORMULAS, by_risk_ratio(rows, ratio, seed), family="binomial", **options)
    found = fit.evalue()
    return {
        "covers": found.limit <= ratio,
        "naive": fit.pvalues.iloc[0] > 0.05,
        "slack": (ratio - found.estimate) / (ratio - 1),
    }


LEARNERS = {
    "ps": fc.Learner(LogisticRegression()),
    "family": fc.Learner(HistGradientBoostingRegressor(max_iter=40, max_depth=2)),
}
SETS = {
    "odds": {
        "Lambda 1.5, ATT": partial(odds, estimand="ATT"),
        "Lambda 1.5, ATE": odds,
        "Lambda 2.5, ATT": partial(odds, Lambda=2.5, estimand="ATT"),
        "Lambda 1.5, ATT, 300 rows": partial(odds, rows=300, estimand="ATT"),
        "Lambda 1.5, ATT, observed=": partial(odds, estimand="ATT", observed=True),
        "Lambda 1.5, ATE, observed=": partial(odds, observed=True),
    },
    "omitted": {
        "omitted, ATE": omitted,
        "omitted, ATT": partial(omitted, estimand="ATT"),
        "omitted, ATE, 300 rows": partial(omitted, rows=300),
        "omitted, ATE, 50,000 rows": partial(omitted, rows=50_000),
        "omitted, ATE, weights": partial(omitted, weights="w"),
        "omitted, ATE, 50 clusters": partial(omitted, cluster="group"),
        "omitted, ATE, learners": partial(omitted, **LEARNERS),
        "omitted, ATE, an additive confounder": partial(omitted, worst=False),
        "omitted, wrong score, 20,000 rows": partial(
            omitted, rows=20_000, formulas=("T ~ x2", FORMULAS[1])
        ),
        "omitted, wrong outcome model, 20,000 rows": partial(
            omitted, rows=20_000, formulas=(FORMULAS[0], "Y ~ x2")
        ),
    },
    "evalue": {
        "E-value, difference": evalue,
        "E-value, ratio": partial(evalue, contrast="ratio"),
        "E-value, odds ratio": partial(evalue, contrast="odds_ratio"),
    },
}


if __name__ == "__main__":
    from . import confounding  # so that the workers can find these functions by name

    report(confounding.SETS, __doc__, 1000)
