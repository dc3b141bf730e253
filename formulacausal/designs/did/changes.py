"""The data of a panel's cells: each unit's change since the base, and its covariates then."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...data.arms import Arms
from ...names import AND
from ...numerics.tape import Array
from ...samples.prepared import PreparedData
from .cells import Cell, Cohort
from .panel import FROM_BASES, CellData


@dataclass(frozen=True, eq=False)
class Changes(CellData):
    """One fit for each cell. The arrays have a row for each period, and a column for each unit."""

    rows: Array  # positions in the caller's data
    y: Array
    weights: Array | None  # if they change over time
    has_fixed_covariates: bool  # none changes within a unit

    def of(self, cohort: Cohort) -> Iterator[tuple[Cell, list[PreparedData]]]:
        """Cells with the same units and covariates share their columns, and so can their score."""
        last: tuple[Cell, PreparedData] | None = None
        for cell in self.panel.cells_of(cohort):
            if last is None or not self._alike(cell, last[0]):
                last = cell, self._at_base(cell)
            yield cell, [self._with_change(cell, last[1])]

    @cached_property
    def _usual_change(self) -> float:
        """The median range of the units whose outcome changes at all."""
        ranges = np.fmax.reduce(self.y) - np.fmin.reduce(self.y)
        return float(np.median(ranges[ranges > 0])) if ranges.any() else 1.0

    def _alike(self, cell: Cell, other: Cell) -> bool:
        is_fixed = self.has_fixed_covariates and self.weights is None
        same_values = cell.base == other.base or is_fixed
        return same_values and np.array_equal(
            self.panel.cells[cell].units, self.panel.cells[other].units
        )

    def _at_base(self, cell: Cell) -> PreparedData:
        units, treated = self.panel.cells[cell][:2]
        sampling = self.panel.sampling.take(units)
        if self.weights is not None:
            sampling = replace(sampling, w=self.weights[cell.base, units])
        where = f"in the base period, {self.panel.period_name(cell.base)}. {FROM_BASES}"
        arms = Arms.of_cohort(treated.astype(float))
        return self.columns(cell, self.rows[cell.base, units], arms, sampling, where)

    def _with_change(self, cell: Cell, data: PreparedData) -> PreparedData:
        units, dropped = self.panel.cells[cell].units, self.panel.cells[cell].lacking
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
