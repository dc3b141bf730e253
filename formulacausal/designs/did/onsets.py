"""When each unit of a panel is first treated, from either form of the first left side."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...checks import require
from ...errors import FormulaCausalError, counted
from ...formulas.evaluation import Evaluator
from ...formulas.r.expressions import Expression
from ...formulas.r.python import to_python
from ...notes import Note
from ...numerics.tape import Array
from ...reading import columns
from ...reading.labels import as_number, tidy
from ...reading.levels import levels_of, recognise, treated_level
from ...reading.periods import Calendar, in_words

NO_DOSE = (
    "A dose of treatment is not offered. For the effect of any dose, write a condition such as "
    "I(dose > 0)."
)


class Layout(NamedTuple):
    """Where each of some rows lies in the panel."""

    calendar: Calendar
    period: Array
    unit: Array
    ids: pd.Index  # of the units
    any_row: Array  # of each

    def name_of(self, unit: int) -> str:
        return f"{self.ids.name} = {in_words(self.ids[unit])}"

    def table(self, values: Array, otherwise: Any) -> Array:
        """The rows' values, by period and unit."""
        table = np.full((len(self.calendar.clock), len(self.ids)), otherwise, values.dtype)
        table[self.period, self.unit] = values
        return table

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
    times: Array  # each unit's on the calendar's clock; infinite for never, and NaN if unseen
    unknown: Array  # the rows in which an indicator is missing
    is_switch: bool


def onsets(evaluator: Evaluator, left: Expression, layout: Layout, treated: Any) -> Onsets:
    name, calendar = left.label, layout.calendar
    column = _column(evaluator, left)
    gaps = columns.missing(column)
    known = np.ones(len(column), dtype=bool) if gaps is None else ~gaps
    on = _indicator(name, column[known], treated)
    if on is not None:
        seen = layout._replace(period=layout.period[known], unit=layout.unit[known])
        if (switch := _switch(name, on, seen)) is not None:
            evaluator.notes.extend([*_of_blank(name, seen), *_of_unseen(name, on, seen, switch)])
            return Onsets(switch, ~known, is_switch=True)
        evaluator.notes.extend(_of_constant(name, column, calendar))
    times = layout.of_units(
        calendar.read(name, column, evaluator.notes),
        name,
        "It must be the period of first treatment in all of a unit's rows, with 0 or a missing "
        f"value for never; or a 0/1 column that switches on and stays on. {NO_DOSE}",
    )
    evaluator.notes.extend(_of_codes(name, column, calendar, times))
    return Onsets(times, np.zeros_like(known), is_switch=False)


def of_rows(
    evaluator: Evaluator, left: Expression, calendar: Calendar, period: Array, treated: Any
) -> Array:
    """In repeated cross-sections, when each row's group is first treated; NaN if unknown."""
    name, column = left.label, _column(evaluator, left)
    gaps = columns.missing(column)
    known = np.ones(len(column), dtype=bool) if gaps is None else ~gaps
    if (on := _indicator(name, column[known], treated)) is not None:
        first = period[known][on].min(initial=len(calendar.clock))
        require(
            first == 0 or not on.any(),
            f"{name} is off in every row of {calendar.name} = {in_words(calendar.periods[0])}, so "
            "it seems to mark who is treated now. In repeated cross-sections such a column does "
            f"not identify the treated groups before treatment. {_of_groups(name, calendar)}",
        )
        if len(calendar.clock) == 2:
            times = np.full(len(column), np.nan)
            times[known] = np.where(on, calendar.clock[1], np.inf)
            return times
        is_period = calendar.is_numeric and calendar.clock[0] < 1 <= calendar.clock[-1]
        require(
            is_period and columns.kind_of(column) == "number",
            f"{name} has two values, and with over two periods that does not say when treatment "
            f"began, or whether it switched off. {_of_groups(name, calendar)}",
        )
        text = f"{name} = 1 was read as first treated in period 1. {_of_groups(name, calendar)}"
        evaluator.notes.append(Note.warning("input", text))
    try:
        times = calendar.read(name, column, evaluator.notes)
    except FormulaCausalError:
        require(
            column.nunique() != 2,
            f"{name} has two values, which are not periods. Say which is the treated group with "
            "treated=.",
        )
        raise
    evaluator.notes.extend(_of_codes(name, column, calendar, times, "row"))
    return times


def _of_groups(name: str, calendar: Calendar) -> str:
    return (
        "Give each row the period in which its group is first treated, and 0 for never. From a "
        "0/1 column for the group, multiply it by that period. From one that switches on, take "
        f'data["{calendar.name}"].where(data["{name}"] == 1)'
        '.groupby(data["group"]).transform("min").'
    )


def like_treated(evaluator: Evaluator, left: Expression, treated: Any, used: Array) -> Array:
    """The rows in which an indicator has a value that means treated in those `used`."""
    column = _column(evaluator, left)
    gaps = columns.missing(column)
    read = column[used if gaps is None else used & ~gaps]
    on = _indicator(left.label, read, treated)
    return column.isin([] if on is None else read[on].unique()).to_numpy(dtype=bool)


def _of_blank(name: str, seen: Layout) -> Iterator[Note]:
    """A condition on the period of first treatment is missing wherever that is."""
    if blank := int((np.bincount(seen.unit, minlength=len(seen.ids)) == 0).sum()):
        text = (
            f"{name} is missing in every period for {counted(blank, 'unit')}, left out for that "
            "reason. If a missing value means never treated, replace it with 0. Or give the "
            "period of first treatment, where a missing value does mean never treated."
        )
        yield Note.warning("input", text)


