"""A panel in long form, read as cells that are each the data of an ordinary fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.arms import Arms
from ...data.sampling import SamplingDesign
from ...formulas.r.expressions import Expression
from ...names import AND
from ...notes import Note
from ...numerics.tape import Array
from ...reading.frame import SourceData
from ...reading.periods import Calendar, in_words
from ...samples import filling
from ...samples.binding import BoundFormulas, ModelNeeds
from ...samples.prepare import UsedRows, prepared
from ...samples.prepared import Labels, PreparedData
from .cells import Cell, Cohort, Comparisons

FROM_BASES = (
    "Covariates come from each cell's base period, so copy one that was recorded once to all of "
    'a unit\'s rows, as groupby(unit).transform("first") does.'
)


class Members(NamedTuple):
    """A cell's units, by their positions."""

    units: Array
    treated: Array  # which of them are of its cohort
    lacking: int  # how many others it would have, but for their gaps


class Counts(NamedTuple):
    """What a summary says of the units."""

    rows: int  # that some cell uses
    never: int  # units in use that are never treated
    always: int  # units without an untreated period
    unseen: int  # units whose indicator came on in a gap
    lacking: int  # units without a period that one of their cells needs
    idle: int  # the other units that are in no cell


@dataclass(frozen=True, eq=False)
class Panel:
    """The units in use, the periods and the cells."""

    calendar: Calendar
    comparisons: Comparisons
    ids: pd.Index
    rows: Array  # a position in the caller's data for each unit
    labels: Labels
    table: SourceData
    sampling: SamplingDesign  # of the units
    cells: dict[Cell, Members]
    counts: Counts
    notes: tuple[Note, ...]

    @property
    def cohorts(self) -> list[Cohort]:
        return list(dict.fromkeys(cell.cohort for cell in self.cells))

    @property
    def noun(self) -> str:
        """What is independent."""
        return "cluster" if self.sampling.units < len(self.ids) else "unit"

    def label_of(self, cohort: Cohort) -> object:
        return self.calendar.label_at(cohort.time)

    def name_of(self, cell: Cell) -> str:
        period = f"{self.calendar.name} = {in_words(self.calendar.periods[cell.period])}"
        return f"cohort = {in_words(self.label_of(cell.cohort))}{AND}{period}"


@dataclass(frozen=True, eq=False)
class CellData:
    """Makes each cell's data. Its arrays have a row for each period, and a column for each unit."""

    panel: Panel
    bound: BoundFormulas  # whose reader keeps the covariates alone
    needs: ModelNeeds
    free: list[Expression]  # the covariates that missing="indicator" fills
    rows: Array  # positions in the caller's data
    y: Array
    has_fixed_covariates: bool  # none changes within a unit

    def of(self, cohort: Cohort) -> Iterator[tuple[Cell, PreparedData]]:
        """The prepared data of each of a cohort's cells.

        Cells with the same units and covariates share their columns, and so can their score.
        """
        last: tuple[Cell, PreparedData] | None = None
        for cell in (cell for cell in self.panel.cells if cell.cohort == cohort):
            if last is None or not self._alike(cell, last[0]):
                last = cell, self._columns(cell)
            yield cell, self._with_change(cell, last[1])

    @cached_property
    def _usual_change(self) -> float:
        """The median range of the units whose outcome changes at all."""
        ranges = np.fmax.reduce(self.y) - np.fmin.reduce(self.y)
        return float(np.median(ranges[ranges > 0])) if ranges.any() else 1.0

    def _alike(self, cell: Cell, other: Cell) -> bool:
        same_values = cell.base == other.base or self.has_fixed_covariates
        return same_values and np.array_equal(
            self.panel.cells[cell].units, self.panel.cells[other].units
        )

    def _columns(self, cell: Cell) -> PreparedData:
        """A cell's columns, evaluated on its own rows of the base period, as a fit's would be."""
        (units, treated, _), reader = self.panel.cells[cell], replace(self.bound.reader, notes=[])
        positions = self.rows[cell.base, units]
        evaluator = reader.evaluator(positions)
        base = f"{self.panel.calendar.name} = {in_words(self.panel.calendar.periods[cell.base])}"
        bound, filled = filling.fill(
            replace(self.bound, reader=reader), self.free, evaluator, positions,
            f"in the base period, {base}. {FROM_BASES}",
        )  # fmt: skip
        selected = f"cohort = {in_words(self.panel.label_of(cell.cohort))}"
        arms, y = Arms.of_cohort(treated.astype(float)), np.zeros(len(units))
        rows = UsedRows(positions, {}, filled, evaluator, arms, selected, y)
        return prepared(bound, self.needs, rows, None, self.panel.sampling.take(units), False)

    def _with_change(self, cell: Cell, data: PreparedData) -> PreparedData:
        units, _, dropped = self.panel.cells[cell]
        missing = {"a period, an outcome or a covariate": dropped} if dropped else {}
        y = (self.y[cell.period] - self.y[cell.base])[units]
        # Where no unit changes, the size of a change that one might have made.
        high = y.max() if y.min() < y.max() else y[0] + self._usual_change
        where = AND.join(filter(None, [self.panel.labels.subgroup, self.panel.name_of(cell)]))
        words = {"outcome": f"change in {self.panel.labels.outcome}", "subgroup": where}
        return replace(
            data,
            arrays=replace(data.arrays, y=y),
            labels=replace(data.labels, dropped=dropped, missing=missing, by=(), **words),  # type: ignore[arg-type]
            rows=self.rows[cell.base, units],
            outcome_range=(y.min(), high),
        )
