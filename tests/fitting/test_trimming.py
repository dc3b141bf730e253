"""Yang and Ding's trimming."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from pytest import approx
from scipy.special import ndtr
from sklearn.linear_model import LinearRegression
from statsmodels.genmod.families import Poisson

import formulacausal as fc
from formulacausal.fitting.trimming import within
from formulacausal.results.base import study_of
from tests.support import (
    LALONDE,
    OUTCOME,
    PAIRS,
    SCORE,
    assert_same,
    directional,
    needs_shared,
    refuses,
    shared,
    simulate,
    words,
)


def test_equation_4_with_the_smooth_weight_6(data):
    fit = fc.fit(SCORE, "Y", data, method="ht", trim=(0.3, 0.6))
    p, t, y = fit.propensity, data["T"], data["Y"]
    omega = ndtr((p - 0.3) / 0.01) * ndtr((0.6 - p) / 0.01)
    assert fit.estimate == approx(np.average(t * y / p - (1 - t) * y / (1 - p), weights=omega))
    assert p.equals(fc.fit(SCORE, "Y", data).propensity)


@pytest.mark.parametrize(("method", "estimand"), PAIRS)
def test_the_smooth_cut_tends_to_the_hard_one(data, method, estimand):
    fits = [
        fc.fit(SCORE, OUTCOME, data, method=method, estimand=estimand, trim=fc.Trim(0.3, epsilon=e))
        for e in (0, 1e-14)
    ]
    assert_same(*fits)
    p = fits[0].propensity
    outside = ((p < 0.3) & (estimand != "ATT")) | ((p > 0.7) & (estimand != "ATC"))
    assert outside.any()
    assert ((fits[0].weights == 0) >= outside).all()


@pytest.mark.parametrize("method", ["ipw", "aipw", "lik2", "lik", "kernel"])
def test_cut_offs_at_the_ends_trim_nothing(data, method):
    assert_same(
        *(fc.fit(SCORE, OUTCOME, data, method=method, trim=trim) for trim in ((0, 1), None))
    )


def test_the_att_is_trimmed_on_one_side(data):
    fit = fc.fit(SCORE, OUTCOME, data, estimand="ATT", trim=(0.25, 0.7))
    assert_same(fit, fc.fit(SCORE, OUTCOME, data, estimand="ATT", trim=0.3))
    assert "score of at most 0.7" in words(fit)
    assert "lower cut-off is not used" in words(fit)


def test_the_optimal_cut_off_for_the_att_solves_s9():
    data = fc.datasets.yang_ding(2000, score="P2", seed=0)
    check = fc.balance(
        "T ~ x1 + x2 + x3 + x4 + x5 + x6", data, estimand="ATT", trim=fc.Trim("optimal", epsilon=0)
    )
    p, kept = check.propensity, check.weights > 0
    alpha = p[kept].sum() / (2 * (p / (1 - p))[kept].sum())
    assert (kept == (1 - p >= alpha)).all()
    assert f"at most {1 - alpha:.3g} (optimal" in words(check)

    def variance(cut):
        inside = p[p <= cut]
        return (inside / (1 - inside)).sum() / inside.sum() ** 2

    assert variance(1 - alpha) <= min(map(variance, np.linspace(0.5, 0.999, 200))) * (1 + 1e-5)


def test_good_overlap_needs_no_optimal_trimming(data):
    assert_same(*(fc.fit("T ~ z", "Y", data, trim=trim) for trim in ("optimal", None)))


def test_the_summary_and_balance_are_for_the_trimmed_population(lalonde):
    fit = fc.fit(*LALONDE, lalonde, trim=fc.Trim(0.1, epsilon=0))
    kept, treated = fit.propensity.between(0.1, 0.9), lalonde["treat"] == 1
    assert (
        f"score from 0.1 to 0.9 (hard cut). Set aside: {(~kept & treated).sum()} treated rows and "
        f"{(~kept & ~treated).sum():,} controls" in words(fit)
    )
    inside = fc.balance(LALONDE[0], lalonde[kept]).balance()
    np.testing.assert_allclose(fit.balance()["smd_before"], inside["smd_before"], atol=1e-9)


@pytest.fixture
def noisy():
    """The treated are the noisier, and more so at high x."""
    data = simulate(1200)
    noise = np.random.default_rng(1).normal(size=1200)
    return data.assign(Y=data["Y"] + 2 * data["T"] * np.exp(0.6 * data["x"]) * noise)


def by_variances(data, terms="~ x", epsilon=1e-4, entry=fc.fit, **options):
    trim = fc.Trim("optimal", epsilon=epsilon, variances=terms)
    return entry(SCORE, OUTCOME, data, trim=trim, **{"method": "aipw", "se": "sandwich"} | options)


@pytest.mark.parametrize("estimand", ["ATE", "ATT", "ATC", "mean"])
@pytest.mark.parametrize("terms", ["1", "x"])
def test_unequal_variances_solve_s12_and_s13(noisy, estimand, terms):
    options = {"entry": fc.mean} if estimand == "mean" else {"estimand": estimand}
    fit, variances = by_variances(noisy, f"~ {terms}", 0, **options), []
    fold = (fit.propensity.rank() - 1) % 10
    for t in (1, 0):
        rows = noisy[noisy["T"] == t]
        rows = rows.assign(square=smf.ols(OUTCOME, rows).fit().resid ** 2)
        variance = pd.Series(rows["square"].mean(), noisy.index)
        for held_out in range(10 if terms == "x" else 0):
            model = smf.glm("square ~ x", rows[fold[rows.index] != held_out], family=Poisson())
            variance[fold == held_out] = model.fit().predict(noisy[fold == held_out])
        variances.append(variance.clip(lower=rows["square"].mean() / 4))
    p, kept = fit.propensity, within(fit.propensity.to_numpy(), study_of(fit).fit.start.cutoffs)
    omega = {"ATT": p, "ATC": 1 - p}.get(estimand, 1 + 0 * p)
    k = omega * (variances[0] / p + (estimand != "mean") * variances[1] / (1 - p))
    assert (kept == (k <= 2 * (omega * k)[kept].sum() / omega[kept].sum())).all()
    assert (kept == (fit.weights > 0))[noisy["T"] == 1].all()
    assert kept.all() == (estimand == "ATT" and terms == "1")

    def bound(rows):  # (S11)
        return (omega * k)[rows].sum() / omega[rows].sum() ** 2

    # (S13) is a first-order condition, so among whole rows it can miss the least by 1 / n^2.
    assert bound(kept) <= min(bound(k <= cut) for cut in k) * (1 + 10 / len(k) ** 2)


def test_unequal_variances_gain_precision(noisy):
    equal = fc.fit(SCORE, OUTCOME, noisy, method="aipw", trim="optimal", se="sandwich")
    assert by_variances(noisy).std_error < equal.std_error


def test_each_row_keeps_its_cut_offs_in_a_refit(noisy):
    fit = by_variances(noisy, by="z")
    refit, step = study_of(fit).fit.refit(), np.eye(1, len(noisy), 5)[0]
    direction, slopes = directional(refit, np.ones(len(noisy)))
    assert fit.influence @ direction == approx(slopes[0] - slopes[1])
    np.testing.assert_allclose(refit(1 - step), refit(1 - step * (1 - 1e-9)))
    assert fit.bootstrap(60, seed=0).std_error == approx(fit.std_error, rel=0.25)


def test_unequal_variances_have_no_units_and_no_order(noisy):
    fit = by_variances(noisy, weights="w")
    moved = noisy[::-1].eval("Y = 1e6 * Y + 1e8").eval("x = x / 1e4 + 1").eval("w = w * 1e5")
    other = by_variances(moved, weights="w", treated=0)
    assert (other.estimate, other.std_error) == approx((-1e6 * fit.estimate, 1e6 * fit.std_error))


def test_unequal_variances_in_the_reports(noisy):
    fit = by_variances(noisy)
    assert "cut-offs that vary with the outcome's variance, ~ x (optimal" in words(fit)
    assert "log-linear in x" in words(fit.describe())
    assert "by variance" in words(fc.compare(fit, fc.fit(SCORE, OUTCOME, noisy)))
    assert not fit.plot("overlap", Figure().subplots()).lines[1:]
    constant = by_variances(noisy, "~ 1")
    assert "(optimal, with a variance for each group;" in words(constant)
    assert "constant within each group" in words(constant.describe())


def test_unequal_variances_with_repeated_learners(noisy):
    family = fc.Learner(LinearRegression(), repeats=2)
    fit = by_variances(noisy, family=family)
    assert fit.estimate == approx(by_variances(noisy).estimate, abs=0.5 * fit.std_error)


def test_unequal_variances_refusals(data):
    with refuses('write fc.Trim\\("optimal"'):
        fc.Trim(0.1, variances="~ 1")
    with refuses("variances= needs outcomes"):
        fc.balance(SCORE, data, trim=fc.Trim("optimal", variances="~ 1"))
    with refuses("variances= takes a one-sided"):
        by_variances(data, "Y ~ x")
    with refuses("no variances to trim by"):
        by_variances(data.eval("Y = x + T"))


def test_a_level_with_one_treated_row_does_not_pass_for_noiseless():
    data = simulate(1000).assign(g=lambda d: d.index < 200)
    data.loc[data["g"], "T"] = (data.index[:200] == 0) * 1.0
    fit = fc.fit("T ~ g + x", "Y ~ g + x", data, trim=fc.Trim("optimal", variances="~ g"))
    assert fit.weights[data["g"]].sum() < 0.01 * fit.weights.sum()


def test_a_method_without_an_outcome_model_says_what_chose_the_population(noisy):
    fit = by_variances(noisy, method="ipw")
    assert "fitted only for the variances of trim=" in words(fit)
    assert "squared residuals of a linear regression on age, x and" in fit.describe()


@needs_shared
@pytest.mark.parametrize("trim", [0.09, 0.095, 0.1, 0.105, 0.11])
def test_a_heavy_row_on_the_edge_does_not_swell_the_standard_error(trim):
    terms = "age + I(age^2) + educ + black + hisp + married + nodegree + re75 + re74 + u74 + u75"
    model = f"treat ~ {terms}", f"re78 ~ {terms}", shared("lalonde_dw_psid.csv")
    fit = fc.fit(*model, estimand="ATT", trim=trim)
    assert fit.std_error == approx(1510, rel=0.2)  # the bootstrap's, at 0.1
    if trim == 0.1:
        assert "a heavily weighted row at the trimming cut-off" in words(fit)
        assert "takes the trimmed sample as fixed" in fit.describe()
        plain = fc.fit(*model, estimand="ATT", trim=trim, se="sandwich")
        assert plain.std_error == approx(7575, abs=1)
        assert "intervals are too long" in words(plain)


def test_the_edge_counts_where_it_moves_the_population():
    rng = np.random.default_rng(0)
    x = rng.normal(size=500)
    t = rng.random(500) < 1 / (1 + np.exp(1 - 2 * x))
    model = "t ~ x", "y ~ x", {"x": x, "t": t, "y": 6 * t * x + rng.normal(size=500)}
    smooth, hard = (fc.fit(*model, trim=fc.Trim(0.35, epsilon=e)) for e in (1e-4, 0))
    assert smooth.std_error > 1.5 * hard.std_error
