"""Yang and Ding's trimming: the cut-offs, and the population within them."""

from __future__ import annotations

import numpy as np

from ..checks import require
from ..data.arms import Arms
from ..data.estimands import Estimand
from ..models.score import FittedScore
from ..models.variances import Variances
from ..numerics.tape import Array, Traced, ndtr, plain, product
from ..options import Trim
from .optimal_set import optimal

# The scores to keep: one range, or under a model of the outcome's variance, one for each row.
Cutoffs = tuple[Array | float, Array | float]

ON_EDGE = 0.01  # the least inclusion weight, and the least that it lacks
HEAVY = 0.1  # of an arm's weight


def cutoffs(
    trim: Trim, estimand: Estimand, scored: Arms, w: Array, variances: Variances | None
) -> Cutoffs:
    """The ATT needs only an upper end, the ATC a lower one."""
    if isinstance(trim.low, str):
        low, high = optimal(estimand, scored, w, variances)
    else:
        low, high = float(trim.low), float(1 - trim.low if trim.high is None else trim.high)
    return low if estimand.cuts[0] else 0.0, high if estimand.cuts[1] else 1.0


def by_row(ends: Cutoffs | None) -> bool:
    return ends is not None and any(map(np.ndim, ends))


def of_rows(ends: Cutoffs | None, rows: Array) -> Cutoffs | None:
    if ends is None:
        return None
    low, high = (end[rows] if isinstance(end, np.ndarray) else end for end in ends)
    return low, high


def within(p: Array, ends: Cutoffs) -> Array:
    return (p >= ends[0]) & (p <= ends[1])


def inclusion(score: FittedScore, ends: Cutoffs, epsilon: float) -> Traced:
    """Each row's weight in the trimmed population."""
    p = score.arms.first.pi
    inside = within(plain(p), ends)
    what = (
        "by variances=" if by_row(ends) else f"to propensity scores from {ends[0]:g} to {ends[1]:g}"
    )
    require(
        all(inside @ group.R >= 2 for group in score.arms.groups),
        f"Trimming {what} leaves a group with fewer than two rows. The propensity scores run from "
        f"{plain(p).min():.3g} to {plain(p).max():.3g}: widen the cut-offs.",
    )
    weight = _edge(p, ends, epsilon)
    return weight if score.certain is None else weight * (inside | ~score.certain)


def has_heavy_edge(included: Array | float, weights: Array, arms: Arms, y: Array) -> bool:
    """Whether a row on the smooth edge would carry much of its arm's weight or variance.

    The estimate then turns sharply as that row crosses the cut-off, and its derivative spikes.
    """
    if not isinstance(included, np.ndarray):
        return False
    rows = np.flatnonzero((included > ON_EDGE) & (included < 1 - ON_EDGE))
    for own in (np.abs(weights) * arm.R for arm in arms):
        squares = (own * (y - own @ y / own.sum())) ** 2
        if (own[rows] / included[rows] > HEAVY * own.sum()).any():
            return True
        if (squares[rows] / included[rows] ** 2 > 3 * HEAVY * squares.sum()).any():
            return True
    return False


def _edge(p: Traced, ends: Cutoffs, epsilon: float) -> Traced:
    """Yang and Ding's inclusion weight: the indicator (3), or its smooth form (6)."""
    low, high = ends
    if epsilon == 0:
        return within(plain(p), ends).astype(float)
    sd = np.sqrt(epsilon)
    weight = product(
        ndtr((p - low) / sd) if np.any(low > 0) else 1.0,
        ndtr((high - p) / sd) if np.any(high < 1) else 1.0,
    )
    # Ten deviations out the weight is 1e-23, yet an inverse score can be larger still.
    return weight * within(plain(p), (low - 10 * sd, high + 10 * sd))
