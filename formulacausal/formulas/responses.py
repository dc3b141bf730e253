"""The left sides: who is treated or observed, and the outcome."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..checks import require
from ..errors import FormulaCausalError, listing
from ..fitting.options import FitOptions
from ..notes import Note
from ..numerics.tape import Array
from . import columns
from .evaluation import Evaluator, finite
from .levels import recognise, treated_level, two_levels
from .plans import Treatment
from .r.expressions import Expression
from .reader import Reader

SWAPPED = " If the formulas are swapped, put the treatment formula first."


def treatment(evaluator: Evaluator, left: Expression, treated: Any, is_mean: bool) -> Treatment:
    if left.code is None:
        column = evaluator.raw[left.label]
    else:
        column = evaluator.series(left.label, evaluator.value(left))
        finite(left.label, np.where(column.isna(), np.nan, 0))
    codes, levels = two_levels(left.label, column)
    require(
        not (is_mean and len(levels) == 1),
        f"{left.label} is {levels[0]!r} in every complete row. It must mark the rows whose outcome "
        'is observed, and some must not be; or leave the left side empty, as in "~ x1 + x2".',
    )
    hint = ' Or leave the left side empty, as in "~ x1 + x2".' if is_mean else SWAPPED
    yes = treated_level(left.label, levels, treated, hint)
    names = set() if left.code else {left.label}
    return Treatment(
        left.label, (codes == yes).astype(float), (levels[1 - yes], levels[yes]), names
    )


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
    marked = np.flatnonzero(~_lacks(reader, needed))
    gaps = np.zeros(len(reader.table), dtype=bool)
    if len(marked):
        gaps[marked] = treatment(reader.evaluator(marked), left, treated, True).t == 1
    gaps &= _lacks(reader, of_outcome)
    return {listing(sorted(of_outcome)): gaps} if gaps.any() else {}


def outcome(evaluator: Evaluator, response: Expression, spec: FitOptions) -> Array:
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
    low, high = y.min(), y.max()
    require(
        low < high,
        f"The outcome {label!r} is {low:g} in every row used, so there is nothing to estimate. "
        "Check the column.",
    )
    for needed, what in (
        (spec.family == "binomial", 'family="binomial"'),
        (spec.contrast == "odds_ratio", 'contrast="odds_ratio"'),
    ):
        require(
            not needed or (low >= 0 and high <= 1),
            f"{what} needs outcomes from 0 to 1, and {label!r} runs from {low:g} to {high:g}. "
            "Recode it, or change that option.",
        )
    require(
        spec.family != "poisson" or low >= 0,
        f'family="poisson" needs outcomes that are not negative, and {label!r} goes down to '
        f'{low:g}. Use family="gaussian".',
    )
    return y
