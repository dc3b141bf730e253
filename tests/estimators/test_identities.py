"""What the theory guarantees exactly, across the estimators."""

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import OUTCOME, PAIRS, assert_same


@pytest.mark.parametrize(
    "method", ["aipw", "ipwra", "reg", "reg2", "lik", "lik2", "kernel", "ctd", "sbw"]
)
def test_a_perfect_outcome_model_makes_the_score_irrelevant(data, method):
    data["Y"] = data["age"] + data["x"] ** 2 + data["T"] * (2 + data["x"])
    assert fc.fit("T ~ z + p", OUTCOME, data, method=method).estimate == approx(
        2 + data["x"].mean()
    )


@pytest.mark.parametrize("method", ["lik", "lik2", "reg", "reg2"])
@pytest.mark.parametrize("ps", ["logit", "probit"])
def test_and_so_for_the_att(data, method, ps):
    data["Y"] = data["age"] + data["x"] ** 2 + data["T"] * (2 + data["x"])
    fit = fc.fit("T ~ z + p", OUTCOME, data, method=method, estimand="ATT", ps=ps)
    assert fit.estimate == approx(2 + data["x"][data["T"] == 1].mean())


@pytest.mark.parametrize(
    ("method", "estimand"), [pair for pair in PAIRS if pair[0] != "unadjusted"]
)
def test_a_saturated_model_gives_the_stratified_estimate(data, method, estimand):
    cells = data.groupby(["z", "T"])["Y"].mean().unstack()
    p = data.groupby("z")["T"].mean()
    mass = (
        data.groupby("z").size() * {"ATE": 1, "ATT": p, "ATC": 1 - p, "ATO": p * (1 - p)}[estimand]
    )
    fit = fc.fit("T ~ z", "Y ~ z", data, method=method, estimand=estimand)
    assert fit.estimate == approx(np.average(cells[1] - cells[0], weights=mass))
    assert fit.std_error == approx(
        fc.fit("T ~ z", "Y ~ z", data, method="or", estimand=estimand).std_error
    )


@pytest.mark.parametrize(
    "method", sorted({method for method, estimand in PAIRS if estimand == "ATT"})
)
def test_without_covariates_every_method_is_the_raw_difference(data, method):
    assert_same(
        *(fc.fit("T ~ 1", "Y", data, method=m, estimand="ATT") for m in (method, "unadjusted"))
    )
