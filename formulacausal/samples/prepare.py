"""From the arguments of an entry point to arrays: settle on one set of rows, and build them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..checks import require
from ..data.arms import Arms
from ..data.arrays import ModelArrays
from ..data.follow_up import FollowUp
from ..data.sampling import SamplingDesign
from ..errors import FormulaCausalError, listing
from ..formulas.covariates import covariates
from ..formulas.evaluation import Evaluator
from ..formulas.matrices import MatrixBuilder
from ..formulas.pilot import Learned, check_by_row
from ..formulas.plans import Planner
from ..formulas.r.sides import split
from ..formulas.treatment import Treatment
from ..notes import Note
from ..numerics.tape import Array
from . import auxiliary, durations, filling, mistaken, neighbours, responses, roles
from .binding import BoundFormulas, ModelNeeds, UserInput, bind
from .drawing import labels_of, sampling_of
from .gaps import GapFinder
from .prepared import PreparedData, Subgroup


class UsedRows(NamedTuple):
    """The rows used, with their left sides."""

    positions: Array | None
    missing: dict[str, int]
    filled: dict[str, int]
    evaluator: Evaluator
    arms: Arms
    selected: str
    y: Array
    follow_up: FollowUp | None = None


def prepare_effect(
    given: UserInput,
    needs: ModelNeeds,
    with_outcome: bool = True,
    known: Sequence[PreparedData] = (),
) -> PreparedData:
    """Two or more arms, of which a pooled outcome model may name the treatment.

    The `known` data of the call's other outcomes lend their columns, if those are the same.
    """
    given = _taught(given, partial(prepare_effect, needs=needs, with_outcome=with_outcome))
    first = split(given.score, "treatment")
    second = split(given.outcome, "outcome") if with_outcome else None
    require(
        first.left, f'The treatment formula needs the treatment on its left: "treat {first.text}".'
    )
    bound = bind(given, needs, first, second, outcome_required=not needs.observed)
    roles.check_effect(bound, needs.observed)
    reader, left = bound.reader, bound.score.left
    assert left
    read = partial(responses.treatment, left=left, treated=given.treated, control=given.control)
    finder = GapFinder(reader, left, read)
    free = filling.release(bound)
    gaps = finder.of(reader.needed, bound.outside)
    positions, missing = bound.usable_rows(gaps)
    finder.check(gaps)
    evaluator = reader.evaluator(positions)
    with bound.blaming(missing, positions):
        treatment = read(evaluator)
        if given.control is not None and positions is not None:
            reader.notes.extend(responses.lost_arms(finder, left, evaluator, bound.outside))
        response, arms, y = bound.outcome.left, treatment.arms, np.zeros(len(evaluator.index))
        follow_up = None
        if response and needs.survival:
            follow_up, y = durations.follow_up(finder, evaluator, response, arms, needs.survival)
        elif response and needs.observed:
            for text in finder.unmatched(response, ~finder.any(gaps)):
                raise FormulaCausalError(
                    f"{text} For observed= to see those missing values, write == and |."
                )
            lacking = finder.any(finder.of([response], gaps))
            seen = ~(lacking if positions is None else lacking[positions])
            arms, y = (
                arms.with_outcomes(seen.astype(float)),
                responses.partly(evaluator, response, seen),
            )
        elif response:
            y = responses.outcome(evaluator, response)
            reader.notes.extend(responses.attrition(bound, gaps, len(y)) if missing else ())
        bound, filled = filling.fill(bound, free, evaluator, positions)
        rows = UsedRows(
            positions, missing, filled, evaluator, arms, treatment.selected, y, follow_up
        )
        for other in known:
            if other.has_rows(positions) and _lends(other, bound):
                return _with_outcome(other, bound, rows)
        return prepared(bound, needs, rows, treatment)


def _lends(data: PreparedData, bound: BoundFormulas) -> bool:
    """Whether some data have the call's columns, and making those gave no note to be lost."""
    texts = data.labels.outcome_formula, bound.outcome.text
    is_same = len({split(text, "outcome").right for text in texts}) == 1
    return is_same and set(data.notes) <= set(bound.reader.notes)


def _with_outcome(data: PreparedData, bound: BoundFormulas, rows: UsedRows) -> PreparedData:
    """Some data with another outcome, and with the notes on reading that one."""
    reader, response = bound.reader, bound.outcome.left
    assert response
    reader.notes.extend(neighbours.notes(reader, [response], rows.positions))
    labels = replace(
        data.labels,
        outcome=response.label,
        outcome_formula=bound.outcome.text,
        missing=rows.missing,
    )
    return replace(
        data,
        arrays=replace(data.arrays, y=rows.y, arms=rows.arms),
        labels=labels,
        responses=frozenset(bound.score.columns | bound.outcome.columns),
        notes=tuple(dict.fromkeys(reader.notes)),
        outcome_range=(rows.y.min(), rows.y.max()),
    )


def prepare_mean(given: UserInput, needs: ModelNeeds) -> PreparedData:
    """One arm: the rows that a column marks as observed, or else those with an outcome."""
    given = _taught(given, partial(prepare_mean, needs=needs))
    first, second = split(given.score, "treatment"), split(given.outcome, "outcome")
    bound = bind(given, needs, first, second, outcome_required=False)
    roles.check_mean(bound)
    reader, mark, response = bound.reader, bound.score.left, bound.outcome.left
    assert response
    finder = GapFinder(reader)
    free = filling.release(bound)
    gaps, lacking = finder.of(reader.needed, bound.outside), finder.any(finder.of([response]))
    if mark:
        unseen = responses.marked_rows(finder, mark, given.treated) & lacking
        gaps |= {listing(sorted(response.columns)): unseen} if unseen.any() else {}
    positions, missing = bound.usable_rows(gaps)
    finder.check(gaps)
    evaluator = reader.evaluator(positions)
    with bound.blaming(missing, positions):
        if mark:
            observed, selected = responses.observed_by_mark(evaluator, mark, given.treated)
        else:
            observed, selected = responses.observed(lacking, positions), ""
        y = responses.partly(evaluator, response, observed == 1)
        seen = np.zeros(len(lacking), dtype=bool)
        seen[slice(None) if positions is None else positions] = observed == 1
        reader.notes.extend(Note("input", text) for text in finder.unmatched(response, seen))
        bound, filled = filling.fill(bound, free, evaluator, positions)
        rows = UsedRows(
            positions, missing, filled, evaluator, Arms.of_observation(observed), selected, y
        )
        return prepared(bound, needs, rows, None)