def _of_unseen(name: str, on: Array, seen: Layout, times: Array) -> Iterator[Note]:
    """A warning if what looks like a whole cohort is first seen treated after a gap."""
    calendar, start = seen.calendar, seen.table(on, False).argmax(axis=0)
    known, unseen = (
        np.bincount(start[which], minlength=len(calendar.clock))
        for which in (np.isfinite(times), np.isnan(times))
    )
    # Fewer may be some of the cohort before, which lack their first treated period.
    for period in np.flatnonzero((known == 0) & (2 * unseen > np.roll(known, 1)))[:1]:
        before = f"{calendar.name} = {in_words(calendar.periods[period - 1])}"
        text = (
            "The estimate leaves out the cohort that is first seen treated in "
            f"{in_words(calendar.periods[period])}, with {counted(int(unseen[period]), 'unit')}. "
            f"They lack {name} in {before}, when treatment may have begun, or their rows are left "
            f"out then, as for a missing or zero weight. In that period, {name} is known for "
            f"{counted(int((seen.period == period - 1).sum()), 'unit')}. Drop that period if it "
            "is a mistake, or give the period of first treatment."
        )
        yield Note.warning("empty cells", text)


def _of_constant(name: str, column: pd.Series, calendar: Calendar) -> Iterator[Note]:
    """A 0/1 column that never switches may name the period 1, or only mark a group."""
    began = in_words(calendar.periods[-1]) if len(calendar.periods) == 2 else "FIRST_PERIOD"
    remedy = (
        f"If it marks the treated group, say when treatment began, as in I({name} & "
        f"{calendar.name} >= {began}), or give each unit's first treated period."
    )
    is_period = calendar.is_numeric and calendar.clock[0] < 1 <= calendar.clock[-1]
    has_choice = len(calendar.clock) > 2
    require(
        is_period and not (has_choice and columns.kind_of(column) != "number"),
        f"{name} never switches on: it has one value in each unit. {remedy}",
    )
    if has_choice:
        yield Note.warning("input", f"{name} = 1 was read as first treated in period 1. {remedy}")


def _of_codes(
    name: str, column: pd.Series, calendar: Calendar, times: Array, noun: str = "unit"
) -> Iterator[Note]:
    """Where the code for never may be another than we take it for."""
    first, last = calendar.clock[[0, -1]]
    codes, labels = tidy(column)
    used = [as_number(labels[j]) if j >= 0 else None for j in np.unique(codes)]
    if calendar.is_numeric and first <= 0 <= last and 0 in used:
        is_period = (isinstance(each, int | float) and first <= each <= last for each in used)
        if first < 0 or not all(is_period):
            text = (
                f"{name} = 0 was read as never treated, although 0 is among the periods. If it "
                "means treated from then on, add a constant to both columns, or give a 0/1 "
                "column. For never treated, use a missing value."
            )
            yield Note.warning("input", text)
    if calendar.is_numeric and set(used) == {1, 2} and first < 1 <= last < 2:
        text = (
            f"{name} = 1 was read as first treated in period 1, and 2 as after the last. If "
            f"they only name two groups, write a condition for the treated, such as I({name} == 2)."
        )
        yield Note.warning("input", text)
    early = times[times < first]
    never = np.isinf(times).sum()
    if calendar.is_numeric and never:  # never has its code, unless it has two
        _, which, counts = np.unique(early, return_inverse=True, return_counts=True)
        early = early[((early < 0) & (first >= 0)) | (counts[which] > 4 * never)]
    if len(early) and (calendar.is_numeric or np.isfinite(times).all()):
        example = f", such as {in_words(early.min())}" if calendar.is_numeric else ""
        text = (
            f"According to {name}, {counted(len(early), noun)} began at a time before the first "
            f"period{example}, and so are left out. If that value means never treated, replace it "
            "with a missing value."
        )
        yield Note.warning("input", text)


def _column(evaluator: Evaluator, left: Expression) -> pd.Series:
    """The left side of the cohort formula. Unlike any other left side, it may have gaps."""
    if left.is_column:
        return evaluator.response(left)
    x = evaluator.value(left)
    column = to_python(x, evaluator.index)  # in which a missing condition is false
    return column.astype("boolean").mask(x.missing) if column.dtype == bool else column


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
    calendar, state = layout.calendar, layout.table(on.astype(np.int8), -1)
    since = np.logical_or.accumulate(state == 1)
    if len(odd := np.flatnonzero((off := since & (state == 0)).any(axis=0))):
        when = in_words(calendar.periods[off[:, odd[0]].argmax()])
        raise FormulaCausalError(
            f"{name} switches off in {counted(len(odd), 'unit')}, as where "
            f"{layout.name_of(odd[0])} and {calendar.name} = {when}. The treatment must stay on. "
            "Leave out those units, or give the period of first treatment, for the effect of "
            "ever having been treated."
        )
    if not ((state == 0).any(axis=0) & since[-1]).any():
        return None
    start = since.argmax(axis=0)
    # After a gap, it may have come on in any of the periods that are not seen.
    is_seen = (start == 0) | (state[start - 1, np.arange(len(start))] == 0)
    return np.where(since[-1], np.where(is_seen, calendar.clock[start], np.nan), np.inf)
