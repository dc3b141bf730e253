"""From the arguments of `fc.late` to the data of two fits, on the same rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...checks import require
from ...data.arms import Arms
from ...errors import listing
from ...formulas.evaluation import Evaluator
from ...formulas.r.expressions import Expression
from ...formulas.r.sides import split
from ...numerics.tape import Array
from ...reading.levels import levels_of, middle, recognise, treated_level
from ...samples import filling, responses, roles
from ...samples.binding import Formula, ModelNeeds, UserInput, bind, left_of, reader_for
from ...samples.gaps import GapFinder
from ...samples.prepare import UsedRows, prepared
from ...samples.prepared import PreparedData

_ORDER = "The order is the instrument's formula, the treatment's, and the outcome's."


def prepare_instrument(
    given: UserInput, needs: ModelNeeds, of_treatment: ModelNeeds
) -> tuple[PreparedData, PreparedData, str]:
    """The reduced form's and the first stage's; and the treated rows in words.

    The first formula of `given` is the instrument's.
    """
    first, second = split(given.score, "instrument"), split(given.outcome, "outcome")
    between, reader = split(given.roles["treatment"], "treatment"), reader_for(given)
    require(first.left and between.left, f"Each formula needs a left side. {_ORDER}")
    left, columns = left_of(reader, between, True)
    bound = bind(given, needs, first, second, True, reader, columns)
    terms = reader.right(between.right, bound.reserved)
    uptake = replace(bound, outcome=Formula(left, columns, terms, f"{between.left} ~ {terms.text}"))
    for each in (bound, uptake):
        roles.check_apart(
            each, [bound.outcome.terms, terms], "instrument", "each arm of the instrument"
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
        codes, levels = levels_of(left.label, evaluator.response(left), reader.notes)
        yes = treated_level(left.label, levels, given.treated, f" {_ORDER}")
        outcomes = responses.outcome(evaluator, bound.outcome.left), (codes == yes).astype(float)
    found = []
    for own, models, y, gappy in zip(
        (bound, uptake), (needs, of_treatment), outcomes, free, strict=True
    ):
        own, filled = filling.fill(own, gappy, evaluator, positions)
        rows = UsedRows(positions, missing, filled, evaluator, Arms.of_instrument(z), selected, y)
        found.append(prepared(own, models, rows, None, is_divided=False))
    first_stage = replace(found[1], arrays=replace(found[1].arrays, is_uptake=True))
    return found[0], first_stage, f"{left.label} = {levels[yes]}"


def _instrument(evaluator: Evaluator, left: Expression) -> tuple[Array, str]:
    name = left.label
    codes, levels = levels_of(name, evaluator.response(left))
    on = recognise(levels) if len(levels) == 2 else None
    condition = f"== {levels[-1]!r}" if isinstance(levels[-1], str) else f"> {middle(levels)!r}"
    remedy = f"Write a condition for the rows that it encourages, such as I({name} {condition})."
    require(
        on is not None,
        f"The instrument {name!r} must be 0 or 1, and it takes {listing(map(repr, levels))}. "
        + (remedy if len(levels) > 1 else "Both values are needed among the complete rows."),
    )
    return np.asarray(codes == on, dtype=float), f"{name} = {levels[on or 0]}"
