"""From the arguments of `fc.late` to the data of two fits, on the same rows."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...checks import require
from ...data.arms import Arms
from ...errors import listing
from ...formulas.evaluation import Evaluator
from ...formulas.r.expressions import Expression
from ...formulas.r.parser import tokens_of
from ...formulas.r.sides import split
from ...numerics.tape import Array
from ...reading.levels import condition_for, levels_of, recognise, treated_level
from ...samples import filling, responses, roles
from ...samples.binding import (
    BoundFormulas,
    Formula,
    ModelNeeds,
    UserInput,
    bind,
    left_of,
    reader_for,
)
from ...samples.gaps import GapFinder
from ...samples.prepare import UsedRows, prepared
from ...samples.prepared import PreparedData
from .dose import Dose, amounts

_ORDER = "The order is the instrument's formula, the treatment's, and the outcome's."
_ONE_INSTRUMENT = (
    "For several instruments, or one with many values, use two-stage least squares, as in "
    'pyfixest: feols("y ~ x | d ~ z1 + z2", data). fc.compare takes its result.'
)


def prepare_instrument(
    given: UserInput, needs: ModelNeeds, of_treatment: ModelNeeds
) -> tuple[PreparedData, PreparedData, str | Dose]:
    """The reduced form's and the first stage's; and the treated rows in words, or else a dose.

    The first formula of `given` is the instrument's.
    """
    _refuse_several(given.score)
    first, second = split(given.score, "instrument"), split(given.outcome, "outcome")
    between, reader = split(given.roles["treatment"], "treatment"), reader_for(given)
    require(first.left and between.left, f"Each formula needs a left side. {_ORDER}")
    left, columns = left_of(reader, between, True)
    bound = bind(given, needs, first, second, True, reader, columns)
    terms = reader.right(between.right, bound.reserved)
    uptake = replace(bound, outcome=Formula(left, columns, terms, f"{between.left} ~ {terms.text}"))
    for each in (bound, uptake):
        roles.check_apart(
            each, [bound.outcome.terms, terms], "instrument", "each group of the instrument"
        )
    require(
        not columns & bound.outcome.columns,
        f"{listing(sorted(columns & bound.outcome.columns))} is on the left of two formulas. "
        f"{_ORDER}",
    )
    free, finder = [filling.release(each) for each in (bound, uptake)], GapFinder(reader)
    gaps = finder.of(reader.needed, bound.outside)
    positions, missing = bound.usable_rows(gaps)
    finder.check(gaps)
    evaluator = reader.evaluator(positions)
    assert left
    assert bound.score.left
    assert bound.outcome.left
    with bound.blaming(missing, positions):
        z, selected = _instrument(evaluator, bound.score.left)
        d, treated = _treatment(bound, evaluator, left, given.treated)
        outcomes = responses.outcome(evaluator, bound.outcome.left), d
    found = []
    for own, models, y, gappy in zip(
        (bound, uptake), (needs, of_treatment), outcomes, free, strict=True
    ):
        own, filled = filling.fill(own, gappy, evaluator, positions)
        rows = UsedRows(positions, missing, filled, evaluator, Arms.of_instrument(z), selected, y)
        found.append(prepared(own, models, rows, None, is_divided=False))
    first_stage = replace(found[1], arrays=replace(found[1].arrays, is_uptake=True))
    return found[0], first_stage, treated


def _treatment(
    bound: BoundFormulas, evaluator: Evaluator, left: Expression, treated: Any
) -> tuple[Array, str | Dose]:
    """The treatment as numbers; and how a dose was read, or else the treated rows in words."""
    name, column = left.label, evaluator.response(left)
    whole = column
    if bound.within:  # a subgroup may have only two of a dose's values
        everyone = replace(bound, within=None, reader=replace(bound.reader, notes=[]))
        gaps = GapFinder(everyone.reader).of(everyone.reader.needed, everyone.outside)
        whole = everyone.reader.evaluator(everyone.usable_rows(gaps)[0]).response(left)
    if len(levels_of(name, whole)[1]) > 2:
        require(
            treated is None,
            f"treated= is for a treatment of two values, and {name!r} has more. Leave it out for "
            f"the effect of each unit of {name}, or write a condition, as in I({name} == "
            f"{treated!r}).",
        )
        return amounts(name, column)
    codes, levels = levels_of(name, column, bound.reader.notes)
    yes = treated_level(name, levels, treated, f" {_ORDER}")
    return (codes == yes).astype(float), f"{name} = {levels[yes]}"


def _refuse_several(formula: Any) -> None:
    """Refuse a list of formulas, or a left side such as z1 + z2 or cbind(z1, z2)."""
    is_several = isinstance(formula, list | tuple)
    if isinstance(formula, str):
        outer = [token.text for token in tokens_of(formula) if token.depth == 0]
        left = outer[: outer.index("~")] if "~" in outer else []
        is_several = bool({"+", "*", ":", "cbind"} & set(left))
    require(not is_several, f"fc.late takes one instrument, which is 0 or 1. {_ONE_INSTRUMENT}")


def _instrument(evaluator: Evaluator, left: Expression) -> tuple[Array, str]:
    name = left.label
    codes, levels = levels_of(name, evaluator.response(left))
    on = recognise(levels) if len(levels) == 2 else None
    condition = condition_for(levels)
    remedy = (
        f"Write a condition for the rows that the instrument encourages, such as I({name} "
        f"{condition})."
    )
    remedy += f" {_ONE_INSTRUMENT}" * (len(levels) > 2)
    require(
        on is not None,
        f"The instrument {name!r} must be 0 or 1, and it takes {listing(map(repr, levels))}. "
        + (remedy if len(levels) > 1 else "Both values are needed among the complete rows."),
    )
    return np.asarray(codes == on, dtype=float), f"{name} = {levels[on or 0]}"
