"""Whether a group's covariates differ between the two periods of a cell."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from ....analysis.balance import IMBALANCE
from ....fitting.fit import Fit
from ....names import marked, names_in
from ....notes import Note
from ....numerics.digits import significant
from ....numerics.tape import mean, variance
from ....reading.periods import in_words
from ..cells import Cell, Cohort
from ..cohorts import CohortStudy
from ..panel import Panel

SIGNIFICANCE = 0.01  # over all the cells, groups and covariates together


class Shift(NamedTuple):
    """The change in one covariate's mean, in one group of one cell."""

    size: float  # in standard deviations
    z: float
    term: str
    means: tuple[float, float]  # in the cell's period, and in its base
    cell: Cell
    is_treated: bool
    is_modelled: bool  # whether the outcome formula has the covariate, in any form


def notes(panel: Panel, cohorts: Mapping[Cohort, CohortStudy]) -> list[Note]:
    """A note on the largest change that is beyond chance. Some methods it plainly biases."""
    cells = {cell: own for each in cohorts.values() for cell, own in each.cells.items()}
    shifts = [shift for cell, own in cells.items() for shift in _shifts(cell, *own.fits)]
    least = -special.ndtri(SIGNIFICANCE / 2 / max(len(shifts), 1))
    if not (found := [shift for shift in shifts if shift.z > least and shift.size > IMBALANCE]):
        return []
    unmodelled = [shift for shift in found if not shift.is_modelled]
    size, _, term, means, cell, is_treated, _ = max(unmodelled or found)
    fit, cohort = cells[cell].fits[0], f"the cohort of {in_words(panel.label_of(cell.cohort))}"
    who = cohort if is_treated else f"the comparison rows of {cohort}"
    after, before = (
        f"{significant(value)} in {in_words(panel.calendar.periods[period])}"
        for value, period in zip(means, (cell.period, cell.base), strict=True)
    )
    text = (
        f"The composition changes between periods: in {who}, the mean of {marked(term)} is "
        f"{before} and {after}, a change of {size:.2f} standard deviations. "
    )
    can_allow = fit.options.uses_outcome and len(fit.options.modelled(fit.arms)) == 2
    if is_allowed := can_allow and not unmodelled:
        text += (
            "The estimate then needs a correctly specified outcome model, and is no longer doubly "
            "robust."
        )
    elif can_allow:
        text += (
            "The estimate counts that change as an effect, unless the outcome formula has that "
            "covariate."
        )
    else:
        text += (
            "This method counts that change as an effect. The default method allows for it, if the "
            "outcome formula has those covariates."
        )
    return [Note.warning("composition", text, when=not is_allowed)]


def _shifts(cell: Cell, after: Fit, before: Fit) -> Iterator[Shift]:
    sampling = after.sampling
    modelled = {
        name
        for term in after.arrays.outcome.terms.every
        for name in names_in(":".join(term.variables))
    }
    for column in (c for c in after.data.covariates if not (c.levels or c.of_curve)):
        x = column.values()
        for j, arms in enumerate(zip(after.arms, before.arms, strict=True)):
            weights = [sampling.w * arm.R for arm in arms]
            means = mean(x, weights[0]), mean(x, weights[1])
            first, second = (w * (x - m) / w.sum() for w, m in zip(weights, means, strict=True))
            spread = np.sqrt(variance(x, weights[0] + weights[1]))
            # Few clusters may understate the standard error, so the rows' own is its floor.
            error = np.maximum(
                sampling.standard_error(first - second), np.linalg.norm(first - second)
            )
            if spread > 1e-9 * abs(means[0]) and error > 0:
                gap = abs(means[0] - means[1])
                is_modelled = all(names_in(variable) & modelled for variable in column.term)
                yield Shift(
                    gap / spread, gap / error, column.label, means, cell, j == 0, is_modelled
                )
