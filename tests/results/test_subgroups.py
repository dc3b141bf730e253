"""What the subgroups report together."""

import numpy as np
from pytest import approx
from scipy import stats

import formulacausal as fc
from tests.support import OUTCOME, SCORE, simulate, words


def test_the_test_of_equal_effects(data):
    groups = fc.fit(SCORE, OUTCOME, data, by="z", se="sandwich").subgroups
    z = groups.params.diff().iloc[1] / np.linalg.norm(groups.std_errors)
    assert groups.test == approx((z**2, 1, 2 * stats.norm.sf(abs(z))))
    assert "Left out as constant or collinear: z" in words(groups[0])
    assert (
        fc.fit(SCORE, OUTCOME, simulate(2000), by=simulate(2000)["x"] > 0).subgroups.test.pvalue
        < 1e-6
    )
