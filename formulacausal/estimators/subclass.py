"""Rosenbaum and Rubin's (1984) subclassification on the score."""

from __future__ import annotations

import numpy as np

from ..errors import FormulaCausalError
from ..notes import Note
from ..numerics.quantile import step_function
from ..numerics.tape import Traced, density, inner, is_traced, mean, plain, variance, wiggle
from .inputs import ArmMeans, EstimatorInput


def subclass(s: EstimatorInput) -> ArmMeans:
    """Each arm's mean within subclasses, averaged by their shares of the target population."""
    classes, z = s.settings.classes, s.score.log_odds
    # A score's subclass is that of its mid-rank, so swapping the arms mirrors the subclasses.
    values, shares = step_function(plain(z), plain(s.target))
    mass = np.diff(shares, prepend=0)
    heavy = mass > s.arrays.size ** (-1 / 2)
    ranks = np.minimum(np.floor((shares - mass / 2) * classes + 1e-9), classes - 1)
    below = [
        _below(s, z, (values[j] + values[j + 1]) / 2, heavy[j] or heavy[j + 1])
        for j in np.flatnonzero(np.diff(ranks))
    ]
    weights = 0.0
    for k, (lower, upper) in enumerate(zip([0.0, *below], [*below, s.arrays.ones], strict=True)):
        member = upper - lower
        for arm in s.arms:
            rows = member * s.kept * arm.R
            if plain(rows).sum() <= 1e-9 * plain(s.kept).mean():
                raise FormulaCausalError(
                    f"Subclass {k + 1} of {len(below) + 1} has no {arm.name} rows, so the groups "
                    "cannot be compared in it. Use fewer subclasses, as in method=fc.Subclass(3), "
                    "or trim=, or another estimand."
                )
            weights = weights + rows * (inner(s.target, member) / rows.sum())
    tied = Note(
        "tuning",
        f"Tied propensity scores leave {len(below) + 1} subclasses of the {classes} asked for.",
    )
    return ArmMeans(s.weighted_means(weights), weights, (tied,) if len(below) + 1 < classes else ())


def _below(s: EstimatorInput, z: Traced, cut: float, tied: bool) -> Traced:
    """The indicator of z <= cut, with the derivative of a smoothed one.

    An indicator has no derivative, so the sandwich would miss that rows change subclass
    as the score and its quantiles are estimated, and would be too large.
    """
    indicator = (plain(z) <= cut).astype(float)
    if tied or not is_traced(s.w):  # a cut beside many tied scores stays there
        return indicator
    width = np.sqrt(variance(plain(z), plain(s.target))) * s.arrays.size ** (-1 / 4)
    edge = density((plain(z) - cut) / width) / width
    moved = indicator - edge * wiggle(z)
    # The cut follows, so that the same share of the target population stays below it.
    share = mean(moved, s.target)
    return moved - edge * wiggle(share) * (plain(s.target).sum() / (plain(s.target) @ edge))
