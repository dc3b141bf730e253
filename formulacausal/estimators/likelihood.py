"""The likelihood estimators: Tan (2006, section 3) and Shu and Tan (section 4.2)."""

from __future__ import annotations

import operator
from functools import reduce

import numpy as np

from ..models.links import Pair
from ..numerics.newton import NoRoot, solve
from ..numerics.span import Span
from ..numerics.tape import Array, Traced, mean, plain, product
from .constraints import Constraints, constraints, no_solution
from .inputs import ArmMeans, EstimatorInput


def likelihood(s: EstimatorInput) -> ArmMeans:
    """mu_t is the mean of Y over arm t with weights tilt / omega(t, X).

    The weights are positive, so each mean lies within the range of its arm's outcomes.
    """
    c, settings = constraints(s), s.spec.settings
    try:
        base = c.p
        # The simple ATE estimator of Tan (2010) calibrates the score itself.
        if settings.full or not settings.calibrated or s.spec.focal is not None:
            base = (_maximise(s, c.h(), s.own(c.p)),) * 2
        omega = {t: _calibrate(s, c, t, base[t]) if settings.calibrated else base[t] for t in c.v}
    except NoRoot:
        raise no_solution(s, "calibration equations") from None
    weights = [product(s.w, c.tilt, s.R[t]) / omega[t] for t in omega]
    for t, arm in zip(omega, weights, strict=True):
        _refuse_degenerate(s, t, plain(arm))
    return ArmMeans([mean(s.y, arm) for arm in weights], reduce(operator.add, weights))


def _maximise(s: EstimatorInput, h: Span, own: Traced) -> Traced:
    """omega = pi + lambda'h maximises sum T log omega + (1 - T) log(1 - omega).

    Tan's Theorem 1; Shu and Tan's (9). Returns omega(T, X).
    """

    def equation(eta: Traced, own: Traced, sign: Array) -> Pair:
        inverse = _positive_inverse(own + sign * eta)
        return sign * inverse, plain(inverse) ** 2

    sign = (2 * s.sample.t - 1).astype(np.int8)  # it stays on the record, so keep it small
    return own + sign * h.dot(solve(equation, h, s.w, own, sign).theta)


def _calibrate(s: EstimatorInput, c: Constraints, t: int, base: Traced) -> Traced:
    """omega(t, X) = base + pi(1 - t, X) lambda'v_t solves sum (R_t / omega - 1) v_t = 0.

    Shu and Tan's (10), the step that makes the estimator doubly robust.
    """

    def equation(eta: Traced, base: Traced, lever: Traced, R: Array) -> Pair:
        inverse = _positive_inverse(base + lever * eta)
        return R * inverse - 1, plain(lever) * plain(inverse) ** 2

    lever = s.R[t] * c.p[1 - t]  # zero outside the arm, where omega is not constrained
    return base + lever * c.v[t].dot(solve(equation, c.v[t], s.w, base, lever, s.R[t]).theta)


def _refuse_degenerate(s: EstimatorInput, t: int, weights: Array) -> None:
    """At the edge of having no solution, the weights collapse on to one row.

    That row's outcome is then the estimate, and its residual of zero hides the error.
    """
    share = weights.max() / weights.sum()
    if share > 0.5:
        before = plain(s.kept) * s.R[t]
        if before.max() < 0.05 * before.sum():  # the arm is not just small
            unless = f" short of putting {share:.0%} of an arm's weight on one row"
            raise no_solution(s, "calibration equations", unless)


def _positive_inverse(omega: Traced) -> Traced:
    """1 / omega, or NaN outside the likelihood's domain."""
    return 1 / omega if plain(omega).min() > 0 else np.full(len(omega), np.nan)
