"""Stable balancing weights."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import formulacausal as fc
from tests.support import SCORE


@pytest.mark.parametrize("tolerance", [0, 0.001, 0.1, 0.5, 5])
def test_stable_weights_solve_the_primal_problem(tolerance):
    data = fc.datasets.kang_schafer(160, seed=2)
    fit = fc.fit(
        "T ~ z1 + z2 + z3 + z4", "Y", data, estimand="ATT", method=fc.StableWeights(tolerance)
    )
    treated, control = (data.query(f"T == {t}").filter(regex="^z") for t in (1, 0))
    x = ((control - treated.mean()) / treated.std(ddof=0)).to_numpy() / len(control)
    constraints = [
        {"type": "eq", "fun": lambda a: a.mean() - 1},
        {"type": "ineq", "fun": lambda a: np.r_[tolerance - a @ x, tolerance + a @ x]},
    ]
    want = optimize.minimize(
        lambda a: a @ a / len(a),
        np.ones(len(x)),
        bounds=[(0, None)] * len(x),
        constraints=constraints,
        options={"ftol": 1e-13, "maxiter": 500},
    ).x
    weights = fit.weights[control.index]
    np.testing.assert_allclose(weights / weights.mean(), want, atol=1e-3)
    assert (weights.min() == 0) == (tolerance <= 0.1)
    assert fit.params.iloc[2] == approx(np.average(data["Y"][control.index], weights=weights))


@pytest.mark.parametrize("estimand", ["ATE", "ATT", "ATC"])
def test_stable_weights_keep_their_tolerance(data, estimand):
    table = fc.balance(
        SCORE, data, estimand=estimand, method=fc.StableWeights(0.02), weights="w"
    ).balance()
    assert table["smd_after"].abs().max() == approx(0.02)


def test_stable_weights_on_lalonde(lalonde):
    check = fc.balance("treat ~ .", lalonde.drop(columns="re78"), estimand="ATT", method="sbw")
    assert check.balance()["smd_after"].abs().max() == approx(0.001)
    assert check.weights.min() == 0
