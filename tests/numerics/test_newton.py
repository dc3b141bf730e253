"""The solver."""

import numpy as np
import pytest

import formulacausal as fc
from tests.support import SCORE, assert_same, simulate


@pytest.mark.parametrize("method", ["aipw", "lik2", "reg"])
def test_a_warm_start_on_a_large_sample_finds_the_same_root(method, monkeypatch):
    data, options = simulate(70_000), {"method": method, "family": "binomial", "estimand": "ATT"}
    warm = fc.fit(SCORE, "event ~ x", data, **options)
    monkeypatch.setattr("formulacausal.numerics.newton.THIN_ABOVE", np.inf)
    cold = fc.fit(SCORE, "event ~ x", data, **options)
    assert_same(warm, cold, rtol=1e-6)
    assert not warm.influence.equals(cold.influence)  # by rounding, or no warm start was used
