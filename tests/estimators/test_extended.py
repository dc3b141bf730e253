"""The comparators of Tan's section 3, against plain transcriptions of their equations."""

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

import formulacausal as fc
from tests.support import (
    OUTCOME,
    RESPONSES,
    SCORE,
    assert_influence,
    assert_same,
    outcome_design,
    refuses,
    simulate,
    warns,
    words,
)

BINOMIAL = sm.families.Binomial()


def arms(data):
    """R_t, pi_t and m_t of each arm."""
    p, g = fc.balance(SCORE, data).propensity.to_numpy(), outcome_design(data)
    for R, pi in ((data["T"].to_numpy(), p), (1 - data["T"].to_numpy(), 1 - p)):
        yield R, pi, g @ np.linalg.lstsq(g[R == 1], data["Y"][R == 1], rcond=None)[0]


def extended(data, R, pi, m):
    f = np.column_stack([np.ones(len(data)), data[["age", "x", "z"]], m / pi])
    return sm.GLM(R, f, BINOMIAL).fit(tol=1e-13).fittedvalues


def means(data, method, outcome=OUTCOME, **options):
    return fc.fit(SCORE, outcome, data, method=method, **options).params.iloc[1:].tolist()


def test_aipw_est(data):
    want = []
    for R, pi, m in arms(data):
        eta, xi = R * data["Y"] / pi, (R / pi - 1) * m
        want.append(eta.mean() - (xi @ eta) / (xi @ xi) * xi.mean())
    assert means(data, "aipw_est") == approx(want)


@pytest.mark.parametrize(
    ("family", "theirs"),
    [("gaussian", None), ("binomial", BINOMIAL), ("poisson", sm.families.Poisson())],
)
def test_or_ext(data, family, theirs):
    y, want = RESPONSES[family], []
    for R, pi, _ in arms(data):
        g = np.column_stack([outcome_design(data), 1 / pi])
        want.append(sm.GLM(data[y][R == 1], g[R == 1], theirs).fit(tol=1e-13).predict(g).mean())
    assert means(data, "or_ext", f"{y} ~ age + x + I(x^2)", family=family) == approx(want)


def test_ipw_ext(data):
    want = [np.mean(R * data["Y"] / extended(data, R, pi, m)) for R, pi, m in arms(data)]
    assert means(data, "ipw_ext") == approx(want)


@pytest.mark.parametrize("method", ["or_ext", "ipw_ext", "ipw_lim"])
def test_an_infinite_regressor_is_refused(data, method):
    data["rare"] = (data.index < 12) & (data["T"] == 0)
    with refuses("the inverse of the propensity score as a regressor.*no chance of being treated"):
        fc.fit(SCORE + " + rare", OUTCOME, data, method=method)


@pytest.fixture
def settling():
    """The iteration has a limit where the scores are moderate, and m_t is far from linear."""
    data = simulate(1500).query("abs(x) < 1.5")
    return data.assign(Y=data["Y"] - 8 + 4 * data["x"] ** 2)


def limit(data, outcome=OUTCOME, **options):
    return fc.fit(SCORE, outcome, data, method="ipw_lim", se="sandwich", **options)


def test_ipw_lim_is_the_limit_and_doubly_robust(settling):
    fit, want = limit(settling), []
    for R, pi, m in arms(settling):
        assert np.mean(fit.weights * R * m) == approx(m.mean())
        for _ in range(60):
            pi = extended(settling, R, pi, m)
        want.append(np.mean(R * settling["Y"] / pi))
    assert fit.params.iloc[1:].tolist() == approx(want)
    assert "until it converged" in words(fit.describe())
    assert "is doubly robust" in words(fit.describe())


@pytest.mark.parametrize(
    "options",
    [{}, {"estimand": "ATO"}, {"ps": "probit"}, {"ps": fc.Known("p")}, {"trim": 0.25}],
    ids=str,
)
def test_ipw_lim_influence_values(settling, options):
    assert_influence(lambda w: limit(settling, weights=w, **options), settling["w"])


def test_ipw_lim_invariances(settling):
    fit = limit(settling, weights="w")
    moved = settling.sample(frac=1, random_state=0).eval("x = 3e9 - 1e9 * x").eval("w = 1e6 * w")
    assert_same(limit(moved, weights="w"), fit, 1e-6)
    for other, factor in (
        (limit(settling, weights="w", treated=0), -1),
        (limit(settling.eval("Y = 1e9 * Y"), weights="w"), 1e9),
    ):
        want = factor * fit.estimate, abs(factor) * fit.std_error
        assert (other.estimate, other.std_error) == approx(want)
    counts = 1 + settling["school"] % 2
    repeated = settling.loc[settling.index.repeat(counts)]
    assert limit(settling, weights=counts).estimate == approx(limit(repeated).estimate)
    mean = fc.mean(SCORE, OUTCOME, settling, method="ipw_lim", weights="w")
    assert mean.estimate == approx(fit.params.iloc[1])


def test_ipw_lim_says_when_it_has_no_limit():
    data = fc.datasets.tan(seed=0)
    with warns("did not converge.*not doubly robust"):
        fit = fc.fit("T ~ x", "Y ~ x", data, method="ipw_lim", se="sandwich")
    assert "without converging" in words(fit.describe())
    assert "consistent" not in fit.describe()


def test_the_coefficients_of_or_ext_give_its_predictions(data):
    fit = fc.fit(SCORE, OUTCOME, data, method="or_ext")
    slopes = fit.coefficients().loc["outcome, treated", "estimate"]
    g = np.column_stack([outcome_design(data), 1 / fit.propensity])
    assert np.mean(g @ slopes) == approx(fit.params["treated mean"])
