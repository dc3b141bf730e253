"""Zhang and Zhang's estimator, which smooths the residuals over the score."""

from __future__ import annotations

import autograd.numpy as anp
import numpy as np

from ..notes import Note
from ..numerics.smoothing import smoothed_weights
from ..numerics.tape import Traced, mean, plain, total, variance, wiggle
from .inputs import ArmMeans, EstimatorInput

STEADY = 100  # a score's F ratio times n bandwidth^3, from which its derivative's noise is slight
NARROW = 0.25  # of n bandwidth^3; below it rows rule their own averages, and damping runs short


def kernel(s: EstimatorInput) -> ArmMeans:
    """Zhang and Zhang's (2.3): the target's mean of m_t plus a kernel average of residuals.

    With the two sums swapped, this is augmented weighting with smoothed weights. The kernel
    is exp(-(u / bandwidth)^2) on the standardised score, as in the authors' own code.

    A kernel average's slope is far noisier than its level. The sandwich multiplies that noise by
    the standardised score's own, which is great where the covariates hardly predict the arm.
    Damped, the slope comes from a bandwidth of n^(-1/7), the rate that suits a derivative.
    """
    n = s.arrays.size - int((plain(s.w) == 0).sum())
    bandwidth = s.settings.bandwidth or n ** (-1 / 3)
    p, widening, is_rough = s.score.arms.first.pi, n ** (-1 / 7) / bandwidth, False
    if np.ptp(plain(p)) < 1e-12:  # every row is every other's neighbour
        u = np.zeros(len(s.y))
    else:
        u = (p - mean(p, s.w)) / (bandwidth * anp.sqrt(variance(p, s.w) * n / (n - 1)))
        width = n * bandwidth**3  # 1 by default
        is_rough = widening > 1 and width >= NARROW and _signal(s) * width < STEADY

    def smoothed(source: Traced) -> Traced:
        if not s.is_damped:
            return smoothed_weights(u, source, s.target)
        slope = wiggle(smoothed_weights(u / widening, plain(source), plain(s.target)))
        return smoothed_weights(plain(u), source, s.target) + slope

    weights = total(s.target if s.is_focal(arm) else smoothed(s.kept * arm.R) for arm in s.arms)
    note = Note(
        "tuning", f"The bandwidth is {bandwidth:.3g} standard deviations of the propensity score."
    )
    return ArmMeans(s.augmented_means(weights), weights, (note,), is_rough=is_rough)


def _signal(s: EstimatorInput) -> float:
    """About the score's F ratio, or less where rows are clustered."""
    p, w = plain(s.score.arms.first.pi), plain(s.w)
    share = mean(p, w)
    explained = variance(p, w) / (share * (1 - share))
    return float(s.arrays.sampling.units * explained / max(s.arrays.score.count - 1, 1))
