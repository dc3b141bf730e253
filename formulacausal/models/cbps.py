"""Imai and Ratkovic's (2014) covariate balancing score: over-identified, in two steps.

A logit pi = expit(eta) has two moments for each column, the likelihood's and the balance:

    g = E[(T - pi) X, (T - pi) c X],    V = E[pi (1 - pi) (X, c X) (X, c X)'],

where c is 1 / (pi (1 - pi)) for the ATE, 1 / (1 - pi) for the ATT, and 1 / pi for the ATC and
a mean. The first step is the maximum-likelihood fit, times the number from 0.8 to 1.1 at
which g'V^-1 g is least. The second minimises g'V^-1 g with V as the first step left it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ..data.arrays import ModelArrays
from ..data.estimands import Estimand
from ..errors import FormulaCausalError
from ..numerics import moments
from ..numerics.basis import ordered_whitener
from ..numerics.newton import NoRoot
from ..numerics.span import Span
from ..numerics.tape import Array, Traced, expit, is_traced, matvec, plain
from .links import Pair
from .score import FittedScore, fit_score

SCALES = 0.8, 1.1


class Overidentified(NamedTuple):
    """What the two steps leave behind."""

    likelihood: Array  # the maximum-likelihood coefficients, from which every refit starts
    criterion: float  # g'V^-1 g at the minimum; Hansen's J is n times this
    df: int  # the balance conditions that the likelihood's do not imply
    redundant: int  # the others


class _Rows(NamedTuple):
    """T - pi and (T - pi) c, and their derivatives in eta."""

    values: Pair
    slopes: Pair
    bends: Pair


@dataclass(frozen=True, eq=False)
class _Moments:
    x: Array
    w: Traced  # as shares of their total
    t: Array
    moved: Array  # 1 in the rows of an arm that is reweighted
    codes: list[int]  # the values of T in those arms

    def rows(self, eta: Traced) -> _Rows:
        sign, p, q = 2 * self.t - 1, expit(eta), expit(-eta)
        other = self.t * q + (1 - self.t) * p
        odds = self.moved * other / (self.t * p + (1 - self.t) * q)  # of being in the other arm
        weight = 1 + odds if len(self.codes) == 2 else odds + (1 - self.moved)
        return _Rows((sign * other, sign * weight), (-p * q, -odds), (p * q * (p - q), sign * odds))

    def g(self, eta: Traced) -> Traced:
        return anp.concatenate([matvec(self.x.T, self.w * r) for r in self.rows(eta).values])

    def weighting(self, eta: Traced, rank: int | None = None) -> tuple[Traced, int]:
        """V^-1, and its rank."""
        p, q = expit(eta), expit(-eta)
        c = 1 / ((p if 1 in self.codes else 1) * (q if 0 in self.codes else 1))
        v = self.w * p * q
        a, b, d = (moments.gram(self.x, each) for each in (v, v * c, v * c * c))
        return moments.inverse(a, b, d, rank)

    def along(self, multiplier: Traced, factors: Pair) -> Traced:
        """Each row's part in lambda'g, or with the factors' derivatives in its derivatives."""
        first, second = multiplier[: self.x.shape[1]], multiplier[self.x.shape[1] :]
        return self.w * (factors[0] * matvec(self.x, first) + factors[1] * matvec(self.x, second))

    def expand(self, eta: Array) -> moments.Expansion:
        x, (_, slopes, bends) = self.x, self.rows(eta)
        jacobian = -np.vstack([moments.gram(x, -self.w * slope) for slope in slopes])
        return self.g(eta), jacobian, lambda by: x.T * self.along(by, bends) @ x


def fit_cbps(
    arrays: ModelArrays, w: Traced, estimand: Estimand, start: Overidentified | None
) -> FittedScore:
    logit = fit_score(arrays, w, "logit", estimand, start.likelihood if start else None)
    basis, t = arrays.score.fixed, arrays.arms.first.R
    offset = 0.0 if arrays.score.offset is None else arrays.score.offset
    # Rows that can only be in one arm stay so, and have nothing to be balanced against.
    w = (w if logit.certain is None else w * ~logit.certain) / w.sum()
    axes = ordered_whitener(Span.of(basis.matrix).gram(w), basis.loadings)[0]
    codes, width = [arm.code for arm in estimand.reweighted(arrays.arms)], axes.shape[1]
    traced = _Moments(basis.matrix @ axes, w, t, np.isin(t, codes).astype(float), codes)
    fixed, index = replace(traced, w=plain(w)), logit.eta - offset

    def criterion(scale: float, trace: bool) -> Traced:
        of, eta = (traced, index) if trace else (fixed, plain(index))
        g = of.g(offset + scale * eta)
        return g @ of.weighting(offset + scale * eta, rank)[0] @ g

    try:
        rank = fixed.weighting(plain(logit.eta))[1]
        if rank == width:  # as in a saturated model, maximum likelihood balances already
            return replace(logit, start=Overidentified(logit.start, 0.0, 0, width))
        scale = moments.least_between(criterion, *SCALES, is_traced(w))
        first = offset + scale * index
        weighting = traced.weighting(first, rank)[0]
        move, hessian = moments.minimise(
            lambda move: fixed.expand(plain(first) + fixed.x @ move), plain(weighting), width
        )
    except moments.IllConditioned:
        raise FormulaCausalError(_EXTREME) from None
    except NoRoot:
        raise FormulaCausalError(_NO_MINIMUM) from None
    eta = first + fixed.x @ move
    g = traced.g(eta)
    gradient = matvec(fixed.x.T, traced.along(weighting @ g, traced.rows(eta).slopes))
    theta = scale * logit.theta + matvec(axes, moments.settle(move, hessian, gradient))
    least = float(plain(g) @ plain(weighting) @ plain(g))
    found = Overidentified(logit.start, least, rank - width, 2 * width - rank)
    return replace(logit.moved_to(theta, arrays), start=found)


_EXTREME = (
    'Some propensity scores are so near 0 or 1 that ps="cbps" cannot weigh its balance '
    "conditions: the groups overlap too little for this target population. Try another estimand, "
    'fewer terms, or ps="logit" with trim=.'
)
_NO_MINIMUM = (
    'The search for ps="cbps" found no minimum of its criterion. Try fewer terms, or '
    'ps="balance" or "logit".'
)
