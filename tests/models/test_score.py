"""Balancing and known scores, and separation."""

import pytest
from pytest import approx

import formulacausal as fc
from tests.support import ESTIMANDS, OUTCOME, SCORE, assert_same, refuses


@pytest.mark.parametrize("estimand", ESTIMANDS)
def test_the_balancing_score_balances(data, estimand):
    fit = fc.fit(SCORE, "Y ~ t + age + x", data, ps="balance", method="ipw", estimand=estimand)
    assert fit.balance()["smd_after"].abs().max() < 1e-10
    if estimand == "ATT":  # Shu and Tan's HIR, and AIPW.HIR under their Condition L
        for method in ("ht", "aipw"):
            assert_same(
                fit,
                fc.fit(
                    SCORE, "Y ~ t + age + x", data, ps="balance", method=method, estimand=estimand
                ),
            )


def test_a_known_score_is_used_as_it_stands(data):
    fit = fc.fit(SCORE, "Y", data, ps=fc.Known("p"), method="ht", se="sandwich")
    terms = data["Y"] * (data["T"] / data["p"] - (1 - data["T"]) / (1 - data["p"]))
    assert (fit.estimate, fit.std_error) == approx((terms.mean(), terms.std(ddof=0) / 20))
    assert fit.propensity.equals(data["p"])


@pytest.mark.parametrize("ps", ["logit", "probit", "cloglog", "balance", "index"])
@pytest.mark.parametrize("estimand", ["ATE", "ATT", "ATO"])
def test_complete_separation(data, ps, estimand):
    with refuses("separate|overlap too little|did not converge"):
        fc.fit(SCORE, OUTCOME, data.assign(T=data["x"] > 0), ps=ps, estimand=estimand)


def test_a_missing_value_code_is_not_taken_for_separation(data):
    row = data.index[data["T"] == 0][0]
    want = fc.fit(SCORE, "Y", data.drop(row), method="ipw", estimand="ATT")
    refused = []
    for digits in range(3, 14):
        data.loc[row, "x"] = 1 - 10**digits
        try:
            assert_same(fc.fit(SCORE, "Y", data, method="ipw", estimand="ATT"), want, rtol=1e-4)
        except fc.FormulaCausalError as error:
            assert "missing-value code" in str(error)
            refused.append(digits)
    assert min(refused) > 5
