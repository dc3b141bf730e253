"""Terms and their variables in; labelled columns out.

A column is a recipe, not an array, so that the design matrix is the only n x p array.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.transforms.contrasts import Contrasts, TreatmentContrasts

from ..errors import FormulaCausalError
from ..numerics.tape import Array
from . import limits
from .evaluation import Variable, finite
from .r.syntax import Term

Coding = list[list[tuple[str, bool]]]  # products of variables, each with or without a base level


@dataclass(frozen=True, eq=False)
class Column:
    """A product of parts, each a vector of numbers, or codes and a value for each code."""

    label: str
    parts: tuple[tuple[Array, Array | None], ...]

    def values(self, rows: slice | Array = slice(None)) -> Array:
        total = None
        for values, table in self.parts:
            part = values[rows] if table is None else table[values[rows]]
            total = part if total is None else total * part
        assert total is not None
        return total

    def take(self, rows: Array, taken: dict[int, Array]) -> Column:
        """Some rows. `taken` lets the columns of one factor go on sharing its codes."""
        for values, _ in self.parts:
            if id(values) not in taken:
                taken[id(values)] = values[rows]
        return Column(self.label, tuple((taken[id(v)], table) for v, table in self.parts))


def products_of(
    terms: Sequence[Term], variables: Mapping[str, Variable], intercept: bool
) -> Coding:
    """Where a factor drops its base level, so that the terms are not redundant."""
    width = sum(
        math.prod(
            max(_width(variables[name]) - (variables[name].levels is not None), 1) for name in term
        )
        for term in terms
    )
    _check_width(width)
    factors = {name for term in terms for name in term if variables[name].levels is not None}
    if not factors:
        return [[(name, False) for name in term] for term in terms]
    # formulaic's answer depends only on which variables are factors, so two rows will do.
    names = list(dict.fromkeys(name for term in terms for name in term))
    alias = {name: f"v{j}" for j, name in enumerate(names)}
    toy = pd.DataFrame(
        {alias[name]: pd.Categorical([0, 1]) if name in factors else [0.0, 1.0] for name in names}
    )
    written = ["1"] * intercept + [":".join(alias[name] for name in term) for term in terms]
    structure: Any = Formula(written).get_model_matrix(toy, output="numpy").model_spec.structure
    return [
        [(names[int(part.factor.expr[1:])], part.reduced) for part in scoped.factors]
        for entry in structure
        for scoped in entry.scoped_terms
        if scoped.factors
    ]


def columns(products: Coding, variables: Mapping[str, Variable]) -> list[Column]:
    _check_width(
        sum(
            math.prod(_width(variables[name]) - reduced for name, reduced in product)
            for product in products
        )
    )
    return [column for product in products for column in _product(product, variables)]


def every_level(term: Term, variables: Mapping[str, Variable]) -> list[Column]:
    """A term's columns with no base level left out, as a balance table lists them."""
    return _product([(name, False) for name in term], variables)


def matrix(recipes: Sequence[Column], n: int, rows: Array | slice = slice(None)) -> Array:
    """A constant and the columns, column-major."""
    try:
        out = np.empty((n, len(recipes) + 1), order="F")
    except MemoryError:
        raise FormulaCausalError(
            f"A design of {n:,} rows and {len(recipes):,} columns does not fit in memory. "
            "Use fewer terms or levels, or a sample of the rows."
        ) from None
    out[:, 0] = 1
    for j, recipe in enumerate(recipes, 1):
        with np.errstate(over="ignore"):
            out[:, j] = recipe.values(rows)
        if len(recipe.parts) > 1:
            finite(recipe.label, out[:, j])
    return out


def _product(product: list[tuple[str, bool]], variables: Mapping[str, Variable]) -> list[Column]:
    choices = [_encode(variables[name], reduced) for name, reduced in product]
    return [
        Column(":".join(label for label, _ in chosen[::-1]), tuple(part for _, part in chosen))
        for chosen in itertools.product(*choices[::-1])
    ]


def _encode(variable: Variable, reduced: bool) -> list[tuple[str, tuple[Array, Array | None]]]:
    label, values = variable.label, variable.values
    if variable.levels is None:
        if values.ndim == 1:
            return [(label, (values, None))]
        return [(f"{label}[{j + 1}]", (values[:, j], None)) for j in range(values.shape[1])]
    names, table = list(variable.levels), np.eye(len(variable.levels))
    if reduced and variable.contrasts is None:
        names, table = names[1:], table[1:]
    elif reduced:
        names, table = _contrasts(variable)
    return [(f"{label}[{name}]", (values, row)) for name, row in zip(names, table, strict=True)]


def _contrasts(variable: Variable) -> tuple[list[Any], Array]:
    chosen = variable.contrasts() if isinstance(variable.contrasts, type) else variable.contrasts
    try:
        coded = (
            chosen if isinstance(chosen, Contrasts) else TreatmentContrasts(base=chosen)
        ).get_coding_matrix(list(variable.levels or ()))
    except (TypeError, ValueError) as error:
        raise FormulaCausalError(
            f"The coding in {variable.label} does not suit its levels ({error}). Name a level "
            'that occurs, as in C(x, Treatment("a")).'
        ) from error
    return list(coded.columns), np.ascontiguousarray(coded.to_numpy(dtype=float).T)


def _width(variable: Variable) -> int:
    if variable.levels is not None:
        return len(variable.levels)
    return 1 if variable.values.ndim == 1 else variable.values.shape[1]


def _check_width(width: int) -> None:
    limits.check(
        width,
        limits.COLUMNS,
        f"The formula makes {width:,} or more columns",
        "Use fewer interactions or levels.",
    )
