"""The baseline of a proportional hazards model, which is exact however many times are tied.

A row with relative hazard r survives a time of events with the chance exp(-r h). So that time's
step h solves the equation of Kalbfleisch and Prentice (1973), with phi(z) = z / (e^z - 1):

    (the total of w phi(r h) over its events) = h (the total of w r over those who survive it).

If every r is 1, the chances multiply to the Kaplan-Meier curve.
"""

from __future__ import annotations

from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ...numerics.tape import Array, Traced, by_level, gather, is_traced, plain, remaining, so_far

STEPS = 100
SURE = 300.0  # a hazard that no row survives


def phi(z: Traced) -> Traced:
    return z / anp.expm1(anp.minimum(z, SURE) if plain(z).max(initial=0) > SURE else z)


def curvature(z: Array) -> Array:
    """The derivative of -phi in log z."""
    own = phi(z)
    return own * (own + z - 1)


class EventTimes(NamedTuple):
    """The times of events that some row survives, among rows that are in order."""

    rows: Array  # of those events
    codes: Array  # the time of each, from 0
    survivors: Array  # for each time, the first row that outlasts it

    @classmethod
    def of(cls, stages: Array, events: Array, w: Array) -> EventTimes:
        last = stages[np.flatnonzero(w > 0)[-1:]].max(initial=0)
        rows = np.flatnonzero((events > 0) & (w > 0) & (stages < last))
        is_new = np.diff(stages[rows], prepend=-1) > 0
        ends = np.cumsum(np.bincount(stages))
        return cls(rows, np.cumsum(is_new) - 1, ends[stages[rows[is_new]]])

    def totals(self, values: Traced) -> Traced:
        """Each time's total of some values of its events."""
        return by_level(values, self.codes, len(self.survivors))

    def steps(self, w: Traced, r: Traced) -> Traced:
        """h at each time."""
        later = gather(remaining(w * r), self.survivors)
        w, r = gather(w, self.rows), gather(r, self.rows)
        h = self._root(plain(w), plain(r), plain(later))
        if not (is_traced(w) or is_traced(r)):
            return h
        z = r * h[self.codes]
        slope = self.totals(plain(w) * curvature(plain(z))) + h * plain(later)
        return h + (self.totals(w * phi(z)) - h * later) * (h / slope)

    def passed(self, h: Traced, size: int) -> Traced:
        """For each of `size` rows, the total of the steps that it has survived."""
        return so_far(by_level(h, self.survivors, size))

    def _root(self, w: Array, r: Array, later: Array) -> Array:
        risks = self.totals(w * r)
        h = np.log1p(risks / later) * self.totals(w) / risks  # exact where the events share one r
        is_tie = np.bincount(self.codes) > 1
        rows = is_tie[self.codes]
        codes = (np.cumsum(is_tie) - 1)[self.codes[rows]]
        h[is_tie] = _newton(h[is_tie], later[is_tie], codes, w[rows], r[rows])
        return h


def _newton(h: Array, later: Array, codes: Array, w: Array, r: Array) -> Array:
    """The steps at tied times, by Newton's method on the logarithms of the equation's two sides."""
    for _ in range(STEPS):
        z = r * h[codes]
        seen = np.maximum(np.bincount(codes, w * phi(z)), 1e-300)
        step = np.log(seen / (h * later)) / (1 + np.bincount(codes, w * curvature(z)) / seen)
        h = h * np.exp(step.clip(-1, 1))
        if not np.abs(step).max(initial=0) > 1e-7:  # the next would be below rounding error
            break
    return h
