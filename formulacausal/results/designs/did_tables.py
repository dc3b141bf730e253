"""The tables of a difference in differences: its cells, their averages, and balance by cohort."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from ...checks import choice, is_number, require
from ...data.cells import Cell
from ...errors import FormulaCausalError, listing
from ...formulas.periods import in_words
from ...inference.intervals import Estimate, simultaneous
from ...inference.parameters import Parameters
from ...names import marked
from ...numerics import digits
from ...output.frame import Frame
from ...studies.panel import PanelStudy, mean_by_size, mean_of
from ...studies.study import OutcomeStudy
from .. import diagnostic_tables
from ..frames import frame_of
from . import words

Grouping = Literal["event", "cohort", "time"]
TITLES = {"event": "time since treatment", "cohort": "cohort", "time": "period"}
_MEANS = {
    "event": "The unweighted mean of the event times from 0 on",
    "cohort": "The mean of the cohorts, by their sizes,",
    "time": "The unweighted mean of the periods",
}
_COLUMNS = ["estimate", "std_error", "pvalue", "lower", "upper", "lower_band", "upper_band"]


class Overall(NamedTuple):
    estimate: float
    std_error: float
    lower: float
    upper: float


class Point(NamedTuple):
    """The average of some cells."""

    estimate: Estimate
    band: tuple[float, float]
    cells: Sequence[Cell]


def path(study: PanelStudy, groups: Mapping[Any, Sequence[Cell]], level: float) -> dict[Any, Point]:
    found = study.averages({key: mean_of(cells) for key, cells in groups.items()})
    return banded(found, groups, level)


def banded(
    found: Parameters, groups: Mapping[Any, Sequence[Cell]], level: float
) -> dict[Any, Point]:
    """Each group's average, in a band that holds for all at once."""
    z, points = simultaneous(found.cov, level), {}
    for (key, cells), own in zip(groups.items(), found.estimates, strict=True):
        (low, high), (lower, upper) = own.limits(z), own.interval(level)
        points[key] = Point(own, (min(low, lower), max(high, upper)), cells)
    return points


def groups_of(
    study: PanelStudy, by: Grouping, balanced: float | None = None
) -> dict[Any, list[Cell]]:
    panel, kept = study.panel, list(study.cells) if by == "event" else study.treated
    if balanced is not None:
        seen = {cell.cohort for cell in study.treated if study.event_time(cell) == balanced}
        times = sorted({study.event_time(cell) for cell in study.treated})
        require(
            by == "event" and is_number(balanced) and seen,
            'balanced= goes with by="event", and takes one of the event times '
            f"{listing(times, 12)}.",
        )
        kept = [c for c in kept if c.cohort in seen and study.event_time(c) <= balanced]
    if by == "event":
        return study.grouped(kept, study.event_time)
    time: Callable[[Cell], float] = (
        (lambda c: c.cohort.time) if by == "cohort" else (lambda c: panel.calendar.clock[c.period])
    )
    return {panel.calendar.label_at(at): own for at, own in study.grouped(kept, time).items()}


def references(study: PanelStudy, groups: Mapping[Any, Sequence[Cell]]) -> list[Cell]:
    """Under a universal base, each cohort's base period, whose effect is zero by definition."""
    comparisons = study.panel.comparisons
    cohorts = dict.fromkeys(cell.cohort for own in groups.values() for cell in own)
    bases = {cohort: comparisons.last_untouched(cohort) for cohort in cohorts}
    return [Cell(g, b, b) for g, b in bases.items() if comparisons.base == "universal"]


def aggregate(study: PanelStudy, by: object, level: float, balanced: float | None) -> Frame:
    name: Grouping = choice("by", by, get_args(Grouping))
    groups = groups_of(study, name, balanced)
    rows = {key: _row(point, level) for key, point in path(study, groups, level).items()}
    if name == "event":
        rows = {study.event_time(cell): _ZERO for cell in references(study, groups)} | rows
        rows = dict(sorted(rows.items()))
    treated = [own for own in groups.values() if own[0].is_treated]
    average = (mean_by_size if name == "cohort" else mean_of)(*treated)
    whole = study.averages({"overall": average}).estimates[0]
    value, error = (digits.beside(x, whole.std_error) for x in (whole.value, whole.std_error))
    legend = [f"{_MEANS[name]} is {value}, with a standard error of {error}.", *_steps(study, name)]
    index = pd.Index(list(rows), name=name)
    frame = _frame(study, rows, index, f"Effects by {TITLES[name]}", legend, level)
    frame.attrs["overall"] = Overall(
        *map(float, (whole.value, whole.std_error, *whole.interval(level)))
    )
    return frame


def cells(study: PanelStudy) -> Frame:
    groups, panel = {cell: [cell] for cell in study.cells}, study.panel
    rows = {cell: _row(point, 0.95) for cell, point in path(study, groups, 0.95).items()}
    rows = dict(sorted((rows | dict.fromkeys(references(study, groups), _ZERO)).items()))
    keys = [(panel.label_of(cell.cohort), panel.period_label(cell.period)) for cell in rows]
    index = pd.MultiIndex.from_tuples(keys, names=["cohort", "time"])
    return _frame(study, rows, index, "Effects by cohort and period", [], 0.95)


def balance(study: PanelStudy, formula: str | None) -> Frame:
    each = {
        study.panel.label_of(cohort): diagnostic_tables.balance_values(own.first, formula)
        for cohort, own in study.cohorts.items()
    }
    table = pd.concat({label: values for label, (values, _) in each.items()}, names=["cohort"])
    notes = list(dict.fromkeys(note for _, said in each.values() for note in said))
    title = "Covariate balance by cohort, in its first treated period"
    return diagnostic_tables.balance_frame(table, study.fit, title, notes, words.subject(study))


def cell_study(study: PanelStudy, cohort: Any, time: Any) -> OutcomeStudy:
    panel = study.panel
    own = _named("cohort", cohort, {panel.label_of(g): own for g, own in study.cohorts.items()})
    by_time = {panel.period_label(cell.period): each for cell, each in own.cells.items()}
    return own.first if time is None else _named("time", time, by_time)


def _named(keyword: str, value: Any, known: Mapping[Any, Any]) -> Any:
    for label, found in known.items():
        if in_words(label) == in_words(value):
            return found
    raise FormulaCausalError(
        f"No cell has {keyword}={value!r}. Give one of {listing(map(in_words, known), 20)}."
    )


_ZERO = (0.0, *[np.nan] * (len(_COLUMNS) - 1))


def _row(point: Point, level: float) -> tuple[float, ...]:
    own = point.estimate
    return own.value, own.std_error, own.pvalue, *own.interval(level), *point.band


def _steps(study: PanelStudy, by: Grouping) -> list[str]:
    step = study.panel.calendar.step
    return [f"Event time is in {step}."] if step and by == "event" else []


def _frame(
    study: PanelStudy,
    rows: Mapping[Any, Any],
    index: pd.Index,
    title: str,
    legend: list[str],
    level: float,
) -> Frame:
    table = pd.DataFrame(list(rows.values()), index, _COLUMNS, dtype=float)
    notes = words.caveats(study)
    keys = {key: key if isinstance(key, tuple) else [key] for key in index}
    headings = {key: ": ".join(marked(in_words(p)) for p in parts) for key, parts in keys.items()}
    return frame_of(
        table, study.fit, f"{title}, with {100 * level:g}% intervals", legend,
        notes=notes, level=level, rows=headings, subject=words.subject(study),
    )  # fmt: skip
