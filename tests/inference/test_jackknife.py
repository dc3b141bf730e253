"""The finite-sample correction, and the note that points to it."""

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import OUTCOME, SCORE, refuses, simulate, words


@pytest.mark.slow
@pytest.mark.parametrize("cluster", [None, "school"])
def test_with_every_unit_refitted_it_is_the_jackknife(data, cluster):
    data = data.head(120)
    units = data[cluster] if cluster else data.index
    fit = fc.fit(SCORE, OUTCOME, data, cluster=cluster, estimand="ATT")
    left_out = np.array(
        [fc.fit(SCORE, OUTCOME, data[units != j], estimand="ATT").params for j in np.unique(units)]
    )
    factor = 1 - 1 / len(left_out) if cluster else 1
    want = np.sqrt(factor * ((left_out - fit.params.to_numpy()) ** 2).sum(axis=0))
    assert fit.jackknife(1000).std_errors.to_numpy() == approx(want)


def test_a_few_refits_give_most_of_the_correction():
    fit = fc.fit("T ~ x + I(x^2)", "Y ~ x", fc.datasets.tan(outcome="EXPP", seed=1), se="sandwich")
    few, every = fit.jackknife(), fit.jackknife(500)
    assert few.estimate == fit.estimate
    assert few.std_error - fit.std_error > 0.8 * (every.std_error - fit.std_error) > 0
    assert "may be too short, since one row has" in words(fit)
    assert "too short" not in words(few)
    assert "jackknife, exact for the 20 heaviest rows" in words(few)


def test_moderate_weights_get_no_note():
    assert "too short" not in words(fc.fit(SCORE, OUTCOME, simulate(1000)))


def test_one_wild_outcome_gets_it(data):
    data.loc[0, "Y"] = 100
    assert "since five rows account for" in words(fc.fit(SCORE, OUTCOME, data, se="sandwich"))


def test_a_step_function_has_no_jackknife(data):
    with refuses("Use bootstrap"):
        fc.fit(SCORE, "Y", data, method="subclass").jackknife()
    with refuses("Use bootstrap"):
        fc.fit(SCORE, "Y", data, trim=fc.Trim(0.1, epsilon=0), se="jackknife")


def test_a_refit_that_loses_a_column_forgets_its_coefficient(data):
    data = data.head(100).copy()
    data["rare"] = (data.index == data["T"].idxmax()) | ((data["T"] == 0) & (data.index < 30))
    model, options = (
        ("T ~ x", "count ~ x + rare"),
        {"method": "or", "family": "poisson", "se": "sandwich"},
    )
    data.loc[data["T"].idxmax(), "count"] = 9
    fit = fc.fit(*model, data, **options)
    others = [fc.fit(*model, data.drop(row), **options) for row in data.index]
    assert "as constant or collinear in its rows: rare" in words(others[data["T"].idxmax()])
    changes = [other.estimate - fit.estimate for other in others]
    assert fit.jackknife(100).std_error == approx(np.linalg.norm(changes))


@pytest.mark.parametrize("cluster", [None, "school"])
def test_the_option_is_the_member_and_is_near_the_whole_jackknife(data, cluster):
    fit, chosen = (
        fc.fit(SCORE, OUTCOME, data.head(150), cluster=cluster, se=se)
        for se in ("auto", "jackknife")
    )
    assert chosen.tidy().equals(fit.jackknife().tidy())
    assert chosen.std_error == approx(fit.jackknife(150).std_error, rel=0.03)
    assert chosen.df < 150
    assert "exact for the 20 heaviest" in words(chosen)
