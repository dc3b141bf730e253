"""Weighted Kaplan-Meier curves, with their intervals and quantiles."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ...data.follow_up import FollowUp
from ...diagnostics.distribution import Distributions
from ...inference.intervals import Estimate
from ...inference.uncertainty import Inference
from ...numerics.quantile import weighted_quantiles
from ...numerics.tape import Array, Traced, mean, plain, total
from . import figures
from .censored import CensoredFit, followed
from .censoring import NEGLIGIBLE
from .models import SurvivalModels

POINTS = 10  # at most, in the default table


@dataclass(frozen=True, eq=False, kw_only=True)
class Curves(Distributions):
    """The distribution of the time to the event. `x` is infinite in a row that outlives `end`."""

    follow_up: FollowUp
    end: float  # of the curves
    base: Array  # the method's weights, before censoring moves them

    @classmethod
    def under(
        cls,
        models: SurvivalModels,
        a: Traced,
        inference: Inference,
        influence: Callable[[int, Traced, Array], Array],
    ) -> Curves:
        """The curves under some traced weights.

        `influence` gives an arm's influence values from its traced risk and its rows' indicators.
        """
        follow_up, arms, end = models.follow_up, models.arrays.arms, _end(models, plain(a))
        masses_in = cache(lambda k, horizon: models.masses_in(arms.members[k], a, horizon))

        def share_by(k: int, time: float) -> tuple[float, Array]:
            time = time if np.isfinite(time) else end
            died, horizon = follow_up.died_by(time).astype(float), max(time, end)
            share = mean(
                died[models.timeline(arms.members[k], horizon).rows], masses_in(k, horizon)
            )
            return min(plain(share), 1.0), influence(k, share, died)

        masses = models.masses(plain(a), end)
        return cls(
            inference,
            np.where(follow_up.died_by(end), follow_up.time, np.inf),
            [masses * arm.R for arm in arms],
            share_by,
            partial(
                figures.curves, follow_up, [arm.R > 0 for arm in arms], followed(inference.fit), end
            ),
            follow_up=follow_up,
            end=end,
            base=plain(a),
        )

    def grid(self) -> Array:
        """Evenly spaced round times, up to the horizon."""
        last = min(self.follow_up.horizon, self.end)
        unit = 10 ** np.floor(np.log10(last / POINTS))
        step = next(unit * size for size in (1, 2, 5, 10) if last / (unit * size) < POINTS + 1e-9)
        return (step * np.arange(1, last / step + 1e-9)).round(12)

    def at(self, value: float) -> list[Estimate]:
        value = self.follow_up.recorded(value)
        each = [self.share(k, value) for k in range(len(self.weights))]
        shares, influences = zip(*each, strict=True)
        died = self.follow_up.died_by(value).astype(float)
        masses = total(self._masses(k, value) for k in range(len(each)))
        seen = replace(self.inference, fit=CensoredFit.under(self.inference.fit, masses, self.base))
        return seen.differences(shares, influences, died).estimates

    def quantile(self, level: float) -> list[Estimate]:
        """A quantile that a curve does not reach is blank, as is an error that would need it."""
        with np.errstate(invalid="ignore"):
            found = super().quantile(level)
        return [
            replace(own, value=_known(own.value), std_error=_known(own.std_error)) for own in found
        ]

    def is_irregular(self, level: float) -> bool:
        times = [weighted_quantiles(self.x, w, np.array([level]))[0] for w in self.weights]
        then = replace(self, weights=[self._masses(k, time) for k, time in enumerate(times)])
        return all(map(np.isfinite, times)) and Distributions.is_irregular(then, level)

    def _masses(self, k: int, time: float) -> Array:
        """An arm's masses if follow-up ended at a time, which show what its curve is worth then."""
        died, w = self.follow_up.died_by(time), self.weights[k]
        alive = (
            self.base * self.inference.fit.arms.members[k].R * (self.follow_up.time >= time) * ~died
        )
        return w * died + alive * ((w @ ~died) / (alive.sum() or 1))


def _known(value: float) -> float:
    return value if np.isfinite(value) else np.nan


def _end(models: SurvivalModels, a: Array) -> float:
    """The horizon; or without a model for censoring, as far as every arm is followed."""
    follow_up = models.follow_up
    if models.asked.censoring:
        return follow_up.horizon
    each = (a * arm.R for arm in models.arrays.arms)
    lasts = [follow_up.time[own > NEGLIGIBLE * own.max()].max() for own in each]
    return float(max(min(lasts), follow_up.horizon if np.isfinite(follow_up.horizon) else 0))
