"""Bounds on the arms' means, the bounds on the effect that follow, and their confidence limits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..data.arms import Arm
from ..errors import FormulaCausalError
from ..fitting.fit import Fit
from ..inference.contrasts import contrast_of
from ..inference.intervals import interval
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
    fit: Fit, biases: Sequence[Mapping[str, Sequence[float]]], z: float
) -> list[dict[str, float]]:
    """Tan's section 4.3: mu_t + Delta_t (the share of the target population not in arm t).

    Each of `biases` has the two ends of Delta_t, under the name of the potential mean.
    """
    (given, found), rows = fit.retrace(), []
    shares = [mean(1 - arm.R, given.target) for arm in fit.arms]
    for deltas in biases:
        bounds = {
            (potential(arm), side): Bound.of(fit, mu + delta * share)
            for arm, mu, share in zip(fit.arms, found.means, shares, strict=True)
            for side, delta in zip(SIDES.values(), deltas[potential(arm)], strict=True)
        }
        rows.append(table_row(fit, bounds, z))
    return rows


def table_row(fit: Fit, bounds: dict[tuple[str, int], Bound], z: float) -> dict[str, float]:
    """The bounds of the effect and of each other quantity, and then their confidence limits."""
    contrast = contrast_of(fit)
    if contrast.null is not None:
        treated, control = map(potential, fit.arms)
        bounds = bounds | {
            ("effect", side): effect_bound(fit, bounds[treated, side], bounds[control, -side])
            for side in SIDES.values()
        }
    row, limits = {}, {}
    for name in ("effect", *map(potential, fit.arms), *map(counterfactual, fit.arms)):
        for word, side in SIDES.items():
            if bound := bounds.get((name, side)):
                ratio = name == "effect" and contrast.is_ratio
                row[f"{name}_{word}"] = bound.value
                limits[f"{name}_{word}_limit"] = limit(fit, bound, side, z, ratio)
    return row | limits


def effect_bound(fit: Fit, treated: Bound, control: Bound) -> Bound:
    contrast, means = contrast_of(fit), np.array([treated.value, control.value])
    try:
        value = contrast.of(means)[0]
    except FormulaCausalError:  # a mean has left the range in which the ratio exists
        return Bound(np.nan, treated.influence)
    return Bound(value, contrast.influence(means, [treated.influence, control.influence]))


def limit(fit: Fit, bound: Bound, side: int, z: float, ratio: bool) -> float:
    se = fit.sampling.standard_error(bound.influence)
    return float(interval(np.array(bound.value), np.array(se), z, ratio)[side > 0])
