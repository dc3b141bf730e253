"""fc.did and fc.late are doubly robust, and their intervals, bands and tests keep their level."""

from functools import partial

import pytest
from pytest import approx

from benchmarks import designs, sections
from benchmarks.coverage import measure
from tests.simulation.test_incomplete import SAMPLES, assert_sound


@pytest.mark.parametrize("models", designs.MODELS[1:])
def test_staggered_adoption_with_either_model_wrong(models):
    found = designs.did(1000, *models, "never", None, SAMPLES)
    assert_sound(found)
    assert found["band"] == approx(0.955, abs=0.04)
    assert found["pretest rejects"] < 0.1


@pytest.mark.parametrize("estimand", ["LATE", "LATT"])
@pytest.mark.parametrize("models", designs.MODELS[1:])
def test_an_instrument_with_either_side_wrong(estimand, models):
    assert_sound(designs.late(2000, estimand, *models, 2, "uniform", SAMPLES))


def test_a_weak_instrument():
    found = designs.weak(1000, 0.01, SAMPLES)
    assert found["Anderson-Rubin covers"] == approx(0.95, abs=0.04)
    assert found["the t ratio's"] < 0.85


@pytest.mark.parametrize("name", ["500 rows, score wrong", "500 rows, outcome wrong"])
def test_cross_sections_with_either_model_wrong(name):
    found = measure(sections.SETS["intervals"][name], range(300))
    assert found["covers"] == approx(95, abs=4)


@pytest.mark.parametrize(("restriction", "M"), [("relative", 1.0), ("smooth", 0.1)])
def test_the_bounds_cover_when_trends_differ_by_all_that_they_allow(restriction, M):
    cell = partial(sections.bounds, restriction=restriction, M=M, units=600, scale=0.3)
    found = measure(cell, range(100))
    assert found["covers"] >= 90
    assert found["as if parallel"] < 20
