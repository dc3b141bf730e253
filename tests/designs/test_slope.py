"""A new design gets the reports, the exports, compare and the pooling with no code of its own."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import formulacausal as fc
from tests.designs.slope import slope
from tests.support import assert_rubin, assert_same, refuses, simulate, words

DATA = simulate()


def test_it_is_least_squares():
    fit = slope("x", "Y", DATA, weights="age")
    want = smf.wls("Y ~ x", DATA, weights=DATA["age"]).fit(cov_type="HC0")
    assert (fit.estimate, fit.std_error) == approx((want.params["x"], want.bse["x"]))


@pytest.mark.parametrize("form", ["__str__", "to_latex", "to_markdown", "to_html"])
def test_its_summary_exports(form):
    fit = slope("x", "Y", DATA.assign(x=DATA["x"].mask(DATA.index < 7)), labels={"Y": "Wage"})
    text = words(getattr(fit.summary(), form)())
    rows = "393 observations. We dropped 7" if form == "to_latex" else "393 used, 7 dropped"
    for part in (f"{fit.estimate:.3f}"[:-1], rows, "Wage", "least squares"):
        assert part in text


def test_it_stands_beside_a_fit():
    fits = {"slope": slope("T", "Y", DATA), "plain": fc.fit("T ~ 1", "Y", DATA, se="sandwich")}
    first, second = fc.compare(fits).tidy()[["estimate", "std_error"]].to_numpy()
    assert first == approx(second)
    assert "Method least squares lik2" in words(fc.compare(fits))


def test_its_imputations_are_pooled():
    rng = np.random.default_rng(0)
    frames = [DATA.assign(x=DATA["x"] + rng.normal(size=len(DATA)) / 4) for _ in range(4)]
    fit = slope("x", "Y", frames)
    assert_rubin(fit.tidy(), [slope("x", "Y", each).tidy() for each in frames])
    assert "Rubin's rules" in words(fit)
    assert "imputed 4 times" in fit.describe()


def test_its_subgroups_are_its_own_fits():
    fit = slope("x", "Y", DATA, by="region")
    assert_same(fit.subgroups["east"], slope("x", "Y", DATA[DATA["region"] == "east"]))
    assert fit.subgroups.test.df == 2


@pytest.mark.parametrize("member", ["balance", "bootstrap", "aggregate", "quantiles"])
def test_what_it_does_not_declare_is_refused(member):
    with refuses(rf"{member}\(\) is not offered with slope\. \w"):
        getattr(slope("x", "Y", DATA), member)()
