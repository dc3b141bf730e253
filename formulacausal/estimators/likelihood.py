"""The likelihood estimators: Tan (2006, section 3) and Shu and Tan (section 4.2)."""

from __future__ import annotations

import numpy as np

from ..models.links import Pair
from ..numerics.newton import NoRoot, solve
from ..numerics.span import Span
from ..numerics.tape import Array, Traced, plain, product
from .constraints import Constraints, constraints, no_solution
from .problem import Estimate, Problem


def likelihood(s: Problem) -> Estimate:
    """mu_t is the mean of Y over arm t with weights tilt / omega(t, X).

    The weights are positive, so each mean lies within the range of its arm's outcomes.
    """
    c, settings = constraints(s), s.spec.settings
    try:
        omega = s.own(c.p)
        # The simple ATE estimator of Tan (2010) calibrates the score itself.
        if settings.full or not settings.calibrated or s.spec.focal is not None:
            omega = _maximise(s, c.h(), omega)
        if settings.calibrated:
            omega = _calibrate(s, c, omega)
    except NoRoot:
        raise no_solution(s, "calibration equations") from None
    weights = product(s.w, c.tilt) / omega
    _refuse_degenerate(s, plain(weights))
    return Estimate(s.weighted_means(weights), weights)


def _maximise(s: Problem, h: Span, own: Traced) -> Traced:
    """omega = pi + lambda'h maximises sum T log omega + (1 - T) log(1 - omega).

    Tan's Theorem 1; Shu and Tan's (9). Returns omega(T, X).
    """

    def equation(eta: Traced, own: Traced, sign: Array) -> Pair:
        inverse = _positive_inverse(own + sign * eta)
        return sign * inverse, plain(inverse) ** 2

    sign = 2 * s.sample.t - 1
    return own + sign * h.dot(solve(equation, h, s.w, own, sign).theta)


def _calibrate(s: Problem, c: Constraints, base: Traced) -> Traced:
    """omega(t, X) = base + pi(1 - t, X) lambda'v_t solves sum (R_t / omega - 1) v_t = 0.

    Shu and Tan's (10), the step that makes the estimator doubly robust.
    """

    def equation(eta: Traced, base: Traced, lever: Traced, R: Array) -> Pair:
        inverse = _positive_inverse(base + lever * eta)
        return R * inverse - 1, plain(lever) * plain(inverse) ** 2

    omega = base
    for t, v in c.v.items():
        lever = s.R[t] * c.p[1 - t]
        omega = omega + lever * v.dot(solve(equation, v, s.w, base, lever, s.R[t]).theta)
    return omega


def _refuse_degenerate(s: Problem, weights: Array) -> None:
    """At the edge of having no solution, the weights collapse on to one row.

    That row's outcome is then the estimate, and its residual of zero hides the error.
    """
    for t in s.spec.arms:
        arm, before = weights * s.R[t], plain(s.kept) * s.R[t]
        share = arm.max() / arm.sum()
        if share > 0.5 and before.max() < 0.05 * before.sum():
            raise no_solution(
                s,
                "calibration equations",
                f" short of putting {share:.0%} of an arm's weight on one row",
            )


def _positive_inverse(omega: Traced) -> Traced:
    """1 / omega, or NaN outside the likelihood's domain."""
    return 1 / omega if plain(omega).min() > 0 else np.full(len(omega), np.nan)
