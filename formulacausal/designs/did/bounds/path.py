"""An event study as Rambachan and Roth model it, and what a restriction on its trend must offer.

The estimates are beta = delta + tau. Here tau is the effect, which is zero up to the base period,
and delta is the difference between the two groups' trends. The target is theta = l'tau.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from ....numerics.tape import Array

Range = tuple[float, float]
DOUBLINGS = 12  # of M, in the search for the breakdown value


@dataclass(frozen=True, eq=False)
class EventPath:
    """The estimates before and after a base period, whose own is zero and is not among them."""

    beta: Array
    cov: Array
    times: Array  # of the estimates, counted from the base period
    target: Array  # l, which is zero before the base

    @property
    def earlier(self) -> int:
        """The number of estimates before the base."""
        return int((self.times < 0).sum())

    @property
    def estimate(self) -> float:
        return float(self.target @ self.beta)

    @cached_property
    def gaps(self) -> Array:
        """The time from each period to the next, as a multiple of the shortest."""
        gaps = np.diff(np.insert(self.times, self.earlier, 0))
        return gaps / gaps.min()

    @cached_property
    def steps(self) -> Array:
        """The matrix that takes the estimates to their change per period, from each to the next."""
        changes = np.diff(np.eye(len(self.beta) + 1), axis=0) / self.gaps[:, None]
        return np.delete(changes, self.earlier, axis=1)

    @cached_property
    def loadings(self) -> Array:
        """c, such that l'delta is the sum of c times the steps of delta after the base."""
        later = slice(self.earlier, None)
        return self.gaps[later] * np.cumsum(self.target[later][::-1])[::-1]


@dataclass(frozen=True, eq=False)
class Restriction(ABC):
    """A limit, of size M, on how the trends may differ."""

    path: EventPath

    @property
    @abstractmethod
    def unit(self) -> float:
        """A size of M that matters."""

    @abstractmethod
    def bounds(self, M: float) -> Range:
        """The identified set of the target, if the estimates had no sampling error."""

    @abstractmethod
    def limits(self, M: float, level: float) -> Range:
        """The confidence interval of the target."""

    def breakdown(self, level: float | None) -> float:
        """The least M at which the limits reach zero; or without a `level`, the bounds."""

        def margin(M: float) -> float:
            lower, upper = self.bounds(M) if level is None else self.limits(M, level)
            return max(lower, -upper)

        if margin(low := 0.0) <= 0:
            return 0.0
        for high in self.unit * 2.0 ** np.arange(DOUBLINGS):
            if margin(high) <= 0:
                return float(optimize.brentq(margin, low, high, xtol=1e-6 * self.unit))
            low = high
        return np.inf
