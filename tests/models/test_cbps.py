"""The over-identified balancing score."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats
from scipy.special import expit

import formulacausal as fc
from formulacausal.numerics.digits import chi_squared
from tests.support import (
    ESTIMATORS,
    OUTCOME,
    PAIRS,
    SCORE,
    assert_influence,
    assert_same,
    directional,
    refuses,
    simulate,
    words,
)

each_estimand = pytest.mark.parametrize("estimand", ["ATE", "ATT", "ATC"])
# In these, some or all of the balance conditions follow from the others.
REDUNDANT = ["T ~ z + region", "T ~ z * region"]


def cbps(data, score=SCORE, outcome="Y", **options):
    options = {"method": "ipw", "se": "sandwich"} | options
    return fc.fit(score, outcome, data, ps="cbps", **options)


@each_estimand
def test_it_is_the_two_steps_as_written(data, estimand):
    x, t = np.column_stack([np.ones(400), data["age"] / 40, data[["x", "z"]]]), data["T"].values

    def criterion(beta, first):
        def h(p):
            c = {"ATE": 1 / (p * (1 - p)), "ATT": 1 / (1 - p), "ATC": 1 / p}[estimand]
            return np.hstack([x, c[:, None] * x])

        p, p0 = expit(x @ beta), expit(x @ first)
        g = (t - p) @ h(p)
        return g @ np.linalg.solve(h(p0).T * (p0 * (1 - p0)) @ h(p0), g)

    ml = optimize.root(lambda beta: (t - expit(x @ beta)) @ x, np.zeros(4)).x
    first = ml * min(np.linspace(0.8, 1.1, 3001), key=lambda a: criterion(a * ml, a * ml))
    want = optimize.minimize(criterion, first, args=(first,), jac="3-point")
    fit = cbps(data, estimand=estimand)
    np.testing.assert_allclose(fit.propensity, expit(x @ want.x), atol=1e-4)
    test = fit.score_check().attrs["J"]
    assert test == approx((want.fun, 4, stats.chi2.sf(want.fun, 4)), rel=1e-3)
    assert f"J test {chi_squared(*test)}" in words(fit)


@pytest.mark.parametrize(
    ("method", "estimand"),
    [
        (method, estimand)
        for method, estimand in PAIRS
        if "cbps" in ESTIMATORS[method].scores and estimand != "ATO" and method != "subclass"
    ],
)
def test_influence_values(data, method, estimand):
    options = {"outcome": OUTCOME, "method": method, "estimand": estimand}
    assert_influence(lambda w: cbps(data, weights=w, **options), data["w"], 2e-5)


@each_estimand
@pytest.mark.parametrize("score", [*REDUNDANT, "T ~ z + offset(x)", "T ~ x + z + rare"])
def test_influence_values_of_awkward_models(data, score, estimand):
    data["rare"] = (data.index < 12) & (data["T"] == (estimand == "ATC"))
    options = {"estimand": estimand, "trim": 0.2}
    # These estimates have up to 3e-10 of rounding error, which a shorter step would magnify.
    assert_influence(lambda w: cbps(data, score, weights=w, **options), data["w"], 2e-5, step=2e-4)


def test_influence_values_where_a_condition_is_only_nearly_redundant(data):
    def refit(w):
        return cbps(data, "T ~ school + I(school^2) + I(school^3)", weights=w, estimand="ATT")

    assert "left out as redundant" in words(fit := refit(data["w"]))
    direction, slope = directional(lambda w: refit(w).estimate, data["w"], 1e-3)
    assert fit.influence @ direction == approx(slope, abs=1e-4 * fit.std_error)


def test_the_coefficients_and_their_errors(data):
    fit = cbps(data)
    table, x = fit.coefficients(), np.column_stack([np.ones(400), data[["age", "x", "z"]]])
    np.testing.assert_allclose(expit(x @ table["estimate"]), fit.propensity)
    logit = fc.balance(SCORE, data).coefficients()
    np.testing.assert_allclose(table["std_error"], logit["std_error"], rtol=0.3)


def test_a_mean_reweights_the_observed_rows_alone(data):
    def refit(w):
        return fc.mean(SCORE, OUTCOME, data, ps="cbps", weights=w, se="sandwich")

    assert_influence(refit, data["w"], 2e-5)
    atc = fc.balance(SCORE, data, ps="cbps", estimand="ATC", weights="w")
    np.testing.assert_allclose(refit(data["w"]).propensity, atc.propensity)


def test_the_atc_mirrors_the_att(data):
    mirror = cbps(data.assign(T=1 - data["T"]), estimand="ATT")
    assert cbps(data, estimand="ATC").estimate == approx(-mirror.estimate, rel=1e-6)


@each_estimand
@pytest.mark.parametrize(
    ("score", "recoded"),
    [
        (SCORE, "T ~ I(1 - z) + I(1e6 * age + 1e9) + I(x / 1e5) + I(x - z)"),
        ("T ~ z + region", "T ~ I(region != 'east') + I(7 * (region == 'south')) + I(3 - z)"),
    ],
)
def test_coding_units_order_and_the_scale_of_weights(data, score, recoded, estimand):
    other = data.sample(frac=1, random_state=0).assign(w=lambda d: d["w"] * 1e6)
    options = {"weights": "w", "estimand": estimand}
    assert_same(cbps(data, score, **options), cbps(other, recoded, **options), 1e-5)


@each_estimand
@pytest.mark.parametrize("score", [SCORE, REDUNDANT[0]])
def test_integer_weights_repeat_rows(data, score, estimand):
    data["k"], data["row"] = 1 + data["school"] % 3, data.index
    repeated = data.loc[data.index.repeat(data["k"])].reset_index(drop=True)
    options = {"estimand": estimand, "cluster": "row"}
    assert_same(cbps(data, score, weights="k", **options), cbps(repeated, score, **options), 1e-5)


def test_redundant_conditions_are_counted(data):
    fit = cbps(data, "T ~ z + region")  # six cells, and four coefficients
    assert fit.score_check().attrs["J"].df == 2
    assert "2 balance conditions left out as redundant" in words(fit)
    saturated = cbps(data, "T ~ z * region")
    assert_same(saturated, fc.fit("T ~ z * region", "Y", data, method="ipw", se="sandwich"))
    assert "nothing to test, since maximum likelihood balances" in words(saturated)
    assert "Imai" not in saturated.describe()


def test_controls_who_could_never_be_treated_do_not_count(data):
    data["rare"] = (data.index < 12) & (data["T"] == 0)
    fit = cbps(data, SCORE + " + rare", estimand="ATT")
    without = cbps(data[~data["rare"]], estimand="ATT")
    assert_same(fit, without, 1e-5)
    np.testing.assert_allclose(*(f.score_check().attrs["J"] for f in (fit, without)), rtol=1e-5)
    assert "of the target population can only be in one group" in words(
        cbps(data, SCORE + " + rare")
    )


@pytest.mark.parametrize("design", [{"weights": "w"}, {"cluster": "school"}])
def test_j_is_not_offered_with_weights_or_clusters(data, design):
    fit = cbps(data, **design)
    test = fit.score_check().attrs["J"]
    assert np.isnan([test.statistic, test.pvalue]).all()
    assert "not offered with sampling weights or clusters" in words(fit)


def test_the_score_check_is_that_of_the_logit(data):
    ours, logit = (fc.balance(SCORE, data, ps=ps) for ps in ("cbps", "logit"))
    np.testing.assert_allclose(ours.score_check(), logit.score_check(), atol=1e-8)
    assert "J" not in logit.score_check().attrs
    assert "J test" in words(ours)
    assert "J test" not in words(logit)


def test_refits_repeat_both_steps(data):
    data = data.head(120)
    fit = cbps(data, by="z", score="T ~ age + x")
    assert_same(fit.subgroups[1.0], cbps(data[data["z"] == 1], "T ~ age + x"), 1e-6)
    data["group"] = data.index % 40
    fit = cbps(data, cluster="group")
    left = np.array([cbps(data[data["group"] != g]).estimate for g in range(40)])
    assert fit.jackknife(40).std_error == approx(np.sqrt(39 * left.var()), rel=0.01)


def test_bootstrap_sensitivity_and_words():
    fit = cbps(simulate(800), outcome=OUTCOME, method="lik2", se="auto")
    assert fit.bootstrap(60, seed=0).std_error == approx(fit.std_error, rel=0.25)
    lower, upper = fit.sensitivity([1, 1.5]).table[["effect_lower", "effect_upper"]].to_numpy().T
    assert lower[1] < lower[0] == approx(fit.estimate) == upper[0] < upper[1]
    assert "over-identified covariate balancing propensity score (Imai" in words(fit.describe())
    assert "leaves some imbalance" not in words(fit)
    assert "leaves some imbalance" in words(cbps(simulate(800)))


def test_refusals(data):
    with refuses('nothing to add for the ATO.*ps="logit"'):
        cbps(data, estimand="ATO")
    for method in ("lik", "reg", "ctd"):
        with refuses("does not support the propensity score 'cbps'"):
            cbps(data, method=method)
    with refuses("separate"):
        cbps(data.assign(T=data["x"] > 0))
    data.loc[data["T"].idxmin(), "x"] = -200
    with refuses("so near 0 or 1"):
        cbps(data)
