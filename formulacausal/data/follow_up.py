"""An outcome that is the time to an event."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..numerics.tape import Array

NEAR = 1e-7  # a relative gap that rounding can make, even in float32


@dataclass(frozen=True, eq=False)
class FollowUp:
    """How long each row was followed, and whether that ended in the event."""

    time: Array
    event: Array  # true or false
    horizon: float  # infinite for a hazard ratio over all the follow-up
    names: tuple[str, str]  # of the time and of the event, as they were written

    def take(self, rows: Array | slice) -> FollowUp:
        return replace(self, time=self.time[rows], event=self.event[rows])

    def recorded(self, time: float) -> float:
        """A time as the rows have it, if they have it but for rounding error."""
        near = self.time[np.isclose(self.time, time, NEAR, 0)]
        return time if not len(near) or time in near else float(near.max())

    def died_by(self, time: float) -> Array:
        """Which rows were seen to have the event at or before a time."""
        return self.event & (self.time <= time)

    def lost_before(self, time: float) -> Array:
        """Which rows were censored before a time. One that is censored at it has reached it."""
        return ~self.event & (self.time < time)
