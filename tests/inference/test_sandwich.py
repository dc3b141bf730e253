"""Every standard error comes from influence values that equal a finite difference."""

import numpy as np
import pytest

import formulacausal as fc
from tests.support import (
    ESTIMATORS,
    MEANS,
    OUTCOME,
    PAIRS,
    RESPONSES,
    SCORE,
    assert_influence,
    directional,
    warns_of,
)

# Subclasses are a step function of the weights; their sandwich is tested by the bootstrap.
SMOOTH = [(method, estimand) for method, estimand in PAIRS if method != "subclass"]


def check(data, outcome=OUTCOME, score=SCORE, tolerance=1e-6, **options):
    assert_influence(
        lambda w: fc.fit(score, outcome, data, weights=w, se="sandwich", **options),
        data["w"],
        tolerance,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "estimand", "ps", "family"),
    [
        (method, estimand, ps, family)
        for method, estimand in SMOOTH
        for ps in ("logit", "probit", "cloglog")
        for family in RESPONSES
        if family in ESTIMATORS[method].families
        and (ESTIMATORS[method].needs_outcome or family == "gaussian")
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
        if name in ESTIMATORS[method].scores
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


@pytest.mark.slow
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
    # In this sample, only the efficient equations and the default link for one index do well.
    poor = "link" in options or (setting == 2 and "efficient" in options)
    with warns_of(["spurious root"] if poor else []):
        check(data, "Y", "T ~ x1 + x2 + x3 + x4 + x5 + x6", 1e-5, ps=ps, method="ipw")


@pytest.mark.parametrize("method", [method for method in MEANS if method != "subclass"])
def test_mean(data, method):
    data["Y"] = data["Y"].where(data["T"] == 1)
    assert_influence(
        lambda w: fc.mean(SCORE, OUTCOME, data, weights=w, method=method, se="sandwich"), data["w"]
    )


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
