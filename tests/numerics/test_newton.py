"""The solver."""

import numpy as np
import pytest

import formulacausal as fc
from tests.support import SCORE, assert_same, simulate


@pytest.mark.parametrize("method", ["aipw", "lik2", "reg"])
def test_a_warm_start_on_a_large_sample_finds_the_same_root(method, monkeypatch):
    data = simulate(70_000)
    warm = fc.fit(SCORE, "event ~ x", data, method=method, family="binomial", estimand="ATT")
    monkeypatch.setattr("formulacausal.numerics.newton.THIN_ABOVE", np.inf)
    assert_same(
        warm,
        fc.fit(SCORE, "event ~ x", data, method=method, family="binomial", estimand="ATT"),
        rtol=1e-6,
    )
