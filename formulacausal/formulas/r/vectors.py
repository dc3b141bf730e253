"""R's values. Each is a vector, also a single number, and any element may be missing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ...checks import require
from ...errors import FormulaCausalError, listing
from ...numerics.tape import Array
from ...reading.labels import label_of, label_order

DAY = 86_400e6

VectorKind = Literal[
    "number",
    "logical",
    "text",
    "factor",
    "date",  # in microseconds since 1970, which a float holds exactly
    "duration",  # in microseconds
    "matrix",  # several columns of numbers
    "basis",  # the same, but only their span is R's, so they take no arithmetic
]


@dataclass(frozen=True, eq=False)
class Vector:
    """The values are floats, with NaN for NA. For labels they are positions in `levels`."""

    kind: VectorKind
    values: Array
    levels: tuple[Any, ...] = ()
    ordered: bool = False
    sorted_text: bool = False  # the levels' order is that of sorting, which R does by locale
    contrasts: Any = None
    name: str = "a value"  # for messages
    is_single: bool = False  # it comes from a float32 column, and has that precision

    def __len__(self) -> int:
        return len(self.values)

    @property
    def has_labels(self) -> bool:
        return self.kind in ("text", "factor")

    @property
    def has_columns(self) -> bool:
        return self.kind in ("matrix", "basis")

    @property
    def missing(self) -> Array:
        gaps = np.isnan(self.values)
        return np.asarray(gaps.any(axis=1)) if gaps.ndim == 2 else gaps

    @property
    def codes(self) -> Array:
        """Each label's position, and -1 where it is missing."""
        return np.where(self.missing, -1, self.values).astype(np.intp)

    @property
    def used(self) -> list[Any]:
        """The levels that occur."""
        counts = np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:]
        return [self.levels[j] for j in np.flatnonzero(counts)]

    def mapped(self, table: Sequence[float] | Array) -> Array:
        """A number for each element, given one for each level."""
        return np.append(np.asarray(table, dtype=float), np.nan)[self.codes]

    def with_levels(self, levels: Sequence[Any]) -> Vector:
        """This vector recoded to other levels. A label that is not among them becomes missing."""
        position = {written(label): j for j, label in enumerate(levels)}
        table = [position.get(written(label), np.nan) for label in self.levels]
        return replace(self, values=self.mapped(table), levels=tuple(levels))


def number(values: Any) -> Vector:
    return Vector("number", np.atleast_1d(np.asarray(values, dtype=float)))


def logical(values: Any, missing: Any = False) -> Vector:
    return Vector("logical", np.atleast_1d(np.where(missing, np.nan, values)))


def text(labels: Sequence[Any]) -> Vector:
    """A short vector of labels, with None for a missing one."""
    levels = tuple(sorted({x for x in labels if x is not None}, key=label_order))
    position = {label: j for j, label in enumerate(levels)}
    return Vector("text", np.array([position.get(x, np.nan) for x in labels], float), levels)


class _Absent(str):
    """The label of the level that stands for missing values."""


NA_LEVEL = _Absent("<NA>")
NA = logical(np.nan)


def written(label: Any) -> str:
    """A label as R writes it, which is how R matches it."""
    if isinstance(label, bool):
        return str(label).upper()
    return f"{label:.15g}" if isinstance(label, float) else f"{label}"


def as_precise(values: Array, like: Vector) -> Array:
    """Some numbers at a vector's precision, so that the 0.3 of a float32 column equals 0.3.

    Whole numbers stay exact, as in an id that is computed from two such columns.
    """
    if not like.is_single:
        return values
    with np.errstate(over="ignore"):
        return np.where(np.trunc(values) == values, values, values.astype(np.float32))


def as_labels(x: Vector) -> Vector:
    """Any vector as labels, in the order of its values."""
    if x.has_labels:
        return x
    distinct, codes = np.unique(as_precise(numbers(x), x), return_inverse=True)
    present = distinct[~np.isnan(distinct)]
    labels = text([bool(v) if x.kind == "logical" else label_of(v) for v in present])
    values = np.append(labels.values, np.nan)[np.minimum(codes, len(present))]
    return replace(labels, values=values, name=x.name)


def as_text(x: Vector) -> Vector:
    x = as_labels(x)
    words = text([None if label is NA_LEVEL else written(label) for label in x.levels])
    return replace(words, values=x.mapped(words.values), name=x.name)


def labels_of(x: Vector) -> list[Any]:
    """Each element of a short vector as a label, or None."""
    x = as_labels(x)
    return [x.levels[code] if code >= 0 else None for code in x.codes]


def holds_numbers(x: Vector) -> bool:
    """Whether every label is a number."""
    return all(isinstance(v, int | float) and not isinstance(v, bool) for v in x.levels)


def numbers(x: Vector) -> Array:
    """An operand of arithmetic, in which true and false count as 1 and 0."""
    if x.kind in ("number", "logical"):
        return x.values
    if x.kind == "duration":
        return days(x)
    if x.has_labels:
        raise FormulaCausalError(
            f"{x.name} holds categories ({listing(map(repr, x.levels), 3)}), which have no "
            f"arithmetic. Compare it with a label, as in ({x.name} == {[*x.levels, 'a'][0]!r})."
        )
    if x.has_columns:
        raise FormulaCausalError(
            f"{x.name} is a set of columns, and must be a term of its own. For a product, write "
            f"z:{x.name}."
        )
    raise FormulaCausalError(
        f"{x.name} holds dates or times. Convert it to a number, such as days since a start "
        f"date: as.numeric({x.name}) counts days."
    )


def days(x: Vector) -> Array:
    require(
        (x.values[~x.missing] % DAY == 0).all(),
        f"{x.name} is not in whole days, and R's unit for it would vary. Convert it to the unit "
        "that you mean, as with .dt.total_seconds().",
    )
    return x.values / DAY


def truth(x: Vector) -> Array:
    """1, 0 or NaN. Any number but 0 is true."""
    return x.values if x.kind == "logical" else np.abs(np.sign(numbers(x)))


def common_length(*vectors: Vector) -> int:
    """The length of an elementwise result. R would repeat a shorter vector; we refuse to."""
    longer = {len(x): x for x in vectors if len(x) != 1}
    if len(longer) > 1:
        a, b = list(longer.values())[:2]
        raise FormulaCausalError(
            f"{a.name} has {len(a):,} values and {b.name} has {len(b):,}. Give one value, or as "
            "many as the other has. To match any of several values, write x %in% c(...)."
        )
    return next(iter(longer), 1)


def alike(*vectors: Vector) -> list[Vector]:
    """Vectors as one kind, the widest among them: logical, then number, then text."""
    if not any(x.has_labels for x in vectors):
        kind: VectorKind = "logical" if all(x.kind == "logical" for x in vectors) else "number"
        return [Vector(kind, numbers(x)) for x in vectors]
    words = [as_text(x) for x in vectors]
    levels = sorted({label for x in words for label in x.levels})
    return [x.with_levels(levels) for x in words]


def require_fixed_order(x: Vector) -> None:
    """Refuse to use the positions of sorted labels, if locales would sort them differently."""

    def by_letters(label: Any) -> tuple[str, str]:
        return "".join(filter(str.isalnum, str(label))).casefold(), str(label).swapcase()

    words = [label for label in x.levels if isinstance(label, str) and label is not NA_LEVEL]
    if x.sorted_text and sorted(words) != sorted(words, key=by_letters):
        raise FormulaCausalError(
            f"The order of the labels of {x.name} ({listing(map(repr, x.levels))}) depends on "
            "the locale in R. Give it, as in factor(x, levels = c(...))."
        )
