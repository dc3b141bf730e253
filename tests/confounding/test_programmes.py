"""Tan's bounds under hidden confounding."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import formulacausal as fc
from tests.support import OUTCOME, SCORE, directional

NAMES = ["effect", "mu1", "mu0", "y1_control", "y0_treated"]
LOWER, UPPER = ([f"{name}_{side}" for name in NAMES] for side in ("lower", "upper"))
OPTIONS = [
    {},
    {"estimand": "ATT"},
    {"estimand": "ATC", "weights": "w"},
    {"estimand": "ATO"},
    {"trim": 0.3, "weights": "w"},
    {"method": "aipw"},
]


@pytest.mark.parametrize("options", OPTIONS[:-1], ids=str)
@pytest.mark.parametrize("outcome", ["Y", "event"])
def test_against_highs(data, options, outcome):
    fit = fc.fit(SCORE, f"{outcome} ~ x", data, **options)
    sensitivity = fit.sensitivity(2)
    row, weights = sensitivity.table.iloc[0], sensitivity.weights(2)
    for t, counterfactual in ((1, "y1_control"), (0, "y0_treated")):
        arm = data[data["T"] == t]
        p, a, y = (
            fit.propensity[arm.index].to_numpy(),
            fit.weights[arm.index].to_numpy(),
            arm[outcome].to_numpy(),
        )
        x = np.column_stack([np.ones(len(arm)), arm[["age", "x", "z"]]]).T * a / a.sum()
        h = np.vstack([x * p, x * (1 - p)])
        unseen = {"ATT": 1 - t, "ATC": t}.get(options.get("estimand"), 1 - p if t else p)
        for name, share in ((counterfactual, 1), (f"mu{t}", unseen)):
            for side, sign in (("lower", 1), ("upper", -1)):
                ratio = linprog(sign * a * share * y, A_eq=h, b_eq=h.sum(axis=1), bounds=(0.5, 2)).x
                want = np.average((1 + share * (ratio - 1)) * y, weights=a)
                assert row[f"{name}_{side}"] == approx(want, abs=1e-6)
                assert np.average(data[outcome], weights=weights[f"{name}_{side}"]) == approx(
                    want, abs=1e-6
                )


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_the_bounds_start_at_the_estimate_widen_with_lambda_and_narrow_with_constraints(
    data, options
):
    fit = fc.fit(SCORE, OUTCOME, data, **options)
    wide, middle, narrow = (fit.sensitivity([1, 1.2, 2, 50], c).table for c in ("~ 1", "~ x", None))
    want = fit.params.iloc[[0, 1, 2, 1, 2]].tolist()
    for columns, sign in ((LOWER, -1), (UPPER, 1)):
        assert narrow.loc[1, columns].tolist() == approx(want)
        assert (sign * narrow[columns].diff().iloc[1:] >= 0).all(axis=None)
        for inner, outer in ((narrow, middle), (middle, wide)):
            assert (sign * (outer[columns] - inner[columns]) >= -1e-9).all(axis=None)
            assert sign * (outer - inner).loc[2, columns[0]] > 1e-4
    assert narrow.loc[1, ["effect_lower_limit", "effect_upper_limit"]].tolist() == approx(
        fit.conf_int().iloc[0].tolist()
    )


@pytest.mark.parametrize("estimand", ["ATE", "ATT"])
def test_the_limits_use_the_bounds_own_influence(data, estimand):
    from formulacausal.confounding.odds import constraints
    from formulacausal.confounding.odds.programmes import Programmes
    from formulacausal.results.base import study_of

    def fit(w):
        return fc.fit(SCORE, OUTCOME, data, weights=w, estimand=estimand, se="sandwich")

    inner = study_of(fit(data["w"])).inference
    bound = Programmes(inner, constraints.choose(inner.fit, "paper")).bound(
        inner.fit.arms["control"], 1, 1.5
    )
    direction, slope = directional(
        lambda w: fit(w).sensitivity(1.5).table["mu0_upper"].item(), data["w"]
    )
    assert bound.influence @ direction == approx(slope, abs=1e-5)
    row = fit(data["w"]).sensitivity(1.5).table.iloc[0]
    assert row["mu0_upper_limit"] - row["mu0_upper"] == approx(
        1.959964 * np.linalg.norm(bound.influence)
    )
