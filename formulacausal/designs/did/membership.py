"""Which units each cell of a panel has, and what that leaves out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ...checks import require
from ...errors import FormulaCausalError, counted, listing
from ...notes import Note
from ...numerics.tape import Array
from ...reading import limits
from ...reading.periods import Calendar, in_words
from .cells import Cell, Cohort, Comparisons, starts_of
from .onsets import NO_DOSE
from .panel import FROM_BASES, Members

STRAY = 0.05  # a period with under this share of the fullest one's rows may be a mistake


class CellFinder:
    """Finds the cells that have units on both sides, and keeps count of what is left out.

    Its tables have a row for each period, and a column for each unit.
    """

    def __init__(
        self,
        comparisons: Comparisons,
        calendar: Calendar,
        times: Array,
        present: Array,
        seen: Array,
        covariates: Mapping[str, Array],
        weights: Array,
    ) -> None:
        """Takes each unit's time of first treatment; tables of where it has a row, an outcome and
        each covariate that has gaps; and one of its sampling weights.
        """
        self.comparisons, self.calendar, self.times = comparisons, calendar, times
        self.present, self.seen, self.covariates, self.weights = present, seen, covariates, weights
        self.whole = np.logical_and.reduce([seen, *covariates.values()])  # it can be a base
        self.starts, self.periods = starts_of(times, calendar.clock), len(seen)
        self.always = self.starts <= comparisons.anticipation
        self.lacking = np.zeros(len(times), dtype=bool)
        self.bases, self.used = np.zeros_like(seen), np.zeros_like(seen)
        self.notes: list[Note] = []
        self._found: dict[Any, tuple[Array, Members | None]] = {}  # with the units that it wants

    def cells(self) -> dict[Cell, Members]:
        found, empty = dict[Cell, Members](), list[Cell]()
        for cohort in self._cohorts():
            own = {c: self._members(c) for c in self.comparisons.cells(cohort, self.periods)}
            kept = {cell: members for cell, members in own.items() if members}
            empty += [cell for cell in own if cell.is_treated and cell not in kept]
            found |= kept if any(cell.is_treated for cell in kept) else {}
        if not found:
            raise self._no_cells(empty)
        periods: dict[int, tuple[Array, set[int]]] = {}
        for cell, members in found.items():
            periods.setdefault(id(members), (members.units, set()))[1].update(cell[1:])
        for units, some in periods.values():
            self.used[list(some)] |= np.bincount(units, minlength=len(self.times)) > 0
        fitted = {cell.cohort for cell in found}
        self.notes += self._of_lost([cell for cell in empty if cell.cohort not in fitted])
        self.notes += self._of_empty([cell for cell in empty if cell.cohort in fitted])
        self.notes += self._of_anticipation()
        return found

    def counts(self, used: Array) -> list[int]:
        """The numbers of units never treated or left out, in the order of `Counts`."""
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
        starts = starts_of(times, self.calendar.clock)
        return [Cohort(float(time), int(start)) for time, start in zip(times, starts, strict=True)]

    def _sides(self, cell: Cell) -> tuple[Array, Array]:
        """The units of a cell's cohort, and those that may be compared with them."""
        inside = self.times == cell.cohort.time
        return inside, self.comparisons.eligible(cell, self.starts, self.periods) & ~inside

    def _members(self, cell: Cell) -> Members | None:
        """Cells that have the same units and weights, as most in a balanced panel do, share one."""
        until = self.comparisons.untouched_until(cell, self.periods)
        seen, whole, weights = self._kinds
        key = cell.cohort, until, seen[cell.period], whole[cell.base], weights[cell.base]
        if key not in self._found:
            inside, others = self._sides(cell)
            self._found[key] = (inside | others) & others.any(), self._among(cell, inside, others)
        wanted, members = self._found[key]
        self.bases[cell.base] |= wanted
        return members

    @cached_property
    def _kinds(self) -> list[list[int]]:
        """For each period, the first whose outcomes, bases and weights are of the same units."""
        found = []
        for table in (self.seen, self.whole, self.weights):
            firsts: dict[bytes, int] = {}
            found.append([firsts.setdefault(row.tobytes(), j) for j, row in enumerate(table)])
        return found

    def _among(self, cell: Cell, inside: Array, others: Array) -> Members | None:
        if not others.any():
            return None
        wanted = inside | others
        able = wanted & self.seen[cell.period] & self.whole[cell.base]
        lacking = wanted & ~able
        self.lacking |= lacking
        if not (able & inside).any() or (able & others).sum() < 2:
            return None
        units, own = np.flatnonzero(able), np.flatnonzero(able & inside)
        return Members(units, inside[units], int(lacking.sum()), own, self.weights[cell.base, own])

    def _cause(self, cell: Cell) -> str:
        """Why a cell is empty: a clause, and sometimes a sentence of advice."""
        inside, others = self._sides(cell)
        if others.sum() < 2:
            return f"fewer than two units are still untreated in {self._period(cell.period)}."
        needs = [
            (what, period, table[period])
            for what, table in (("a row", self.present), ("an outcome", self.seen))
            for period in (cell.base, cell.period)
        ]
        needs += [(name, cell.base, table[cell.base]) for name, table in self.covariates.items()]
        able, sizes = np.ones_like(inside), self.present.sum(axis=1)
        for what, period, has in needs:
            able = able & has
            if (able & inside).any() and (able & others).sum() >= 2:
                continue
            has_own = (able & inside).any()
            who = "fewer than two comparison units have" if has_own else "none of its units has"
            where = f"{'the base period, ' if period == cell.base else ''}{self._period(period)}"
            advice = f" {FROM_BASES}" if what in self.covariates else ""
            if sizes[period] < STRAY * sizes.max():
                advice = f" That period has only {counted(int(sizes[period]))}: look for a mistake."
            return f"{who} {what} in {where}.{advice}"
        raise AssertionError("the cell is not empty")

    def _no_cells(self, empty: list[Cell]) -> FormulaCausalError:
        span = " to ".join(in_words(self.calendar.periods[j]) for j in (0, -1))
        require(
            empty,
            f"No unit is seen both untreated and treated in the periods from {span}: "
            f"{self.always.sum():,} are always "
            f"treated{', or expect to be,' if self.comparisons.anticipation else ''} and the "
            "others never. Check that the left side of the cohort formula is the period of first "
            f"treatment, or a 0/1 column that switches on. {NO_DOSE}",
        )
        never = self.comparisons.never_treated(self.starts, self.periods).sum()
        require(
            never > 1 or self.comparisons.controls != "never",
            f"There are no comparison units: {'only one' if never else 'no'} unit is never "
            'treated. With several cohorts, controls="not yet" compares each with the later ones.',
        )
        return FormulaCausalError(
            "No cohort can be compared with untreated units. For the cohort of "
            f"{self._cohorts_of(empty[:1])}, {self._cause(empty[0])}"
        )

    def _of_lost(self, cells: list[Cell]) -> Iterator[Note]:
        """A cohort without any treated cell is no longer among those whose effect is estimated."""
        if cells:
            firsts = list({cell.cohort: cell for cell in reversed(cells)}.values())[::-1]
            count = int(np.isin(self.times, [cell.cohort.time for cell in firsts]).sum())
            text = (
                f"The estimate leaves out the cohort{'s' * (len(firsts) > 1)} of "
                f"{self._cohorts_of(firsts)}, with {counted(count, 'unit')}. For "
                f"{self._cohorts_of(firsts[:1])}, {self._cause(firsts[0])}"
            )
            yield Note.warning("empty cells", text)

    def _of_empty(self, cells: list[Cell]) -> Iterator[Note]:
        """Comparison units run out by design when all are treated in the end; a gap is a fault."""
        if cells:
            gaps = [cell for cell in cells if self._sides(cell)[1].sum() >= 2]
            first, periods = (gaps or cells)[0], sorted({cell.period for cell in cells})
            text = (
                f"The effects leave out {counted(len(cells), 'treated cell')}. The cohorts are "
                f"{self._cohorts_of(cells)}, and the periods "
                f"{listing(in_words(self.calendar.periods[j]) for j in periods)}. For the cohort "
                f"of {self._cohorts_of([first])}, {self._cause(first)}"
            )
            yield Note.warning("empty cells", text, when=gaps)

    def _of_anticipation(self) -> Iterator[Note]:
        """What became of the units that begin near either end of the periods, or after the last."""
        ahead, is_never = self.comparisons.anticipation, self.comparisons.controls == "never"
        late = np.isfinite(self.times) & (self.starts >= self.periods)
        expecting = late & (self.starts < self.periods + ahead)
        if count := int((late & ~expecting).sum()):
            text = f"{counted(count, 'unit')} first treated after the last period"
            yield Note("input", f"{text} count{'s' * (count == 1)} as untreated.")
        if count := int(expecting.sum()):
            fate = "left out" if is_never else "used for comparison only in the earlier periods"
            text = (
                f"With anticipation={ahead}, {counted(count, 'unit')} first treated just after the "
                f"last period may expect it within the panel, and {'are' if count > 1 else 'is'} "
                f"{fate}."
            )
            yield Note("input", text)
        if len(early := self.times[self.always & (self.starts > 0)]):
            names = listing(in_words(self.calendar.label_at(time)) for time in np.unique(early))
            text = (
                f"The estimate leaves out {counted(len(early), 'unit')} first treated in {names}: "
                f"with anticipation={ahead}, no period is early enough to be their base period."
            )
            yield Note.warning("empty cells", text)

    def _period(self, period: int) -> str:
        return f"{self.calendar.name} = {in_words(self.calendar.periods[period])}"

    def _cohorts_of(self, cells: list[Cell]) -> str:
        times = dict.fromkeys(cell.cohort.time for cell in cells)
        return listing(in_words(self.calendar.label_at(time)) for time in times)
