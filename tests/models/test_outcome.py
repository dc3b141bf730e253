"""The outcome model's families, and the edge of its range."""

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

import formulacausal as fc
from tests.support import SCORE, refuses, warns, words


def test_an_outcome_that_never_happens_in_one_arm(data):
    data["event"] *= data["T"]
    with warns("predicts some rows perfectly"):
        fit = fc.fit(SCORE, "event ~ x", data, family="binomial")
    assert fit.params.iloc[2] == approx(0, abs=1e-9)
    with refuses("both means above 0"):
        fc.fit(SCORE, "event ~ x", data, contrast="ratio")


@pytest.mark.parametrize(
    ("family", "y", "theirs"),
    [
        ("probit", "event", sm.families.Binomial(sm.families.links.Probit())),
        ("fprobit", "p", sm.families.Binomial(sm.families.links.Probit())),
        ("gamma", "Y", sm.families.Gamma(sm.families.links.Log())),
    ],
)
def test_the_other_links_against_statsmodels(data, family, y, theirs):
    table = fc.fit(SCORE, f"{y} ~ x + age", data, family=family, method="or").coefficients()
    for model, t in zip(table.index.unique("model")[1:], (1, 0), strict=True):
        rows = data[data["T"] == t]
        glm = sm.GLM(rows[y], sm.add_constant(rows[["x", "age"]]), theirs)
        want = glm.fit(glm.fit(tol=1e-13).params, method="newton", cov_type="HC0")
        np.testing.assert_allclose(table.loc[model, "estimate"], want.params, rtol=1e-6)
        np.testing.assert_allclose(table.loc[model, "std_error"], want.bse, rtol=1e-6)


def test_the_gamma_family_has_no_units_and_takes_zeros(data):
    fit = fc.fit(SCORE, "count ~ x", data, family="gamma")
    large = fc.fit(SCORE, "I(count * 1e12) ~ x", data, family="gamma")
    assert (large.estimate, large.std_error) == approx((fit.estimate * 1e12, fit.std_error * 1e12))
    with refuses('family="gamma" needs outcomes that are not negative'):
        fc.fit(SCORE, "I(Y - 5) ~ age", data, family="gamma")
    with refuses('family="probit" needs outcomes from 0 to 1'):
        fc.fit(SCORE, "Y ~ age", data, family="probit")


def test_ipwra_says_that_another_link_costs_its_robustness(data):
    fit = fc.fit(SCORE, "event ~ x", data, family="probit", method="ipwra")
    assert "so ipwra is not doubly robust" in words(fit)
    assert "is doubly robust" not in words(fit.describe())


def test_a_gamma_fit_that_runs_wild_on_zeros_says_so():
    rng = np.random.default_rng(5)
    data = dict(zip("abc", rng.normal(size=(300, 3)).T, strict=True))
    data |= {"inc": rng.lognormal(size=300), "T": rng.binomial(1, 0.25, 300)}
    data["Y"] = rng.lognormal(size=300) * rng.binomial(1, 0.25, 300)
    with warns('extrapolates wildly. Outcomes of zero.*family="poisson"'):
        fc.fit("T ~ a + b + c + inc", "Y ~ a + b + c + inc", data, method="aipw", family="gamma")
