"""The families of the outcome regression."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import autograd.numpy as anp

from ..numerics.newton import Equation
from ..numerics.tape import Traced, expit, mills, ndtr, plain
from .links import Pair, logistic


class Family(NamedTuple):
    """A quasi-likelihood, so that only the mean must be right."""

    mean: Callable[[Traced], Traced]  # the inverse of the link
    equation: Equation | None  # None for least squares
    variance: Callable[[Traced], Traced]  # at a mean, up to a factor
    low: float = -math.inf  # the outcomes that it takes
    high: float = math.inf
    canonical: bool = True  # its equation is sum x (y - mean) = 0

    @property
    def is_log(self) -> bool:
        return self.mean is anp.exp


def poisson(eta: Traced, y: Traced) -> Pair:
    mean = anp.exp(eta)
    return y - mean, mean


def _gamma(eta: Traced, y: Traced) -> Pair:
    ratio = y * anp.exp(-eta)
    return ratio - 1, ratio


def _probit(eta: Traced, y: Traced) -> Pair:
    """The probit's score and information in eta, where y may be a share."""
    up, down = mills(eta), mills(-eta)
    a, b, at = plain(up), plain(down), plain(eta)
    return y * up - (1 - y) * down, y * a * (a + at) + (1 - y) * b * (b - at)


FAMILIES = {
    "gaussian": Family(lambda eta: eta, None, anp.ones_like),
    "binomial": Family(expit, logistic, lambda m: m * (1 - m), 0, 1),
    "poisson": Family(anp.exp, poisson, lambda m: m, 0),
    "probit": Family(ndtr, _probit, lambda m: m * (1 - m), 0, 1, canonical=False),
    "gamma": Family(anp.exp, _gamma, lambda m: m**2, 0, canonical=False),
}
CANONICAL = tuple(name for name, family in FAMILIES.items() if family.canonical)
SHARES = tuple(name for name, family in FAMILIES.items() if family.high == 1)
