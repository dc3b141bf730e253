"""Zhang and Zhang's estimator, which smooths the residuals over the score."""

from __future__ import annotations

import autograd.numpy as anp
import numpy as np

from ..notes import Note
from ..numerics.smoothing import smoothed_weights
from ..numerics.tape import mean, plain, total, variance
from .inputs import ArmMeans, EstimatorInput


def kernel(s: EstimatorInput) -> ArmMeans:
    """Their (2.3): the target's mean of m_t plus a kernel average of arm t's residuals.

    With the two sums swapped, this is augmented weighting with smoothed weights. The kernel
    is exp(-(u / bandwidth)^2) on the standardised score, as in the authors' own code.
    """
    n = s.arrays.size - int((plain(s.w) == 0).sum())
    bandwidth = s.settings.bandwidth or n ** (-1 / 3)
    p = s.score.arms.first.pi
    if np.ptp(plain(p)) < 1e-12:  # every row is every other's neighbour
        u = np.zeros(len(s.y))
    else:
        u = (p - mean(p, s.w)) / (bandwidth * anp.sqrt(variance(p, s.w) * n / (n - 1)))
    weights = total(
        s.target if s.is_focal(arm) else smoothed_weights(u, s.kept * arm.R, s.target)
        for arm in s.arms
    )
    note = Note("tuning", f"The bandwidth is {bandwidth:.3g} standard deviations of the score.")
    return ArmMeans(s.augmented_means(weights), weights, (note,))
