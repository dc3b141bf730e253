"""Whether an arm has so few events that it needs a score interval."""

from __future__ import annotations

import numpy as np

from ..data.arms import Arm
from ..fitting.fit import Fit
from ..numerics.tape import Array, mean
from .score_intervals import FEW_EVENTS, Events

FEW_CLUSTERS = 3  # with events, for an arm's own variance to show that they come in clusters


def few_events(fit: Fit, y: Array, ends: tuple[float, float]) -> list[Events | None]:
    """For each arm, its events if they are few.

    An event is an outcome away from the end of its range at which most of the arm lies: a
    death, or a survival, or a count or a cost above zero.
    """
    fixed = [arm for arm in fit.arms if fit.arrays.fixed_in(arm) is not None]
    return [None if arm in fixed else _few_events(fit, arm, y, ends) for arm in fit.arms]


def _few_events(fit: Fit, arm: Arm, y: Array, ends: tuple[float, float]) -> Events | None:
    weights = np.abs(fit.weights) * arm.R
    present = weights > 1e-6 * weights.max()  # smooth trimming leaves no weight at exactly 0
    count = np.count_nonzero(present)
    for origin in ends:
        away = y != origin
        rows = int(np.count_nonzero(away & present))
        if 2 * rows > count or 2 * rows == count <= 2:
            continue
        if np.count_nonzero(~away) == 1:  # any sample has a least and a greatest row
            continue
        excess = y - origin
        size = fit.rows_worth(arm, excess)
        if np.count_nonzero(fit.sampling.totals(away & present)) < FEW_CLUSTERS:
            size /= _design_effect(fit, excess, weights)
        if (effective := size * mean(away, weights)) < FEW_EVENTS:
            # E(d^2) / E(d) is an event's typical size, and is exact for a binary outcome.
            sizes = [r @ excess**2 / (r @ excess) for r in (arm.R, fit.arms.seen) if r @ away]
            unit = float(max(sizes, key=abs, default=sum(ends) - 2 * origin))
            return Events(origin, unit, rows, effective, mean(excess, weights) / unit, size)
    return None


def _design_effect(fit: Fit, excess: Array, weights: Array) -> float:
    """What clusters do to the variance, judged from the events of all arms.

    Without any event, it is the worst that they could do.
    """
    sampling = fit.sampling
    if not sampling.is_clustered:
        return 1.0
    bases = [fit.base * arm.R for arm in fit.arms]
    parts = [base * (excess - mean(excess, base)) for base in bases] if excess.any() else [weights]
    apart = sum(part @ part for part in parts)
    together = sum(np.sum(sampling.totals(part) ** 2) for part in parts)
    return max(together / apart, 1.0) if apart else 1.0
