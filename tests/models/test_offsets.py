"""offset() in either model."""

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from sklearn.linear_model import LinearRegression, LogisticRegression

import formulacausal as fc
from tests.support import RESPONSES, assert_influence, assert_same, every_pair, refuses

LINKS = sm.families.links
FAMILIES = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "probit": sm.families.Binomial(LINKS.Probit()),
    "gamma": sm.families.Gamma(LINKS.Log()),
}


@pytest.mark.parametrize(
    ("ps", "link"), [("logit", LINKS.Logit), ("probit", LINKS.Probit), ("cloglog", LINKS.CLogLog)]
)
def test_in_the_score(data, ps, link):
    x, family = sm.add_constant(data[["x"]]), sm.families.Binomial(link())
    want = sm.GLM(data["T"], x, family, offset=np.log(data["w"]) / 4).fit(tol=1e-13)
    fit = fc.fit("T ~ x + offset(log(w) / 4)", "Y", data, ps=ps, method="ipw")
    assert fit.propensity.to_numpy() == approx(want.fittedvalues, rel=1e-5)
    assert list(fit.coefficients().loc["score"].index) == ["Intercept", "x"]
    assert "offset(log(w) / 4)" in fit.balance().index


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("pooled", [False, True])
def test_in_the_outcome(data, family, pooled):
    y, offset = RESPONSES[family], np.log(data["w"]) + data["z"]
    x, means = sm.add_constant(data[["x", "T"] if pooled else ["x"]]), []
    for t in (1, 0):
        rows = pooled | (data["T"] == t)
        model = sm.GLM(data[y][rows], x[rows], FAMILIES[family], offset=offset[rows]).fit(tol=1e-13)
        means.append(model.predict(x.assign(T=t) if pooled else x, offset=offset).mean())
    outcome = f"{y} ~ {'t + ' * pooled}x + offset(log(w)) + offset(z)"
    fit = fc.fit("T ~ x", outcome, data, family=family, method="or")
    assert fit.estimate == approx(means[0] - means[1])


@every_pair
def test_one_that_the_terms_span_changes_nothing(data, method, estimand):
    options = {"method": method, "estimand": estimand, "by": "z", "cluster": "school"}
    score = "T ~ x + age" + " + offset(50 + x)" * (method != "sbw")
    outcome = "Y ~ x + age" + " + offset(3 * x - 9)" * (method not in ("el", "ast"))
    fit = fc.fit(score, outcome, data, **options)
    assert_same(fit, fc.fit("T ~ x + age", "Y ~ x + age", data, **options), rtol=1e-6)


@pytest.mark.parametrize("method", ["lik2", "lik", "ipwra", "tmle"])
@pytest.mark.parametrize("ps", ["probit", "logit"])
def test_the_sandwich_and_the_resamples(data, method, ps):
    formulas = "T ~ x + offset(z / 3)", "count ~ x + offset(log(age * 1e6))"

    def refit(w):
        options = {"method": method, "ps": ps, "family": "poisson", "se": "sandwich"}
        return fc.fit(*formulas, data, weights=w, **options)

    assert_influence(refit, data["w"].to_numpy())
    fit = refit(None)
    assert fit.bootstrap(60, seed=0).std_error == approx(fit.std_error, rel=0.3)


def test_a_missing_offset_costs_its_row(data):
    holed = data.assign(w=data["w"].where(data.index > 4))
    formulas = "T ~ x", "Y ~ x + offset(w)"
    assert_same(fc.fit(*formulas, holed), fc.fit(*formulas, data[5:]))


@pytest.mark.parametrize(
    ("score", "outcome", "options", "message"),
    [
        ("T ~ x - offset(w)", "Y", {}, "cannot interact or be subtracted"),
        ("T ~ x * offset(w)", "Y", {}, "cannot interact or be subtracted"),
        ("T ~ I(2 * offset(w))", "Y", {}, "a term of its own"),
        ("T ~ offset(region)", "Y", {}, "one column of numbers"),
        ("T ~ x", "Y ~ offset(2 * t)", {}, "takes covariates only"),
        ("T ~ x", "Y ~ offset(Y)", {}, "among the covariates"),
        ("T ~ x + offset(w)", "Y", {"ps": fc.Known("p")}, "needs a parametric propensity score"),
        ("T ~ x + age + offset(w)", "Y", {"ps": "index"}, "needs a parametric propensity score"),
        (
            "T ~ x + offset(w)",
            "Y",
            {"ps": fc.Learner(LogisticRegression())},
            "parametric propensity score",
        ),
        ("T ~ x + offset(w)", "Y", {"method": "sbw"}, "which sbw does not fit"),
        ("T ~ x", "Y ~ x + offset(w)", {"family": fc.Learner(LinearRegression())}, "no offset"),
        ("T ~ x", "Y", {"method": fc.Likelihood(on="~ offset(w)")}, "takes no offset"),
    ],
)
def test_where_it_has_no_place(data, score, outcome, options, message):
    with refuses(message):
        fc.fit(score, outcome, data, **options)
