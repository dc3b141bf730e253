"""Formulas bound to a table: their terms, and the columns they use."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..checks import require
from ..errors import FormulaCausalError
from ..notes import Note, caller
from ..numerics.tape import Array
from ..reading.frame import SourceData, align, clean_name
from .evaluation import Evaluator
from .pilot import Learned
from .r.expressions import Expression, resolve
from .r.sides import split, unquoted
from .r.terms import Terms, expand

Scope = Mapping[str, Any]


def caller_scope() -> Scope:
    """The variables of the nearest frame outside this package."""
    frame = caller()[0]
    scopes = [dict(frame.f_locals)]
    # Before Python 3.12 a comprehension has a frame of its own, which hides its function's.
    while frame.f_back and frame.f_code.co_name in ("<listcomp>", "<dictcomp>", "<genexpr>"):
        frame = frame.f_back
        scopes.append(dict(frame.f_locals))
    return ChainMap(*scopes, frame.f_globals)


@dataclass(eq=False)
class Reader:
    """Collects what the formulas and options use."""

    table: SourceData
    scope: Scope
    notes: list[Note] = field(default_factory=list)
    expressions: dict[str, Expression] = field(default_factory=dict)
    raw: dict[str, pd.Series] = field(default_factory=dict)
    needed: list[Expression | str] = field(default_factory=list)  # a row must have these
    learned: Learned | None = None

    def expression(self, variable: str) -> Expression:
        if variable not in self.expressions:
            self.expressions[variable] = resolve(variable, self.table, self.scope)
        return self.expressions[variable]

    def use(self, expression: Expression, needed: bool = True) -> set[str]:
        """Take in an expression's columns, and name them."""
        for name in expression.columns:
            if name in expression.outside and name not in self.raw:
                self.raw[name] = self.aligned(expression.outside[name], name)
                self.notes.append(
                    Note(
                        "input",
                        f"{name} is not in the data; your Python variable of that name was used.",
                    )
                )
            elif name in self.table and name not in self.raw:
                self.raw[name] = self.table[name]
        self.notes.extend(expression.notes)
        if needed:
            self.needed.append(expression)
        return set(expression.columns)

    def aligned(self, values: Any, what: str) -> pd.Series:
        """The caller's own values, one for each row."""
        index = self.table.index
        column, is_series = align(values, index, what), isinstance(values, pd.Series)
        if is_series and not (self.table.has_index or values.index.equals(index)):
            text = (
                f"{what} is a Series, and the data has no index, so its labels were taken for the "
                "rows' positions. That reordered it, or left some of it out. To be sure, give an "
                "array of one value for each row."
            )
            self.notes.append(Note.warning("input", text))
        return column

    def right(self, text: str, reserved: Collection[str]) -> Terms:
        """Read a right side. A . in it stands for the columns that are not `reserved`."""
        others = [name for name in dict.fromkeys(self.table.names) if name not in reserved]
        terms = expand(text, others, knows_offset=not callable(self.scope.get("offset")))
        for variable in terms.named:
            self.expression(variable)
        for variable in terms.variables:
            self.use(self.expressions[variable])
        for name in unquoted(text, self.table.names):
            reading = f"{name} was read as a formula, although the data has a column of that name."
            self.notes.append(Note("input", f"{reading} For the column, write `{name}`."))
        return terms

    def one_sided(self, formula: object, keyword: str, reserved: Collection[str]) -> Terms:
        sides = split(formula, keyword)
        if sides.left:
            raise FormulaCausalError(
                f'{keyword} takes a one-sided formula such as "~ x1 + x2"; got "{sides.text}".'
            )
        terms = self.right(sides.right, reserved)
        require(not terms.offsets, f"{keyword} takes no offset(). Remove it.")
        return terms

    def columns_of(self, terms: Terms) -> set[str]:
        return {name for each in terms.variables for name in self.expressions[each].columns}

    def option(self, keyword: str, value: Any) -> str | None:
        """Take in a column name or an array, and return the name that it goes under."""
        if value is None:
            return None
        if isinstance(value, str):
            name = clean_name(value)
            is_made = name in self.raw and name not in self.table  # as a condition of by= is
            self.raw[name] = self.raw[name] if is_made else self.table[name]
        else:
            name, own = f"{keyword}=", getattr(value, "name", None)
            column = self.aligned(value, name)
            if (
                isinstance(own, str)
                and clean_name(own) in self.table
                and column.equals(self.table[clean_name(own)])
            ):
                name = clean_name(own)
            self.raw[name] = column
        self.needed.append(name)
        return name

    def several(self, keyword: str, value: Any) -> tuple[str, ...]:
        """The columns that an option names: by one name or array, a list of those, or a frame."""
        each = [value]
        if isinstance(value, pd.DataFrame):
            each = [column for _, column in value.items()]
        elif isinstance(value, list | tuple | pd.Index) and 0 < len(value) != len(self.table):
            is_list = all(isinstance(one, str) or np.ndim(one) == 1 for one in value)
            each = list(value) if is_list else each
        keys = [keyword] if len(each) == 1 else [f"{keyword}[{j}]" for j in range(len(each))]
        return tuple(dict.fromkeys(filter(None, map(self.option, keys, each))))

    def evaluator(self, rows: Array | None) -> Evaluator:
        """Evaluation on some rows, given by position; None for all."""
        memories = self.learned.recalled() if self.learned else {}
        if rows is None:
            return Evaluator(self.raw, self.table.index, self.notes, memories=memories)
        index = self.table.index[rows]
        raw = {
            name: pd.Series(column.array[rows], index, name=name, dtype=column.dtype, copy=False)
            for name, column in self.raw.items()
        }
        return Evaluator(raw, index, self.notes, self.raw, memories=memories)