def _taught(given: UserInput, prepare: Callable[[UserInput], object]) -> UserInput:
    """A call's input with the knots and scales of its pilot sample, if it has one."""
    if given.sample is None:
        return given
    taught = replace(given, sample=None, learned=Learned())
    prepare(replace(taught, data=given.sample))
    return taught


def prepared(
    bound: BoundFormulas,
    needs: ModelNeeds,
    rows: UsedRows,
    treatment: Treatment | None,
    sampling: SamplingDesign | None = None,
    is_divided: bool = True,
) -> PreparedData:
    """The arrays of some rows, whose `sampling` is by default that which the options name.

    If `is_divided`, each subgroup of by= gets its arrays too, with the whole sample's knots.
    """
    reader, evaluator, named = bound.reader, rows.evaluator, bound.named
    is_cell = sampling is not None
    planner = Planner(evaluator, reader.expressions, treatment)
    score = planner.plan(bound.score.terms, needs.raw_score, needs.coded_score)
    outcome = planner.plan_outcome(bound.outcome.terms, needs.raw_outcome, needs.coded_outcome)
    on = {k: planner.plan(terms, absorbs=k not in needs.on) for k, terms in bound.on.items()}
    if reader.learned and reader.learned.memories is None:
        reader.learned.memories = evaluator.memories
    elif reader.learned:
        _check_by_row(bound, rows, treatment)
    elif not is_cell:  # a panel checks once for all its cells
        right, left = bound.covariates, filter(None, (bound.score.left, bound.outcome.left))
        reader.notes.extend(
            neighbours.notes(reader, [*left, *right], rows.positions, covariates=right)
        )
    sides = [bound.score.terms, bound.outcome.terms, *bound.on.values()]
    formulas = list(zip(sides, [score, outcome, *on.values()], strict=True))
    if sampling is None:
        sampling, bound = sampling_of(bound, evaluator, rows.positions, rows.arms.assigned)
    known = auxiliary.known_score(evaluator, named["ps"]) if "ps" in named else None

    def assemble(part: Array | slice, notes: list[Note]) -> ModelArrays:
        y = rows.y[part]
        builder = MatrixBuilder(len(y), notes, part)
        return ModelArrays(
            rows.arms if isinstance(part, slice) else rows.arms.take(part),
            y,
            sampling if isinstance(part, slice) else sampling.take(part),
            builder.columns(score),
            builder.columns(outcome),
            {text: builder.columns(on[text]).fixed for text in needs.on},
            None if known is None else known[part],
            len(y),
            read={k: [v.values[part] for v in on[k].variables.values()] for k in needs.read},
            follow_up=rows.follow_up and rows.follow_up.take(part),
        )

    arrays, groups = assemble(slice(None), reader.notes), {}
    for value, part in (
        auxiliary.groups(evaluator, bound.by) if bound.by and is_divided else {}
    ).items():
        notes: list[Note] = []
        groups[value] = Subgroup(part, assemble(part, notes), notes)
    if not is_cell:
        reader.notes.extend(mistaken.stacked_imputations(reader.table, rows.positions, arrays))
    if "t" in reader.table and "t" in reader.columns_of(bound.outcome.terms) - bound.score.columns:
        text = "t is a column of the data, so it is a covariate here and not the treatment."
        reader.notes.append(Note("input", text))
    labels = replace(
        labels_of(bound, len(rows.y), rows.missing),
        selected=rows.selected,
        level=treatment.level if treatment else None,
        base=treatment.base if treatment else None,
        pooled=bool(outcome.moving),
        filled=rows.filled,
    )
    return PreparedData(
        arrays,
        labels,
        covariates(formulas, evaluator, reader.expressions, bound.score.columns),
        reader.table,
        rows.positions,
        bound.reserved,
        frozenset(bound.score.columns | bound.outcome.columns),
        groups,
        tuple(dict.fromkeys(reader.notes)),
        (rows.y.min(), rows.y.max()),
    )


def _check_by_row(bound: BoundFormulas, rows: UsedRows, treatment: Treatment | None) -> None:
    reader, everyone = bound.reader, np.arange(len(bound.reader.table))
    used = everyone if rows.positions is None else rows.positions
    conditions = [reader.expressions.get(f"I({text})") for text in (bound.subset, *bound.by)]
    finder = GapFinder(reader)

    def with_t(some: Array) -> Evaluator:
        assert treatment
        t = treatment.t
        return reader.evaluator(some).replacing(
            {"t": replace(t, values=t.values[used.searchsorted(some)])}
        )

    for each in (each for each in reader.expressions.values() if not each.is_column):
        own = everyone if each in conditions else used
        own = own[finder.having(each.required)[own]]
        if set(each.columns) <= set(reader.raw):
            is_response = each in (bound.score.left, bound.outcome.left, *conditions)
            check_by_row(each, reader.evaluator, own, is_response)
        elif treatment and set(each.columns) <= {"t", *reader.raw}:
            check_by_row(each, with_t, own, False)
