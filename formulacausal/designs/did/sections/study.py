"""How a study of repeated cross-sections differs from that of a panel."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pandas as pd

from ....analysis.specification import Specification
from ....features import CROSS_SECTIONS
from ....notes import Note
from ....studies.fitted import FitStudy
from ..cells import Cell
from ..offer import OF_DID
from ..study import PanelStudy
from . import composition
from .levels import BY_ARM
from .words import FOUR_GROUPS


@dataclass(frozen=True, eq=False)
class SectionsStudy(PanelStudy):
    """A difference in differences whose cells have a fit for each of their two periods."""

    limits = OF_DID, CROSS_SECTIONS
    design = "difference in differences, cross-sections"
    against = "in repeated cross-sections, against groups"
    part = "period"

    @property
    def shown(self) -> dict[Cell, FitStudy]:
        """Both fits of each cohort's first treated cell, each under the period of its outcome."""
        found: dict[Cell, FitStudy] = {}
        for own in self.cohorts.values():
            cell = own.first_cell
            after, before = own.cells[cell].studies
            found |= {cell._replace(period=cell.base): before, cell: after}
        return found

    @property
    def models(self) -> Specification:
        """The fits' specification without their missing outcomes, which are not the user's."""
        own = super().models
        options = replace(own.options, observed=None)
        on = {formula: terms for formula, terms in own.on.items() if formula != BY_ARM}
        return replace(own, options=options, arms=own.arms.assigned, on=on, models_response=False)

    @property
    def doubts(self) -> list[Note]:
        return [*super().doubts, *composition.notes(self.panel, self.cohorts)]

    def balance_table(self, formula: str | None) -> tuple[pd.DataFrame, list[str]]:
        table, notes = self._balance_by_period(formula)
        return table, [FOUR_GROUPS, *notes]
