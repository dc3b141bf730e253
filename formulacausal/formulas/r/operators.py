"""Arithmetic, comparison, logic and subscripts, with R's meaning and without its silence."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...checks import require
from ...errors import FormulaCausalError, listing
from ...numerics.tape import Array
from .numeric import colon
from .vectors import (
    DAY,
    NA_LEVEL,
    Vector,
    as_labels,
    as_precise,
    common_length,
    days,
    holds_numbers,
    logical,
    number,
    numbers,
    require_fixed_order,
    truth,
    written,
)

Binary = Callable[[Array, Array], Array]


def arithmetic(function: Binary, a: Vector, b: Vector) -> Vector:
    common_length(a, b)
    if "matrix" in (a.kind, b.kind):
        x, y = (np.atleast_2d(v.values.T if v.kind == "matrix" else numbers(v)) for v in (a, b))
        require(1 in (len(x), len(y)) or len(x) == len(y), "Two matrices differ in their columns.")
        return Vector("matrix", function(x, y).T)
    if function is np.subtract and a.kind == b.kind == "date":
        return Vector("duration", a.values - b.values)
    if function in (np.add, np.subtract) and a.kind == "date":
        return Vector("date", DAY * function(days(a), numbers(b)))
    return number(function(numbers(a), numbers(b)))


def _quotient(a: Array, b: Array) -> Array:
    return np.where(np.isinf(a), a / b, np.floor_divide(a, b))


def compare(function: Binary, a: Vector, b: Vector) -> Vector:
    common_length(a, b)
    if "date" in (a.kind, b.kind):
        x, y = _instants(a), _instants(b)
    elif a.has_labels or b.has_labels:
        ranks = _identities if function in (operator.eq, operator.ne) else _ranks
        swap = not a.has_labels or (b.has_labels and (a.kind, len(a)) == ("text", 1))
        x, y = ranks(b, a)[::-1] if swap else ranks(a, b)
    else:
        x, y = _comparable(a, b)
    return logical(function(x, y), np.isnan(x) | np.isnan(y))


def _comparable(a: Vector, b: Vector) -> tuple[Array, Array]:
    """Two vectors' numbers. As in pandas, a constant takes the precision of the column."""
    column = max(a, b, key=lambda x: (len(x), not x.is_single))
    return as_precise(numbers(a), column), as_precise(numbers(b), column)


def _instants(x: Vector) -> Array:
    if x.kind == "date":
        return x.values
    dates = pd.to_datetime(list(map(str, x.levels)), format="%Y-%m-%d", errors="coerce")
    require(
        x.kind == "text" and not dates.hasnans,
        f'A date can be compared with a date, or with text such as "2020-12-31"; got {x.name}.',
    )
    return x.mapped((dates - pd.Timestamp(0)).days * DAY)


def _identities(labels: Vector, other: Vector, checked: bool | None = None) -> tuple[Array, Array]:
    """Numbers that are equal where the labels are. A label written out must be a level."""
    if labels.kind == "text" and len(labels) < len(other) and not other.has_labels:
        raise FormulaCausalError(
            f"{other.name} holds numbers, so the text {labels.levels[0]!r} matches no row. Leave "
            "out the quotes."
        )
    if other.kind == "number" and holds_numbers(labels):
        other = as_labels(other)
        return labels.mapped(labels.levels), other.mapped(other.levels)
    if len(other) < len(labels) if checked is None else checked:
        other = as_labels(other)
        return labels.values, other.mapped([position(labels, label) for label in other.levels])
    if not other.has_labels:
        numbers(labels)
    known = {written(label): label for label in (*labels.levels, *other.levels)}
    return labels.values, other.with_levels(list(known.values())).values


def _ranks(labels: Vector, other: Vector) -> tuple[Array, Array]:
    """Numbers that are in the order of the labels."""
    rising = holds_numbers(labels) and list(labels.levels) == sorted(labels.levels)
    if holds_numbers(labels) and (rising or not labels.ordered) and not other.has_labels:
        return labels.mapped(labels.levels), numbers(other)
    if not labels.ordered and other.ordered:
        return _ranks(other, labels)[::-1]
    if not (labels.ordered or other.has_labels) and len(labels) < len(other):
        return _identities(labels, other)  # which refuses a number in quotes
    require(
        labels.ordered,
        f"The labels of {labels.name} have no order. Use == or %in%, or give them one with "
        "factor(x, levels = c(...), ordered = TRUE).",
    )
    require(
        other.kind != "factor" or (other.ordered and other.levels == labels.levels),
        "Only labels in one and the same order can be compared by < or >.",
    )
    require_fixed_order(labels)
    other = as_labels(other)
    return labels.values, other.mapped([position(labels, label) for label in other.levels])


