"""Python's terms that look at other rows, as a lag or a group's mean does.

A term is evaluated on the rows used. Such a one then misses the others, and a unit's first
value becomes its only one.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import FormulaCausalError
from ..notes import Note
from ..numerics.tape import Array
from .gaps import GapFinder
from .pilot import Learned, are_equal
from .r.expressions import Expression
from .r.vectors import Vector
from .reader import Reader

ALIKE = 0.95  # the correlation of a term's two readings, above which it is only remarked


def notes(reader: Reader, terms: Iterable[Expression], *samples: Array | None) -> Iterator[Note]:
    """Of the terms that change with the rows left out of any of these samples."""
    quiet = replace(reader, notes=[])
    fewer = [rows for rows in samples if rows is not None and len(rows) < len(reader.table)]
    for each in terms if fewer else ():
        if not (each.has_python and set(each.columns) <= set(reader.raw)):
            continue
        found = (_agreement(quiet, each, rows) for rows in fewer)
        if differing := [agreement for agreement in found if agreement is not None]:
            text = (
                f"{each.label} looks at other rows, and saw only those that it was fitted to. If "
                "it should see all of the data, compute it as a column first."
            )
            yield Note.warning("input", text, when=min(differing) < ALIKE)


def _agreement(reader: Reader, expression: Expression, rows: Array) -> float | None:
    """How a term on some rows goes with the same on all; None if the two are equal."""
    finder = GapFinder(reader)
    rows = rows[~finder.any(finder.of(expression.required))[rows]]
    try:
        own = (evaluator := reader.evaluator(rows)).value(expression)
    except FormulaCausalError:
        return None  # which the fit itself reports, if it matters
    # Summaries and knots are meant to be those of the rows used, but not a value for each group.
    memory = Learned(memories=evaluator.memories).recalled().get(expression, {})
    kept = {k: v for k, v in memory.items() if not isinstance(getattr(v, "value", v), pd.Series)}
    try:
        wider, whole = finder.widest(expression, kept)
    except FormulaCausalError:
        return None  # it has no other reading
    whole = replace(whole, values=whole.values[wider.searchsorted(rows)])
    return None if are_equal(own, whole) else _correlation(own, whole)


def _correlation(one: Vector, other: Vector) -> float:
    """The least of any column, and 0 where there is none."""
    if one.values.shape != other.values.shape:
        return 0.0
    with np.errstate(all="ignore"):
        each = pd.DataFrame(one.values).corrwith(pd.DataFrame(other.values))
    return float(each.fillna(0).min())
