"""Weighted distribution functions and their inverses."""

from __future__ import annotations

import numpy as np

from .tape import Array


def step_function(x: Array, w: Array) -> tuple[Array, Array]:
    """The distinct values that have weight, and the share of it at or below each."""
    values, which = np.unique(x[w > 0], return_inverse=True)
    total = np.cumsum(np.bincount(which, w[w > 0]))
    return values, total / total[-1]


def weighted_quantiles(x: Array, w: Array, levels: Array) -> Array:
    """The smallest values at which the distribution function reaches each level."""
    values, shares = step_function(x, w)
    # The margin keeps rounding in the running total from skipping an exact hit.
    return values[np.searchsorted(shares, np.minimum(levels, 1) - 1e-11)]
