"""Each cohort's mean outcome in every period, and that of its weighted comparison units."""

from __future__ import annotations

import numpy as np

from ...numerics.tape import Array, mean
from .cohorts import CohortStudy
from .panel import Panel


def means(panel: Panel, cohort: CohortStudy) -> Array:
    """A row for the cohort and one for its comparison units, with NaN in a period that has none."""
    return _of_sections(panel, cohort) if panel.y is None else _of_units(panel, panel.y, cohort)


def _of_units(panel: Panel, y: Array, cohort: CohortStudy) -> Array:
    """The units and weights are those of the cohort's first treated cell.

    Each period has the mean at the base plus the mean change since then. So a line does not jump
    when a unit lacks a period, or leaves the comparison because its own treatment begins.
    """
    cell, fit = cohort.first_cell, cohort.first.fit
    units, periods = panel.cells[cell].units, len(y)
    changes, starts = y[:, units] - y[cell.base, units], panel.starts[units]
    is_untouched = np.arange(periods)[:, None] + panel.comparisons.anticipation < starts
    weights = fit.sampling.w * fit.arms.members[0].R, fit.weights * fit.arms.members[1].R
    found = []
    for w, counts in zip(weights, (True, is_untouched), strict=True):
        has = ~np.isnan(changes) & counts
        with np.errstate(invalid="ignore"):
            found.append(mean(y[cell.base, units], w) + np.where(has, changes, 0) @ w / (has @ w))
    return np.array(found)


def _of_sections(panel: Panel, cohort: CohortStudy) -> Array:
    """The adjusted means in the base period, plus the cells' changes since then.

    So the gap between the lines moves by the estimates, although each cell has its own rows.
    """
    found = np.full((len(panel.calendar.clock), 2), np.nan)
    for cell in sorted(
        cohort.cells, key=lambda c: abs(c.period + c.base - 2 * cohort.first_cell.base)
    ):
        after, before = (fit.means for fit in cohort.cells[cell].fits)
        if np.isnan(found[cell.period]).all():
            start = before if np.isnan(found[cell.base]).all() else found[cell.base]
            found[[cell.base, cell.period]] = start, start + after - before
        else:
            found[cell.base] = found[cell.period] + before - after
    return found.T
