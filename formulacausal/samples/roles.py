"""Checks that keep the treatment and the outcome out of the covariates."""

from __future__ import annotations

from collections.abc import Sequence

from ..checks import require
from ..errors import FormulaCausalError, listing
from ..formulas.r.expressions import Expression
from ..formulas.r.terms import Terms
from ..reading.levels import SWAPPED
from .binding import BoundFormulas
from .durations import is_duration


def check_effect(bound: BoundFormulas, observed: str | None) -> None:
    reader, left, of_treatment = bound.reader, bound.score.left, bound.score.columns
    for name in of_treatment & bound.outcome.columns:
        raise FormulaCausalError(
            f"{name!r} is on the left of both formulas. The first takes the treatment, and the "
            "second the outcome."
        )
    used = reader.columns_of(bound.on[observed]) if observed else set()
    require(
        used <= set(reader.raw) and not (of_treatment and of_treatment <= used),
        "The model of observed= is fitted in each group, so no term of it needs the treatment. "
        "Write the covariates alone.",
    )
    before, _ = _covariates(bound)
    if left and not left.is_column:
        expressions = (reader.expressions[each] for each in bound.outcome.terms.variables)
        used = {name for e in expressions if e.written != left.written for name in e.rowwise}
        require(
            not of_treatment or not of_treatment <= used | before,
            f"The treatment is {left.label}, so {listing(sorted(of_treatment))} cannot also be a "
            "covariate. Write t for the treatment in the outcome formula.",
        )


def check_mean(bound: BoundFormulas) -> None:
    (_, after), marks = _covariates(bound), bound.score.columns
    require(
        after <= set(bound.reader.raw) and not (marks and marks <= after),
        "A mean has no treatment, so its outcome formula takes covariates only.",
    )


def check_apart(bound: BoundFormulas, models: Sequence[Terms], role: str, where: str) -> None:
    """Refuse any left side among the terms of `models`, which are each fitted within one arm."""
    reader, first, second = bound.reader, bound.score.columns, bound.outcome.columns
    for name in first & second:
        raise FormulaCausalError(
            f"{name!r} is on the left of two formulas. Give each formula its own left side."
        )
    used = set().union(*map(reader.columns_of, [bound.score.terms, *models, *bound.on.values()]))
    for name in sorted(used - set(reader.raw)) or sorted(first if first <= used else ()):
        raise FormulaCausalError(
            f"{name} is on the right of a formula. Remove it: the models are fitted within "
            f"{where}, so they take neither the {role} nor the treatment."
        )
    require(
        not (second and second <= used),
        f"{listing(sorted(second))} is on the left of one formula, and among the covariates. "
        "Remove it from the covariates: adjusting for it would remove the effect.",
    )


def _time_and_event(left: Expression | None) -> list[set[str]]:
    """The columns of each argument of Surv(), either of which gives the outcome away."""
    parts = left.tree.inner.parts if left and is_duration(left) else ()
    return [{node.value for node in part.walk() if node.kind == "column"} for part in parts]


def _covariates(bound: BoundFormulas) -> tuple[set[str], set[str]]:
    """The columns that the weights depend on, and those of the outcome model, once checked."""
    reader, of_treatment, of_outcome = bound.reader, bound.score.columns, bound.outcome.columns
    weighting = [bound.score.terms, *bound.on.values()]
    before = set().union(*map(reader.columns_of, weighting))
    after = reader.columns_of(bound.outcome.terms)
    require(
        before <= set(reader.raw),
        f"t stands for the treatment, so it belongs in the outcome formula.{SWAPPED}",
    )
    # In I(y - baseline) ~ baseline, the baseline is a covariate and y is not.
    for own in (of_outcome, *_time_and_event(bound.outcome.left)):
        require(
            not (own and own <= before | after),
            f"The outcome, {listing(sorted(own))}, is among the covariates. Remove it: adjusting "
            f"for it would remove the effect.{SWAPPED if of_outcome <= before else ''}",
        )
    variables = (reader.expressions[each] for terms in weighting for each in terms.variables)
    if of_treatment and of_treatment <= {name for each in variables for name in each.rowwise}:
        raise FormulaCausalError(
            f"The treatment, {listing(sorted(of_treatment))}, is among its own covariates. "
            "Remove it from the right side."
        )
    return before, after
