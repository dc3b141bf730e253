"""The interval for an average causal response keeps its level at any strength."""

import pytest
from pytest import approx

from benchmarks.coverage import measure
from benchmarks.doses import SETS


@pytest.mark.parametrize(("kind", "name"), [("strong", "strong"), ("weak", "a push of 0.1")])
def test_coverage(kind, name):
    assert measure(SETS[kind][name], range(200))["set"] == approx(95.5, abs=3.5)
