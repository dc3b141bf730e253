"""The likelihood and regression estimators for several arms or missing outcomes, arm by arm.

Arm t's weights a_t must give c_t = (1, m_t) its total in the target population:

    sum (R_t a_t - M) c_t = 0,    where a_t = tilt / pi_t before calibration.

For the ATE that is Tan's (2010) estimator of a mean with missing outcomes. For the ATT, M marks
the target arm, which keeps its observed mean, and the tilt is that arm's probability. If it lacks
some outcomes, it is calibrated like the others.
"""

from __future__ import annotations

from collections.abc import Callable

from ..data.arms import Arm
from ..models.links import Pair, positive_inverse
from ..numerics.newton import NoRoot, solve
from ..numerics.tape import Traced, plain, product, total
from .constraints import calibration_columns
from .inputs import ArmMeans, EstimatorInput

# The shift of pi_t -> a_t over the tilt, and its fall for each unit of the shift.
Inverse = Callable[[Traced, Traced], Pair]


def likelihood(s: EstimatorInput) -> ArmMeans:
    """a_t = tilt / (pi_t + lever lambda'c_t), which is positive."""

    def inverse(pi: Traced, shift: Traced) -> Pair:
        value = positive_inverse(pi + shift)
        return value, plain(value) ** 2

    weights = _calibrated(s, inverse)
    for arm in s.estimand.reweighted(s.arms):
        s.refuse_degenerate(arm, weights * arm.R)
    return ArmMeans(s.weighted_means(weights), weights)


def regression(s: EstimatorInput) -> ArmMeans:
    """The likelihood estimator to first order in lambda, so its weights can be negative."""
    weights = _calibrated(s, lambda pi, shift: ((1 - shift / pi) / pi, plain(pi) ** -2))
    return ArmMeans(s.weighted_means(weights), weights)


def _calibrated(s: EstimatorInput, inverse: Inverse) -> Traced:
    arms = s.score.arms
    return total(s.target if s.is_focal(arm) else _weights(s, arm, inverse) for arm in arms)


def _weights(s: EstimatorInput, arm: Arm, inverse: Inverse) -> Traced:
    """The lever is the chance of being among the rows for which the arm must stand in."""
    tilt = product(arm.R, s.estimand.tilt(s.score.arms))  # zero outside the arm, like the lever
    lever = tilt if s.estimand.focal else arm.R * arm.rest
    membership = s.estimand.membership(s.arms) * s.arrays.ones
    c = calibration_columns(s, arm) * s.f

    def equation(eta: Traced, pi: Traced, tilt: Traced, lever: Traced, M: Traced) -> Pair:
        value, fall = inverse(pi, lever * eta)
        return tilt * value - M, plain(tilt) * plain(lever) * fall

    try:
        root = solve(equation, c, s.w, arm.pi, tilt, lever, membership)
    except NoRoot:
        raise s.no_solution(f"calibration equations for the {arm.noun}s") from None
    return product(s.kept, tilt) * inverse(arm.pi, lever * c.dot(root.theta))[0]
