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
from .panel import FROM_BASES, CellData, Panel


@dataclass(frozen=True, eq=False)
class Block:
    """Some cells with the same units, weights and covariates, which so share their columns.

    A result keeps its blocks. So they never refer to `Changes`, which has the caller's scope.
    """

    panel: Panel
    cells: list[Cell]
    shared: PreparedData  # without an outcome
    changes: Array  # a row for each cell
    rows: Array  # positions in the caller's data, by period and unit
    usual_change: float  # the size of one, for a cell in which no unit changes

    def data(self, position: int) -> PreparedData:
        """The data of one cell's fit."""
        panel, cell, y = self.panel, self.cells[position], self.changes[position]
        units, dropped = panel.cells[cell].units, panel.cells[cell].lacking
        missing = {"a period, an outcome or a covariate": dropped} if dropped else {}
        high = y.max() if y.min() < y.max() else y[0] + self.usual_change
        where = AND.join(filter(None, [panel.labels.subgroup, panel.name_of(cell)]))
        words = {"outcome": f"change in {panel.labels.outcome}", "subgroup": where}
        return replace(
            self.shared,
            arrays=replace(self.shared.arrays, y=y),
            labels=replace(self.shared.labels, dropped=dropped, missing=missing, by=(), **words),  # type: ignore[arg-type]
            rows=self.rows[cell.base, units],
            outcome_range=(y.min(), high),
        )


@dataclass(frozen=True, eq=False)
class Changes(CellData):
    """One fit for each cell. The arrays have a row for each period, and a column for each unit."""

    rows: Array  # positions in the caller's data
    y: Array
    weights: Array | None  # if they change over time
    has_fixed_covariates: bool  # none changes within a unit

    def of(self, cohort: Cohort) -> Iterator[tuple[Cell, list[PreparedData]]]:
        for block in self.blocks(cohort):
            yield from ((cell, [block.data(k)]) for k, cell in enumerate(block.cells))

    def blocks(self, cohort: Cohort) -> Iterator[Block]:
        """A cohort's cells in order, with each run of those that are alike as one block."""
        runs: list[list[Cell]] = []
        for cell in self.panel.cohorts[cohort]:
            if runs and self._alike(cell, runs[-1][0]):
                runs[-1].append(cell)
            else:
                runs.append([cell])
        for cells in runs:
            own = self.panel.cells[cells[0]].units
            periods, bases = np.transpose([cell[1:] for cell in cells])
            needed = np.union1d(periods, bases)
            y = self.y[np.ix_(needed, own)]
            changes = y[needed.searchsorted(periods)] - y[needed.searchsorted(bases)]
            usual = np.nan if np.ptp(changes, axis=1).all() else self._usual_change
            yield Block(self.panel, cells, self._at_base(cells[0]), changes, self.rows, usual)

    @cached_property
    def _usual_change(self) -> float:
        """The median range of the units whose outcome changes at all."""
        ranges = np.fmax.reduce(self.y) - np.fmin.reduce(self.y)
        return float(np.median(ranges[ranges > 0])) if ranges.any() else 1.0

    def _alike(self, cell: Cell, other: Cell) -> bool:
        is_fixed = self.has_fixed_covariates and self.weights is None
        same_values = cell.base == other.base or is_fixed
        own, its = self.panel.cells[cell].units, self.panel.cells[other].units
        return same_values and (own is its or np.array_equal(own, its))

    def _at_base(self, cell: Cell) -> PreparedData:
        units, treated = self.panel.cells[cell][:2]
        sampling = self.panel.sampling.take(units)
        if self.weights is not None:
            sampling = replace(sampling, w=self.weights[cell.base, units])
        where = f"in the base period, {self.panel.period_name(cell.base)}. {FROM_BASES}"
        arms = Arms.of_cohort(treated.astype(float))
        return self.columns(cell, self.rows[cell.base, units], arms, sampling, where)
