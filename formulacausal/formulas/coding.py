"""Terms and their variables in; labelled columns out.

A column is a recipe, not an array, so that the design matrix is the only n x p array.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from formulaic.transforms.contrasts import Contrasts, PolyContrasts, TreatmentContrasts

from ..errors import FormulaCausalError, listing
from ..numerics.tape import Array
from ..numerics.threads import in_parallel
from ..reading import limits
from .evaluation import Variable, finite
from .products import Product
from .r.terms import Term


@dataclass(frozen=True, eq=False)
class Column:
    """A product of parts, each a vector of numbers, or codes and a value for each code."""

    label: str
    parts: tuple[tuple[Array, Array | None], ...]
    term: Term
    of_curve: bool = False  # one of a spline's columns, say, which means little alone
    levels: tuple[str, ...] = ()  # if it is not a column, but the codes of a factor with these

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
        return replace(self, parts=tuple((taken[id(v)], table) for v, table in self.parts))


def whole_factor(term: Term, variable: Variable) -> Column:
    """One entry for all the levels, where a table sums them up."""
    return Column(variable.label, ((variable.values, None),), term, levels=variable.level_names)


def columns(products: Sequence[Product], variables: Mapping[str, Variable]) -> list[Column]:
    for name in (name for product in products for name in product.names):
        _check_levels(variables[name])
    width = sum(
        math.prod(_width(variables[name]) - (name in product.reduced) for name in product.names)
        for product in products
    )
    _check_width(width)
    return [column for product in products for column in _product(product, variables)]


def every_level(
    term: Term, others: Sequence[Term], variables: Mapping[str, Variable]
) -> list[Column]:
    """A term's columns with no base level left out, as a balance table lists them.

    A condition has one, for where it holds, if the rest of the term is among the `others`.
    """
    margins = {frozenset(), *map(frozenset, others)}
    conditions = (name for name in term if variables[name].shown is not None)
    reduced = frozenset(name for name in conditions if frozenset(term) - {name} in margins)
    return _product(Product(term, term, reduced), variables)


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

    def fill(j: int) -> None:
        out[:, j + 1] = recipes[j].values(rows)
        if len(recipes[j].parts) > 1:
            finite(recipes[j].label, out[:, j + 1])

    with np.errstate(over="ignore"):
        in_parallel(fill, range(len(recipes)), n)
    return out


def _product(product: Product, variables: Mapping[str, Variable]) -> list[Column]:
    choices = [
        _encode(variables[name], name in product.reduced, product.as_in_r) for name in product.names
    ]
    return [
        Column(
            ":".join(label for label, _ in chosen[::-1]),
            tuple(part for _, part in chosen),
            product.term,
            any(variables[name].values.ndim == 2 for name in product.names),
        )
        for chosen in itertools.product(*choices[::-1])
    ]


def _encode(
    variable: Variable, reduced: bool, as_in_r: bool
) -> list[tuple[str, tuple[Array, Array | None]]]:
    label, values = variable.label, variable.values
    _check_levels(variable)
    if variable.levels is None:
        if values.ndim == 1:
            return [(label, (values, None))]
        return [(f"{label}[{j + 1}]", (values[:, j], None)) for j in range(values.shape[1])]
    names, table = list(variable.levels), np.eye(len(variable.levels))
    contrasts = variable.contrasts
    if contrasts is None and variable.ordered and as_in_r:
        contrasts = PolyContrasts()
    if reduced and contrasts is not None and len(names) > 1:
        names, table = _contrasts(variable, contrasts)
    elif reduced and variable.shown is not None and (variable.shown == 1 or not as_in_r):
        return [(label, (values, table[variable.shown]))]
    elif reduced:
        names, table = names[1:], table[1:]
    return [(f"{label}[{name}]", (values, row)) for name, row in zip(names, table, strict=True)]


def _contrasts(variable: Variable, chosen: Any) -> tuple[list[Any], Array]:
    try:
        chosen = chosen() if isinstance(chosen, type) else chosen
        coded = (
            chosen if isinstance(chosen, Contrasts) else TreatmentContrasts(base=chosen)
        ).get_coding_matrix(list(variable.levels or ()))
    except (TypeError, ValueError) as error:
        raise FormulaCausalError(
            f"The coding in {variable.label} does not suit its levels, "
            f"{listing(map(repr, variable.levels or ()))}. Name one that occurs, as in "
            'C(x, Treatment("a")), or write C(x, contr.sum).'
        ) from error
    return list(coded.columns), np.ascontiguousarray(coded.to_numpy(dtype=float).T)


def _width(variable: Variable) -> int:
    if variable.levels is not None:
        return len(variable.levels)
    return 1 if variable.values.ndim == 1 else variable.values.shape[1]


def _check_levels(variable: Variable) -> None:
    count = len(variable.levels or ())
    limits.check(
        count,
        limits.LEVELS,
        f"{variable.label} needs a column for each of its {count:,} levels",
        "If it is an id, leave it out or use it as cluster=. A factor that is in no interaction "
        "can be absorbed as a fixed effect, which needs no columns. That works in a logit, probit "
        "or cloglog propensity score for two groups, and in a parametric outcome model, with a "
        'method such as "lik2", "aipw" or "ipw".',
    )


def _check_width(width: int) -> None:
    limits.check(
        width,
        limits.COLUMNS,
        f"The formula makes {width:,} or more columns",
        "Use fewer interactions or levels.",
    )
