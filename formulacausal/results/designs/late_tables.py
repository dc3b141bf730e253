"""The summary of an instrument's study, and the table of its compliers."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...inference.intervals import critical_value
from ...names import marked
from ...numerics import digits
from ...numerics.tape import mean
from ...output.document import Column, Document, Number, Row, Table
from ...output.frame import Frame
from ...studies.instrument import InstrumentStudy
from .. import facts, summary
from ..frames import frame_of
from . import words


def report(study: InstrumentStudy, level: float) -> Document:
    parameters, reduced = study.parameters, study.reduced_form
    rows = [
        Row(term.name.capitalize(), summary.estimate_cells(estimate, level, True), (term.name,))
        for term, estimate in zip(parameters.terms, parameters.estimates, strict=True)
    ]
    columns = summary.estimate_columns(parameters.estimates, level)
    tables = [
        Table(columns, rows, legend=words.legend(study)),
        *_of_compliers(study),
        *summary.balance_tables(reduced, summary.TERMS),
        summary.arms_table(reduced),
    ]
    lines = [
        *_of_models(study),
        *facts.sample(study.fit, study.nobs, study.labels, study.sampling),
        *words.errors(study, "every fitted model"),
        *_of_strength(study, level),
        *facts.score_check(reduced),
        *facts.overidentification(reduced),
    ]
    return summary.document(study.fit, words.title(study), lines, tables, study.notes)


def compliers(study: InstrumentStudy, level: float) -> Frame:
    cells = [
        (own.value, own.std_error, *own.interval(level), everyone)
        for own, everyone in zip(study.compliers, _everyone(study), strict=True)
    ]
    terms = pd.Index([column.label for column in study.covariates], name="term")
    table = pd.DataFrame(cells, terms, ["estimate", "std_error", "lower", "upper", "everyone"])
    legend = [f"Everyone is {_population(study)}. The errors are not resampled."]
    legend += _of_filled(study)
    notes = words.caveats(study)
    title, subject = "The compliers' covariate means", words.subject(study)
    return frame_of(table, study.fit, title, legend, notes=notes, level=level, subject=subject)


def _of_models(study: InstrumentStudy) -> list[tuple[str, str]]:
    fit, first = study.fit, study.first_stage.fit
    options, labels = fit.options, fit.data.labels
    score = facts.score_name(options.ps) + (
        "" if options.uses_score else ", for the diagnostics only"
    )
    uptake = "no model is needed" if options.uses_outcome else facts.reading(first)
    uptake = f"logit; {facts.where_fitted(first)}" if study.models_uptake else uptake
    return [
        ("Method", facts.method(fit)),
        ("Instrument", facts.shortened(labels.score_formula)),
        ("", f"propensity score: {score}; encouraged is {marked(labels.selected)}"),
        ("Treatment", facts.shortened(str(first.data.labels.outcome_formula))),
        ("", f"{uptake}; treated is {marked(study.treated)}"),
        ("Outcome", facts.shortened(str(labels.outcome_formula))),
        ("", facts.reading(fit)),
    ]


def _of_strength(study: InstrumentStudy, level: float) -> list[tuple[str, str]]:
    first, robust = study.first_stage.fit, study.anderson_rubin
    strength = f"F = {study.strength:,.1f}" if np.isfinite(study.strength) else "exact"
    lines = [f"{strength}; the compliers are {abs(study.parts[1]):.1%} of {_population(study)}"]
    for arm in first.arms:
        if (fixed := first.arrays.fixed_in(arm)) is not None:
            lines.append(
                f"{'every' if fixed else 'no'} {arm.noun} is treated, which is taken as certain"
            )
    pieces = robust.pieces(critical_value(level))
    ends = (digits.interval(*piece, robust.std_error) for piece in pieces)
    lines.append(f"Anderson-Rubin {100 * level:g}% set: {' and '.join(ends)}")
    return [("" if j else "First stage", line) for j, line in enumerate(lines)]


def _population(study: InstrumentStudy) -> str:
    whole = "the encouraged rows" if study.fit.estimand.focal else "all rows"
    return f"{whole} that trimming keeps" if study.fit.is_trimmed else whole


def _everyone(study: InstrumentStudy) -> list[float]:
    return [mean(column.values(), study.fit.target) for column in study.covariates]


def _of_filled(study: InstrumentStudy) -> list[str]:
    text = "A missing number counts as the sample's mean, which draws these means towards that."
    return [text] if study.labels.filled else []


def _of_compliers(study: InstrumentStudy) -> list[Table]:
    """With a weak first stage they would be mostly noise."""
    if study.is_weak or not study.covariates:
        return []
    each = zip(study.covariates, study.compliers, _everyone(study), strict=True)
    rows = [
        Row(
            marked(column.label),
            [Number.beside(value, own.std_error) for value in (own.value, own.std_error, everyone)],
            spare=j >= summary.TERMS,
        )
        for j, (column, own, everyone) in enumerate(each)
    ]
    abridged = f"; first {summary.TERMS} of {len(rows):,} terms" if rows[-1].spare else ""
    columns = [Column("Compliers"), Column("Std. error"), Column(_population(study).capitalize())]
    return [Table(columns, rows, "Covariate means", legend=_of_filled(study), abridged=abridged)]
