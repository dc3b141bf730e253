"""The rows of a balance table: each term with every level, and the variables behind the terms."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from ..reading.columns import NUMERIC, kind_of
from .coding import Column, every_level, whole_factor
from .evaluation import Evaluator, Variable, variable_of
from .plans import Plan
from .r.expressions import Expression
from .r.terms import Term, Terms


def covariates(
    formulas: Sequence[tuple[Terms, Plan]],
    evaluator: Evaluator,
    expressions: Mapping[str, Expression],
    responses: Collection[str],
) -> tuple[Column, ...]:
    """The covariates of several formulas, each once, and without the treatment."""
    variables = {name: v for _, plan in formulas for name, v in plan.variables.items()}
    each = [_without_treatment(terms, plan) for terms, plan in formulas]
    alone = [term[0] for terms in each for term in terms if len(term) == 1]
    shown = {*responses, *_themselves(alone, variables, expressions, evaluator)}
    large = {name for _, plan in formulas for name in plan.large}
    listed: dict[frozenset[str], list[Column]] = {}
    for terms in each:
        for term in terms:
            for name in (name for variable in term for name in expressions[variable].as_numbers):
                if name not in shown and (own := _column(name, evaluator)):
                    listed[frozenset([name])] = every_level((name,), [], {name: own})
                shown.add(name)
            key = frozenset(variables[name].label for name in term)
            if key not in listed and term[0] in large and len(term) == 1:
                listed[key] = [whole_factor(term, variables[term[0]])]
            elif key not in listed:
                listed[key] = every_level(term, terms, variables)
    return tuple(column for columns in listed.values() for column in columns)


def _without_treatment(terms: Terms, plan: Plan) -> list[Term]:
    still = (tuple(name for name in term if name not in plan.moves) for term in terms.terms)
    return [*filter(None, still), *((name,) for name in terms.offsets)]


def _themselves(
    names: Sequence[str],
    variables: Mapping[str, Variable],
    expressions: Mapping[str, Expression],
    evaluator: Evaluator,
) -> Iterator[str]:
    """The columns that some terms show as they are, or in other units, as I(income / 1000) does."""
    for name in names:
        x, columns = variables[name].values, expressions[name].as_numbers
        if expressions[name].is_column:
            yield from columns
        elif len(columns) == 1 == x.ndim and (own := _column(columns[0], evaluator)):
            a, b = (values - values.mean() for values in (x, own.values))
            if abs(a @ b) >= (1 - 1e-12) * np.linalg.norm(a) * np.linalg.norm(b):
                yield from columns


def _column(name: str, evaluator: Evaluator) -> Variable | None:
    """A column of numbers, if every row has one."""
    if name not in evaluator.raw or kind_of(evaluator.raw[name]) not in NUMERIC:
        return None
    x = evaluator.vector(name)
    with np.errstate(all="ignore"):
        return variable_of(name, x) if np.isfinite(x.values @ x.values) else None
