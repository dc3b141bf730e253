"""The population whose effect can be estimated best: Yang and Ding's (S12) and (S13)."""

from __future__ import annotations

import numpy as np

from ..data.arms import Arms
from ..data.estimands import Estimand
from ..models.variances import Variances
from ..numerics.tape import Array, plain


def optimal(
    estimand: Estimand, scored: Arms, w: Array, variances: Variances | None
) -> tuple[Array | float, Array | float]:
    """The scores at which k = omega (sigma_1^2 / pi + sigma_0^2 / (1 - pi)) is at most gamma.

    omega is the estimand's tilt, and gamma the largest root of 2 E(omega k) / E(omega) = gamma
    over those rows. With equal variances the ATE's is Crump's rule.
    """
    var1, var0 = (
        1.0 if variances is None else variances.get(arm.name, 0.0) for arm in scored.groups
    )
    omega = np.broadcast_to(plain(estimand.tilt(scored)), w.shape)
    k = omega * (var1 / plain(scored.first.pi) + var0 / plain(scored.first.rest))
    order = np.argsort(k)
    k, mass = k[order], (w * omega)[order]
    gammas = 2 * np.cumsum(mass * k) / np.cumsum(mass)
    last = np.flatnonzero(k <= gammas)[-1]
    if last == len(k) - 1:
        return 0.0, 1.0
    treated, control = var1 / gammas[last], var0 / gammas[last]  # so that the bound on k is 1
    if estimand.focal == "treated":
        return 0.0, 1 - _least_for_odds(treated, control)
    if estimand.focal == "control":
        return _least_for_odds(control, treated), 1.0
    return _least(treated, control), 1 - _least(control, treated)


def _least(own: Array | float, other: Array | float) -> Array | float:
    """The least q with own / q + other / (1 - q) <= 1; infinite if there is none."""
    middle = 1 + own - other
    with np.errstate(all="ignore"):
        q = 2 * own / (middle + np.sqrt(middle**2 - 4 * own))
    return np.where(np.sqrt(own) + np.sqrt(other) < 1, q, np.inf)[()] if np.any(own) else 0.0


def _least_for_odds(target: Array | float, own: Array | float) -> Array | float:
    """The least q for which target + own (1 - q) / q <= 1."""
    return np.where(target < 1, own / (np.abs(1 - target) + own), np.inf)[()]
