"""The data of a cell of repeated cross-sections, after Sant'Anna and Zhao (2020).

A cell has four groups: its cohort and its comparison rows, in its period and in its base. Its
target population is the cohort's rows of both periods, and one score is fitted to all its rows.

In either period, the rows of the other have no outcome. So the gap between the cohort and its
comparison rows in that period is an ordinary ATT with missing outcomes, for which the chance of
having one depends on the arm alone. The cell's effect is the change in that gap.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....data.arms import Arms
from ....names import AND
from ....numerics.tape import Array
from ....samples.prepared import PreparedData
from ..cells import Cell, Cohort
from ..panel import CellData

BY_ARM = "~ 1"  # the model for being in a period


@dataclass(frozen=True, eq=False)
class Levels(CellData):
    """Two fits for each cell, of the outcome in its period and in its base."""

    period: Array  # of each row in use
    y: Array

    def of(self, cohort: Cohort) -> Iterator[tuple[Cell, list[PreparedData]]]:
        panel = self.panel
        for cell in panel.cohorts[cohort]:
            units, treated = panel.cells[cell][:2]
            arms, sampling = Arms.of_treatment(treated.astype(float)), panel.sampling.take(units)
            where = f"of {panel.name_of(cell)} and its base. Leave it out."
            data = self.columns(cell, panel.rows[units], arms, sampling, where)
            yield cell, [self._in(period, cell, data) for period in (cell.period, cell.base)]

    def _in(self, period: int, cell: Cell, data: PreparedData) -> PreparedData:
        panel, units = self.panel, self.panel.cells[cell].units
        seen, y = self.period[units] == period, self.y[units]
        arms = data.arrays.arms.with_outcomes(seen.astype(float))
        name = panel.name_of(cell._replace(period=period))
        where = AND.join(filter(None, [panel.labels.subgroup, name]))
        return replace(
            data,
            arrays=replace(data.arrays, y=np.where(seen, y, y[seen][0]), arms=arms),
            labels=replace(data.labels, dropped=0, missing={}, by=(), subgroup=where),
            outcome_range=(self.y.min(), self.y.max()),
        )
