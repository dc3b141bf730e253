"""missing="indicator": keep the rows with missing covariates, and let the models know them."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..checks import require
from ..formulas.evaluation import MISSING_LEVEL, Evaluator, Variable
from ..formulas.r.expressions import Expression
from ..formulas.r.terms import Terms
from ..numerics.tape import Array
from .binding import BoundFormulas
from .gaps import NOT_ASKED, GapFinder, Gaps, merged


class Filled(NamedTuple):
    bound: BoundFormulas  # with the flags among its terms
    counts: dict[str, int]  # of the rows used, for each column with gaps


def release(bound: BoundFormulas) -> list[Expression]:
    """Take the covariates off the list of what a row must have, and return them."""
    if bound.policy != "indicator":
        return []
    reader, formulas = bound.reader, [bound.score.terms, bound.outcome.terms, *bound.on.values()]
    offsets = {name for terms in formulas for name in terms.offsets}
    names = (name for terms in formulas for name in terms.variables if name not in offsets)
    treatment = bound.score.columns | ({"t"} - set(reader.raw))
    free = [
        each
        for each in dict.fromkeys(reader.expressions[name] for name in names)
        # %in% has its own rule for gaps, and a term of the treatment must be known in every arm.
        if not (each.matched or treatment.intersection(each.columns) or each is bound.outcome.left)
    ]
    reader.needed[:] = [each for each in reader.needed if each not in free]
    return free


def fill(
    bound: BoundFormulas,
    free: list[Expression],
    evaluator: Evaluator,
    rows: Array | None,
    where: str = "used. Leave it out.",
) -> Filled:
    """Give `evaluator`, which has those rows, a whole variable for each that has gaps.

    `where` ends the error for a variable that is missing in every row.
    """
    if not free:
        return Filled(bound, {})
    reader, flags, found = bound.reader, dict[Expression, str](), Gaps()
    used = np.arange(len(reader.table)) if rows is None else rows
    unused = ~np.isin(np.arange(len(reader.table)), used)
    for expression in free:
        gaps = GapFinder(reader).of([expression], {NOT_ASKED: unused})
        gaps = {name: gap[used] for name, gap in gaps.items() if gap[used].any()}
        if not gaps:
            continue
        found, gap = merged(found, gaps), np.logical_or.reduce(list(gaps.values()))
        require(not gap.all(), f"{expression.label} is missing in every row {where}")
        # Knots and means come from the rows that have a value.
        seen = reader.evaluator(used[~gap]).variable(expression)
        evaluator.settle(expression, _whole(seen, gap))
        if seen.levels is None:
            flags[expression] = name = f"is.na({_cause(expression, gaps, evaluator)})"
            flag = Variable(name, gap.astype(np.intp), (False, True), shown=1)
            evaluator.settle(reader.expression(name), flag)

    def flagged(terms: Terms) -> Terms:
        own = {v: flags[e] for v in terms.variables if (e := reader.expressions[v]) in flags}
        return _with_flags(terms, own)

    bound = replace(
        bound,
        score=bound.score._replace(terms=flagged(bound.score.terms)),
        outcome=bound.outcome._replace(terms=flagged(bound.outcome.terms)),
        on={text: flagged(terms) for text, terms in bound.on.items()},
    )
    return Filled(bound, {name: int(gap.sum()) for name, gap in found.items()})


def _whole(seen: Variable, gap: Array) -> Variable:
    """A number takes its mean, and a label a level of its own."""
    values = np.empty((len(gap), *seen.values.shape[1:]), seen.values.dtype)
    values[~gap] = seen.values
    if seen.levels is None:
        values[gap] = seen.values.mean(axis=0)
        return replace(seen, values=values)
    require(
        MISSING_LEVEL not in seen.levels,
        f"{seen.label} has a level {MISSING_LEVEL!r} already. Rename it.",
    )
    values[gap] = len(seen.levels)
    return replace(
        seen, values=values, levels=(*seen.levels, MISSING_LEVEL), ordered=False, shown=None
    )


def _cause(expression: Expression, gaps: Gaps, evaluator: Evaluator) -> str:
    """The one column whose gaps are the expression's, so that x and log(x) share a flag."""
    (name, gap), *others = gaps.items()
    if others or name not in evaluator.raw or not np.array_equal(gap, evaluator.missing(name)):
        return expression.label
    return name if name.replace(".", "_").isidentifier() else f"`{name}`"


def _with_flags(terms: Terms, flags: Mapping[str, str]) -> Terms:
    """Each term again with flags in place of its numbers, so that no fit depends on the filling."""
    every = {frozenset(term): term for term in terms.terms}
    for term in terms.terms:
        for chosen in itertools.product(
            *(dict.fromkeys([name, flags.get(name, name)]) for name in term)
        ):
            every.setdefault(frozenset(chosen), tuple(dict.fromkeys(chosen)))
    named = list(dict.fromkeys([*terms.named, *flags.values()]))
    return replace(terms, terms=sorted(every.values(), key=len), named=named) if flags else terms
