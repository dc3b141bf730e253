"""Matching's intervals keep their level."""

import pytest
from pytest import approx

from benchmarks.coverage import measure
from benchmarks.matching_coverage import SIMULATED


@pytest.mark.parametrize(
    "name", ["300 rows, ATE", "300 rows, ATT", "pairs, adjusted", "30 clusters, treated whole, ATE"]
)
def test_coverage(name):
    assert measure(SIMULATED[name], range(300))["covers"] == approx(95.5, abs=3.5)
