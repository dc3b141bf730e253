"""Bounds on the arms' means, the bounds on the effect that follow, and their confidence limits."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..data.arms import Arm
from ..errors import FormulaCausalError
from ..fitting.fit import Fit
from ..inference.intervals import Estimate
from ..inference.uncertainty import Inference
from ..numerics.tape import Array, Traced, mean, plain

SIDES = {"lower": -1, "upper": 1}


class Bound(NamedTuple):
    value: float
    influence: Array

    @classmethod
    def of(cls, fit: Fit, traced: Traced) -> Bound:
        return cls(float(plain(traced)), fit.sampling.influence(traced))


def potential(arm: Arm) -> str:
    """The column of an arm's potential mean."""
    return f"mu{arm.code}"


def counterfactual(arm: Arm) -> str:
    """And that of its outcome's mean among the rows that are not in it."""
    return ("y0_treated", "y1_control")[arm.code]


def bias_rows(
    inference: Inference, biases: Sequence[Mapping[str, Sequence[float]]], z: float
) -> list[dict[str, float]]:
    """Tan's section 4.3: mu_t + Delta_t (the share of the target population not in arm t).

    Each of `biases` has the two ends of Delta_t, under the name of the potential mean.
    """
    fit = inference.fit
    (given, found), rows = fit.retrace(), []
    shares = [mean(1 - arm.R, given.target) for arm in fit.arms]
    for deltas in biases:
        bounds = {
            (potential(arm), side): Bound.of(fit, mu + delta * share)
            for arm, mu, share in zip(fit.arms, found.means, shares, strict=True)
            for side, delta in zip(SIDES.values(), deltas[potential(arm)], strict=True)
        }
        rows.append(table_row(inference, bounds, z))
    return rows


def table_row(
    inference: Inference, bounds: Mapping[tuple[str, int], Bound], z: float
) -> dict[str, float]:
    """The bounds of the effect and of each other quantity, and then their confidence limits."""
    arms, found = inference.fit.arms, {}
    for side in SIDES.values():
        if len(arms) == 2:
            treated, control = map(potential, arms)
            found["effect", side] = effect(inference, bounds[treated, side], bounds[control, -side])
        for (k, arm), column in itertools.product(enumerate(arms), (potential, counterfactual)):
            if bound := bounds.get((column(arm), side)):
                found[column(arm), side] = inference.like_mean(k, *bound)
    row, limits = {}, {}
    for name in ("effect", *map(potential, arms), *map(counterfactual, arms)):
        for word, side in SIDES.items():
            if estimate := found.get((name, side)):
                row[f"{name}_{word}"] = estimate.value
                limits[f"{name}_{word}_limit"] = estimate.limits(z)[side > 0]
    return row | limits


def effect(inference: Inference, treated: Bound, control: Bound) -> Estimate:
    try:
        influences = treated.influence, control.influence
        return inference.like_means([treated.value, control.value], influences).estimates[0]
    except FormulaCausalError:  # a mean has left the range in which the ratio exists
        return Estimate(np.nan, np.nan)
