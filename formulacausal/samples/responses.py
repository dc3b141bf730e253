"""The left sides: who is treated or observed, and the outcome."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..checks import require
from ..data.arms import Arms
from ..errors import FormulaCausalError, counted, listing
from ..formulas.evaluation import Evaluator, finite
from ..formulas.r.expressions import Expression
from ..formulas.treatment import Treatment
from ..notes import Note
from ..numerics.tape import Array
from ..reading import columns
from ..reading.labels import is_categorical
from ..reading.levels import (
    SWAPPED,
    as_written,
    check_arms,
    levels_of,
    natural_order,
    position_of,
    recognise,
    treated_level,
)
from .binding import BoundFormulas
from .durations import is_duration
from .gaps import NOT_ASKED, GapFinder, Gaps

MUCH_ATTRITION = 0.05

MUCH_DROPPED = 0.1  # the share of the rows from which dropping them gets a note


def treatment(evaluator: Evaluator, left: Expression, treated: Any, control: Any) -> Treatment:
    column, name = evaluator.response(left), left.label
    codes, levels = levels_of(name, column, evaluator.notes, several=control is not None)
    if len(levels) > 2:
        return _of_several(evaluator, left, column, treated, control)
    if control is not None and len(levels) == 2:
        other = 1 - position_of("control", control, name, levels)
        require(
            treated is None or position_of("treated", treated, name, levels) == other,
            f"treated= and control= are both {control!r}. For the effect among the controls, "
            'write estimand="ATC".',
        )
        treated = levels[other]
    yes = treated_level(name, levels, treated, SWAPPED)
    arms = Arms.of_treatment((codes == yes).astype(float))
    is_indicator = columns.kind_of(column) == "number" and (levels, yes) == ([0, 1], 1)
    return Treatment(left, evaluator, arms, levels[yes], is_indicator, str(levels[0]))


def _of_several(
    evaluator: Evaluator, left: Expression, column: pd.Series, treated: Any, control: Any
) -> Treatment:
    name, (codes, levels) = left.label, levels_of(left.label, column, several=control is not None)
    base, has_order = str(levels[0]), isinstance(column.dtype, pd.CategoricalDtype)
    if not has_order and all(isinstance(level, str) for level in levels):
        order = natural_order(levels)
        levels, codes = [levels[j] for j in order], np.argsort(order)[codes]
    check_arms(name, levels, np.bincount(codes), control)
    reference = position_of("control", control, name, levels)
    focal = None if treated is None else levels[position_of("treated", treated, name, levels)]
    arms = Arms.of_levels(codes, list(map(str, levels)), reference)
    return Treatment(left, evaluator, arms, focal, False, base)


def lost_arms(finder: GapFinder, left: Expression, used: Evaluator, outside: Gaps) -> list[Note]:
    """A warning of the levels that are in the data, and not in the rows used."""
    everywhere = finder.reader.evaluator(np.flatnonzero(~finder.any(finder.of([left], outside))))
    before, after = (
        levels_of(left.label, each.response(left), several=True)[1] for each in (everywhere, used)
    )
    lost = listing(repr(as_written(level)) for level in before if level not in after)
    text = (
        f"No row with {left.label} = {lost} is complete and has a positive weight, so that group "
        "is left out of the comparison and of the target population."
    )
    # Levels that are made from the rows, as by cut(x, 3), may differ and yet be as many.
    return [Note.warning("input", text)] if len(after) < len(before) else []


def observed_by_mark(evaluator: Evaluator, left: Expression, value: Any) -> tuple[Array, str]:
    """The rows that a column marks as observed, and the mark in words."""
    codes, levels = levels_of(left.label, evaluator.response(left), evaluator.notes)
    empty = 'leave the left side empty, as in "~ x1 + x2".'
    require(
        len(levels) != 1,
        f"{left.label} is {levels[0]!r} in every complete row. It must mark the rows whose outcome "
        f"is observed, and some must not be; or {empty}",
    )
    yes = treated_level(left.label, levels, value, f" Or {empty}")
    return (codes == yes).astype(float), f"{left.label} = {levels[yes]}"


def marked_rows(finder: GapFinder, left: Expression, value: Any) -> Array:
    """Which of all the data's rows are marked as observed. Some may have no mark."""
    rows = ~finder.any(finder.of([left]))
    if rows.any():
        evaluator = finder.reader.evaluator(np.flatnonzero(rows))
        rows[rows] = observed_by_mark(evaluator, left, value)[0] == 1
    return rows


