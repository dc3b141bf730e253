"""Liu, Ma and Wang's index score."""

import pickle

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import BIRTHS, LIU, SCORE, agreement, assert_same, refuses, warns


@pytest.mark.slow
@pytest.mark.parametrize(("setting", "n"), [(1, 20_000), (2, 6000)])
def test_coefficients_and_link_approach_the_truth(setting, n):
    data = fc.datasets.liu_ma_wang(n, setting=setting, seed=0)
    fit = fc.fit(LIU, "Y ~ x1 + x2 + x3 + x4 + x5 + x6", data, ps=fc.Index(setting))
    assert agreement(fit, data) > 0.97
    assert (fit.propensity - data["score"]).abs().mean() < 0.05
    table = fit.coefficients().loc["score"]
    assert (
        abs(table["estimate"] - np.transpose(data.attrs["beta"]).ravel())
        <= 3.5 * table["std_error"]
    ).all()
    assert abs(fit.estimate - 1) < 3 * fit.std_error


@pytest.mark.parametrize("ps", ["index", fc.Index(efficient=False)])
def test_birth_weights(births, ps):
    fit = fc.fit(f"mbsmoke ~ {BIRTHS}", "bweight", births, ps=ps, method="ipw")
    assert -240 < fit.estimate < -225


def test_the_same_data_gives_the_same_result_in_any_order_and_units():
    data = fc.datasets.liu_ma_wang(1000, seed=0)
    fit = fc.fit(LIU, "Y", data, ps="index", method="ht")
    assert fit.estimate == fc.fit(LIU, "Y", data, ps="index", method="ht").estimate
    moved = data[::-1].assign(x1=data["x1"] * 1e6, x3=data["x3"] + 1e3)
    assert_same(fit, fc.fit(LIU, "Y", moved, ps="index", method="ht"), rtol=1e-6)
    p, t = fit.propensity, data["T"]
    assert fit.estimate == approx((t * data["Y"] / p - (1 - t) * data["Y"] / (1 - p)).mean())
    assert pickle.loads(pickle.dumps(fit)).link().equals(fit.link())


@pytest.mark.parametrize(("dim", "efficient"), [(1, True), (1, False), (2, True)])
def test_rough_coefficients_say_so(dim, efficient):
    data = fc.datasets.liu_ma_wang(1500, setting=dim, seed=3)
    check = fc.balance(LIU, data, ps=fc.Index(dim, efficient, start=data.attrs["beta"]))
    for shown in (check.summary(), check.coefficients()):
        assert ("can be biased" in " ".join(str(shown).split())) == (dim == 2 or not efficient)


def test_a_first_coefficient_near_zero():
    data = fc.datasets.liu_ma_wang(3000, seed=0).assign(
        noise=np.random.default_rng(1).normal(size=3000)
    )
    fit = fc.balance(LIU.replace("~", "~ noise +"), data, ps="index")
    assert agreement(fit, data) > 0.97
    assert fit.coefficients()["estimate"].abs().max() < 5


def test_a_posited_link_that_cannot_see_the_index_warns():
    with warns("spurious root"):
        fc.balance(LIU, fc.datasets.liu_ma_wang(3000, seed=0), ps=fc.Index(efficient=False))


def test_what_an_index_refuses(data):
    with refuses("at least 2 covariates"):
        fc.balance("T ~ x", data, ps="index")
    with refuses("start= has 2 rows"):
        fc.balance(SCORE, data, ps=fc.Index(start=[1, 2]))
    with refuses("Only an index model of the propensity score"):
        fc.balance(SCORE, data).link()
    with refuses("dim= takes 1 or 2"):
        fc.Index(3)
    with refuses("efficient=False"):
        fc.Index(link=np.sin)
