"""The effect from the two means: a difference, or a ratio with inference on the log scale."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..checks import require
from ..numerics.tape import Array


def effect(contrast: str, means: Sequence[float] | Array) -> tuple[float, Array]:
    """The effect and its derivatives in the means. A lone mean is its own effect."""
    if len(means) == 1:
        return float(means[0]), np.ones(1)
    mu, sign = np.asarray(means, dtype=float), np.array([1.0, -1.0])
    if contrast == "difference":
        return float(mu[0] - mu[1]), sign
    odds = contrast == "odds_ratio"
    require(
        mu.min() > 1e-12 * mu.max() and (not odds or mu.max() < 1 - 1e-12),
        f"contrast={contrast!r} needs both means {'between 0 and 1' if odds else 'above 0'}, "
        f'and they are {mu[0]:.4g} and {mu[1]:.4g}. Use contrast="difference".',
    )
    scale = mu / (1 - mu) if odds else mu
    ratio = scale[0] / scale[1]
    return float(ratio), ratio * sign / (mu * (1 - mu) if odds else mu)


def effect_influence(slopes: Array, influences: Sequence[Array]) -> Array:
    total = slopes[0] * influences[0]
    return total if len(slopes) == 1 else total + slopes[1] * influences[1]


def interval(value: Array, se: Array, z: float, ratio: Array | bool) -> tuple[Array, Array]:
    """The Wald interval, from the log scale where `ratio` is true."""
    with np.errstate(all="ignore"):
        factor = np.exp(z * se / value)
        return (
            np.where(ratio, value / factor, value - z * se),
            np.where(ratio, value * factor, value + z * se),
        )
