"""Yang and Ding's trimming: the cut-offs, and the population within them."""

from __future__ import annotations

import numpy as np

from ..checks import require
from ..data.arms import Arms
from ..data.estimands import Estimand
from ..models.score import FittedScore
from ..numerics.tape import Array, Traced, ndtr, plain, product
from ..options import Trim

Cutoffs = tuple[float, float]


def cutoffs(trim: Trim, estimand: Estimand, scored: Arms, w: Traced) -> Cutoffs:
    """The range of scores to keep. The ATT needs only an upper end, the ATC a lower one."""
    if isinstance(trim.low, str):
        low = _optimal(estimand, scored, plain(w))
        high = 1 - low
    else:
        low, high = trim.low, 1 - trim.low if trim.high is None else trim.high
    return float(low) if estimand.cuts[0] else 0.0, float(high) if estimand.cuts[1] else 1.0


def within(p: Array, ends: Cutoffs) -> Array:
    return (p >= ends[0]) & (p <= ends[1])


def inclusion(score: FittedScore, ends: Cutoffs, epsilon: float) -> Traced:
    """Each row's weight in the trimmed population."""
    p = score.arms.first.pi
    inside = within(plain(p), ends)
    require(
        all(inside @ group.R >= 2 for group in score.arms.groups),
        f"Trimming to scores from {ends[0]:g} to {ends[1]:g} leaves an arm with fewer than two "
        f"rows. The scores run from {plain(p).min():.3g} to {plain(p).max():.3g}: widen "
        "the cut-offs.",
    )
    weight = _edge(p, ends, epsilon)
    return weight if score.certain is None else weight * (inside | ~score.certain)


def _edge(p: Traced, ends: Cutoffs, epsilon: float) -> Traced:
    """Yang and Ding's inclusion weight: the indicator (3), or its smooth form (6)."""
    low, high = ends
    if epsilon == 0:
        return within(plain(p), ends).astype(float)
    sd = np.sqrt(epsilon)
    weight = product(
        ndtr((p - low) / sd) if low > 0 else 1.0, ndtr((high - p) / sd) if high < 1 else 1.0
    )
    # Ten deviations out the weight is 1e-23, yet an inverse score can be larger still.
    return weight * within(plain(p), (low - 10 * sd, high + 10 * sd))


def _optimal(estimand: Estimand, scored: Arms, w: Array) -> float:
    """The smallest alpha that solves Yang and Ding's (S13), with equal outcome variances.

    Rows are kept while g <= gamma = 2 E(g | g <= gamma) in the target population. For the
    ATE g = 1 / (pi (1 - pi)), which is Crump's rule; for the ATT g = 1 / (1 - pi).
    """
    focal = estimand.focal_arm(scored)
    pi, rest = plain((focal or scored.first).pi), plain((focal or scored.first).rest)
    g, mass = (1 / (pi * rest), w) if focal is None else (1 / rest, w * pi)
    order = np.argsort(g)
    g, mass = g[order], mass[order]
    gamma = 2 * np.cumsum(mass * g) / np.cumsum(mass)
    last = np.flatnonzero(g <= gamma)[-1]
    if last == len(g) - 1:
        return 0.0
    bound = 1 / gamma[last]
    return float(0.5 - np.sqrt(0.25 - bound) if focal is None else bound)
