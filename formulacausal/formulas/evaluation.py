"""Expressions evaluated on some rows, and checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..checks import require
from ..errors import FormulaCausalError, counted
from ..notes import Note
from ..numerics.tape import Array
from ..reading import limits
from ..reading.columns import NUMERIC, TIMES, as_typed, covariate, kind_of, missing
from ..reading.labels import categories, is_categorical, is_single, label_order
from .r.expressions import Expression
from .r.interpreter import Interpreter
from .r.parser import Node
from .r.python import from_labels, from_series, to_python
from .r.vectors import Vector, holds_numbers, number, numbers

MISSING_LEVEL = "(missing)"  # which missing="indicator" adds to a factor


@dataclass(frozen=True, eq=False)
class Variable:
    """An evaluated expression: one or more columns of numbers, or codes for some levels."""

    label: str
    values: Array
    levels: tuple[Any, ...] | None = None
    contrasts: Any = None
    ordered: bool = False
    shown: int | None = None  # of two levels, the one that the bare label stands for
    is_column: bool = False

    @property
    def level_names(self) -> tuple[str, ...]:
        names = enumerate(self.levels or ())
        return tuple(self.label + ("" if j == self.shown else f"[{level}]") for j, level in names)


@dataclass(eq=False)
class Evaluator:
    """Evaluates expressions, cleaning each column once."""

    raw: Mapping[str, pd.Series]  # these rows of every column in use
    index: pd.Index
    notes: list[Note]
    whole: Mapping[str, pd.Series] = field(default_factory=dict)  # all rows, if these are fewer
    replaced: Mapping[str, Vector] = field(default_factory=dict)  # the treatment, and t
    _cleaned: dict[tuple[str, bool], pd.Series] = field(default_factory=dict)
    memories: dict[Expression, dict[Any, Any]] = field(default_factory=dict)
    _variables: dict[Expression, Variable] = field(default_factory=dict)

    def replacing(self, columns: Mapping[str, Vector]) -> Evaluator:
        """An evaluator with other values in some columns. Knots, means and levels are shared."""
        return replace(self, replaced=columns, _variables={})

    def column(self, name: str, as_levels: bool = False) -> pd.Series:
        if (name, as_levels) not in self._cleaned:
            self._cleaned[name, as_levels] = (
                categories(name, self.raw[name], self.notes)
                if as_levels
                else covariate(name, self.raw[name], self.notes, self.whole.get(name))
            )
        return self._cleaned[name, as_levels]

    def series(self, name: str) -> pd.Series:
        """A column for Python's use."""
        if name in self.replaced:
            x = self.vector(name)
            return to_python(x if x.has_labels else number(x.values), self.index)
        if kind_of(self.raw[name]) in TIMES:
            return self.raw[name]
        return as_typed(self.raw[name]) if self.is_single(name) else self.column(name)

    def is_single(self, name: str) -> bool:
        return name in self.raw and is_single(self.raw[name])

    def missing(self, name: str) -> Array:
        gaps = missing(self.raw[name]) if name in self.raw else None
        return np.zeros(len(self.index), dtype=bool) if gaps is None else gaps

    def vector(self, name: str, reading: str = "Rows") -> Vector:
        """A column for R's, read in one of the ways that `r.arguments` names."""
        if name in self.replaced:
            x = self.replaced[name]
            plain = reading == "Rows" and x.has_labels and holds_numbers(x)
            return number(x.mapped(x.levels)) if plain else x
        raw = self.raw[name]
        kind = kind_of(raw)
        if reading != "Labels" and kind in NUMERIC:
            return Vector("number" if kind == "number" else "logical", self.column(name).to_numpy())
        if reading != "Labels" and kind in TIMES:
            return from_series(raw)
        as_levels = reading == "Labels" or (reading == "Unchecked" and kind == "text")
        x = from_labels(self.column(name, as_levels), declared=is_categorical(raw))
        return self._with_lost_labels(name, x) if reading == "Rows" and x.kind == "text" else x

    def _with_lost_labels(self, name: str, x: Vector) -> Vector:
        """A label that only the dropped rows have is no misspelling."""
        if name not in self.whole:
            return x
        present = {str(label).casefold() for label in x.levels}
        every = categories(name, self.whole[name], None, merge=True).cat.categories
        lost = [label for label in every if str(label).casefold() not in present]
        return x.with_levels(sorted([*x.levels, *lost], key=label_order)) if lost else x

    def value(self, expression: Expression, part: Node | None = None) -> Vector:
        """The value in each row of an expression, or of a part of it. It may be missing."""
        if expression.is_column:
            name = expression.tree.value
            if name not in self.replaced:
                self.column(name)  # which refuses dates
            return self.vector(name, "Vector")
        label, memory = expression.label, self.memories.setdefault(expression, {})
        try:
            with np.errstate(all="ignore"):
                x = Interpreter(expression, self, memory).vector(part or expression.tree)
                x = number(numbers(x)) if x.kind in TIMES else x
        except FormulaCausalError as error:
            raise FormulaCausalError(f"In the term {label}: {error}") from error.__cause__
        require(
            len(x) == len(self.index),
            f"The term {label} must have one value for each of the {len(self.index):,} rows, and "
            f"it has {len(x):,}. Check it, or make it a column of the data.",
        )
        return x

    def response(self, expression: Expression, rows: Array | slice = slice(None)) -> pd.Series:
        """A left side in some rows, before its numbers or labels are read."""
        if expression.is_column:
            return self.raw[expression.tree.value].iloc[rows]
        x = self.value(expression)
        if x.has_columns:
            require(
                x.values.size == len(x),
                f"{x.name} makes several columns. The left side of a formula must be one column.",
            )
            x = number(x.values.ravel())
        finite(expression.label, x.values[rows])
        return to_python(x, self.index).iloc[rows]

    def settle(self, expression: Expression, variable: Variable) -> None:
        """Take an expression's value as given."""
        self._variables[expression] = variable

    def variable(self, expression: Expression) -> Variable:
        if expression not in self._variables:
            variable = variable_of(expression.label, self.value(expression))
            self._variables[expression] = replace(variable, is_column=expression.is_column)
        return self._variables[expression]


def variable_of(label: str, x: Vector) -> Variable:
    """A value as a model takes it. As in R, a logical is a factor, and unused levels go."""
    for column in np.atleast_2d(x.values.T):
        finite(label, column)
    if x.kind == "logical":
        return Variable(label, x.values.astype(np.intp), (False, True), shown=1)
    if not x.has_labels:
        return Variable(label, x.values)
    codes = x.values.astype(np.intp)
    used = np.bincount(codes) > 0
    limits.check(
        used.sum(),
        limits.FIXED_EFFECTS,
        f"{label} has {used.sum():,} levels",
        "If it is an id, leave it out or use it as cluster=; otherwise merge rare levels.",
    )
    levels = tuple(x.levels[j] for j in np.flatnonzero(used))
    return Variable(label, (np.cumsum(used) - 1)[codes], levels, x.contrasts, x.ordered)


def finite(label: str, values: Array) -> Array:
    """The values, unless some are undefined, infinite or too large to square."""
    with np.errstate(all="ignore"):
        if np.isfinite(values @ values):
            return values
    bad = int((~np.isfinite(values)).sum())
    if not bad:
        raise FormulaCausalError(
            f"The term {label} has values too large to compute with. Rescale it."
        )
    raise FormulaCausalError(
        f"The term {label} is infinite or undefined in {counted(bad)}. Correct or drop those "
        "rows, or change the term; for example, log1p(x) is defined where x is 0."
    )
