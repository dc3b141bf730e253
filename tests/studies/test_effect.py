"""What leaves an effect unchanged, whatever the method."""

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import OUTCOME, SCORE, assert_same, every_pair


@every_pair
@pytest.mark.parametrize("trim", [None, 0.25])
def test_swapping_the_arms(data, method, estimand, trim):
    mirror = {"ATT": "ATC", "ATC": "ATT"}.get(estimand, estimand)
    fit = fc.fit(SCORE, "Y ~ t*x + age", data, method=method, estimand=estimand, trim=trim)
    swapped = fc.fit(
        SCORE, "Y ~ t*x + age", data, method=method, estimand=mirror, trim=trim, treated=0
    )
    assert (swapped.estimate, swapped.std_error) == approx((-fit.estimate, fit.std_error), rel=1e-7)


@every_pair
def test_row_order_units_and_origins(data, method, estimand):
    score, outcome = "T ~ age + I(age**2) + x + z", "Y ~ t*x + age + I(age**2)"
    moved = data.sample(frac=1, random_state=0)
    moved = moved.assign(x=moved["x"] * -1e9 + 3e9, age=moved["age"] / 1e3 + 500)
    if method == "sbw":  # its tolerance applies to each column as written
        moved["age"] = data["age"] / 1e3
    fits = [fc.fit(score, outcome, d, method=method, estimand=estimand) for d in (data, moved)]
    assert_same(*fits, rtol=1e-5)
    np.testing.assert_allclose(fits[0].influence, fits[1].influence.sort_index(), atol=1e-6)


@pytest.mark.parametrize("method", ["lik", "lik2", "reg", "reg2", "aipw", "kernel", "tmle", "ctd"])
def test_units_and_origin_of_the_outcome(data, method):
    fit = fc.fit(SCORE, OUTCOME, data, method=method)
    for scale, origin in ((1e12, 0), (1e-12, 0), (1, 1e5)):
        moved = fc.fit(SCORE, OUTCOME, data.assign(Y=data["Y"] * scale + origin), method=method)
        assert (moved.estimate / scale, moved.std_error / scale) == approx(
            (fit.estimate, fit.std_error), rel=1e-6
        )
