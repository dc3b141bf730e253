"""Whether some column of the data shows that treatment was given to whole groups of units."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...errors import FormulaCausalError, counted
from ...names import marked
from ...notes import Note
from ...numerics.tape import Array
from ...reading.frame import SourceData
from ...reading.labels import distinct

LEAST_ROWS = 10  # in a group of repeated cross-sections, on average


def notes(table: SourceData, rows: Array, times: Array) -> list[Note]:
    """A warning that names the coarsest such column, for errors that are clustered by unit.

    `rows` has the data's rows by period and unit, or -1, and `times` each unit's first treatment.
    """
    times, latest = np.where(np.isfinite(times), times, np.inf), rows.max(axis=0)
    each = ((name, _groups(table, name, rows, latest, times)) for name in table.names)
    return _warning(table, {name: own for name, own in each if own is not None}, times, "unit")


def of_rows(table: SourceData, rows: Array, times: Array, has_replicates: bool) -> list[Note]:
    """A note if treatment seems to be given to whole groups, in repeated cross-sections.

    There a measurement, such as a wage, often decides who is treated without grouping anyone.
    """
    each = ((name, _groups(table, name, rows[None], rows, times)) for name in table.names)
    found = {
        name: own
        for name, own in each
        if own is not None and len(own) > LEAST_ROWS * own.max() and not is_measure(table, name)
    }
    instead = ", with the sampling weights alone in place of the replicates" * has_replicates
    return _warning(table, found, times, "row", instead)


def _warning(
    table: SourceData, found: Mapping[str, Array], times: Array, noun: str, instead: str = ""
) -> list[Note]:
    if not found:
        return []
    # A measurement of the groups marks them as well as their id does, but is a worse name for them.
    name = min(found, key=lambda own: (found[own].max(), is_measure(table, own)))
    is_treated = np.isfinite(times) & (found[name] >= 0)
    text = (
        f"Treatment seems to be given to whole groups: {noun}s with the same {marked(name)} always "
        f"start together, and the {is_treated.sum():,} treated {noun}s lie in "
        f"{counted(len(np.unique(found[name][is_treated])), 'such group')}. If a group's {noun}s "
        f'share shocks, these standard errors are too small. Use cluster="{name}"{instead}.'
    )
    return [Note.warning("short interval", text)]


def _groups(table: SourceData, name: str, rows: Array, latest: Array, times: Array) -> Array | None:
    """Each unit's group by a column, or -1; None unless the groups decide who starts when."""
    try:
        column = table[name]
        groups = distinct(column.iloc[latest])[0]
    except (FormulaCausalError, TypeError):  # a repeated name, or values such as lists
        return None
    own, starts = groups[groups >= 0], times[groups >= 0]
    of_group = np.zeros(groups.max() + 1)
    of_group[own] = starts
    if 2 * len(own) < len(groups) or (of_group[own] != starts).any():
        return None
    of_group, is_treated = of_group[np.bincount(own) > 0], np.isfinite(starts)
    are_shared = is_treated.sum() >= 1.5 * np.isfinite(of_group).sum() > 0
    # A column that restates the cohort, or gives a dose, has one value for all the untreated.
    is_news = len(of_group) >= len(np.unique(starts)) + 2 and np.isinf(of_group).sum() != 1
    if not (are_shared and is_news and len(own) >= 1.5 * len(of_group)):
        return None
    codes = distinct(column)[0]
    return groups if ((codes[rows] == codes[latest]) | (rows < 0)).all() else None


def is_measure(table: SourceData, name: str) -> bool:
    column = table[name]
    return column.dtype.kind == "f" and bool((column % 1 > 0).any())
