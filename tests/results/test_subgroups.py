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


def test_a_subgroup_does_not_claim_that_no_row_was_dropped():
    data = simulate(600)
    data = data.assign(x=data["x"].mask(data.index < 30))
    own = fc.fit("T ~ x", "Y ~ x", data, by="z").subgroups[1]
    assert "used, 30 dropped in the whole sample; missing: x (30)" in words(own)
    assert "after dropping 30 in the whole sample" in own.describe()
