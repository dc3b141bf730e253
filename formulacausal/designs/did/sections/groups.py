"""Which rows each cell of repeated cross-sections has, and what that leaves out."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ....checks import require
from ....errors import FormulaCausalError, counted, listing
from ....notes import Note
from ....numerics.tape import Array
from ....reading import limits
from ....reading.periods import Calendar, in_words
from .. import onsets
from ..cells import Cell, Cohort, Comparisons, starts_of
from ..panel import Members


class Groups:
    """The complete rows, by the time of their group's first treatment and by their period."""

    def __init__(
        self,
        comparisons: Comparisons,
        calendar: Calendar,
        known: Array,
        times: Array,
        period: Array,
    ) -> None:
        """`known` has every time of first treatment, also those without a complete row."""
        self.comparisons, self.calendar, self.known = comparisons, calendar, known
        self.times, self.period = times, period
        self.starts, self.periods = starts_of(times, calendar.clock), len(calendar.clock)
        ends = np.cumsum(np.bincount(period, minlength=self.periods))[:-1]
        self.by_period = np.split(np.argsort(period, kind="stable"), ends)

    def take(self, rows: Array) -> Groups:
        return Groups(
            self.comparisons, self.calendar, self.known, self.times[rows], self.period[rows]
        )

    def cells(self) -> tuple[list[Cell], list[Note]]:
        """The cells that have rows in all four groups, and the notes on the others."""
        found, empty = list[Cell](), dict[Cell, str]()
        for cohort in self._cohorts():
            own = {cell: self._lack(cell) for cell in self.comparisons.cells(cohort, self.periods)}
            kept = [cell for cell, lack in own.items() if not lack]
            found += kept if any(cell.is_treated for cell in kept) else []
            empty |= {cell: lack for cell, lack in own.items() if lack}
        if not found:
            raise self._no_cells(empty)
        return found, [*self._of_empty(empty), *self._of_late()]

    def rows_of(self, cell: Cell) -> Array:
        both = (rows for period in (cell.period, cell.base) for rows in self._sides(cell, period))
        return np.sort(np.concatenate(list(both)))

    def members(self, cells: list[Cell], w: Array) -> dict[Cell, Members]:
        """In an average, a cohort counts by its weight in a typical period."""
        found, sizes = {}, {}
        for cell in cells:
            if cell.cohort not in sizes:
                own = np.flatnonzero(self.times == cell.cohort.time)
                sizes[cell.cohort] = own, w[own] / len(np.unique(self.period[own]))
            rows = self.rows_of(cell)
            found[cell] = Members(
                rows, self.times[rows] == cell.cohort.time, 0, *sizes[cell.cohort]
            )
        return found

    def _cohorts(self) -> list[Cohort]:
        starts = starts_of(self.known, self.calendar.clock)
        within = (starts > self.comparisons.anticipation) & (starts < self.periods)
        count = int(within.sum()) * self.periods
        what = f"The cohorts and periods make {count:,} cells"
        limits.check(count, limits.CELLS, what, "Use coarser periods, or fewer of them.")
        return [
            Cohort(float(t), int(s))
            for t, s in zip(self.known[within], starts[within], strict=True)
        ]

    def _sides(self, cell: Cell, period: int) -> tuple[Array, Array]:
        """In one period, the rows of a cell's cohort and its comparison rows."""
        rows = self.by_period[period]
        inside = self.times[rows] == cell.cohort.time
        others = self.comparisons.eligible(cell, self.starts[rows], self.periods) & ~inside
        return rows[inside], rows[others]

    def _lack(self, cell: Cell) -> str:
        """Why a cell cannot be estimated, or nothing."""
        for period in (cell.base, cell.period):
            inside, others = self._sides(cell, period)
            where = f"{self.calendar.name} = {in_words(self.calendar.periods[period])}"
            if len(others) < 2:
                return f"there are fewer than two complete comparison rows in {where}"
            if len(inside) < 2:
                return (
                    f"the cohort has {'only one' if len(inside) else 'no'} complete row in {where}"
                )
        return ""

    def _no_cells(self, empty: dict[Cell, str]) -> FormulaCausalError:
        span = " to ".join(in_words(self.calendar.periods[j]) for j in (0, -1))
        require(
            empty,
            f"No group is first treated after the first of the periods from {span}. Check that "
            "the left side of the cohort formula is the period in which each row's group is first "
            f"treated, or with two periods a 0/1 column for the group. {onsets.NO_DOSE}",
        )
        require(
            self.comparisons.controls != "never" or (self.starts >= self.periods).any(),
            "There are no comparison rows, since no group is never treated. With several cohorts, "
            'controls="not yet" compares each with the later ones.',
        )
        cell, lack = next(item for item in empty.items() if item[0].is_treated)
        return FormulaCausalError(
            f"No cohort has a cell with all four groups. For the cohort of {self._name(cell)}, "
            f"{lack}."
        )

    def _of_empty(self, empty: dict[Cell, str]) -> Iterator[Note]:
        """Comparison rows run out by design when all are treated in the end; a gap is a fault."""
        starts = starts_of(self.known, self.calendar.clock)
        others = {c: starts[self.known != c.cohort.time] for c in empty}
        gaps = [c for c in empty if self.comparisons.eligible(c, others[c], self.periods).any()]
        is_grave = any(cell.is_treated for cell in gaps)
        if cells := gaps or [cell for cell in empty if cell.is_treated]:
            causes = dict.fromkeys(f"for the cohort of {self._name(c)}, {empty[c]}" for c in cells)
            first, *rest = list(causes)[:3]
            text = (
                f"The effects leave out {counted(len(empty), 'cell')}. F{first[1:]}"
                + "".join(f"; {cause}" for cause in rest)
                + (
                    f"; and so on, for the cohorts of {self._names(cells)}."
                    if len(causes) > 3
                    else "."
                )
            )
            yield Note.warning("empty cells", text, when=is_grave)

    def _of_late(self) -> Iterator[Note]:
        late = np.isfinite(self.times) & (self.comparisons.never_treated(self.starts, self.periods))
        if count := int(late.sum()):
            text = "of groups that are first treated after the last period count as untreated."
            yield Note("input", f"{counted(count)} {text}")

    def _name(self, cell: Cell) -> str:
        return in_words(self.calendar.label_at(cell.cohort.time))

    def _names(self, cells: list[Cell]) -> str:
        return listing(dict.fromkeys(map(self._name, cells)))
