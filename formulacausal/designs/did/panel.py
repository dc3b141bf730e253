"""The units, periods and cells of a difference in differences, and the data of each cell's fits.

In repeated cross-sections every row is a unit of its own.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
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
    counted: Array  # the units whose weight is the cell's in an average
    mass: Array  # each one's part of that weight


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
    starts: Array  # each unit's first treated period
    y: Array | None = None  # by period and unit; repeated cross-sections have none
    has_moving_weights: bool = False

    @property
    def follows_units(self) -> bool:
        """Whether it is a panel, and not repeated cross-sections."""
        return self.y is not None

    @property
    def member(self) -> str:
        """What the groups consist of."""
        return "unit" if self.follows_units else "observation"

    @cached_property
    def cohorts(self) -> dict[Cohort, list[Cell]]:
        """The cells of each cohort."""
        return {cohort: list(own) for cohort, own in groupby(self.cells, lambda cell: cell.cohort)}

    @property
    def noun(self) -> str:
        """What is independent."""
        return "cluster" if self.sampling.units < len(self.ids) else self.member

    def period_name(self, period: int) -> str:
        return f"{self.calendar.name} = {in_words(self.calendar.periods[period])}"

    def label_of(self, cohort: Cohort) -> object:
        return self.calendar.label_at(cohort.time)

    def name_of(self, cell: Cell) -> str:
        period = self.period_name(cell.period)
        return f"cohort = {in_words(self.label_of(cell.cohort))}{AND}{period}"


@dataclass(frozen=True, eq=False)
class CellData(ABC):
    """Makes the data of the ordinary fits behind each cell."""

    panel: Panel
    bound: BoundFormulas  # whose reader keeps the covariates alone
    needs: ModelNeeds
    free: list[Expression]  # the covariates that missing="indicator" fills

    @abstractmethod
    def of(self, cohort: Cohort) -> Iterator[tuple[Cell, list[PreparedData]]]:
        """For each of a cohort's cells, the data of its one fit, or of its period and its base."""

    def columns(
        self, cell: Cell, positions: Array, arms: Arms, sampling: SamplingDesign, where: str
    ) -> PreparedData:
        """A cell's columns, evaluated on some rows of the data as a fit's would be.

        `where` ends the error for a covariate that is missing in all of them.
        """
        reader = replace(self.bound.reader, notes=[])
        evaluator = reader.evaluator(positions)
        bound = replace(self.bound, reader=reader)
        bound, filled = filling.fill(bound, self.free, evaluator, positions, where)
        selected = f"cohort = {in_words(self.panel.label_of(cell.cohort))}"
        rows = UsedRows(positions, {}, filled, evaluator, arms, selected, np.zeros(len(positions)))
        return prepared(bound, self.needs, rows, None, sampling, False)


def with_covariates_alone(bound: BoundFormulas) -> BoundFormulas:
    """A call whose reader has only the covariates' columns, which each cell then takes rows of."""
    names = sorted({name for each in bound.covariates for name in each.columns})
    return replace(bound, reader=replace(bound.reader, raw={n: bound.reader.raw[n] for n in names}))
