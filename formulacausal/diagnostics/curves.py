"""The curves and bands of the distribution and survival plots."""

from __future__ import annotations

import numpy as np

from ..diagnostics.distribution import Distributions
from ..numerics import band
from ..numerics.tape import Array


def with_bands(found: Distributions) -> tuple[Array, list[Array]]:
    """Some values of a variable, and at them each arm's distribution function and 95% limits."""
    fit, x = found.inference.fit, found.x
    values, heights = band.heights(x, found.weights)
    seen = np.isfinite(values)  # a time beyond the follow-up is not
    values, heights = values[seen], [own[seen] for own in heights]

    def exact(position: int) -> Array:
        arms = found.at(values[position])[-len(fit.arms) :]
        return np.clip([each.interval(0.95) for each in arms], 0, 1)

    shown, bands = band.around(
        heights, exact, np.searchsorted(values, found.grid()).clip(max=len(values) - 1)
    )
    curves = [
        np.array([own, np.minimum(lower, own), np.maximum(upper, own)])  # against rounding
        for own, (lower, upper) in zip((whole[shown] for whole in heights), bands, strict=True)
    ]
    return values[shown], curves
