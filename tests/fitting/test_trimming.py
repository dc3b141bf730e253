"""Yang and Ding's trimming."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import ndtr

import formulacausal as fc
from tests.support import LALONDE, OUTCOME, PAIRS, SCORE, assert_same, words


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
