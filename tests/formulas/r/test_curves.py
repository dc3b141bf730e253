"""The splines' columns, against formulaic's."""

import numpy as np
import pytest
from formulaic import transforms

from formulacausal.formulas.r import curves
from formulacausal.formulas.r.vectors import number

X = np.r_[np.random.default_rng(0).normal(size=200), -1, -0.3, 1.5]
INNER, ENDS = np.array([-0.3, 0.2, 0.9]), np.array([-1, 1.5])


def stacked(columns):
    return np.column_stack(list(columns.values()))


@pytest.mark.parametrize("intercept", [False, True])
def test_natural_splines(intercept):
    got = curves.ns(number(X), None, number(INNER), intercept, number(ENDS), memory={})
    want = stacked(transforms.natural_cubic_spline(X, None, INNER, *ENDS, _state={}))
    np.testing.assert_allclose(got.values, want[:, 1 - intercept :], atol=1e-12)


@pytest.mark.parametrize("inner", [INNER, INNER[:0], INNER[[0, 0, 1]]])
@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("how", ["extend", "clip", "na", "zero"])
def test_b_splines(inner, degree, how):
    settings = degree, degree == 2
    got = curves.bs(
        number(X), None, number(inner), *settings, number(ENDS), extrapolation=how, memory={}
    )
    want = stacked(transforms.basis_spline(X, None, inner, *settings, *ENDS, how, _state={}))
    np.testing.assert_allclose(got.values, want, atol=1e-12)
