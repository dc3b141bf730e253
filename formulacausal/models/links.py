"""Links for a binary response, and the estimating equations of the working models.

An equation returns psi and -dpsi/deta, as `numerics.newton.solve` expects.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from scipy import special

from ..data.arms import Arms
from ..data.estimands import Estimand
from ..numerics.newton import Equation
from ..numerics.tape import Array, Traced, expit, mills, ndtr, plain, product, reciprocal

Pair = tuple[Traced, Traced]
TINY = 1e-100  # keeps the square of a probability above zero


class Link(NamedTuple):
    # pi and 1 - pi, each computed directly so that neither loses digits near zero
    probabilities: Callable[[Traced], Pair]
    rho: Callable[[Traced], Traced]  # pi' / (pi (1 - pi)), as in Shu and Tan's appendix I.7
    likelihood: Equation
    inverse: Callable[[Array, Array], Array]  # from pi and 1 - pi

    def residuals(self, eta: Traced, R1: Traced, R0: Traced) -> Pair:
        """The equation sum x (T - pi) = 0, which for the logit is the likelihood's."""
        p, q = self.probabilities(eta)
        return R1 * q - R0 * p, product(plain(q) * plain(p), self.rho(plain(eta)))


def logistic(eta: Traced, y: Traced) -> Pair:
    p = expit(eta)
    return y - p, plain(p) * (1 - plain(p))


def _probit(eta: Traced, t: Traced) -> Pair:
    sign = 2 * t - 1
    ratio = mills(sign * eta)
    return sign * ratio, ratio * (ratio + sign * eta)


def _hazard(eta: Traced) -> Traced:
    return anp.exp(anp.clip(eta, -230, 230))


def _cloglog_probabilities(eta: Traced) -> Pair:
    return -anp.expm1(-_hazard(eta)), anp.exp(-_hazard(eta)) + TINY


def _cloglog(eta: Traced, t: Traced) -> Pair:
    u = _hazard(eta)
    rho = u / -anp.expm1(-u)
    treated = rho * anp.exp(-u)
    curvature = t * plain(treated) * np.maximum(plain(rho) - 1, 0) + (1 - t) * plain(u)
    return t * treated - (1 - t) * u, curvature


def _probit_index(pi: Array, rest: Array) -> Array:
    return np.sign(rest - pi) * special.ndtri(np.minimum(pi, rest))


LINKS = {
    "logit": Link(
        lambda eta: (expit(eta), expit(-eta)),
        lambda _: 1.0,
        logistic,
        lambda pi, rest: np.log(pi / rest),
    ),
    "probit": Link(
        lambda eta: (ndtr(eta) + TINY, ndtr(-eta) + TINY),
        lambda eta: mills(eta) + mills(-eta),
        _probit,
        _probit_index,
    ),
    "cloglog": Link(
        _cloglog_probabilities,
        lambda eta: _hazard(eta) / -anp.expm1(-_hazard(eta)),
        _cloglog,
        lambda pi, rest: np.log(np.log1p(pi / rest)),
    ),
}


def balancing(estimand: Estimand, arms: Arms) -> Equation:
    """The logistic score whose weights balance its columns exactly in the target population.

    For the ATT this is Shu and Tan's (15), sum (1 - T) exp(eta) f = sum T f.
    """
    if estimand.overlap:  # maximum likelihood already balances under the overlap weights
        return logistic
    moved = estimand.reweighted(arms)

    def equation(eta: Traced, t: Traced) -> Pair:
        odds = np.exp((1 - 2 * t) * eta)  # of being in the other arm
        if len(moved) == len(arms.groups):
            return (2 * t - 1) * (1 + odds), odds
        reweighted = t == moved[0].code
        return (2 * t - 1) * np.where(reweighted, odds, 1), np.where(reweighted, odds, 0)

    return equation


def positive_inverse(omega: Traced) -> Traced:
    """1 / omega, or NaN outside a likelihood's domain."""
    return reciprocal(omega) if plain(omega).min() > 0 else np.full(len(omega), np.nan)
