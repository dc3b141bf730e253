"""Columns that a working model must leave out, or cannot take."""

import pytest
from pytest import approx

import formulacausal as fc
from tests.support import LALONDE, OUTCOME, SCORE, assert_same, refuses, simulate, warns, words


@pytest.mark.parametrize("method", ["lik2", "lik", "reg", "aipw", "ctd", "sbw"])
def test_collinear_and_constant_columns(data, method):
    data["twice"], data["one"] = 2 * data["age"] - data["x"] + 0.1, 0.1
    fit = fc.fit("T ~ age + x + twice + one + z", OUTCOME + " + one", data, method=method)
    assert_same(fit, fc.fit(SCORE, OUTCOME, data, method=method))
    assert "constant or collinear: twice, one" in words(fit)


def test_a_column_that_is_constant_in_one_arm(data):
    data["v"] = data["z"] * (1 - data["T"])
    with warns("treated outcome model, as constant or collinear in its rows: v"):
        fit = fc.fit(SCORE, "Y ~ v + x", data, method="or")
    assert fit.params.iloc[1] == approx(fc.fit(SCORE, "Y ~ x", data, method="or").params.iloc[1])


def test_dollars_beside_their_squares(lalonde):
    formulas = [formula + " + I(re74^2) + I(re75^2)" for formula in LALONDE]
    thousands = lalonde.astype(float).eval("re74 = re74 / 1000\nre75 = re75 / 1000 + 2000")
    assert_same(
        *(fc.fit(*formulas, frame, estimand="ATT") for frame in (lalonde, thousands)), rtol=1e-6
    )


def test_a_covariate_that_is_the_treatment(data):
    with refuses("determine the treatment"):
        fc.fit(SCORE, "Y ~ t + copy", data.assign(copy=data["T"]))


def test_more_columns_than_an_arm_has_rows(data):
    with refuses(r"score model has \d+ columns, but one group has only"):
        fc.fit("T ~ C(school)", "Y", data.head(40))
    with refuses(r"outcome model.* has \d+ columns, but one group has only"):
        fc.fit("T ~ x", "Y ~ C(school) + poly(x, 9)", data.head(40))


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_column_that_is_constant_in_the_larger_arm_of_a_large_sample(family):
    for seed in range(4):
        data = simulate(20_000, seed)
        data["rare"] = data.index == data["T"].idxmax()
        fit = fc.fit(SCORE, "event ~ x + rare", data, family=family)
        assert "control outcome model, as constant or collinear in its rows: rare" in words(fit)
