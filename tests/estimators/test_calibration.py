"""What the likelihood and the regression estimators balance, and when they cannot."""

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import ESTIMANDS, OUTCOME, SCORE, assert_influence, assert_same, refuses, warns


def arm_mean(fit, data, values, t):
    arm = data["T"] == t
    return np.average(values[arm], weights=fit.weights[arm], axis=0)


@pytest.mark.parametrize("method", ["lik", "lik2", "reg", "reg2"])
@pytest.mark.parametrize("estimand", ESTIMANDS)
@pytest.mark.parametrize("ps", ["logit", "probit", "cloglog"])
def test_calibration_on_the_fitted_outcome(data, method, estimand, ps):
    fit = fc.fit(
        SCORE, OUTCOME, data, method=method, estimand=estimand, ps=ps, weights="w", se="sandwich"
    )
    p = fit.propensity
    target = (
        data["w"] * {"ATE": 1, "ATT": data["T"], "ATC": 1 - data["T"], "ATO": p * (1 - p)}[estimand]
    )
    x = np.column_stack([np.ones(len(data)), data["age"], data["x"], data["x"] ** 2])
    for t in (1, 0):
        root = np.sqrt(data["w"] * (data["T"] == t)).to_numpy()
        m = x @ np.linalg.lstsq(x * root[:, None], data["Y"] * root, rcond=None)[0]
        assert fit.weights[data["T"] == t].sum() == approx(target.sum())
        assert arm_mean(fit, data, m, t) == approx(np.average(m, weights=target), rel=1e-9)
        assert arm_mean(fit, data, data["Y"], t) == approx(fit.params.iloc[2 - t])


@pytest.mark.parametrize("family", [fc.Regression, fc.Likelihood])
@pytest.mark.parametrize("estimand", ESTIMANDS)
@pytest.mark.parametrize("full", [False, True])
def test_calibration_on_chosen_columns_balances_them(data, family, estimand, full):
    fit = fc.fit(SCORE, "Y", data, method=family(full, on="~ x + region"), estimand=estimand)
    after = fit.balance()["smd_after"].abs()
    assert after[["x", "region[east]", "region[south]"]].max() < 1e-9 < after["age"]


def test_calibration_without_a_solution(data):
    data["v"] = data["x"] + 100 * (1 - data["T"]) * (data["z"] == 1)
    with refuses("did not converge.*Try"):
        fc.fit(SCORE, "Y", data, method=fc.Likelihood(on="~ v"))
    with refuses("no solution.*wider tolerance"):
        fc.fit("T ~ v", "Y", data, method="sbw")


@pytest.mark.parametrize("method", ["lik2", "lik", "reg2"])
def test_an_outcome_dummy_seen_in_one_arm_leaves_a_true_derivative(data, method):
    data["rare"] = (data["T"] == 1) & (data["age"] > 58)

    def fit(frame, w):
        options = {"method": method, "estimand": "ATT", "se": "sandwich"}
        with warns("collinear in its rows: rare"):
            return fc.fit(SCORE, "Y ~ x + rare", frame, weights=w, **options)

    assert_influence(lambda w: fit(data, w), data["w"], 1e-4)
    for seed in range(4):
        assert_same(fit(data.sample(frac=1, random_state=seed), "w"), fit(data, "w"), rtol=1e-6)
