"""When each unit of a panel is first treated, from either form of the first left side."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..checks import require
from ..errors import FormulaCausalError, counted
from ..notes import Note
from ..numerics.tape import Array
from . import columns
from .evaluation import Evaluator
from .levels import levels_of, recognise, treated_level
from .periods import Calendar, in_words
from .r.expressions import Expression
from .r.python import to_python


class Layout(NamedTuple):
    """Where each of some rows lies in the panel."""

    calendar: Calendar
    period: Array
    unit: Array
    ids: pd.Index  # of the units
    any_row: Array  # of each

    def name_of(self, unit: int) -> str:
        return f"{self.ids.name} = {in_words(self.ids[unit])}"

    def of_units(self, values: Array, what: str, remedy: str) -> Array:
        """Each unit's one value."""
        own = np.empty(len(self.ids), values.dtype)
        own[self.unit] = values
        if len(odd := np.unique(self.unit[own[self.unit] != values])):
            raise FormulaCausalError(
                f"{what} changes over time in {counted(len(odd), 'unit')}, the first of which has "
                f"{self.name_of(odd[0])}. {remedy}"
            )
        return own


class Onsets(NamedTuple):
    times: Array  # each unit's on the calendar's clock; infinite for never
    unknown: Array  # the rows in which an indicator is missing


def onsets(evaluator: Evaluator, left: Expression, layout: Layout, treated: Any) -> Onsets:
    name, calendar = left.label, layout.calendar
    column = _column(evaluator, left)
    gaps = columns.missing(column)
    known = np.ones(len(column), dtype=bool) if gaps is None else ~gaps
    on = _indicator(name, column[known], treated)
    if on is not None:
        switch = _switch(
            name, on, layout._replace(period=layout.period[known], unit=layout.unit[known])
        )
        if switch is not None:
            return Onsets(switch, ~known)
        # Where 1 is a later period, a column that never switches names it.
        require(
            calendar.is_numeric and calendar.clock[0] < 1 <= calendar.clock[-1],
            f"{name} never switches on: it has one value in each unit. If it marks the treated "
            f"group, say when treatment began, as in I({name} & {calendar.name} >= "
            f"{in_words(calendar.periods[-1])}), or give each unit's first treated period.",
        )
    times = layout.of_units(
        calendar.read(name, column),
        name,
        "It must be the period of first treatment in all of a unit's rows, with 0 or a missing "
        "value for never; or a 0/1 column that switches on and stays on.",
    )
    is_period = calendar.is_numeric and calendar.clock[0] < 0 <= calendar.clock[-1]
    if is_period and (column == 0).any():
        text = (
            f"{name} = 0 was read as never treated, although {calendar.name} passes 0. If it means "
            "treated from then on, add a constant to both columns, or give a 0/1 column."
        )
        evaluator.notes.append(Note.warning("input", text))
    return Onsets(times, np.zeros_like(known))


def _column(evaluator: Evaluator, left: Expression) -> pd.Series:
    """Unlike any other left side, it may have gaps."""
    if left.is_column:
        return evaluator.response(left)
    return to_python(evaluator.value(left), evaluator.index)


def _indicator(name: str, column: pd.Series, treated: Any) -> Array | None:
    """Which rows are treated, if the column says that and not when."""
    if treated is None and columns.kind_of(column) in columns.NUMERIC:
        values = columns.floats(column)
        return values == 1 if ((values == 0) | (values == 1)).all() and values.any() else None
    if treated is None and columns.kind_of(column) != "text":
        return None
    codes, levels = levels_of(name, column)
    if treated is None and (len(levels) != 2 or recognise(levels) is None):
        return None
    return codes == treated_level(name, levels, treated)


def _switch(name: str, on: Array, layout: Layout) -> Array | None:
    """When each unit's indicator comes on; None if none is ever seen to."""
    calendar, count = layout.calendar, len(layout.calendar.clock)
    state = np.full((count, len(layout.ids)), -1, dtype=np.int8)
    state[layout.period, layout.unit] = on
    since = np.logical_or.accumulate(state == 1)
    if len(odd := np.flatnonzero((off := since & (state == 0)).any(axis=0))):
        when = in_words(calendar.periods[off[:, odd[0]].argmax()])
        raise FormulaCausalError(
            f"{name} switches off in {counted(len(odd), 'unit')}, as where "
            f"{layout.name_of(odd[0])} and {calendar.name} = {when}. The treatment must stay on. "
            "Leave out those units, or give the period of first treatment, for the effect of "
            "ever having been treated."
        )
    was_off = (state == 0).any(axis=0)
    if not (was_off & since[-1]).any():
        return None
    # A unit that is never seen untreated may have begun at any time before.
    times = np.where(was_off, calendar.clock[since.argmax(axis=0)], -np.inf)
    return np.where(since[-1], times, np.inf)
