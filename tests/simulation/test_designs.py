"""fc.did and fc.late are doubly robust, and their intervals, bands and tests keep their level."""

import pytest
from pytest import approx

from benchmarks import designs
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
