"""The error of a few treated units, as the other units show it.

An average over few treated clusters errs by the sum of their own shocks, which they are too few
to show. Conley and Taber (2011) take the other clusters' residuals as draws of such a shock. Ferman
and Pinto (2019) first rescale them, since a cluster of weight W has a variance of A + B / W.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from ...inference.intervals import Estimate, largest_normal
from ...inference.parameters import Parameters
from ...numerics.tape import Array

DRAWS = 10_000
FEWEST_DONORS = 5
RATIOS = np.r_[0, np.exp(np.arange(-4.0, 5))]  # of B / W to A, in a cluster of the median weight


class Shock(NamedTuple):
    """One treated cluster's part in the errors of some averages, which have a row each."""

    placebos: Array  # what it would be with each donor's residuals; 0 where a donor lacks some
    has: Array  # which donors have them all
    doubt: Array  # the changes in its variance over RATIOS; their squares sum to its uncertainty

    @classmethod
    def of(cls, residuals: Array, has: Array, sizes: Array, own_size: float) -> Shock:
        """Rescale the donors' residuals to the cluster's own size.

        Few donors cannot pin down B / A, so each ratio counts by its normal likelihood. Heavy tails
        would make that too sure of itself, so it is tempered by their kurtosis.
        """
        count, squares = has.sum(axis=1, keepdims=True), residuals**2
        shapes = 1 + np.outer(RATIOS, np.median(sizes) / sizes)
        levels = squares @ (1 / shapes).T / count  # A, under each ratio
        likelihood = -(count * np.log(levels) + has @ np.log(shapes).T) / 2
        even = squares / shapes[likelihood.argmax(axis=1)]
        kurtosis = count * ((even / even.sum(axis=1, keepdims=True)) ** 2).sum(axis=1)[:, None]
        chances = special.softmax(likelihood / np.maximum((kurtosis - 1) / 2, 1), axis=1)

        each = levels * (1 + RATIOS * np.median(sizes) / own_size)
        variance, logs = (chances * each).sum(axis=1, keepdims=True), np.log(each)
        placebos = residuals / np.sqrt((chances * levels) @ shapes)
        placebos *= np.sqrt(variance * count / (placebos**2).sum(axis=1, keepdims=True))
        doubt = variance * np.sqrt(chances) * (logs - (chances * logs).sum(axis=1, keepdims=True))
        return cls(placebos, has, doubt)

    @property
    def cov(self) -> Array:
        parts = self.placebos / np.sqrt(self.has.sum(axis=1, keepdims=True))
        return parts @ parts.T

    def draws(self, rng: np.random.Generator) -> Array:
        """Each draw takes one donor for all the averages, and another where that one has gaps."""
        donors = self.has.shape[1]
        first, second = rng.permutation(DRAWS) * donors // DRAWS, rng.random(DRAWS)
        found = self.placebos[:, first]
        for row in np.flatnonzero(~self.has.all(axis=1)):
            pool, gaps = self.placebos[row, self.has[row]], ~self.has[row, first]
            found[row, gaps] = pool[(second[gaps] * len(pool)).astype(int)]
        return found


@dataclass(frozen=True, eq=False, kw_only=True)
class Borrowed(Estimate):
    """An estimate whose test is a t test or a placebo test, whichever is more cautious."""

    placebos: Array  # draws of its absolute error, in standard errors
    donors: int
    legend: ClassVar[str] = (
        "Where few units are treated, the variance is borrowed from the other units, and the test "
        "and interval come from placebos among those units."
    )

    def interval(self, level: float) -> tuple[float, float]:
        lower, upper = super().interval(level)
        reach = self.std_error * placebo_quantile(self.placebos, self.donors, level)
        return min(lower, self.value - reach), max(upper, self.value + reach)

    @property
    def has_t_test(self) -> bool:
        return False

    @property
    def pvalue(self) -> float:
        beyond = float(np.mean(self.placebos >= abs(self.statistic)))
        return max(super().pvalue, min(beyond + min(beyond, 1 / self.donors), 1))


def placebo_quantile(sizes: Array, donors: int, level: float) -> float:
    """The critical value of a placebo test, in which the estimate counts as one donor more.

    With few donors no estimate could then be significant, so it takes at most half of the tail.
    """
    tail = 1 - level
    return float(np.quantile(sizes, level + min(1 / donors, tail / 2)))


def placebo_band(found: Parameters, z: float, level: float) -> float:
    """The placebos' quantile of the largest error, in standard errors; 0 if none is borrowed.

    `z` is that quantile for normal estimates. A donor's own residual is part of the standard error
    that divides it, and the treated units' are not, so the quantile grows as z does under t.
    """
    borrowed = [each for each in found.estimates if isinstance(each, Borrowed)]
    if not borrowed or len(found.estimates) == 1:
        return 0.0
    others = np.array([not isinstance(each, Borrowed) for each in found.estimates])
    largest = largest_normal(found.cov[np.ix_(others, others)], 2 * DRAWS)
    largest = np.maximum.reduce([largest, *(each.placebos for each in borrowed)])
    donors = min(each.donors for each in borrowed)
    return placebo_quantile(largest, donors, level) * Estimate(0, 1, donors - 1).quantile(z) / z
