"""The cells of a difference in differences: who is compared with whom, over which two periods.

They are those of Callaway and Sant'Anna (2021). Periods go by their positions.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np

from ...checks import choice, is_whole, require
from ...numerics.tape import Array
from ...options import BaseName, ControlsName


class Cohort(NamedTuple):
    time: float  # of first treatment, on the calendar's clock
    start: int  # its first treated period


class Cell(NamedTuple):
    cohort: Cohort
    period: int
    base: int

    @property
    def is_treated(self) -> bool:
        return self.period >= self.cohort.start


@dataclass(frozen=True)
class Comparisons:
    controls: ControlsName
    base: BaseName
    anticipation: int  # in periods

    @classmethod
    def of(cls, controls: object, base: object, anticipation: int) -> Comparisons:
        require(
            is_whole(anticipation, 0),
            f"anticipation= takes a number of periods, 0 or more; got {anticipation!r}.",
        )
        spelled = str(controls).lower().replace("_", "").replace("-", "").replace(" ", "")
        ours = {"never": "never", "notyet": "not yet"}.get(
            spelled.removesuffix("treated"), controls
        )
        names = choice("controls", ours, get_args(ControlsName))
        return cls(names, choice("base", base, get_args(BaseName)), int(anticipation))

    def never_treated(self, starts: Array, periods: int) -> Array:
        """Which units, by their first treated periods, neither get nor expect treatment."""
        return starts >= periods + self.anticipation

    def last_untouched(self, cohort: Cohort) -> int:
        """The last period before the cohort is treated, or expects to be."""
        return cohort.start - 1 - self.anticipation

    def cells(self, cohort: Cohort, periods: int) -> Iterator[Cell]:
        """Until treatment is expected, a varying base is the period just before."""
        for period in range(periods):
            is_fixed = period > self.last_untouched(cohort) or self.base == "universal"
            base = self.last_untouched(cohort) if is_fixed else period - 1
            if 0 <= base != period:
                yield Cell(cohort, period, base)

    def eligible(self, cell: Cell, starts: Array, periods: int) -> Array:
        """The units that are untouched in both of a cell's periods, or in every period."""
        return starts > self.untouched_until(cell, periods) + self.anticipation

    def untouched_until(self, cell: Cell, periods: int) -> int:
        """The last period in which a cell's comparison units must be untouched."""
        return periods - 1 if self.controls == "never" else max(cell.period, cell.base)

    def is_placebo(self, cell: Cell) -> bool:
        """Whether parallel trends say that its effect is zero."""
        return cell.period <= self.last_untouched(cell.cohort)


def starts_of(times: Array, clock: Array) -> Array:
    """The first treated period for each time of treatment. Later ones go on at the last pace."""
    beyond = len(clock) - 1 + np.ceil((times - clock[-1]) / (clock[-1] - clock[-2]) - 1e-9)
    return np.where(times <= clock[-1], np.searchsorted(clock, times), beyond)
