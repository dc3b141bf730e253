"""Bounds on the arms' means, the bounds on the effect that follow, and their confidence limits."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from ..analysis.bounds import ENDS, counterfactual, potential
from ..data.arms import Arm
from ..errors import FormulaCausalError
from ..inference.intervals import Estimate
from ..inference.uncertainty import Inference, OutcomeMean
from ..numerics.tape import Traced, mean, plain


def bound(
    inference: Inference, arm: Arm, traced: Traced, shift: float = 0, stretch: float = 1
) -> OutcomeMean:
    """A bound that moves an arm's mean by `shift`, or weights its events by up to `stretch`.

    A score interval must follow both, for they act on the events that were not seen as well.
    """
    fit = inference.fit
    if events := inference.events[fit.arms.position(arm.name)]:
        size = events.size if events.rows else events.size / stretch
        events = events._replace(origin=events.origin + shift, size=size)
    influence = inference.with_unseen(arm, fit.sampling.influence(traced), fit.arrays.y)
    return OutcomeMean(float(plain(traced)), influence, events)


def bias_rows(
    inference: Inference, biases: Sequence[Mapping[str, Sequence[float]]], z: float
) -> list[dict[str, float]]:
    """Tan's section 4.3: mu_t + Delta_t (the share of the target population not in arm t).

    Each of `biases` has the two ends of Delta_t, under the name of the potential mean.
    """
    fit = inference.fit
    (given, found), rows = fit.retrace(), []
    shares = [mean(1 - arm.R, given.target) for arm in fit.arms.assigned]
    for deltas in biases:
        bounds = {
            (potential(arm), side): bound(inference, arm, mu + delta * share, delta * plain(share))
            for arm, mu, share in zip(fit.arms, found.means, shares, strict=True)
            for side, delta in zip(ENDS.values(), deltas[potential(arm)], strict=True)
        }
        rows.append(table_row(inference, bounds, z))
    return rows


def table_row(
    inference: Inference, bounds: Mapping[tuple[str, int], OutcomeMean], z: float
) -> dict[str, float]:
    """The bounds of the effect and of each other quantity, and then their confidence limits."""
    arms, found = inference.fit.arms, {}
    for side in ENDS.values():
        if len(arms) == 2:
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
