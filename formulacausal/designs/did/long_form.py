"""From the arguments of `fc.did` to a panel: its rows by unit and period, and its cells."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...checks import require
from ...data.sampling import SamplingDesign
from ...errors import FormulaCausalError, counted, listing
from ...formulas.reader import Reader
from ...inference.combination import distinct_objects
from ...notes import Note, Severity
from ...numerics.tape import Array
from ...reading.frame import SourceData
from ...reading.labels import identifiers, tidy
from ...reading.periods import Calendar, in_words
from ...samples import auxiliary, filling, neighbours, responses, survey
from ...samples.binding import BoundFormulas, ModelNeeds, UserInput
from ...samples.drawing import labels_of
from ...samples.gaps import GapFinder, Gaps, complete_rows, merged
from . import grouping
from .call import bound_call
from .cells import Comparisons
from .changes import Changes
from .membership import CellFinder
from .onsets import Layout, like_treated, onsets
from .panel import Counts, Panel, with_covariates_alone

_CROSS_SECTIONS = "For repeated cross-sections, leave out unit=."
_RECORDED_ONCE = (
    "{} Most rows lack {}, and are left out. Copy a value that was recorded once to all of a "
    'unit\'s rows, as groupby(unit).transform("first") does.'
)
_ONE_VALUE = {
    "cluster": "A cluster holds whole units. Without cluster=, each unit is its own cluster.",
    "strata": "Give each unit the stratum in which it was drawn.",
    "by": "A subgroup holds whole units. Give each unit one value, such as its first.",
    "fpc": "Give each unit the value for the stratum in which it was drawn.",
}


def prepare_panel(given: UserInput, needs: ModelNeeds, comparisons: Comparisons) -> Changes:
    """The cells of a panel in long form."""
    bound, (unit, time) = bound_call(given, needs, ("unit", "time"))
    keys = unit, time
    reader, left, response = bound.reader, bound.score.left, bound.outcome.left
    assert left
    assert response
    free, finder = filling.release(bound), GapFinder(reader)
    unplaced = finder.of([*keys, *bound.named.values(), *bound.by], bound.outside)
    placed = bound.usable_rows(unplaced)[0]
    evaluator = reader.evaluator(placed)
    placed = np.arange(len(reader.table)) if placed is None else placed
    try:
        layout = _layout(evaluator.raw[keys[0]], evaluator.raw[keys[1]], keys, reader.notes)
    except FormulaCausalError as error:
        if len(placed) * 2 > len(reader.table) or not (lacking := unplaced.keys() - set(keys)):
            raise
        raise FormulaCausalError(_RECORDED_ONCE.format(error, listing(sorted(lacking)))) from None
    times, unknown, is_switch = onsets(evaluator, left, layout, given.treated)
    if is_switch and comparisons.anticipation:
        reader.notes.append(_unseen_anticipation(left.label, bound.in_subset is not None))
    if is_switch and len(placed) < len(reader.table):
        switches = np.isfinite(times) & (times > layout.calendar.clock[0])
        reader.notes.extend(
            _hidden_onsets(bound, keys, given.treated, placed[switches[layout.unit]])
        )
    if not is_switch and len(placed) < len(reader.table):
        reader.notes.extend(_lost_cohorts(bound, layout.calendar, placed, unplaced))
    gaps = finder.of([response], unplaced)
    if unknown.any():
        gaps = merged(gaps, {left.label: _marked(placed[unknown], len(reader.table))})
    seen, y = ~finder.any(gaps)[placed], np.full(len(placed), np.nan)
    require(seen.any(), f"The outcome {response.label!r} is missing in every row used.")
    outcomes = evaluator if seen.all() else reader.evaluator(placed[seen])
    y[seen] = responses.outcome(outcomes, response)
    lacks_covariate = finder.of(reader.needed, gaps)
    rows, y = layout.table(placed, -1), layout.table(y, np.nan)
    require(
        np.any(np.fmax.reduce(y) > np.fmin.reduce(y)),
        f"The outcome {response.label!r} never changes within a unit, so there is no difference "
        "to take. Check how the data were merged.",
    )
    having = {
        name: layout.table(~gap[placed], False)
        for name, gap in lacks_covariate.items()
        if gap[placed[seen]].any()
    }
    w = auxiliary.sampling(evaluator, bound.named.get("weights"), None).w
    others = layout.any_row[layout.unit]
    has_moving_weights = bool((w != w[others]).any())
    w = (
        layout.table(w, np.nan)
        if has_moving_weights
        else np.broadcast_to(w[layout.any_row], y.shape)
    )
    found = CellFinder(comparisons, layout.calendar, times, rows >= 0, ~np.isnan(y), having, w)
    try:
        cells = found.cells()
    except FormulaCausalError as error:  # a doubt about the input may well be its cause
        doubts = (note.text for note in reader.notes if note.severity is Severity.WARNING)
        raise FormulaCausalError(" ".join([str(error), *doubts])) from None
    ends = next(iter(cells)), next(reversed(cells))  # two cells stand for all
    bases = [rows[cell.base, cells[cell].units] for cell in ends]
    reader.notes.extend(neighbours.notes(reader, [left], placed))
    reader.notes.extend(neighbours.notes(reader, [response], placed[seen]))
    right = bound.covariates
    reader.notes.extend(neighbours.notes(reader, right, *bases, covariates=right))
    # A covariate is missed only where it is needed.
    needed = _marked(rows[found.bases & (rows >= 0)], len(reader.table))
    gaps = merged(gaps, {name: gap & needed for name, gap in lacks_covariate.items()})
    missing = complete_rows(gaps, len(reader.table), bound.policy)[1]
    used = found.used.max(axis=0)
    in_use = int(found.used.sum())
    counts = Counts(in_use, *found.counts(used))
    sampling, position = _sampling(bound, keys[0], layout, placed, used), np.cumsum(used) - 1
    if sampling.units == used.sum() and not bound.is_survey:
        reader.notes.extend(grouping.notes(reader.table, rows[:, used], times[used]))
    alone, (rows, y) = with_covariates_alone(bound), (x.compress(used, axis=1) for x in (rows, y))
    values = (evaluator.raw[name].array for name in alone.reader.raw)
    are_fixed = all(x.equals(x.take(others)) for x in values)
    each, places = distinct_objects(cells.values())
    each = [own._replace(units=position[own.units], counted=position[own.counted]) for own in each]
    panel = Panel(
        layout.calendar,
        comparisons,
        layout.ids[used],
        placed[layout.any_row[used]],
        labels_of(bound, in_use, missing),
        reader.table,
        sampling,
        {cell: each[k] for cell, k in zip(cells, places.tolist(), strict=True)},
        counts,
        tuple(dict.fromkeys([*reader.notes, *found.notes])),
        found.starts[used],
        y,
        has_moving_weights,
    )
    weights = w.compress(used, axis=1) if has_moving_weights else None
    return Changes(panel, alone, needs, free, rows, y, weights, are_fixed)


def _layout(units: pd.Series, times: pd.Series, keys: tuple[str, str], notes: list[Note]) -> Layout:
    names = [key.removesuffix("=") for key in keys]
    calendar, period = Calendar.of(names[1], times)
    notes += calendar.doubts()
    unit = identifiers(names[0], units, notes)
    any_row = np.empty(unit.max() + 1, dtype=np.intp)
    any_row[unit] = np.arange(len(unit))
    layout = Layout(calendar, period, unit, pd.Index(units.iloc[any_row], name=names[0]), any_row)
    require(len(any_row) < len(unit), f"No value of {names[0]} is in two rows. {_CROSS_SECTIONS}")
    key = unit * len(calendar.clock) + period
    if len(repeated := np.flatnonzero(np.bincount(key) > 1)):
        who, when = divmod(int(repeated[0]), len(calendar.clock))
        raise FormulaCausalError(
            f"{counted(int((key == repeated[0]).sum()))} have {layout.name_of(who)} and "
            f"{names[1]} = {in_words(calendar.periods[when])}, and in all {len(repeated):,} such "
            "pairs are repeated. A panel has one row for each unit and period: drop the "
            f"duplicates, or name a finer unit=. {_CROSS_SECTIONS}"
        )
    return layout


def _unseen_anticipation(name: str, is_subset: bool) -> Note:
    text = (
        f"{name} cannot show which units begin treatment just after the last period used. Such "
        "units would anticipate treatment while they serve as comparison units. If there are any, "
        "give the period of first treatment."
    )
    return Note.warning("input", text, when=is_subset)


def _lost_cohorts(
    bound: BoundFormulas, calendar: Calendar, placed: Array, gaps: Gaps
) -> Iterator[Note]:
    """A warning of the cohorts whose rows all lack a weight, a cluster, a unit or a period."""
    left = bound.score.left
    if not (left and left.is_column):
        return
    codes, labels = tidy(bound.reader.raw[left.tree.value])
    lost = ~np.isin(codes, codes[placed]) & (codes >= 0)
    lost &= True if bound.inside is None else bound.inside
    names = [labels[j] for j in np.unique(codes[lost])]
    if names := [in_words(label) for label in names if not calendar.is_never(label)]:
        lacking = [name.removesuffix("=") for name, gap in gaps.items() if gap[lost].any()]
        text = (
            f"The estimate leaves out the units with {left.label} = {listing(names)}, since none "
            f"of their rows has {listing(lacking) or 'a positive weight'}."
        )
        yield Note.warning("empty cells", text)


def _hidden_onsets(
    bound: BoundFormulas, keys: tuple[str, str], treated: Any, switched: Array
) -> Iterator[Note]:
    """Where the row in which an indicator came on is left out, as by subset=.

    `switched` has the rows in use of the units that are seen to switch.
    """
    reader, left = replace(bound.reader, notes=[]), bound.score.left
    assert left
    rows = np.flatnonzero(GapFinder(reader).having(keys))
    evaluator, inside = reader.evaluator(rows), np.isin(rows, switched)
    try:
        on = like_treated(evaluator, left, treated, inside)
        period = pd.Series(Calendar.of(keys[1], evaluator.raw[keys[1]])[1])[on]
    except FormulaCausalError:
        return  # the other rows may have been left out for being unreadable
    unit = identifiers(keys[0], evaluator.raw[keys[0]], [])
    true, seen = (each.groupby(unit[each.index]).min() for each in (period, period[inside[on]]))
    if count := int((true[seen.index] < seen).sum()):
        text = (
            f"In {counted(count, 'unit')}, {left.label} switches on in a row that is left out, so "
            "treatment is dated too late. Give the period of first treatment instead."
        )
        yield Note.warning("input", text)


def _marked(rows: Array, n: int) -> Array:
    return np.bincount(rows, minlength=n) > 0


def _sampling(
    bound: BoundFormulas, key: str, layout: Layout, placed: Array, used: Array
) -> SamplingDesign:
    """The sampling design of the units in use, which also counts those outside a subset."""
    reader, named, chosen = bound.reader, bound.named, placed[layout.any_row[used]]
    fixed = ((keyword, name) for keyword, name in named.items() if keyword != "weights")
    for keyword, name in (*fixed, *(("by", name) for name in bound.by)):
        column = reader.raw[name].iloc[placed]
        is_id = keyword in ("cluster", "strata", "by")
        values = identifiers(name, column, []) if is_id else pd.factorize(column)[0]
        layout.of_units(values, f"{keyword}= ({name.removesuffix('=')})", _ONE_VALUE[keyword])
    cluster = None if bound.is_survey else named.get("cluster")
    sampling = auxiliary.sampling(reader.evaluator(chosen), named.get("weights"), cluster)
    if not bound.is_survey:
        return sampling
    ids = pd.Series(tidy(reader.raw[key])[0])
    others = np.flatnonzero((ids >= 0) & ~ids.duplicated() & ~ids.isin(ids.iloc[chosen]))
    raw = {name: reader.raw[name].iloc[np.r_[chosen, others]] for name in named.values()}
    units = Reader(SourceData({name: x.array for name, x in raw.items()}), {}, reader.notes)
    units.raw = {name: units.table[name] for name in raw}
    return survey.design(units, named, sampling.w, np.arange(len(chosen)), bound.lonely)