def observed(lacking: Array, rows: Array | None) -> Array:
    seen = ~lacking[slice(None) if rows is None else rows]
    require(
        0 < seen.sum() < len(seen),
        f"The outcome is {'never missing' if seen.any() else 'always missing'} in the complete "
        "rows. A mean needs some outcomes observed and some NaN, or an indicator on the left of "
        "the first formula. In imputed data sets, leave the outcome's missing values as they are.",
    )
    return seen.astype(float)


def partly(evaluator: Evaluator, response: Expression, seen: Array) -> Array:
    """The outcome where it is seen; elsewhere a value that is never used, and within its range."""
    require(seen.any(), f"The outcome {response.label!r} is missing in every row used.")
    values = outcome(evaluator, response, np.flatnonzero(seen))
    y = np.full(len(seen), values[0])
    y[seen] = values
    return y


def attrition(bound: BoundFormulas, gaps: Gaps, used: int) -> list[Note]:
    """A note if many rows are dropped for their outcome alone, and one if for other gaps."""
    response, reader = bound.outcome.left, bound.reader
    none = np.zeros(len(reader.table), dtype=bool)
    assert response
    own = {response.label, *response.columns}
    own -= reader.columns_of(bound.score.terms) | reader.columns_of(bound.outcome.terms)
    lost, other = (
        np.any([none, *(gap for name, gap in gaps.items() if (name in own) == is_own)], axis=0)
        for is_own in (True, False)
    )
    lost &= ~other
    share = lost.sum() / (lost.sum() + used)
    text = (
        f"Dropping the {counted(int(lost.sum()))} without an outcome, {share:.1%} of the rows "
        "that are otherwise complete, changes the population and can bias the estimate. To keep "
        'them, model the chance that the outcome is observed, as in observed="~ x1 + x2".'
    )
    found = [Note("attrition", text)] if share > MUCH_ATTRITION else []
    other &= ~gaps.get(NOT_ASKED, none)
    if (share := other.sum() / (other.sum() + lost.sum() + used)) > MUCH_DROPPED:
        text = (
            f"{share:.0%} of the rows lack a covariate or another column, so the estimate is for "
            "the "
            'rest. To keep those that lack only covariates, use missing="indicator" or imputed '
            "frames."
        )
        found.append(Note("input", text))
    return found


def outcome(evaluator: Evaluator, response: Expression, rows: Array | slice = slice(None)) -> Array:
    require(
        not is_duration(response),
        f"{response.label} is not offered here. A time to an event is for fc.fit, or for "
        "fc.compare with one outcome. If every row is followed to some time, you can use the "
        "event by that time as the outcome.",
    )
    label, column = response.label, evaluator.response(response, rows)
    if column.dtype.kind == "O":
        codes, levels = levels_of(label, column)
        if len(levels) == 2 and (event := recognise(levels)) is not None:
            if isinstance(levels[event], str):
                evaluator.notes.append(
                    Note(
                        "input",
                        f"The outcome is 1 where {label} is {levels[event]!r}, and 0 elsewhere.",
                    )
                )
            column = pd.Series(codes == event)
    column = columns.covariate(label, column, evaluator.notes, evaluator.whole.get(label))
    if is_categorical(column):
        levels = list(column.cat.categories)
        raise FormulaCausalError(
            f"The outcome {label!r} holds labels ({listing(map(repr, levels))}), not numbers. "
            f"Write a condition such as I({label} == {levels[-1]!r}).{SWAPPED}"
        )
    y = finite(label, np.ascontiguousarray(column.to_numpy()))
    require(
        y.min() < y.max(),
        f"The outcome {label!r} is {y[0]:g} in every row used, so there is nothing to estimate. "
        "Check the column.",
    )
    return y
