"""Every standard error comes from influence values that equal a finite difference."""

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from formulacausal.capabilities import METHODS
from tests.support import OUTCOME, PAIRS, SCORE, assert_influence, directional, refuses, warns

RESPONSES = {"gaussian": "Y", "binomial": "event", "poisson": "count"}
# Subclasses are a step function of the weights; their sandwich is tested by the bootstrap.
SMOOTH = [(method, estimand) for method, estimand in PAIRS if method != "subclass"]


def check(data, outcome=OUTCOME, score=SCORE, tolerance=1e-6, **options):
    assert_influence(
        lambda w: fc.fit(score, outcome, data, weights=w, **options), data["w"], tolerance
    )


@pytest.mark.parametrize(
    ("method", "estimand", "ps", "family"),
    [
        (method, estimand, ps, family)
        for method, estimand in SMOOTH
        for ps in ("logit", "probit", "cloglog")
        for family in RESPONSES
        if family in METHODS[method].families
    ],
)
def test_every_method_estimand_link_and_family(data, method, estimand, ps, family):
    outcome = RESPONSES[family] + " ~ age + x + I(x**2)"
    check(data, outcome, method=method, estimand=estimand, ps=ps, family=family)


@pytest.mark.parametrize(("method", "estimand"), SMOOTH)
@pytest.mark.parametrize(
    "trim", [fc.Trim(0.3), fc.Trim(0.3, 0.65, epsilon=0)], ids=["smooth", "hard"]
)
def test_trimming_with_a_pooled_model(data, method, estimand, trim):
    check(data, "Y ~ t*x + age", method=method, estimand=estimand, trim=trim)


@pytest.mark.parametrize(
    ("method", "estimand", "ps"),
    [
        (method, estimand, ps)
        for method, estimand in SMOOTH
        for name, ps in (("balance", "balance"), ("known", fc.Known("p")))
        if name in METHODS[method].scores
    ],
)
def test_balancing_and_known_scores(data, method, estimand, ps):
    check(data, method=method, estimand=estimand, ps=ps)


@pytest.mark.parametrize("family", [fc.Regression, fc.Likelihood])
@pytest.mark.parametrize("estimand", ["ATE", "ATT", "ATC", "ATO"])
@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize(
    ("on", "calibrated"), [(None, False), ("~ x + region", True), ("~ 1", False)]
)
def test_calibration_options(data, family, estimand, full, on, calibrated):
    check(data, method=family(full, on, calibrated), estimand=estimand, ps="probit")


@pytest.mark.parametrize("method", ["ht", "ipw", "aipw", "kernel", "reg2", "lik2"])
@pytest.mark.parametrize("estimand", ["ATE", "ATT"])
def test_index_score(data, method, estimand):
    check(
        data, method=method, estimand=estimand, ps=fc.Index(bandwidth=0.5, start=[0.02, 0.6, -0.4])
    )


@pytest.mark.parametrize(
    ("setting", "options"),
    [
        (1, {}),
        (1, {"efficient": False}),
        (1, {"efficient": False, "link": lambda u: np.sin(u + 0.8) - 0.3}),
        (2, {}),
        (2, {"efficient": False}),
        (2, {"efficient": False, "link": lambda u, v: np.sin(u + 0.5) + np.cos(v - 0.5)}),
    ],
)
def test_index_variants(setting, options):
    data = fc.datasets.liu_ma_wang(1500, setting=setting, seed=3)
    data["w"] = np.random.default_rng(0).uniform(0.8, 1.2, len(data))
    ps = fc.Index(setting, bandwidth=0.5, start=data.attrs["beta"], **options)
    check(data, "Y", "T ~ x1 + x2 + x3 + x4 + x5 + x6", 1e-5, ps=ps, method="ipw")


@pytest.mark.parametrize(
    "method", [m for m, row in METHODS.items() if "mean" in row.estimands and m != "subclass"]
)
def test_mean(data, method):
    data["Y"] = data["Y"].where(data["T"] == 1)
    assert_influence(lambda w: fc.mean(SCORE, OUTCOME, data, weights=w, method=method), data["w"])


@pytest.mark.parametrize("contrast", ["ratio", "odds_ratio"])
def test_ratios(data, contrast):
    check(data, "event ~ x", contrast=contrast, family="binomial")
    fit = fc.fit(SCORE, "event ~ x", data, contrast=contrast)
    mu = fit.params.iloc[1:].to_numpy()
    scale = mu if contrast == "ratio" else mu / (1 - mu)
    assert fit.estimate == approx(scale[0] / scale[1])
    lower, upper = fit.conf_int(1 - fit.pvalues.iloc[0]).iloc[0]
    assert (lower, lower * upper) == approx((1, fit.estimate**2))


def test_each_row_alone(data):
    data = data.head(60)
    fit = fc.fit(SCORE, OUTCOME, data, weights="w", estimand="ATT")
    nudged = [
        [
            fc.fit(
                SCORE, OUTCOME, data, weights=data["w"] * (1 + step * row), estimand="ATT"
            ).estimate
            for step in (1e-5, -1e-5)
        ]
        for row in np.eye(60)
    ]
    np.testing.assert_allclose(fit.influence, -np.diff(nudged)[:, 0] / 2e-5, atol=1e-7)


def test_covariance_of_the_two_means(data):
    fit = fc.fit(SCORE, OUTCOME, data, weights="w")
    treated = fc.mean(SCORE, OUTCOME, data, weights="w").influence
    parts = np.array([fit.influence, treated, treated - fit.influence])
    np.testing.assert_allclose(fit.cov, parts @ parts.T, rtol=1e-8)
    direction, slopes = directional(
        lambda w: fc.fit(SCORE, OUTCOME, data, weights=w).params, data["w"]
    )
    np.testing.assert_allclose(parts @ direction, slopes, atol=1e-7)


def test_clusters(data):
    fit = fc.fit(SCORE, OUTCOME, data, cluster="school")
    totals = fit.influence.groupby(data["school"]).sum()
    assert fit.std_error == approx(np.sqrt(40 / 39 * (totals**2).sum()))
    with warns("only 3 clusters"):
        fc.fit(SCORE, OUTCOME, data, cluster="region")
    with warns("One arm lies in only 2 clusters"):
        fc.fit(
            SCORE,
            OUTCOME,
            data,
            cluster=np.where(data["T"], data["school"] % 2 + 50, data["school"]),
        )
    with refuses("only one cluster"):
        fc.fit(SCORE, OUTCOME, data, cluster=np.zeros(len(data)))


@pytest.mark.parametrize(
    ("ps", "family"), [("logit", "gaussian"), ("probit", "binomial"), ("cloglog", "poisson")]
)
def test_working_models_match_statsmodels(data, ps, family):
    import statsmodels.api as sm
    import statsmodels.formula.api as smf

    formula = RESPONSES[family] + " ~ age + x + T + T:x"
    ours = fc.fit(SCORE, formula, data, ps=ps, family=family).coefficients()
    link = getattr(sm.families.links, {"cloglog": "CLogLog"}.get(ps, ps.title()))()
    models = {
        "score": (SCORE, sm.families.Binomial(link)),
        "outcome": (formula, getattr(sm.families, family.title())()),
    }
    for name, (written, kind) in models.items():
        theirs = smf.glm(written, data, family=kind).fit(method="newton", cov_type="HC0", tol=1e-12)
        np.testing.assert_allclose(ours.loc[name, "estimate"], theirs.params, rtol=1e-6)
        np.testing.assert_allclose(ours.loc[name, "std_error"], theirs.bse, rtol=1e-5)
