"""From the arguments of `fc.did` without unit= to the cells of repeated cross-sections."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....checks import require
from ....errors import FormulaCausalError
from ....formulas.evaluation import Evaluator
from ....formulas.r.expressions import Expression
from ....names import marked
from ....notes import Note
from ....numerics.tape import Array
from ....reading.frame import SourceData
from ....reading.labels import distinct
from ....reading.periods import Calendar
from ....samples import filling, neighbours, responses
from ....samples.binding import ModelNeeds, UserInput
from ....samples.drawing import labels_of, sampling_of
from ....samples.gaps import GapFinder, merged
from .. import grouping, onsets
from ..call import bound_call
from ..cells import Comparisons
from ..panel import Counts, Panel, with_covariates_alone
from . import sides
from .groups import Groups
from .levels import Levels


def prepare_sections(given: UserInput, needs: ModelNeeds, comparisons: Comparisons) -> Levels:
    """The cells of repeated cross-sections."""
    bound, (time,) = bound_call(given, needs, ["time"])
    reader, left, response = bound.reader, bound.score.left, bound.outcome.left
    assert left
    assert response
    free, finder = filling.release(bound), GapFinder(reader)
    # A period whose rows are all incomplete is still a period, and no other may take its place.
    dated = np.flatnonzero(~finder.any(finder.of([time], bound.outside)))
    require(len(dated), f"time= ({time}) is missing in every row.")
    evaluator = reader.evaluator(dated)
    calendar, period = Calendar.of(time.removesuffix("="), evaluator.raw[time])
    reader.notes.extend(calendar.doubts())
    times = onsets.of_rows(evaluator, left, calendar, period, given.treated)
    gaps = finder.of([*reader.needed, response], bound.outside)
    if (unknown := np.isnan(times)).any():
        gaps = merged(gaps, {left.label: np.isin(np.arange(len(reader.table)), dated[unknown])})
    rows, missing = bound.usable_rows(gaps)
    finder.check(gaps)
    rows = dated if rows is None else rows
    at = dated.searchsorted(rows)
    groups = Groups(comparisons, calendar, np.unique(times[~unknown]), times[at], period[at])
    cells, notes = groups.cells()
    used = np.zeros(len(rows), dtype=bool)
    for cell in cells:
        used[groups.rows_of(cell)] = True
    always = int((groups.starts <= comparisons.anticipation).sum())
    groups, rows = groups.take(used), rows[used]
    evaluator = reader.evaluator(rows)
    y, (sampling, bound) = (
        responses.outcome(evaluator, response),
        sampling_of(bound, evaluator, rows),
    )
    right = bound.covariates
    _check_factors(evaluator, right, groups.times)
    reader.notes.extend(neighbours.notes(reader, [left], dated))
    reader.notes.extend(neighbours.notes(reader, [response, *right], rows, covariates=right))
    notes += sides.notes(left.label, groups, sampling)
    if not sampling.is_clustered:
        notes += _of_ids(reader.table, rows, groups) or grouping.of_rows(
            reader.table, rows, groups.times, bool(sampling.replication)
        )
    never = int((groups.starts >= len(calendar.clock)).sum())
    panel = Panel(
        calendar,
        comparisons,
        reader.table.index[rows],
        rows,
        labels_of(bound, len(rows), missing),
        reader.table,
        sampling,
        groups.members(cells, sampling.w),
        Counts(len(rows), never, always, 0, 0, int((~used).sum()) - always),
        tuple(dict.fromkeys([*reader.notes, *notes])),
        groups.starts,
    )
    return Levels(panel, with_covariates_alone(bound), needs, free, groups.period, y)


def _check_factors(evaluator: Evaluator, covariates: Sequence[Expression], times: Array) -> None:
    """Refuse a factor such as the state, whose levels each lie in one cohort."""
    for own in covariates:
        if (x := evaluator.value(own)).has_labels:
            is_known = ~np.isnan(x.values)
            codes, of_level = x.values[is_known].astype(np.intp), np.zeros(len(x.levels))
            of_level[codes] = times[is_known]
            require(
                len(set(of_level[np.unique(codes)])) < 2
                or (of_level[codes] != times[is_known]).any(),
                f"No level of {own.label} has both treated and comparison rows, so it marks the "
                "groups themselves. Leave it out of the formulas: the differences already remove "
                "each group's level. If treatment was assigned by that variable, name it in "
                "cluster=.",
            )


def _of_ids(table: SourceData, rows: Array, groups: Groups) -> list[Note]:
    """A note if some column follows units over time, as a panel's id does."""
    found = [name for name in table.names if _is_id(table, name, rows, groups)]
    text = (
        "{0} looks like the id of a panel, since its values return from period to period. These "
        'standard errors treat the rows as independent. With unit="{1}" they would be right, and '
        "the result usually more precise."
    )
    best = sorted(found, key=lambda name: grouping.is_measure(table, name))[:1]
    return [Note("input", text.format(marked(name), name)) for name in best]


def _is_id(table: SourceData, name: str, rows: Array, groups: Groups) -> bool:
    """Whether no period has a value twice, most values return, and each stays in its cohort."""
    try:
        some = distinct(table[name].iloc[rows[max(groups.by_period, key=len)[:200]]])[0]
        if len(np.unique(some)) < len(some):  # most columns give themselves away early
            return False
        ids = distinct(table[name].iloc[rows])[0]
    except (FormulaCausalError, TypeError):  # a repeated name, or values such as lists
        return False
    starts = np.zeros(ids.max() + 1)
    starts[ids] = groups.starts
    is_unique = len(np.unique(ids * groups.periods + groups.period)) == len(ids)
    return is_unique and 1.3 * len(starts) < len(ids) and (starts[ids] == groups.starts).all()
