"""The tables of a difference in differences: its cells and their averages."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd

from ...analysis.analysis import Analysis
from ...checks import choice
from ...inference.equality import equality
from ...inference.intervals import Estimate, simultaneous
from ...inference.parameters import Parameters
from ...names import marked
from ...numerics import digits
from ...output.frame import Frame
from ...reading.periods import in_words
from ...reports import facts
from ...reports.estimates import caveats, legend_of
from ...reports.frames import frame_of
from .cells import Cell
from .outline import Average, Grouping, PanelOutline, ends_of, mean_by_size, mean_of
from .placebos import placebo_band

Estimated = Callable[[Mapping[Any, Average]], Parameters]  # from named averages of cells
TITLES = {"event": "time since treatment", "cohort": "cohort", "time": "period"}
_MEANS = {
    "event": "The unweighted mean of the event times {}",
    "cohort": "The mean of the cohorts, weighted by their sizes,",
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


def banded(
    found: Parameters, groups: Mapping[Any, Sequence[Cell]], level: float
) -> dict[Any, Point]:
    """Each group's average, in a band that holds for all at once."""
    z, points = simultaneous(found.cov, level), {}
    reach = placebo_band(found, z, level)
    for (key, cells), own in zip(groups.items(), found.estimates, strict=True):
        ends = *own.limits(z), *own.interval(level), *replace(own, df=np.inf).limits(reach)
        points[key] = Point(own, (min(ends), max(ends)), cells)
    return points


def aggregate(
    a: Analysis, estimated: Estimated, by: object, level: float, balanced: float | None, window: Any
) -> Frame:
    """The cells' effects averaged by event time, cohort or period, and the mean of those rows."""
    name: Grouping = choice("by", by, get_args(Grouping))
    panel: PanelOutline = a.details
    groups, (low, high) = panel.groups(name, balanced, window), ends_of(window)
    found = estimated({key: mean_of(cells) for key, cells in groups.items()})
    rows, legend, attrs = _rows(found, groups, level), legend_of(found), dict[str, Any]()
    if name == "event":
        bases = map(panel.event_time, _references(panel, groups))
        rows = dict(sorted(({e: _ZERO for e in bases if low <= e <= high} | rows).items()))
        legend += [f"Event time is in {panel.calendar.step}."] * bool(panel.calendar.step)
    elif window is not None:
        legend.append(f"The averages are over the event times from {max(low, 0):g} to {high:g}.")
    if name == "cohort" and len(groups) > 1:
        attrs["joint"] = (test := equality(found, None)).test
        legend.insert(0, f"Test that the cohorts' effects are equal: {facts.verdict(test)}.")
    if treated := [own for own in groups.values() if own[0].is_treated]:
        average = (mean_by_size if name == "cohort" else mean_of)(*treated)
        whole = estimated({"overall": average}).estimates[0]
        value, error = (digits.beside(x, whole.std_error) for x in (whole.value, whole.std_error))
        mean = _MEANS[name].format(
            f"from {max(low, 0):g} {'on' if np.isinf(high) else f'to {high:g}'}"
        )
        legend.insert(0, f"{mean} is {value}, with a standard error of {error}.")
        attrs["overall"] = Overall(
            *map(float, (whole.value, whole.std_error, *whole.interval(level)))
        )
    index = pd.Index(list(rows), name=name)
    frame = _frame(a, rows, index, f"Effects by {TITLES[name]}", legend, level)
    frame.attrs.update(attrs)
    return frame


def of_cells(a: Analysis, estimated: Estimated) -> Frame:
    """The effect in each cohort and period."""
    panel: PanelOutline = a.details
    groups = {cell: [cell] for cell in panel.cells}
    found = estimated({cell: mean_of([cell]) for cell in groups})
    rows, legend = _rows(found, groups, 0.95), legend_of(found)
    rows = dict(sorted((rows | dict.fromkeys(_references(panel, groups), _ZERO)).items()))
    keys = [(panel.label_of(cell.cohort), panel.period_label(cell.period)) for cell in rows]
    index = pd.MultiIndex.from_tuples(keys, names=["cohort", "time"])
    return _frame(a, rows, index, "Effects by cohort and period", legend, 0.95)


def _references(panel: PanelOutline, groups: Mapping[Any, Sequence[Cell]]) -> list[Cell]:
    """Under a universal base, each cohort's base period, whose effect is zero by definition."""
    cohorts = dict.fromkeys(cell.cohort for own in groups.values() for cell in own)
    bases = {cohort: panel.comparisons.last_untouched(cohort) for cohort in cohorts}
    return [Cell(g, b, b) for g, b in bases.items() if panel.comparisons.base == "universal"]


def _rows(
    found: Parameters, groups: Mapping[Any, Sequence[Cell]], level: float
) -> dict[Any, tuple[float, ...]]:
    return {key: _row(point, level) for key, point in banded(found, groups, level).items()}


_ZERO = (0.0, *[np.nan] * (len(_COLUMNS) - 1))


def _row(point: Point, level: float) -> tuple[float, ...]:
    own = point.estimate
    return own.value, own.std_error, own.pvalue, *own.interval(level), *point.band


def _frame(
    a: Analysis,
    rows: Mapping[Any, Any],
    index: pd.Index,
    title: str,
    legend: list[str],
    level: float,
) -> Frame:
    table = pd.DataFrame(list(rows.values()), index, _COLUMNS, dtype=float)
    keys = {key: key if isinstance(key, tuple) else [key] for key in index}
    headings = {key: ": ".join(marked(in_words(p)) for p in parts) for key, parts in keys.items()}
    return frame_of(
        table, a, f"{title}, with {100 * level:g}% intervals", legend,
        notes=caveats(a), level=level, rows=headings, of_effect=True,
    )  # fmt: skip
