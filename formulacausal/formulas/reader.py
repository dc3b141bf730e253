"""Formulas bound to a table: their terms, the columns they use, and the complete rows."""

from __future__ import annotations

import sys
from collections import ChainMap
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FormulaCausalError, listing
from ..notes import Note
from ..numerics.tape import Array
from . import limits
from .columns import missing
from .evaluation import Evaluator
from .frame import SourceData, align, clean_name
from .r import syntax
from .r.expressions import Expression, compile_atom
from .r.syntax import Term

Scope = Mapping[str, Any]


def caller_scope() -> Scope:
    """The variables of the nearest frame outside this package."""
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("formulacausal."):
        frame = frame.f_back
    scopes = [dict(frame.f_locals)]
    # Before Python 3.12 a comprehension has a frame of its own, which hides its function's.
    while frame.f_back and frame.f_code.co_name in ("<listcomp>", "<dictcomp>", "<genexpr>"):
        frame = frame.f_back
        scopes.append(dict(frame.f_locals))
    return ChainMap(*scopes, frame.f_globals)


@dataclass(frozen=True)
class Terms:
    """The right side of a formula."""

    terms: list[Term]
    intercept: bool
    text: str

    @property
    def atoms(self) -> list[str]:
        return list(dict.fromkeys(atom for term in self.terms for atom in term))


@dataclass(eq=False)
class Reader:
    """Collects what the formulas and options use, so that all of them lose the same rows."""

    table: SourceData
    scope: Scope
    notes: list[Note] = field(default_factory=list)
    expressions: dict[str, Expression] = field(default_factory=dict)
    raw: dict[str, pd.Series] = field(default_factory=dict)
    required: dict[str, None] = field(default_factory=dict)  # columns whose gaps cost rows

    def atom(self, atom: str) -> Expression:
        if atom not in self.expressions:
            self.expressions[atom] = compile_atom(atom, self.table, self.scope)
        return self.expressions[atom]

    def use(self, expression: Expression, required: bool = True) -> set[str]:
        """Take in an expression's columns, and name them."""
        for name in expression.columns.values():
            if name in expression.outside and name not in self.raw:
                self.raw[name] = align(expression.outside[name], self.table.index, name)
                self.notes.append(
                    Note("input", f"{name} is not in the data; it is a variable of the caller's.")
                )
            elif name in self.table and name not in self.raw:
                self.raw[name] = self.table[name]
            if name in self.raw and required and name not in expression.guarded:
                self.required[name] = None
        return set(expression.columns.values())

    def right(self, text: str, reserved: Collection[str]) -> Terms:
        """Read a right side. A . in it stands for the columns that are not `reserved`."""
        for atom in syntax.atoms(text):
            self.atom(syntax.canonical(atom))
        terms, intercept = syntax.expand(
            text, [n for n in dict.fromkeys(self.table.names) if n not in reserved]
        )
        limits.check(
            len(terms),
            limits.COLUMNS,
            f"The formula has {len(terms):,} terms",
            "Use fewer interactions.",
        )
        dotted = syntax.has_dot(text)
        result = Terms(
            terms, intercept, " + ".join(map(":".join, terms)) or "1" if dotted else text
        )
        for atom in result.atoms:
            self.use(self.atom(atom))
        return result

    def one_sided(self, formula: object, keyword: str, reserved: Collection[str]) -> Terms:
        sides = syntax.split(formula, keyword)
        if sides.left:
            raise FormulaCausalError(
                f'{keyword} takes a one-sided formula such as "~ x1 + x2"; got "{sides.text}".'
            )
        return self.right(sides.right, reserved)

    def columns_of(self, terms: Terms) -> set[str]:
        return {name for atom in terms.atoms for name in self.expressions[atom].columns.values()}

    def option(self, keyword: str, value: Any) -> str | None:
        """Take in a column name or an array, and return the name that it goes under."""
        if value is None:
            return None
        if isinstance(value, str):
            name = clean_name(value)
            self.raw[name] = self.table[name]
        else:
            name, own = f"{keyword}=", getattr(value, "name", None)
            column = align(value, self.table.index, name)
            if (
                isinstance(own, str)
                and clean_name(own) in self.table
                and column.equals(self.table[clean_name(own)])
            ):
                name = clean_name(own)
            self.raw[name] = column
        self.required[name] = None
        return name

    def gaps(self) -> dict[str, Array]:
        """For each column that must be complete and is not, the rows that lack it."""
        found = {name: missing(self.raw[name]) for name in self.required}
        return {name: rows for name, rows in found.items() if rows is not None}

    def evaluator(self, rows: Array | None) -> Evaluator:
        """Evaluation on some rows, given by position; None for all."""
        if rows is None:
            return Evaluator(self.raw, self.table.index, self.notes)
        index = self.table.index[rows]
        raw = {
            name: pd.Series(column.array[rows], index, name=name, dtype=column.dtype, copy=False)
            for name, column in self.raw.items()
        }
        return Evaluator(raw, index, self.notes)


def complete_rows(
    gaps: Mapping[str, Array], n: int, policy: str
) -> tuple[Array | None, dict[str, int]]:
    """The positions of the rows with no gap, or None for all; and each column's count."""
    counts = dict(
        sorted(((name, int(rows.sum())) for name, rows in gaps.items()), key=lambda item: -item[1])
    )
    detail = listing(f"{name} ({count:,})" for name, count in counts.items())
    if counts and policy == "raise":
        raise FormulaCausalError(
            f'Values are missing in {detail}. Fill them in, or pass missing="drop" to leave those '
            "rows out."
        )
    rows = np.flatnonzero(~np.logical_or.reduce(list(gaps.values()))) if counts else None
    if n == 0:
        raise FormulaCausalError("The data has no rows. Check how it was read or filtered.")
    if rows is not None and not len(rows):
        raise FormulaCausalError(
            f"No complete rows are left: values are missing in {detail}. Leave out the emptiest "
            "column, or fill it in."
        )
    return rows, counts
