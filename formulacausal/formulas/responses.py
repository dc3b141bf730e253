"""The left sides: who is treated or observed, and the outcome."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..checks import require
from ..data.arms import Arms
from ..errors import FormulaCausalError, listing
from ..notes import Note
from ..numerics.tape import Array
from . import columns
from .evaluation import Evaluator, finite
from .levels import recognise, treated_level, two_levels
from .plans import Treatment
from .r.expressions import Expression
from .reader import Reader

SWAPPED = " If the formulas are swapped, put the treatment formula first."


def treatment(evaluator: Evaluator, left: Expression, treated: Any) -> Treatment:
    codes, levels = _levels(evaluator, left)
    yes = treated_level(left.label, levels, treated, SWAPPED)
    arms = Arms.of_treatment((codes == yes).astype(float))
    names = set() if left.code else {left.label}
    return Treatment(left.label, arms, (levels[1 - yes], levels[yes]), names)


def marked(evaluator: Evaluator, left: Expression, value: Any) -> tuple[Array, str]:
    """The rows that a column marks as observed, and the mark in words."""
    codes, levels = _levels(evaluator, left)
    empty = 'leave the left side empty, as in "~ x1 + x2".'
    require(
        len(levels) != 1,
        f"{left.label} is {levels[0]!r} in every complete row. It must mark the rows whose outcome "
        f"is observed, and some must not be; or {empty}",
    )
    yes = treated_level(left.label, levels, value, f" Or {empty}")
    return (codes == yes).astype(float), f"{left.label} = {levels[yes]}"


def _levels(evaluator: Evaluator, left: Expression) -> tuple[Array, list[Any]]:
    if left.code is None:
        return two_levels(left.label, evaluator.raw[left.label])
    column = evaluator.series(left.label, evaluator.value(left))
    finite(left.label, np.where(column.isna(), np.nan, 0))
    return two_levels(left.label, column)


def _lacks(reader: Reader, names: set[str]) -> Array:
    gaps = [columns.missing(reader.raw[name]) for name in names]
    return np.logical_or.reduce(
        [np.zeros(len(reader.table), dtype=bool), *(g for g in gaps if g is not None)]
    )


def observed(reader: Reader, of_outcome: set[str], rows: Array | None) -> Array:
    seen = ~_lacks(reader, of_outcome)[slice(None) if rows is None else rows]
    require(
        0 < seen.sum() < len(seen),
        f"The outcome is {'never missing' if seen.any() else 'always missing'} in the complete "
        "rows. A mean needs some outcomes observed and some NaN, or an indicator on the left of "
        "the first formula.",
    )
    return seen.astype(float)


def observed_without_outcome(
    reader: Reader, left: Expression, of_outcome: set[str], treated: Any
) -> Mapping[str, Array]:
    """Rows that are marked as observed and have no outcome, which count as incomplete."""
    needed = {name for name in left.columns.values() if name not in left.guarded}
    rows = np.flatnonzero(~_lacks(reader, needed))
    gaps = np.zeros(len(reader.table), dtype=bool)
    if len(rows):
        gaps[rows] = marked(reader.evaluator(rows), left, treated)[0] == 1
    gaps &= _lacks(reader, of_outcome)
    return {listing(sorted(of_outcome)): gaps} if gaps.any() else {}


def outcome(evaluator: Evaluator, response: Expression) -> Array:
    label = response.label
    column = (
        evaluator.raw[label]
        if response.code is None
        else evaluator.series(label, evaluator.value(response))
    )
    if column.dtype.kind == "O":
        codes, levels = two_levels(label, column)
        if len(levels) == 2 and (event := recognise(levels)) is not None:
            if isinstance(levels[event], str):
                evaluator.notes.append(
                    Note(
                        "input",
                        f"The outcome is 1 where {label} is {levels[event]!r}, and 0 elsewhere.",
                    )
                )
            column = pd.Series(codes == event)
    column = columns.covariate(label, column, evaluator.notes)
    if columns.is_text(column):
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
