"""From the arguments of an entry point to a study."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import choice, require
from ..data.arrays import ModelArrays, renumbered
from ..errors import FormulaCausalError, listing
from ..fitting.options import FitOptions
from ..notes import Note
from ..numerics.tape import Array
from ..options import Known, Learner
from . import auxiliary, columns, responses
from .frame import SourceData
from .matrices import MatrixBuilder
from .plans import Planner, Treatment
from .prepared import Group, Labels, PreparedData
from .r import syntax
from .r.expressions import Expression
from .reader import Reader, Terms, caller_scope, complete_rows
from .responses import SWAPPED


@dataclass(frozen=True)
class UserInput:
    """The formulas and the options that name data."""

    treatment: Any
    outcome: Any
    weights: Any = None
    cluster: Any = None
    by: Any = None
    treated: Any = None
    missing: Any = "drop"
    on: tuple[str, ...] = ()  # the on= formulas of other methods that will use the study


def prepare(
    request: UserInput, data: Any, spec: FitOptions, with_outcome: bool = True
) -> PreparedData:
    """Read the formulas, settle on one set of rows, and build the arrays."""
    policy = choice("missing", request.missing, ("drop", "raise"))
    is_mean = spec.estimand == "mean"
    first = syntax.split(request.treatment, "treatment")
    second = syntax.split(request.outcome, "outcome") if with_outcome else None
    require(
        first.left or is_mean,
        f'The treatment formula needs the treatment on its left: "treat {first.text}".',
    )
    require(
        not second or second.left,
        'The outcome formula needs the outcome on its left, as in "y ~ x".',
    )
    reader = Reader(SourceData(data), caller_scope())

    left = reader.atom(syntax.canonical(first.left)) if first.left else None
    response = reader.atom(syntax.canonical(second.left)) if second and second.left else None
    of_treatment = reader.use(left) if left else set()
    of_outcome = reader.use(response, required=not is_mean) if response else set()
    for name in (of_treatment | of_outcome) - set(reader.raw):
        raise reader.table.unknown(name)
    weights, cluster, by = (
        reader.option(key, getattr(request, key)) for key in ("weights", "cluster", "by")
    )
    known = reader.option("ps", spec.ps.column) if isinstance(spec.ps, Known) else None
    reserved = of_treatment | of_outcome | {name for name in (weights, cluster, by, known) if name}

    symbol = "t" not in reader.table
    score = reader.right(first.right, reserved)
    on = {text: reader.one_sided(text, "on=", reserved) for text in (spec.on, *request.on) if text}
    outcome = reader.right(second.right if second else "1", reserved)
    _check_roles(reader, [score, *on.values()], outcome, left, of_treatment, of_outcome, is_mean)

    gaps = reader.gaps()
    if is_mean and left and response:
        gaps |= responses.observed_without_outcome(reader, left, of_outcome, request.treated)
    rows, missing = complete_rows(gaps, len(reader.table), policy)
    if weights:
        rows = auxiliary.with_positive_weight(reader, weights, rows)
    evaluator = reader.evaluator(rows)
    n = len(evaluator.index)

    if left:
        treatment = responses.treatment(evaluator, left, request.treated, is_mean)
    else:
        treatment = Treatment(
            "observed", responses.observed(reader, of_outcome, rows), (False, True), set()
        )
    y = np.zeros(n)
    if response and is_mean:
        seen = np.flatnonzero(treatment.t)
        y[seen] = responses.outcome(
            reader.evaluator(seen if rows is None else rows[seen]), response, spec
        )
        y[treatment.t == 0] = y[seen[0]]  # never used, and within the range of the rest
    elif response:
        y = responses.outcome(evaluator, response, spec)

    planner = Planner(evaluator, reader.expressions, treatment, symbol)
    of_score = planner.plan(score, isinstance(spec.ps, Learner))
    of_model = planner.plan(outcome, isinstance(spec.family, Learner))
    of_on = {text: planner.plan(terms) for text, terms in on.items()}
    w = auxiliary.numbers(evaluator, weights) if weights else np.ones(n)
    p = auxiliary.known_score(evaluator, known) if known else None
    ids = columns.identifiers(cluster, evaluator.raw[cluster], reader.notes) if cluster else None

    def assemble(part: Array | slice, notes: list[Note]) -> ModelArrays:
        t = treatment.t[part]
        designer = MatrixBuilder(len(t), notes, part)
        return ModelArrays(
            t,
            y[part],
            w[part],
            designer.design(of_score),
            designer.design(of_model),
            {text: designer.design(plan).fixed for text, plan in of_on.items()},
            None if p is None else p[part],
            None if ids is None else renumbered(ids[part]),
            len(t),
        )

    sample, groups = assemble(slice(None), reader.notes), {}
    for value, part in (auxiliary.groups(evaluator, by) if by else {}).items():
        notes: list[Note] = []
        groups[value] = Group(part, assemble(part, notes), notes)
    if not symbol and "t" in reader.columns_of(outcome) - of_treatment:
        reader.notes.append(
            Note(
                "input",
                "t is a column of the data, so it is a covariate here and not the treatment.",
            )
        )
    labels = Labels(
        treatment.label,
        str(treatment.levels[1]),
        response.label if response else None,
        f"{first.left or ''} ~ {score.text}".strip(),
        f"{second.left} ~ {outcome.text}" if second else None,
        sample.outcome.moving is not None,
        weights and weights.removesuffix("="),
        cluster and cluster.removesuffix("="),
        by and by.removesuffix("="),
        dropped=len(reader.table) - n,
        missing=missing,
    )
    return PreparedData(
        sample,
        labels,
        planner.covariates(),
        reader.table,
        rows,
        frozenset(reserved),
        frozenset(of_treatment | of_outcome),
        groups,
        tuple(dict.fromkeys(reader.notes)),
    )


def _check_roles(
    reader: Reader,
    of_score: list[Terms],
    outcome: Terms,
    left: Expression | None,
    of_treatment: set[str],
    of_outcome: set[str],
    is_mean: bool,
) -> None:
    """Keep the treatment and the outcome out of the covariates."""
    before = set().union(*(reader.columns_of(terms) for terms in of_score))
    after = reader.columns_of(outcome)
    require(
        before <= set(reader.raw),
        f"t stands for the treatment, so it belongs in the outcome formula.{SWAPPED}",
    )
    for name in of_treatment & of_outcome if not is_mean else ():
        raise FormulaCausalError(
            f"{name!r} is on the left of both formulas. The first takes the treatment, and the "
            "second the outcome."
        )
    # In I(y - baseline) ~ baseline, the baseline is a covariate and y is not.
    if of_outcome and of_outcome <= before | after:
        raise FormulaCausalError(
            f"The outcome, {listing(sorted(of_outcome))}, is among the covariates. Remove it: "
            f"adjusting for it would remove the effect.{SWAPPED if of_outcome <= before else ''}"
        )
    if of_treatment and of_treatment <= before:
        raise FormulaCausalError(
            f"The treatment, {listing(sorted(of_treatment))}, is among its own covariates. "
            "Remove it from the right side."
        )
    named = after - set(reader.raw) or (of_treatment and of_treatment <= after)
    require(
        not (is_mean and named),
        "A mean has no treatment, so its outcome formula takes covariates only.",
    )
    if left and left.code and not is_mean:
        others = [atom for atom in outcome.atoms if reader.expressions[atom].label != left.label]
        used = {name for atom in others for name in reader.expressions[atom].columns.values()}
        require(
            not of_treatment or not of_treatment <= used | before,
            f"The treatment is {left.label}, so {listing(sorted(of_treatment))} cannot also be a "
            "covariate. Write t for the treatment in the outcome formula.",
        )
