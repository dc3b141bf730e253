"""A survey's strata, in each of which some primary units were drawn.

With u a unit's total of influence, and n of a stratum's N units drawn, the variance is

    sum over strata of (1 - n / N) n / (n - 1) sum (u - mean u)^2.

A unit without any row in use is one of the n all the same, with u = 0.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..numerics.tape import Array


@dataclass(frozen=True, eq=False)
class Strata:
    of_unit: Array  # the stratum of each unit in use
    drawn: Array  # each stratum's n
    unseen: Array  # and its 1 - n / N
    rule: str = "fail"  # for a stratum of one unit, as in fc.Strata

    @property
    def lonely(self) -> Array:
        """Which strata in use have a single unit that was not drawn with certainty."""
        return (self.drawn == 1) & (self.unseen > 0) & (self.used > 0)

    @property
    def stands_in(self) -> bool:
        """Whether some such stratum is given a variance that it cannot show."""
        return self.rule in ("adjust", "average") and bool(self.lonely.any())

    @property
    def shows_no_variance(self) -> bool:
        """Whether every stratum in use is such a one, under a rule that needs some other."""
        return self.rule != "adjust" and not self.used[~self.lonely].any()

    @cached_property
    def used(self) -> Array:
        return np.bincount(self.of_unit, minlength=len(self.drawn))

    @property
    def df(self) -> int:
        """The units less the strata, of those that hold a row in use."""
        return max(len(self.of_unit) - int(np.count_nonzero(self.used)), 1)

    def contributions(self, totals: Array) -> Array:
        """A part for each unit in use, whose squares sum to the variance."""
        factor = self.unseen * self.drawn / np.maximum(self.drawn - 1, 1)
        if self.rule == "average" and (others := np.count_nonzero(self.used[~self.lonely])):
            factor *= np.count_nonzero(self.used) / others
        return self.centred(totals) * np.sqrt(factor)[self.of_unit]

    def centred(self, values: Array) -> Array:
        """Less so much of their mean that their squares count the units not in use too."""
        return values - (self._share * self._means(values))[self.of_unit]

    def uncentred(self, values: Array) -> Array:
        """The reverse; where every unit is in use, up to the mean that no variance needs."""
        back = self._share / np.where(self._share < 1, 1 - self._share, np.inf)
        return values + (back * self._means(values))[self.of_unit]

    def resampled(self, rng: np.random.Generator) -> Array:
        """Rao and Wu's factor on each unit's weight, from n - 1 draws in each stratum."""
        stratum = np.repeat(np.arange(len(self.drawn)), self.drawn - 1)
        pick = rng.integers(self.drawn[stratum])
        # The units in use stand first in their stratum.
        order, starts = np.argsort(self.of_unit, kind="stable"), np.cumsum(self.used) - self.used
        picked = order[(starts[stratum] + pick)[pick < self.used[stratum]]]
        counts, n = np.bincount(picked, minlength=len(order)), self.drawn[self.of_unit]
        return 1 + np.sqrt(self.unseen[self.of_unit] * (n > 1)) * (
            counts * n / np.maximum(n - 1, 1) - 1
        )

    def without(self, unit: int) -> Array:
        """Each unit's factor of weight when one is left out, and its stratum makes up for it."""
        stratum = self.of_unit[unit]
        n = self.drawn[stratum]
        factors = np.where(self.of_unit == stratum, n / max(n - 1, 1), 1.0)
        factors[unit] = 0
        return factors

    def total_for(self, unit: int, change: float, totals: Array) -> float:
        """The total of influence at which leaving out a unit would give that change."""
        stratum = self.of_unit[unit]
        n = self.drawn[stratum]
        return float(totals[self.of_unit == stratum].sum() / n + change * (n - 1) / n)

    def take(self, units: Array | slice) -> Strata:
        return replace(self, of_unit=self.of_unit[units])

    @property
    def _share(self) -> Array:
        """The share of each stratum's mean that is taken away. "adjust" leaves a lone unit's."""
        return (1 - np.sqrt(1 - self.used / self.drawn)) * (self.rule != "adjust" or ~self.lonely)

    def _means(self, values: Array) -> Array:
        return np.bincount(self.of_unit, values, len(self.drawn)) / np.maximum(self.used, 1)
