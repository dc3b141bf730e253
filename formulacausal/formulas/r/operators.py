"""Arithmetic, comparison and logic inside a term, with R's meaning and without its silence."""

from __future__ import annotations

import functools
import operator
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from ...errors import FormulaCausalError, listing
from .. import limits
from ..columns import is_text

_COMPARISONS = {
    "Eq": operator.eq,
    "NotEq": operator.ne,
    "Lt": operator.lt,
    "LtE": operator.le,
    "Gt": operator.gt,
    "GtE": operator.ge,
}


def number(value: Any) -> Any:
    """An operand of arithmetic: true and false count as 1 and 0, and text is refused."""
    if is_text(value):
        name = getattr(value, "name", "a value")
        raise FormulaCausalError(
            f"{name} holds categories ({listing(map(repr, value.dtype.categories), 3)}), which "
            f"have no arithmetic. Compare it with a label, as in ({name} == "
            f"{value.dtype.categories[0]!r})."
        )
    if isinstance(value, int):
        return _Whole(value) if abs(value) < 2**53 else float(value)
    if getattr(getattr(value, "dtype", None), "kind", "") in ("b", "i", "u"):
        return value.astype(np.float64)
    return value


class _Whole(int):
    """A whole number whose powers overflow at once, and do not fill the memory."""

    def __pow__(self, exponent: Any) -> Any:  # type: ignore[override]
        return float(self) ** exponent


def compare(name: str, a: Any, b: Any) -> Any:
    if name in ("In", "NotIn"):
        return isin(a, b) == (name == "In")
    if name not in _COMPARISONS:
        raise FormulaCausalError("Write == or != in place of is.")
    if np.ndim(a) == 0 and np.ndim(b) > 0:
        a, b, name = b, a, {"Lt": "Gt", "Gt": "Lt", "LtE": "GtE", "GtE": "LtE"}.get(name, name)
    if isinstance(b, list) and isinstance(a, pd.Series):
        raise FormulaCausalError(f"To match several values, write {a.name} %in% c(...).")
    a, b = (v.astype(np.float64) if is_text(v) and _has_numbers(v) else v for v in (a, b))
    if np.ndim(b) == 0:
        b = level(a, b)
    elif is_text(a) and is_text(b):
        if name in ("Eq", "NotEq"):
            a, b = a.astype(object), b.astype(object)
        elif a.dtype != b.dtype:
            raise FormulaCausalError(
                "Only labels in one and the same order can be compared by < or >."
            )
    elif is_text(a) or is_text(b):
        a, b = number(a), number(b)
    if is_text(a) and not a.dtype.ordered and name not in ("Eq", "NotEq"):
        raise FormulaCausalError(f"The labels of {a.name} have no order. Use == or %in%.")
    _refuse_undefined(a, b)
    return _COMPARISONS[name](a, b)


def _refuse_undefined(*sides: Any) -> None:
    """A comparison with the NaN of log(-1) would be false without a word."""
    for side in sides:
        if getattr(getattr(side, "dtype", None), "kind", "") == "f" and np.isnan(side).any():
            raise UndefinedComparison(int(np.isnan(side).sum()))


class UndefinedComparison(Exception):
    """NaN was compared, in this many rows."""


def level(column: Any, value: Any) -> Any:
    """The label that a literal means. One that can match no row is an error."""
    name = getattr(column, "name", None) or "a value"
    if not is_text(column):
        if isinstance(value, str) and getattr(getattr(column, "dtype", None), "kind", "") in "fb":
            raise FormulaCausalError(
                f"{name} holds numbers, so the text {value!r} matches no row. Leave out the quotes."
            )
        return value
    labels = list(column.dtype.categories)
    if value in labels:
        return labels[labels.index(value)]
    alike = [label for label in labels if str(label).casefold() == str(value).strip().casefold()]
    if len(alike) == 1:
        return alike[0]
    raise FormulaCausalError(
        f"{name} holds the labels {listing(map(repr, labels))}, so {value!r} matches no row. "
        "Compare it with one of them."
    )


def isin(column: Any, values: Any) -> Any:
    values = [values] if np.ndim(values) == 0 and not isinstance(values, set) else values
    if is_text(column) and _has_numbers(column):
        column = column.astype(np.float64)
    _refuse_undefined(column)
    return pd.Series(column).isin([level(column, value) for value in values]).to_numpy()


def sequence(first: float, last: float) -> list[float]:
    """R's first:last."""
    limits.check(abs(last - first), 100 * limits.LEVELS, "A range a:b is too long", "Use > and <.")
    step = 1 if last >= first else -1
    return [first + step * j for j in range(int(abs(last - first)) + 1)]


def key(index: Any) -> Any:
    """What stands in square brackets. A logical column is stored as 0 and 1, and is a mask."""
    if not isinstance(index, pd.Series) or index.dtype == bool:
        return index
    if not index.isin([0, 1]).all():
        raise FormulaCausalError("Square brackets take a condition, as in x[z > 0].")
    return index == 1


def truth(value: Any) -> Any:
    value = number(value)
    _refuse_undefined(value)
    return value != 0


def _has_numbers(column: pd.Series) -> bool:
    return all(isinstance(label, Number) for label in column.dtype.categories)


OPERATORS = {
    "_number": number,
    "_compare": compare,
    "_and": lambda *values: functools.reduce(np.logical_and, map(truth, values)),
    "_or": lambda *values: functools.reduce(np.logical_or, map(truth, values)),
    "_not": lambda value: np.logical_not(truth(value)),
    "_isin": isin,
    "_key": key,
    "_modulo": lambda a, b: number(a) % number(b),
    "_quotient": lambda a, b: number(a) // number(b),
    "_sequence": sequence,
}
