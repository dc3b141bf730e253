"""Graham, Pinto and Egel's tilts: a logistic model for each arm, chosen to balance."""

from __future__ import annotations

import autograd.numpy as anp

from ..data.arms import Arm
from ..models.links import Pair
from ..numerics.newton import NoRoot, solve
from ..numerics.span import Span
from ..numerics.tape import Traced, plain, product, total
from .inputs import ArmMeans, EstimatorInput


def ipt(s: EstimatorInput) -> ArmMeans:
    """Inverse probability tilting: pi_t = expit(lambda_t' x) solves sum (R_t / pi_t - 1) x = 0.

    For the ATT the target is the treated rows, so the controls' weights are the odds alone.
    """
    x, offset, weights = s.arrays.score.span(), s.arrays.score.offset, []
    for arm in s.arms:
        if s.is_focal(arm):
            weights.append(s.target)
            continue
        others = s.estimand.membership(s.arms) * (1 - arm.R)
        # The offset's level goes to the intercept, so that the search starts near the root.
        log_odds = None if offset is None else (offset - offset.mean()) * (2 * arm.code - 1)
        odds = _odds(s, arm, x, s.kept, others, log_odds)
        weights.append(arm.R * s.target + s.kept * odds)
    return _weighted(s, weights)


def ast(s: EstimatorInput) -> ArmMeans:
    """Auxiliary-to-study tilting, for the ATT; Shu and Tan's section 5.

    omega_t = expit(logit pi_t + lambda_t' c) solves sum (R_t / omega_t - 1) pi c = 0, where c
    holds the columns of the outcome formula. The weights are pi / omega_t.
    """
    w, weights = product(s.w, s.tilt(s.score.arms)), []
    for arm in s.arms:
        c, log_odds = s.arrays.outcome.span(arm.name), s.score.log_odds * (2 * arm.code - 1)
        weights.append(w * (arm.R + _odds(s, arm, c, w, 1 - arm.R, log_odds)))
    return _weighted(s, weights)


def _odds(
    s: EstimatorInput, arm: Arm, x: Span, w: Traced, others: Traced, offset: Traced
) -> Traced:
    """R_t exp(-offset - lambda' x), such that these weights give the totals of x in the `others`.

    As 1 / expit(eta) = 1 + exp(-eta), a row stands for itself and, by its odds, for the others.
    """

    def equation(eta: Traced, R: Traced, others: Traced) -> Pair:
        odds = R * anp.exp(-R * eta)  # R twice, so that no row outside the arm overflows
        return odds - others, plain(odds)

    R = arm.R * (plain(w) != 0)
    try:
        eta = x.dot(solve(equation, x, w, R, others, offset=offset).theta)
    except NoRoot:
        raise s.no_solution("balancing equations") from None
    return R * anp.exp(-R * (eta if offset is None else eta + offset))


def _weighted(s: EstimatorInput, weights: list[Traced]) -> ArmMeans:
    for arm, own in zip(s.arms, weights, strict=True):
        s.refuse_degenerate(arm, own)
    return ArmMeans(s.weighted_means(total(weights)), total(weights))
