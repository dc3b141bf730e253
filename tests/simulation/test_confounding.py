"""The bounds hold the truth when the confounder is as strong as they allow."""

import pytest

from benchmarks.confounding import SETS
from benchmarks.coverage import measure


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("odds", "Lambda 1.5, ATT, observed="),
        ("omitted", "omitted, ATE"),
        ("evalue", "E-value, difference"),
    ],
)
def test_the_limits_cover_and_the_bounds_are_sharp(kind, name):
    found = measure(SETS[kind][name], range(200))
    assert found["covers"] >= 92 and found["naive"] < 20
    assert abs(found["slack"]) < 6
