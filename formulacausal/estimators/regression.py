"""The regression estimators: Tan (2006, section 3) and Shu and Tan (section 4.1)."""

from __future__ import annotations

from ..models.links import Pair
from ..numerics.newton import NoRoot, solve
from ..numerics.span import Span
from ..numerics.tape import Traced, mean, plain, product, total
from .constraints import constraints
from .inputs import ArmMeans, EstimatorInput


def regression(s: EstimatorInput) -> ArmMeans:
    """mu_t = E(eta_t) - beta_t' E(xi_t), with beta_t = E(xi zeta_t')^-1 E(xi eta_t).

    Here eta_t = R_t tilt Y / pi_t, xi = h (T - pi) / (pi (1 - pi)), and
    zeta_t = R_t h / (pi (1 - pi)). The estimate is linear in Y, so it is computed through
    its weights, R_t tilt / pi_t (1 - xi' E(zeta_t xi')^-1 E(xi)). They can be negative.
    """
    c = constraints(s)
    h, own = c.h(), c.arms.own
    residual = (2 * s.arms.first.R - 1) / own  # xi = residual h
    try:
        if s.settings.calibrated:
            scale = residual**2 / c.arms.others  # xi zeta' = scale h h' within the arm
            factor = total(arm.R * _factor(s, h, residual, arm.R * scale) for arm in s.arms)
        else:  # the classical coefficient has xi in place of zeta
            factor = _factor(s, h, residual, residual**2)
            if s.estimand.focal is None:  # and for the ATE it centres xi
                factor = factor / mean(factor, s.w)
    except NoRoot:
        raise s.no_solution("regression equations") from None
    weights = product(s.w, c.tilt) / own * factor
    for arm in filter(s.keeps_own_mean, s.arms):
        weights = s.target + weights * (1 - arm.R)
    means = s.weighted_totals(weights, s.target.sum())
    return ArmMeans(means, weights, observed=s.observed_mean())


def _factor(s: EstimatorInput, h: Span, residual: Traced, scale: Traced) -> Traced:
    """1 - xi'b, where b solves E(scale h h') b = E(xi)."""

    def equation(eta: Traced, residual: Traced, scale: Traced) -> Pair:
        return residual - scale * eta, plain(scale)

    return 1 - residual * h.dot(solve(equation, h, s.w, residual, scale).theta)
