"""Intervals and tests from estimates and their covariance."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ..checks import is_number, require
from ..numerics.basis import whitener
from ..numerics.tape import Array


class ChiSquared(NamedTuple):
    """A joint test."""

    statistic: float
    df: int
    pvalue: float


def critical_value(level: float) -> float:
    require(
        is_number(level) and 0 < level < 1,
        f"level= is a probability between 0 and 1, such as 0.95; got {level!r}.",
    )
    return float(special.ndtri((1 + level) / 2))


def two_sided(z: Array) -> Array:
    return 2 * special.ndtr(-np.abs(z))


def interval(value: Array, se: Array, z: float, ratio: Array | bool) -> tuple[Array, Array]:
    """The Wald interval, from the log scale where `ratio` is true."""
    with np.errstate(all="ignore"):
        factor = np.exp(z * se / value)
        return (
            np.where(ratio, value / factor, value - z * se),
            np.where(ratio, value * factor, value + z * se),
        )


def wald(values: Array, cov: Array) -> ChiSquared:
    """The test that all the values have mean zero."""
    z = values @ whitener(cov)
    pvalue = special.chdtrc(len(z), z @ z) if len(z) else np.nan
    return ChiSquared(float(z @ z), len(z), float(pvalue))
