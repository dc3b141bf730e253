"""The summary of an instrument's study, and the table of its compliers."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...analysis.analysis import Analysis
from ...analysis.balance import mirrors
from ...errors import listing
from ...inference.intervals import Estimate, critical_value
from ...names import marked
from ...numerics import digits
from ...output.document import Document, Heading, Number, Row, Table
from ...output.frame import Frame
from ...reports import facts, summary
from ...reports.estimates import caveats
from ...reports.frames import frame_of
from ...reports.replicates import not_refitted
from .strength import first_stage_f, is_weak, models_uptake, robust_set


def late_summary(a: Analysis, level: float) -> Document:
    """The summary of an instrument's analysis."""
    tables = [*_of_compliers(a), *summary.balance_tables(a, summary.TERMS), summary.arms_table(a)]
    checks = [*_of_strength(a, level), *facts.of_checks(a)]
    return summary.report(a, level, models=_of_models(a), checks=checks, tables=tables)


def compliers_table(a: Analysis, level: float) -> Frame:
    """The compliers' mean of each covariate, beside everyone's."""
    cells = {k: (e.value, e.std_error, *e.interval(level), x) for k, (e, x) in _means(a).items()}
    names = ["estimate", "std_error", "lower", "upper", "everyone"]
    table = pd.DataFrame(list(cells.values()), pd.Index(list(cells), name="term"), names)
    legend = [
        f'The column "everyone" has the mean in {_population(a)}.',
        *_of_means(a),
        *not_refitted(a),
    ]
    title = "The compliers' covariate means"
    repeats = set(table.index[mirrors(list(cells), table["std_error"].to_numpy())])
    return frame_of(
        table, a, title, legend, notes=caveats(a), level=level, of_effect=True, repeats=repeats
    )


def _of_models(a: Analysis) -> list[tuple[str, str]]:
    first = a.components["first stage"]
    options, labels = a.options, a.labels
    score = facts.score_name(options.ps) + (
        "" if options.uses_score else ", for the diagnostics only"
    )
    uptake = "no model is needed" if options.uses_outcome else facts.reading(first)
    dose, name = a.details.dose, marked(a.question.treatment)
    model = "logit" if dose is None else "linear"
    uptake = f"{model}; {facts.where_fitted(first)}" if models_uptake(first) else uptake
    reading = f"treated is {marked(a.details.treated)}"
    if dose is not None:
        reading = f"the effect is of one more {'level' if dose.levels else 'unit'} of {name}"
        reading += f", in the order {listing(dose.levels, 8)}" if dose.levels else ""
    return [
        ("Method", facts.method(a)),
        ("Instrument", facts.shortened(labels.score_formula)),
        ("", f"propensity score: {score}; encouraged is {marked(labels.selected)}"),
        ("Treatment", facts.shortened(str(first.labels.outcome_formula))),
        ("", f"{uptake}; {reading}"),
        ("Outcome", facts.shortened(str(labels.outcome_formula))),
        ("", facts.reading(a)),
    ]


def _of_strength(a: Analysis, level: float) -> list[tuple[str, str]]:
    first, robust, f = a.components["first stage"], robust_set(a.own), first_stage_f(a.own)
    if np.isnan(f):
        return []
    strength, share = f"F = {f:,.1f}" if np.isfinite(f) else "exact", abs(a.own.estimates[1].value)
    lines, dose = [f"{strength}; the compliers are {share:.1%} of {_population(a)}"], a.details.dose
    if dose is not None:
        lines = [f"{strength}; steps() shows which steps of the treatment the instrument moves"]
    for name, value in first.models.certain.items():
        noun = first.arms[name].noun
        what = f"{'every' if value else 'no'} {noun} is treated"
        what = what if dose is None else f"every {noun} has the treatment {dose.name_of(value)}"
        lines.append(f"{what}, which is taken as certain")
    pieces = robust.pieces(critical_value(level))
    ends = (digits.interval(*piece, robust.std_error) for piece in pieces)
    lines.append(f"Anderson-Rubin {100 * level:g}% set: {' and '.join(ends)}")
    return facts.under("First stage", lines)


def _population(a: Analysis) -> str:
    whole = "the encouraged rows" if a.estimand.focal else "all rows"
    return f"{whole} that trimming keeps" if a.question.is_trimmed else whole


def _means(a: Analysis) -> dict[str, tuple[Estimate, float]]:
    """For each covariate, the compliers' mean and everyone's."""
    own, everyone = a.further["compliers"](), a.further["everyone"]()
    each = zip(own.labels, own.estimates, everyone.estimates, strict=True)
    return {label: (estimate, other.value) for label, estimate, other in each}


def _of_means(a: Analysis) -> list[str]:
    """The legend of the compliers' means."""
    weighted = "Each complier counts in proportion to how far the instrument moves its treatment."
    filled = (
        "A missing covariate value is replaced by the sample mean, which pulls the compliers' "
        "means towards the sample's."
    )
    return [weighted] * (a.details.dose is not None) + [filled] * bool(a.labels.filled)


def _of_compliers(a: Analysis) -> list[Table]:
    """The table of the compliers' means, unless a weak first stage makes them mostly noise."""
    if is_weak(a.own) or not a.question.uses_method:
        return []
    means = _means(a)
    repeats = mirrors(list(means), [own.std_error for own, _ in means.values()])
    means = {
        label: means[label] for label, mirror in zip(means, repeats, strict=True) if not mirror
    }
    rows = [
        Row(
            marked(label),
            [Number.beside(value, own.std_error) for value in (own.value, own.std_error, everyone)],
            spare=j >= summary.TERMS,
        )
        for j, (label, (own, everyone)) in enumerate(means.items())
    ]
    abridged = f"; first {summary.TERMS} of {len(rows):,} terms" if rows[-1].spare else ""
    names = "Compliers", "Std. error", _population(a).capitalize()
    columns = [Heading(name, units="mean") for name in names]
    return [Table(columns, rows, "Covariate means", legend=_of_means(a), abridged=abridged)]
