"""The intervals for a time to an event keep their level."""

import pytest
from pytest import approx

from benchmarks.coverage import measure
from benchmarks.survival_coverage import SETS


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("censored", "60% censored, by covariates: rmst"),
        ("few events", "about 30 events: hazard"),
        ("wrong", "wrong score: risk"),
    ],
)
def test_coverage(kind, name):
    assert measure(SETS[kind][name], range(300))["covers"] == approx(95.5, abs=3.5)
