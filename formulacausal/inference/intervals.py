"""The sandwich, as a gradient in the case weights.

Row i's influence is w_i d(estimate)/d(w_i). Its sum of squares equals the sandwich of all
the stacked estimating equations, with every fit counted and no model assumed right.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..checks import is_number, require
from ..numerics.tape import Array, Traced, gradient, is_traced


def influence(scalar: Traced, w: Array) -> Array:
    return w * gradient(scalar) if is_traced(scalar) else np.zeros(len(w))


def contributions(values: Array, clusters: Array | None) -> Array:
    """Independent parts whose squares sum to the variance: rows, or scaled cluster sums."""
    if clusters is None:
        return values
    totals = np.bincount(clusters, values)
    require(
        len(totals) > 1,
        "There is only one cluster, so a clustered standard error does not exist. "
        "Leave out cluster=, or cluster on a finer unit.",
    )
    return totals * np.sqrt(len(totals) / (len(totals) - 1))


def covariance(influences: Sequence[Array], clusters: Array | None) -> Array:
    parts = np.array([contributions(values, clusters) for values in influences])
    return parts @ parts.T


def standard_error(values: Array, clusters: Array | None) -> float:
    return float(np.linalg.norm(contributions(values, clusters)))


def critical_value(level: float) -> float:
    require(
        is_number(level) and 0 < level < 1,
        f"level= is a probability between 0 and 1, such as 0.95; got {level!r}.",
    )
    return float(special.ndtri((1 + level) / 2))


def two_sided(z: Array) -> Array:
    return 2 * special.ndtr(-np.abs(z))
