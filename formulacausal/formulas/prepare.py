"""From the arguments of an entry point to a study."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..capabilities import Spec, choice
from ..errors import FormulaCausalError, Note, counted, listing
from ..numerics.tape import Array
from ..options import Known, Learner, require
from ..sample import Sample
from . import arms, columns, limits, syntax
from .evaluation import Evaluator, finite
from .expressions import Expression
from .frame import Table
from .matrices import Builder, Treatment
from .reader import Reader, Terms, caller_scope, complete_rows
from .study import Labels, Study

SWAPPED = " If the formulas are swapped, put the treatment formula first."


@dataclass(frozen=True)
class Request:
    """The formulas and the options that name data."""

    treatment: Any
    outcome: Any
    weights: Any = None
    cluster: Any = None
    by: Any = None
    treated: Any = None
    missing: Any = "drop"
    on: tuple[str, ...] = ()  # the on= formulas of other methods that will use the study


def prepare(request: Request, data: Any, spec: Spec, with_outcome: bool = True) -> Study:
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
    reader = Reader(Table(data), caller_scope())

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
        gaps |= _observed_without_outcome(reader, left, of_outcome, request.treated)
    rows, missing = complete_rows(gaps, len(reader.table), policy)
    if weights:
        rows = _with_positive_weight(reader, weights, rows)
    evaluator = reader.evaluator(rows)
    n = len(evaluator.index)

    if left:
        treatment = _treatment(evaluator, left, request.treated, is_mean)
    else:
        treatment = Treatment("observed", _observed(reader, of_outcome, rows), (False, True), set())
    y = np.zeros(n)
    if response and is_mean:
        seen = np.flatnonzero(treatment.t)
        y[seen] = _outcome(reader.evaluator(seen if rows is None else rows[seen]), response, spec)
        y[treatment.t == 0] = y[seen[0]]  # never used, and within the range of the rest
    elif response:
        y = _outcome(evaluator, response, spec)

    builder = Builder(evaluator, reader.expressions, treatment, symbol)
    sample = Sample(
        treatment.t,
        y,
        _numbers(evaluator, weights) if weights else np.ones(n),
        builder.design(score, raw=isinstance(spec.ps, Learner)),
        builder.design(outcome, raw=isinstance(spec.family, Learner)),
        {text: builder.design(terms).fixed for text, terms in on.items()},
        _known(evaluator, known) if known else None,
        columns.identifiers(evaluator.raw[cluster]) if cluster else None,
        n,
    )
    if not symbol and "t" in reader.columns_of(outcome) - of_treatment:
        reader.notes.append(
            Note("t is a column of the data, so it is a covariate here and not the treatment.")
        )
    labels = Labels(
        treatment.label,
        str(treatment.levels[1]),
        response.label if response else None,
        f"{first.left or ''} ~ {score.text}".strip(),
        f"{second.left} ~ {outcome.text}" if second else None,
        sample.outcome.moving is not None,
        *(name and name.removesuffix("=") for name in (weights, cluster, by)),
        dropped=len(reader.table) - n,
        missing=missing,
    )
    groups = _groups(evaluator, by) if by else {}
    return Study(
        sample,
        labels,
        builder.covariates(),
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
            f"{name!r} is on the left of both formulas. The first takes the treatment, and the second the outcome."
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
            f"The treatment is {left.label}, so {listing(sorted(of_treatment))} cannot also be a covariate. "
            "Write t for the treatment in the outcome formula.",
        )


def _treatment(evaluator: Evaluator, left: Expression, treated: Any, is_mean: bool) -> Treatment:
    if left.code is None:
        column = evaluator.raw[left.label]
    else:
        column = evaluator.series(left.label, evaluator.value(left))
        finite(left.label, np.where(column.isna(), np.nan, 0))
    codes, levels = arms.two_levels(left.label, column)
    require(
        not (is_mean and len(levels) == 1),
        f"{left.label} is {levels[0]!r} in every row. A mean needs some outcomes observed and some missing.",
    )
    yes = arms.treated_level(left.label, levels, treated, SWAPPED)
    names = set() if left.code else {left.label}
    return Treatment(
        left.label, (codes == yes).astype(float), (levels[1 - yes], levels[yes]), names
    )


def _lacks(reader: Reader, names: set[str]) -> Array:
    gaps = [columns.missing(reader.raw[name]) for name in names]
    return np.logical_or.reduce(
        [np.zeros(len(reader.table), dtype=bool), *(g for g in gaps if g is not None)]
    )


def _observed(reader: Reader, of_outcome: set[str], rows: Array | None) -> Array:
    seen = ~_lacks(reader, of_outcome)[slice(None) if rows is None else rows]
    require(
        0 < seen.sum() < len(seen),
        f"The outcome is {'never missing' if seen.any() else 'always missing'} in the complete rows. A mean needs "
        "some outcomes observed and some NaN, or an indicator on the left of the first formula.",
    )
    return seen.astype(float)


def _observed_without_outcome(
    reader: Reader, left: Expression, of_outcome: set[str], treated: Any
) -> Mapping[str, Array]:
    """Rows that are marked as observed and have no outcome, which count as incomplete."""
    needed = {name for name in left.columns.values() if name not in left.guarded}
    marked = np.flatnonzero(~_lacks(reader, needed))
    gaps = np.zeros(len(reader.table), dtype=bool)
    if len(marked):
        gaps[marked] = _treatment(reader.evaluator(marked), left, treated, True).t == 1
    gaps &= _lacks(reader, of_outcome)
    return {listing(sorted(of_outcome)): gaps} if gaps.any() else {}


def _outcome(evaluator: Evaluator, response: Expression, spec: Spec) -> Array:
    label = response.label
    column = (
        evaluator.raw[label]
        if response.code is None
        else evaluator.series(label, evaluator.value(response))
    )
    if column.dtype.kind == "O":
        codes, levels = arms.two_levels(label, column)
        if len(levels) == 2 and (event := arms.recognise(levels)) is not None:
            if isinstance(levels[event], str):
                evaluator.notes.append(
                    Note(f"The outcome is 1 where {label} is {levels[event]!r}, and 0 elsewhere.")
                )
            column = pd.Series(codes == event)
    column = columns.covariate(label, column, evaluator.notes)
    if columns.is_text(column):
        levels = list(column.cat.categories)
        raise FormulaCausalError(
            f"The outcome {label!r} holds labels ({listing(map(repr, levels))}), not numbers. Write a "
            f"condition such as I({label} == {levels[-1]!r}).{SWAPPED}"
        )
    y = finite(label, np.ascontiguousarray(column.to_numpy()))
    low, high = y.min(), y.max()
    require(
        low < high,
        f"The outcome {label!r} is {low:g} in every row used, so there is nothing to estimate. Check the column.",
    )
    for needed, what in (
        (spec.family == "binomial", 'family="binomial"'),
        (spec.contrast == "odds_ratio", 'contrast="odds_ratio"'),
    ):
        require(
            not needed or (low >= 0 and high <= 1),
            f"{what} needs outcomes from 0 to 1, and {label!r} runs from {low:g} to {high:g}. Recode it, or change that option.",
        )
    require(
        spec.family != "poisson" or low >= 0,
        f'family="poisson" needs outcomes that are not negative, and {label!r} goes down to {low:g}. Use family="gaussian".',
    )
    return y


def _numbers(evaluator: Evaluator, name: str) -> Array:
    column = evaluator.column(name)
    require(
        not columns.is_text(column), f"{name} must hold numbers, and it holds labels. Convert it."
    )
    return finite(name, np.ascontiguousarray(column.to_numpy()))


def _with_positive_weight(reader: Reader, name: str, rows: Array | None) -> Array | None:
    column = reader.raw[name] if rows is None else reader.raw[name].iloc[rows]
    w = _numbers(Evaluator({name: column}, column.index, reader.notes), name)
    require(
        w.min() >= 0,
        f"The weights ({name}) are negative in {counted(int((w < 0).sum()))}. Sampling weights must be 0 or more.",
    )
    require(w.max() > 0, f"The weights ({name}) are all zero. Give some rows a positive weight.")
    if w.min() > 0:
        return rows
    reader.notes.append(Note(f"{counted(int((w == 0).sum()))} with a weight of zero left out."))
    return np.flatnonzero(w) if rows is None else rows[w > 0]


def _known(evaluator: Evaluator, name: str) -> Array:
    p = _numbers(evaluator, name)
    require(
        p.min() >= 0 and p.max() <= 1,
        f"The known score {name!r} runs from {p.min():g} to {p.max():g}. Give probabilities, between 0 and 1.",
    )
    return p


def _groups(evaluator: Evaluator, name: str) -> dict[Any, Array]:
    distinct = evaluator.raw[name].nunique()
    limits.check(
        distinct,
        limits.LEVELS,
        f"by= has {distinct:,} values",
        "Group them first, as with pandas.qcut.",
    )
    column = evaluator.column(name, as_levels=True).cat.remove_unused_categories()
    require(
        len(column.cat.categories) > 1,
        f"by= needs two or more subgroups, and {name} has one value in the rows used.",
    )
    codes = column.cat.codes.to_numpy()
    ordered = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(column.cat.categories, ordered, strict=True))
