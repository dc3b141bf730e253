"""Weights for censoring, which pass a censored row's weight on to those that are still followed.

A row is complete if it has its event by the horizon, or is followed that far. With G_i for its
chance of staying until then, its mass is a_i / G_i, where a_i is the method's weight. If G is the
arm's weighted Kaplan-Meier curve of censoring, the masses of the events are exactly the steps of
the weighted Kaplan-Meier curve of survival (Satten and Datta 2001). With covariates, G_i comes from
a Cox model for censoring, whose baseline is fitted under the same weights.
"""

from __future__ import annotations

import autograd.numpy as anp
import numpy as np

from ...data.arms import Arm
from ...errors import FormulaCausalError
from ...numerics.tape import Traced, gather, plain, so_far
from .baseline import EventTimes
from .timeline import Timeline, or_one

NEGLIGIBLE = 1e-6  # of the largest weight; smooth trimming leaves no weight at exactly 0


def masses(line: Timeline, a: Traced, r: Traced, arm: Arm, horizon: float) -> Traced:
    """The mass of each of a timeline's rows, from their weights and relative hazards of censoring.

    Without covariates, `r` is None.
    """
    if not line.lost.any():
        return a
    at_risk, is_loss = line.at_risk(a), line.totals(line.lost) > 0
    size, floor = np.append(plain(at_risk), 0), NEGLIGIBLE * plain(a).max()
    if (is_last := is_loss & (size[:-1] > floor) & (size[1:] <= floor)).any():
        raise FormulaCausalError(
            f"The {arm.noun}s are followed only until {line.times[is_last][0]:g}, so nothing is "
            f"known of them at {horizon:g}. Ask about an earlier time, with fc.Survival(horizon)."
        )
    if r is not None:
        times = EventTimes.of(line.stages, line.lost, plain(a))
        passed = times.passed(times.steps(a, r), len(line.rows))
        return a * (1 - line.lost) * anp.exp(r * (1 - line.lost) * passed)
    logs, is_loss = anp.log(or_one(at_risk)), is_loss & (size[1:] > 0)
    steps = (logs - gather(logs, np.arange(1, len(logs) + 1).clip(max=len(logs) - 1))) * is_loss
    return a * (1 - line.lost) * gather(anp.exp(so_far(steps)), line.stages)
