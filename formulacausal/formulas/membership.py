"""Which units each cell of a panel has, and what that leaves out."""

from __future__ import annotations

import numpy as np

from ..checks import require
from ..data.cells import Cell, Cohort, Comparisons, starts_of
from ..errors import FormulaCausalError, counted, listing
from ..notes import Note
from ..numerics.tape import Array
from . import limits
from .panel import Members
from .periods import Calendar, in_words


class CellFinder:
    """Finds the cells that have units on both sides, and keeps count of what is left out."""

    def __init__(
        self, comparisons: Comparisons, calendar: Calendar, times: Array, seen: Array
    ) -> None:
        """Given each unit's time of first treatment, and where its outcome is `seen`."""
        self.comparisons, self.calendar = comparisons, calendar
        self.times, self.seen = times, seen
        self.starts, self.periods = starts_of(times, calendar.clock), len(seen)
        self.always = self.starts <= comparisons.anticipation
        self.lacking = np.zeros(len(times), dtype=bool)
        self.bases, self.used = np.zeros_like(seen), np.zeros_like(seen)  # by period and unit
        self.notes: list[Note] = []

    def cells(self, whole: Array) -> dict[Cell, Members]:
        """`whole` is where a unit has its covariates."""
        found, alone = dict[Cell, Members](), list[Cell]()
        for cohort in self._cohorts():
            inside = self.times == cohort.time
            cells = self.comparisons.cells(cohort, self.periods)
            own = {cell: self._members(cell, inside, whole) for cell in cells}
            kept = {cell: members for cell, members in own.items() if members}
            alone += [cell for cell in own if cell.is_treated and cell not in kept]
            found |= kept if any(cell.is_treated for cell in kept) else {}
        self._require_some(found)
        for cell, members in found.items():
            self.used[cell.period, members.units] = self.used[cell.base, members.units] = True
        self._note_empty(alone)
        return found

    def counts(self, used: Array) -> list[int]:
        """Those of the units, in the order of `Counts`."""
        unseen = np.isnan(self.times)
        idle = ~(used | self.always | unseen | self.lacking)
        never = used & (self.starts >= self.periods)
        return [int(each.sum()) for each in (never, self.always, unseen, self.lacking, idle)]

    def _cohorts(self) -> list[Cohort]:
        times = np.unique(self.times[~self.always & (self.starts < self.periods)])
        limits.check(
            len(times) * self.periods,
            limits.CELLS,
            f"The cohorts and periods make {len(times) * self.periods:,} cells",
            "Use coarser periods, or fewer of them.",
        )
        if late := int((np.isfinite(self.times) & (self.starts >= self.periods)).sum()):
            counts = "counts" if late == 1 else "count"
            text = (
                f"{counted(late, 'unit')} first treated after the last period {counts} as "
                "untreated."
            )
            self.notes.append(Note("input", text))
        starts = starts_of(times, self.calendar.clock)
        return [Cohort(float(time), int(start)) for time, start in zip(times, starts, strict=True)]

    def _members(self, cell: Cell, inside: Array, whole: Array) -> Members | None:
        others = self.comparisons.eligible(cell, self.starts, self.periods) & ~inside
        if not others.any():
            return None
        wanted = inside | others
        able = wanted & self.seen[cell.period] & self.seen[cell.base] & whole[cell.base]
        self.bases[cell.base] |= wanted
        lacking = wanted & ~able
        self.lacking |= lacking
        if not (able & inside).any() or (able & others).sum() < 2:
            return None
        return Members(units := np.flatnonzero(able), inside[units], int(lacking.sum()))

    def _require_some(self, found: dict[Cell, Members]) -> None:
        if found:
            return
        span = " to ".join(in_words(self.calendar.periods[j]) for j in (0, -1))
        require(
            (~self.always & (self.starts < self.periods)).any(),
            f"No unit is seen both untreated and treated in the periods from {span}: "
            f"{self.always.sum():,} are always treated"
            f"{', or expect to be,' if self.comparisons.anticipation else ''} and the others "
            "never. Check that the first left side is the period of first treatment, or a 0/1 "
            "column that switches on.",
        )
        never = (self.starts >= self.periods + self.comparisons.anticipation).sum()
        require(
            never > 1 or self.comparisons.controls != "never",
            f"There are no comparison units: {'only one' if never else 'no'} unit is never "
            'treated. With several cohorts, controls="not yet" compares each with the later ones.',
        )
        raise FormulaCausalError(
            "There are no comparison units: in no treated period are a treated unit and two "
            "untreated ones seen both then and in the base period, with their covariates. Check "
            "when treatment begins, and for missing values."
        )

    def _note_empty(self, cells: list[Cell]) -> None:
        if cells:
            calendar = self.calendar
            cohorts = dict.fromkeys(in_words(calendar.label_at(c.cohort.time)) for c in cells)
            periods = (in_words(calendar.periods[j]) for j in sorted({c.period for c in cells}))
            text = (
                f"The effects leave out {counted(len(cells), 'treated cell')} without comparison "
                f"units, or without a unit of the cohort seen in both periods. The cohorts are "
                f"{listing(cohorts)}, and the periods {listing(periods)}."
            )
            self.notes.append(Note("empty cells", text))
