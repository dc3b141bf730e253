"""Target populations that depend on the score: trimming (Yang and Ding) and the overlap."""

from __future__ import annotations

import numpy as np

from ..numerics.tape import Array, Traced, ndtr, plain, product
from ..options import Trim

Cutoffs = tuple[float, float]


def cutoffs(trim: Trim, focal: int | None, p: tuple[Traced, Traced], w: Traced) -> Cutoffs:
    """The range of scores to keep. The ATT needs only an upper end, the ATC a lower one."""
    if isinstance(trim.low, str):
        low = _optimal((plain(p[0]), plain(p[1])), plain(w), focal)
        high = 1 - low
    else:
        low, high = trim.low, 1 - trim.low if trim.high is None else trim.high
    return 0.0 if focal == 1 else float(low), 1.0 if focal == 0 else float(high)


def within(p: Array, ends: Cutoffs) -> Array:
    return (p >= ends[0]) & (p <= ends[1])


def inclusion(p: Traced, ends: Cutoffs, epsilon: float) -> Traced:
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


def _optimal(p: tuple[Array, Array], w: Array, focal: int | None) -> float:
    """The smallest alpha that solves Yang and Ding's (S13), with equal outcome variances.

    Rows are kept while g <= gamma = 2 E(g | g <= gamma) in the target population. For the
    ATE g = 1 / (pi (1 - pi)), which is Crump's rule; for the ATT g = 1 / (1 - pi).
    """
    g, mass = (1 / (p[0] * p[1]), w) if focal is None else (1 / p[1 - focal], w * p[focal])
    order = np.argsort(g)
    g, mass = g[order], mass[order]
    gamma = 2 * np.cumsum(mass * g) / np.cumsum(mass)
    last = np.flatnonzero(g <= gamma)[-1]
    if last == len(g) - 1:
        return 0.0
    bound = 1 / gamma[last]
    return float(0.5 - np.sqrt(0.25 - bound) if focal is None else bound)
