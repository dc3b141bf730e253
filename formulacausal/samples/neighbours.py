"""Python's terms that look at other rows, as a lag or a group's mean does.

A term is evaluated on the rows used. Such a one then misses the others, and a unit's first
value becomes its only one.
"""

from __future__ import annotations

import warnings
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import FormulaCausalError
from ..formulas.evaluation import Evaluator
from ..formulas.pilot import Learned, are_equal
from ..formulas.r.expressions import Expression
from ..formulas.r.vectors import Vector, number
from ..formulas.reader import Reader
from ..notes import Note
from ..numerics.tape import Array
from .gaps import GapFinder

ALIKE = 0.95  # the correlation of a covariate's two readings, above which it is only remarked


def notes(
    reader: Reader,
    terms: Iterable[Expression],
    *samples: Array | None,
    covariates: Collection[Expression] = (),
) -> Iterator[Note]:
    """Notes on the terms whose values change with the rows left out of a sample.

    The scale of one among the `covariates` does not matter.
    """
    finder = GapFinder(replace(reader, notes=[]))
    for each in terms:
        if not (each.in_python and set(each.columns) <= {"t", *reader.raw}):
            continue
        found = (_agreement(finder, each, rows) for rows in samples)
        if differing := [agreement for agreement in found if agreement is not None]:
            text = (
                f"{each.label} depends on other rows, and was computed only from the rows of the "
                "fit. If it should use all of the data, compute it as a column first."
            )
            yield Note.warning("input", text, when=each not in covariates or min(differing) < ALIKE)


def _agreement(finder: GapFinder, expression: Expression, rows: Array | None) -> float | None:
    """How a term on some rows goes with the same on all that Python can take; None if equal."""
    whole = finder.having(expression.required)
    rows = np.flatnonzero(whole) if rows is None else rows[whole[rows]]
    wider = np.flatnonzero(finder.having(expression.in_python.intersection(expression.required)))
    if len(rows) == len(wider):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the caller's function sees rows that were left out
            own, other = _readings(finder.reader, expression, rows, wider)
    except FormulaCausalError:
        return None  # it has no other reading
    # Columns come and go with the levels, which are meant to be those of the rows used.
    if own.values.shape != other.values.shape or are_equal(own, other):
        return None
    with np.errstate(all="ignore"):
        each = pd.DataFrame(own.values).corrwith(pd.DataFrame(other.values))
    return float(each.fillna(0).min())


def _readings(
    reader: Reader, expression: Expression, rows: Array, wider: Array
) -> tuple[Vector, Vector]:
    """A term's values in some rows, computed from those alone and from wider ones."""

    def on(some: Array) -> Evaluator:
        t = {} if "t" in reader.raw else {"t": number(np.ones(len(some)))}
        return reader.evaluator(some).replacing(t)

    first, second = on(rows), on(wider)
    own = first.value(expression)
    # Summaries and knots are meant to be those of the rows used, but not a value for each group.
    memory = Learned(memories=first.memories).recalled()[expression].items()
    second.memories[expression] = {
        key: kept for key, kept in memory if not isinstance(getattr(kept, "value", 0), pd.Series)
    }
    other = second.value(expression)
    return own, replace(other, values=other.values[wider.searchsorted(rows)])
