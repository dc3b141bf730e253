"""Bounds on the arms' means, the bounds on the effect that follow, and their confidence limits."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import numpy as np

from ..data.arms import Arm
from ..errors import FormulaCausalError
from ..fitting.fit import Fit
from ..inference.intervals import Estimate
from ..inference.uncertainty import Inference, OutcomeMean
from ..numerics.tape import Array, Traced, plain

ENDS = {"lower": -1, "upper": 1}


def potential(arm: Arm) -> str:
    """The column of an arm's potential mean, in a table of bounds."""
    return f"mu{arm.code}"


def counterfactual(arm: Arm) -> str:
    """The column of an arm's mean potential outcome among the rows that are not in it."""
    return ("y0_treated", "y1_control")[arm.code]


def bound(inference: Inference, arm: Arm, traced: Traced, stretch: float) -> OutcomeMean:
    """A bound on an arm's mean that weights its events by up to `stretch`.

    A score interval must follow that, for it acts on the events that were not seen as well.
    """
    fit = inference.fit
    if (events := inference.events[fit.arms.position(arm.name)]) and not events.rows:
        events = events._replace(size=events.size / stretch)
    influence = inference.with_unseen(arm, fit.sampling.influence(traced), fit.arrays.y)
    return OutcomeMean(float(plain(traced)), influence, events)


def shifted(inference: Inference, arm: Arm, shift: float, influence: Array) -> OutcomeMean:
    """An arm's mean, moved by an amount that has some influence values of its own."""
    k = inference.fit.arms.position(arm.name)
    if events := inference.events[k]:
        events = events._replace(origin=events.origin + shift)
    return OutcomeMean(inference.fit.means[k] + shift, inference.influence[k] + influence, events)


def table_row(
    inference: Inference, bounds: Mapping[tuple[str, int], OutcomeMean], z: float
) -> dict[str, float]:
    """The bounds of the effect and of each other quantity, and then their confidence limits."""
    arms, found = inference.fit.arms, {}
    for side in ENDS.values():
        if len(arms) == 2 and (potential(arms.first), side) in bounds:
            treated, control = map(potential, arms)
            found["effect", side] = effect(inference, bounds[treated, side], bounds[control, -side])
        for (k, arm), column in itertools.product(enumerate(arms), (potential, counterfactual)):
            if one := bounds.get((column(arm), side)):
                found[column(arm), side] = inference.like_mean(k, one)
    row, limits = {}, {}
    for name in ("effect", *map(potential, arms), *map(counterfactual, arms)):
        for word, side in ENDS.items():
            if estimate := found.get((name, side)):
                row[f"{name}_{word}"] = estimate.value
                limits[f"{name}_{word}_limit"] = estimate.limits(z)[side > 0]
    return row | limits


def effect(inference: Inference, treated: OutcomeMean, control: OutcomeMean) -> Estimate:
    try:
        return inference.like_means([treated, control]).estimates[0]
    except FormulaCausalError:  # a mean has left the range in which the ratio exists
        return Estimate(np.nan, np.nan)


def toward_no_effect(fit: Fit) -> int:
    """The side on which a bound meets no effect: -1 for the lower bound, or 1 for the upper."""
    return -1 if fit.means[0] > fit.means[1] else 1
