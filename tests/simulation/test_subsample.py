"""The summary's score check keeps its level on a subsample."""

import numpy as np
import pytest

import formulacausal as fc
from formulacausal.results.base import analysis_of
from tests.diagnostics.test_score_check import missing_a_square

pytestmark = pytest.mark.simulation


@pytest.mark.parametrize("options", [{}, {"cluster": "school"}])
def test_a_right_model_is_rejected_once_in_twenty(monkeypatch, options):
    monkeypatch.setattr("formulacausal.diagnostics.score_check.CHEAP", 8000)
    samples = (missing_a_square(6000, seed) for seed in range(400))
    fits = (fc.fit("right ~ a + b + c", "Y", each, method="ipw", **options) for each in samples)
    verdicts = [analysis_of(fit).score_check().verdicts[0] for fit in fits]
    assert {verdict.how for verdict in verdicts} == {"on a random 2,000 rows"}
    assert 0.025 < np.mean([verdict.rejects for verdict in verdicts]) < 0.08
