"""The largest bias from an omitted variable (Chernozhukov, Cinelli, Newey, Sharma and Syrgkanis).

The estimate is the mean of alpha Y, where alpha is the signed inverse probability weight. Let m be
the outcome's regression. A confounder changes both, and the bias is the covariance of the two
changes. So it is at most

    B s,    with B^2 = sigma^2 nu^2,    sigma^2 = E (Y - m)^2,    nu^2 = E alpha^2,

where s^2 = c_y c_d / (1 - c_d) for a confounder that explains the share c_y of sigma^2, and that
accounts for the share c_d of the true weights' mean square.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...fitting.working_models import WorkingModels
from ...inference.intervals import Estimate
from ...inference.uncertainty import Inference
from ...numerics.tape import Array, Traced, mean, plain, product, total
from ..bounds import ENDS, effect, potential, shifted, toward_no_effect


class Spreads(NamedTuple):
    sigma2: Traced
    debiased: Traced  # nu^2, by the estimate that small errors in the score do not move
    plug_in: Traced  # nu^2, as the mean square of the fitted weights

    @classmethod
    def of(cls, models: WorkingModels) -> Spreads:
        """The spreads of some working models, averaged over any repeats of the cross-fitting."""
        each = list(map(_of_one_split, models.splits))
        return cls(*(total(own) / len(each) for own in zip(*each, strict=True)))

    @property
    def nu2(self) -> Traced:
        return self.debiased if plain(self.debiased) > 0 else self.plug_in


def _of_one_split(models: WorkingModels) -> Spreads:
    s = models.input_for(models.options)
    arms, w = s.score.arms, product(s.w, models.inclusion)
    overlap = models.score.arms.overlap if s.estimand.overlap else 1.0
    member = product(s.arrays.ones, overlap, s.estimand.membership(arms))
    size = mean(member, w)
    a, b = member / size, product(overlap, s.estimand.tilt(arms)) / size
    square = mean(total((arm.R * b / arm.pi) ** 2 for arm in arms), w)
    applied = mean(total(a * b / arm.pi for arm in arms), w)  # the estimand, with alpha for m
    residual = total(arm.R * (s.y - s.m(arm)) for arm in arms)
    return Spreads(mean(residual**2, w), 2 * applied - square, square)


def strength(outcome: Traced, treatment: Traced) -> Traced:
    """s, for a confounder of the strengths c_y and c_d."""
    with np.errstate(divide="ignore"):
        return np.sqrt(np.divide(outcome * treatment, np.where(outcome > 0, 1 - treatment, 1)))


def equal_shares(s: float) -> float:
    """The common value of c_y and c_d that gives the strength s."""
    return 1.0 if np.isinf(s) else float(2 * s / (s + np.sqrt(s * s + 4)))


@dataclass(frozen=True, eq=False)
class OmittedBias:
    """The bounds of one fit, as a function of the strength s."""

    inference: Inference
    scale: float  # B
    influence: Array  # on B

    @classmethod
    def of(cls, inference: Inference, spreads: Spreads) -> OmittedBias:
        square = spreads.sigma2 * spreads.nu2
        scale = float(np.sqrt(plain(square)))
        return cls(inference, scale, inference.fit.sampling.influence(square) / (2 * scale or 1))

    def bound(self, side: int, s: float) -> Estimate:
        """The estimate moved by B s, with the sampling error of both."""
        if np.isinf(s):
            return Estimate(side * np.inf, 0)
        inference, arms = self.inference, self.inference.fit.arms
        factors = side * s * np.array([0.5, -0.5] if len(arms) == 2 else [1])
        means = [
            shifted(inference, arm, factor * self.scale, factor * self.influence)
            for arm, factor in zip(arms, factors, strict=True)
        ]
        return effect(inference, *means) if len(arms) == 2 else inference.like_mean(0, means[0])

    def row(self, s: float, z: float) -> dict[str, float]:
        """The two bounds, and then their confidence limits."""
        arms, bounds, limits = self.inference.fit.arms, {}, {}
        name = "effect" if len(arms) == 2 else potential(arms.first)
        for word, side in ENDS.items():
            found = self.bound(side, s)
            bounds[f"{name}_{word}"] = found.value
            limits[f"{name}_{word}_limit"] = found.limits(z)[side > 0]
        return bounds | limits

    def tipping_points(self, z: float) -> tuple[float, float]:
        """The least s at which a bound reaches no effect; and its limit, z errors further."""
        from scipy.optimize import brentq

        fit = self.inference.fit
        if len(fit.arms) == 1:
            return np.nan, np.nan
        side, size = toward_no_effect(fit), abs(fit.means[0] - fit.means[1])

        def distance(s: float) -> float:
            return -side * self.bound(side, s).limits(z)[side > 0]

        point, first = size / self.scale if self.scale else np.inf, distance(0)
        if not first > 0:
            return point, 0.0 if first <= 0 else np.nan
        if np.isinf(point) or distance(point) >= 0:  # the outcome model leaves no residual
            return point, point
        return point, brentq(distance, 0, point, xtol=1e-12 * point)
