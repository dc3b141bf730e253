"""The record of derivatives."""

import operator

import autograd.numpy as anp
import numpy as np
import pytest
from pytest import approx

from formulacausal.numerics.tape import (
    MixedRecords,
    combination,
    expit,
    gradient,
    inner,
    plain,
    variable,
)

X = np.array([1.0, 2.0, 4.0])


@pytest.mark.parametrize(
    "mix",
    [
        operator.add,
        operator.truediv,
        anp.maximum,
        inner,
        lambda a, b: anp.concatenate([a, X, b]),
        lambda a, b: combination(np.ones(2), a, b),
        lambda a, b: anp.exp(a).sum() * (2 * b)[0],
    ],
)
def test_values_from_two_records_do_not_mix(mix):
    first = variable(X)
    assert np.isfinite(gradient(anp.sum(mix(first, 3 * first)))).all()
    with pytest.raises(MixedRecords):
        mix(first, variable(X))


def test_a_record_does_not_start_inside_another():
    with pytest.raises(MixedRecords):
        variable(2 * variable(X))


def test_the_plain_value_of_another_record_is_a_constant():
    first, second = variable(X), variable(X + 1)
    assert gradient(inner(first**2, plain(second))) == approx(2 * X * (X + 1))
    assert (first < second).all()


def test_a_product_of_scalars_leaves_their_values_alone():
    a = expit(variable(np.array([0.3, 0.5]))[0])
    p, square = float(plain(a)), a * a
    for _ in range(2):
        np.testing.assert_allclose(gradient(square), [2 * p * p * (1 - p), 0])
