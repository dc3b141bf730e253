"""Ratios of the two means."""

import pytest
from pytest import approx

import formulacausal as fc
from tests.support import SCORE, assert_influence


@pytest.mark.parametrize("contrast", ["ratio", "odds_ratio"])
def test_ratios(data, contrast):
    options = {"contrast": contrast, "family": "binomial"}
    assert_influence(lambda w: fc.fit(SCORE, "event ~ x", data, weights=w, **options), data["w"])
    fit = fc.fit(SCORE, "event ~ x", data, contrast=contrast)
    mu = fit.params.iloc[1:].to_numpy()
    scale = mu if contrast == "ratio" else mu / (1 - mu)
    assert fit.estimate == approx(scale[0] / scale[1])
    lower, upper = fit.conf_int(1 - fit.pvalues.iloc[0]).iloc[0]
    assert (lower, lower * upper) == approx((1, fit.estimate**2))
