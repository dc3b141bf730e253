"""Expressions evaluated on the complete rows, and checked."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FormulaCausalError, counted
from ..notes import Note
from ..numerics.tape import Array
from . import limits
from .columns import categories, covariate, is_text
from .frame import align
from .r.expressions import Expression
from .r.functions import STATEFUL, Coded
from .r.operators import OPERATORS, UndefinedComparison


@dataclass(frozen=True, eq=False)
class Variable:
    """An evaluated expression: one or more columns of numbers, or codes for some levels."""

    label: str
    values: Array
    levels: tuple[Any, ...] | None = None
    contrasts: Any = None


@dataclass(eq=False)
class Evaluator:
    """Evaluates expressions, cleaning each column once."""

    raw: Mapping[str, pd.Series]  # the complete rows of every column in use
    index: pd.Index
    notes: list[Note]
    _cleaned: dict[tuple[str, bool], pd.Series] = field(default_factory=dict)
    _states: dict[tuple[str, str], dict[str, Any]] = field(default_factory=dict)
    _variables: dict[tuple[str, bool], Variable] = field(default_factory=dict)

    def column(self, name: str, as_levels: bool = False) -> pd.Series:
        if (name, as_levels) not in self._cleaned:
            column = (categories if as_levels else covariate)(name, self.raw[name], self.notes)
            column.attrs = {"declared": True} if is_text(self.raw[name]) else {}
            self._cleaned[name, as_levels] = column
        return self._cleaned[name, as_levels]

    def value(self, expression: Expression, replaced: Mapping[str, pd.Series] | None = None) -> Any:
        """What an expression gives, with some columns replaced."""
        names: dict[str, Any] = {
            alias: replaced[name]
            if replaced and name in replaced
            else self.column(name, alias in expression.as_levels)
            for alias, name in expression.columns.items()
        }
        if expression.code is None:
            return names["_c0"]
        for alias, thing in expression.objects.items():
            if any(thing is function for function in STATEFUL):
                state = self._states.setdefault((expression.label, alias), {})
                thing = functools.partial(thing, _state=state)
            names[alias] = thing
        try:
            with np.errstate(all="ignore"):
                return eval(expression.code, {**OPERATORS, **names})
        except UndefinedComparison as error:
            raise FormulaCausalError(
                f"The term {expression.label} compares a value that is undefined in "
                f"{counted(error.args[0])}. Fill in or drop those rows first."
            ) from None
        except FormulaCausalError as error:
            raise FormulaCausalError(f"In the term {expression.label}: {error}") from None
        except Exception as error:
            raise FormulaCausalError(
                f"The term {expression.label} could not be evaluated ({type(error).__name__}: "
                f"{error}). Correct it, or compute it as a column."
            ) from error

    def variable(
        self, expression: Expression, replaced: Mapping[str, pd.Series] | None = None
    ) -> Variable:
        if replaced and any(name in replaced for name in expression.columns.values()):
            return self._checked(expression.label, self.value(expression, replaced))
        key = expression.label, expression.code is None  # a column may be named like a call
        if key not in self._variables:
            self._variables[key] = self._checked(expression.label, self.value(expression))
        return self._variables[key]

    def series(self, label: str, value: Any) -> pd.Series:
        """An expression's value as one value for each row."""
        if isinstance(value, Coded):
            value = value.values
        if np.ndim(value) == 2 and np.shape(value)[1] == 1:
            value = np.asarray(value)[:, 0]
        return align(value, self.index, f"The term {label}")

    def _checked(self, label: str, value: Any) -> Variable:
        contrasts = value.contrasts if isinstance(value, Coded) else None
        if np.ndim(value) == 2 and len(value) == len(self.index):
            frame = (
                value
                if isinstance(value, pd.DataFrame)
                else pd.DataFrame(np.asarray(value), self.index)
            )
            parts = [
                self._checked(label, frame.iloc[:, j].astype(float)) for j in range(frame.shape[1])
            ]
            return Variable(label, np.array([part.values for part in parts]).T)
        column = self.series(label, value)
        if not is_text(column) and column.dtype != np.float64:
            column = covariate(label, column, self.notes)
        if not is_text(column):
            return Variable(label, finite(label, column.to_numpy()))
        finite(label, np.where(column.isna(), np.nan, 0))
        codes, used = column.cat.codes.to_numpy(), np.bincount(column.cat.codes) > 0
        limits.check(
            used.sum(),
            limits.LEVELS,
            f"{label} has {used.sum():,} levels",
            "If it is an id, leave it out or use it as cluster=; otherwise merge rare levels.",
        )
        levels = tuple(column.cat.categories[np.flatnonzero(used)])
        return Variable(label, (np.cumsum(used) - 1)[codes], levels, contrasts)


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