def position(labels: Vector, label: Any) -> int:
    """Which level a label means. One that can match no row is an error."""
    known = [written(level) for level in labels.levels]
    if written(label) in known:
        return known.index(written(label))
    similar = [j for j, level in enumerate(known) if _loosely(level) == _loosely(written(label))]
    if len(similar) == 1:
        return similar[0]
    raise FormulaCausalError(
        f"{labels.name} holds the labels {listing(map(repr, labels.levels))}, so {label!r} "
        "matches no row. Compare it with one of them."
    )


def _loosely(label: str) -> str:
    """In any letter case; and R's (0,1] is the (0.0, 1.0] of our cut()."""
    label = label.strip().casefold()
    return re.sub(r" |\.0\b", "", label) if label[:1] in "([" else label


def is_in(x: Vector, table: Vector) -> Vector:
    """R's %in%, which is never missing: a missing value matches only another."""
    if x.kind == "date":
        values, wanted, absent = x.values, _instants(table), x.missing
    elif x.has_labels:
        values, wanted = _identities(x, table, checked=len(table) < len(x) or not table.has_labels)
        absent = x.missing | (x.mapped([label is NA_LEVEL for label in x.levels]) == 1)
    else:
        wanted, values = _identities(table, x) if table.has_labels else _comparable(table, x)
        absent = x.missing
    return logical(np.isin(values, wanted) | (absent & table.missing.any()))


def _member(x: Vector, table: Vector) -> Vector:
    """Python's `in`, which is a comparison like any other."""
    return logical(is_in(x, table).values, x.missing)


def both(a: Vector, b: Vector) -> Vector:
    """False if either is false, whatever the other: FALSE & NA is FALSE."""
    common_length(a, b)
    x, y = truth(a), truth(b)
    return logical(np.where((x == 0) | (y == 0), 0.0, x * y))


def negation(x: Vector) -> Vector:
    return logical(1 - truth(x))


def either(a: Vector, b: Vector) -> Vector:
    common_length(a, b)
    return negation(both(negation(a), negation(b)))


def _refuse_is(a: Vector, b: Vector) -> Vector:
    raise FormulaCausalError("Write == or != in place of is.")


def subset(x: Vector, index: Vector) -> Vector:
    """x[condition]; or x[positions], which count from 1 and if negative are left out."""
    if x.has_columns:
        numbers(x)
    if index.kind == "logical":
        require(len(index) in (1, len(x)), f"{index.name} must have a value for each of {x.name}.")
        chosen = np.broadcast_to(index.values, len(x))
        return replace(x, values=np.where(np.isnan(chosen), np.nan, x.values)[chosen != 0])
    require(index.kind == "number", f"Square brackets take a condition or positions: {index.name}.")
    at = index.values[~index.missing]
    require(
        (at != 0).all(),
        "Positions count from 1, as in R.",
    )
    require(
        (at % 1 == 0).all() and (np.abs(at) <= len(x)).all(),
        f"{x.name} has {len(x):,} values, so its positions are whole numbers from 1 to {len(x):,}.",
    )
    if (at > 0).all():
        return replace(x, values=np.append(np.nan, x.values)[np.maximum(index.codes, 0)])
    require((index.values < 0).all(), "Positions are all positive, or all negative.")
    return replace(x, values=np.delete(x.values, -index.codes - 1))


UNARY: dict[str, Callable[[Vector], Vector]] = {
    "!": negation,
    "-": lambda x: number(-numbers(x)),
    "+": lambda x: number(numbers(x)),
}
BINARY: dict[str, Callable[[Vector, Vector], Vector]] = {
    "+": partial(arithmetic, np.add),
    "-": partial(arithmetic, np.subtract),
    "*": partial(arithmetic, np.multiply),
    "/": partial(arithmetic, np.divide),
    "^": partial(arithmetic, np.power),
    **dict.fromkeys(("%%", "%"), partial(arithmetic, np.mod)),
    **dict.fromkeys(("%/%", "//"), partial(arithmetic, _quotient)),
    ":": colon,
    "==": partial(compare, operator.eq),
    "!=": partial(compare, operator.ne),
    "<": partial(compare, operator.lt),
    "<=": partial(compare, operator.le),
    ">": partial(compare, operator.gt),
    ">=": partial(compare, operator.ge),
    "%in%": is_in,
    "in": _member,
    "not in": lambda x, table: negation(_member(x, table)),
    "is": _refuse_is,
    "&": both,
    "|": either,
}
