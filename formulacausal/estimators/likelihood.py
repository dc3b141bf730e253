"""The likelihood estimators: Tan (2006, section 3) and Shu and Tan (section 4.2)."""

from __future__ import annotations

import numpy as np

from ..data.arms import Arm
from ..models.links import Pair, positive_inverse
from ..numerics.newton import NoRoot, solve
from ..numerics.span import Span
from ..numerics.tape import Array, Traced, mean, plain, product, reciprocal, total
from .constraints import constraints
from .inputs import ArmMeans, EstimatorInput


def likelihood(s: EstimatorInput) -> ArmMeans:
    """mu_t is the mean of Y over arm t with weights tilt / omega(t, X).

    The weights are positive, so each mean lies within the range of its arm's outcomes.
    """
    c, settings = constraints(s), s.settings
    moved = [arm for arm in c.arms if not s.keeps_own_mean(arm)]
    weights = dict.fromkeys(c.arms, s.target)
    try:
        omega = {arm: arm.pi for arm in moved}
        # The simple ATE estimator of Tan (2010) calibrates the score itself.
        if settings.full or not settings.calibrated or s.estimand.focal:
            omega = dict.fromkeys(moved, _maximise(s, c.h(), c.arms.own))
        if settings.calibrated:
            omega = {arm: _calibrate(s, arm, c.v[arm], omega[arm]) for arm in moved}
    except NoRoot:
        raise s.no_solution("calibration equations") from None
    for arm in moved:
        weights[arm] = product(s.w, c.tilt, arm.R) * reciprocal(omega[arm])
        s.refuse_degenerate(arm, weights[arm])
    means = [mean(s.y, weights[arm]) for arm in c.arms]
    return ArmMeans(means, total(weights.values()), observed=s.observed_mean())


def _maximise(s: EstimatorInput, h: Span, own: Traced) -> Traced:
    """omega = pi + lambda'h maximises sum T log omega + (1 - T) log(1 - omega).

    Tan's Theorem 1; Shu and Tan's (9). Returns omega(T, X).
    """

    def equation(eta: Traced, own: Traced, sign: Array) -> Pair:
        inverse = positive_inverse(own + sign * eta)
        return sign * inverse, plain(inverse) ** 2

    sign = (2 * s.arms.first.R - 1).astype(np.int8)  # it stays on the record, so keep it small
    return own + sign * h.dot(solve(equation, h, s.w, own, sign).theta)


def _calibrate(s: EstimatorInput, arm: Arm, v: Span, base: Traced) -> Traced:
    """omega(t, X) = base + pi(1 - t, X) lambda'v_t solves sum (R_t / omega - 1) v_t = 0.

    Shu and Tan's (10), the step that makes the estimator doubly robust.
    """

    def equation(eta: Traced, base: Traced, lever: Traced, R: Array) -> Pair:
        inverse = positive_inverse(base + lever * eta)
        return R * inverse - 1, plain(lever) * plain(inverse) ** 2

    lever = arm.R * arm.rest  # zero outside the arm, where omega is not constrained
    return base + lever * v.dot(solve(equation, v, s.w, base, lever, arm.R).theta)
