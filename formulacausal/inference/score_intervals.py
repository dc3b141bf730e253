"""Score intervals, for an arm in which few rows have the event.

The sandwich takes the variance from the events that were seen, so it is least when they
are too few by chance, and zero when there are none. A score interval takes it from each
value that the mean might have.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.tape import Array
from .contrasts import Contrast
from .intervals import Estimate, critical_value, two_sided

FEW_EVENTS = 20  # in an arm, at its effective size
_SURE = 8.0  # the largest z whose tail the t distribution inverts well


class Events(NamedTuple):
    """An arm's outcome as origin + unit u, where u varies as a share of events does."""

    origin: float
    unit: float
    rows: int  # that have an event, and weight
    effective: float  # how many events they are worth
    share: float  # the weighted mean of u
    size: float  # the arm's effective size


@dataclass(frozen=True, eq=False)
class Asymmetric(Estimate):
    """An estimate whose test is read off its interval, so that the two agree."""

    @cached_property
    def statistic(self) -> float:
        """The z at which the interval reaches 0, or for a ratio 1."""
        from scipy.optimize import brentq

        null = 1 if self.is_ratio else 0
        sign = 1 if self.value > null else -1

        def gap(z: float) -> float:
            return float(np.tanh(sign * (self.limits(z)[sign < 0] - null)))

        if gap(_SURE) > 0:
            return sign * max(_SURE, abs(super().statistic))
        return sign * brentq(gap, 0, _SURE, xtol=1e-12) if gap(0) > 0 else 0.0

    @property
    def has_t_test(self) -> bool:
        return False

    @property
    def pvalue(self) -> float:
        return two_sided(self.statistic)


@dataclass(frozen=True, eq=False, kw_only=True)
class Wilson(Asymmetric):
    """Wilson's interval for an arm's mean, at the size that its variance is worth."""

    events: Events
    sandwich: float  # its standard error by its influence values

    @classmethod
    def of(cls, value: float, variance: float, df: float, events: Events) -> Wilson:
        """An arm's share with Wilson's interval, and the standard error of a Wald one as wide."""
        spread = events.unit**2 * events.share * (1 - events.share)
        if events.rows and spread < events.size * variance:
            events = events._replace(size=max(spread / variance, 1.0))
        wilson, z = (
            cls(value, 0, df, events=events, sandwich=np.sqrt(variance)),
            critical_value(0.95),
        )
        error = np.ptp(wilson.limits(z)) / (2 * wilson.quantile(z))
        return replace(wilson, std_error=max(error, wilson.sandwich))

    def limits(self, z: float) -> tuple[float, float]:
        origin, unit, rows, *_, size = self.events
        p = np.clip((self.value - origin) / unit, 0, 1) if rows else 0.0
        k = self.quantile(z) ** 2 / size
        half = np.sqrt(k * p * (1 - p) + k * k / 4)
        ends = [origin + unit * np.clip((p + k / 2 + x) / (1 + k), 0, 1) for x in (-half, half)]
        # Without events, an estimate that varies does so through a model or the weights' total.
        reach = 0 if rows else self.quantile(z) * self.sandwich
        return min(*ends, self.value - reach), max(*ends, self.value + reach)


@dataclass(frozen=True, eq=False, kw_only=True)
class Mover(Asymmetric):
    """An effect's interval from those of the two arms, by the method of variance recovery.

    Each end takes each arm's variance from that arm's limit on the side that matters.
    """

    contrast: Contrast
    arms: tuple[Estimate, ...]
    correlation: float

    def limits(self, z: float) -> tuple[float, float]:
        slopes = self.contrast.of(np.array([arm.value for arm in self.arms]))[1]
        (down, up), (other_down, other_up) = (
            self._reaches(arm, abs(slope), z) for arm, slope in zip(self.arms, slopes, strict=True)
        )
        below, above = self._combined(down, other_up), self._combined(up, other_down)
        if not self.is_ratio:
            return self.value - below, self.value + above
        with np.errstate(over="ignore"):
            return self.value * np.exp(-below), self.value * np.exp(above)

    def _reaches(self, arm: Estimate, slope: float, z: float) -> Array:
        """How far an arm's interval goes down and up, on the contrast's scale."""
        link, ends = self.contrast.link, np.array(arm.limits(z))
        if link and isinstance(arm, Wilson):
            with np.errstate(all="ignore"):
                return np.nan_to_num(np.abs(link(ends) - link(arm.value)), nan=1e9, posinf=1e9)
        return np.abs(ends - arm.value) * (slope / self.value if link else 1)

    def _combined(self, a: float, b: float) -> float:
        return np.sqrt(max(a * a + b * b - 2 * self.correlation * a * b, 0))
