"""Some rows in the order of their times, so that a sum over a risk set is a running total."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data.follow_up import FollowUp
from ...numerics.tape import Array, Traced, by_level, gather, plain, remaining


@dataclass(frozen=True, eq=False)
class Timeline:
    """Follow-up as far as a horizon.

    A stage holds the rows that leave at one time in one way. At a tie the events come first, so a
    row that is censored then is still at risk of the event, and one with the event is not at risk
    of being censored.
    """

    rows: Array
    stages: Array  # of each of them, from 0
    times: Array  # of each stage
    died: Array  # 1.0 in the rows that have the event by the horizon
    lost: Array  # and in those that are censored before it

    @classmethod
    def of(cls, follow_up: FollowUp, rows: Array, horizon: float) -> Timeline:
        own = follow_up.take(rows)
        died, time = own.died_by(horizon), np.minimum(own.time, horizon) + 0.0
        # Numbers from 0 up are in the order of their bits, and the sign's bit is free.
        keys = time.view(np.uint64) << np.uint64(1) | ~died
        order = np.argsort(keys)
        keys = keys[order]
        is_new = np.r_[True, keys[1:] != keys[:-1]]
        flags = (each[order].astype(float) for each in (died, own.lost_before(horizon)))
        return cls(rows[order], np.cumsum(is_new) - 1, time[order[is_new]], *flags)

    def own(self, values: Traced) -> Traced:
        """The values of this timeline's rows, taken from values for the whole sample."""
        return gather(values, self.rows)

    def totals(self, values: Traced) -> Traced:
        """Each stage's total of its rows' values."""
        return by_level(values, self.stages, len(self.times))

    def at_risk(self, values: Traced) -> Traced:
        """For each stage, the total of the rows that have not left before it."""
        return remaining(self.totals(values))


def or_one(totals: Traced) -> Traced:
    """Some totals as divisors. Where no weight is left, there is nothing to divide either."""
    return totals + (plain(totals) <= 0)
