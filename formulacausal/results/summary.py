"""The summaries of studies, and the tables in them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..diagnostics import balance
from ..errors import listing, sentences
from ..fitting.fit import Fit
from ..fitting.tally import Range
from ..inference.contrasts import contrast_of
from ..inference.events import Asymmetric
from ..inference.intervals import Estimate
from ..inference.parameters import Term
from ..names import marked
from ..notes import SHOWN, Note, unshown
from ..numerics import digits
from ..output.document import Cell, Column, Document, Number, Row, Table
from ..studies.study import OutcomeStudy, Study
from . import facts, headings
from .frames import WORST_LEVEL, labelled, sides_of

TERMS = 10  # in the summary's balance table
_IMPUTED = (
    "Signed means over the imputations; worst after is the largest difference in any of them."
)
_FROM_TARGET = (
    "The arms are their rows with an outcome. From target is how far the farthest arm is from the "
    "whole target population."
)


def of_estimates(study: OutcomeStudy, level: float) -> Document:
    fit, contrast = study.fit, contrast_of(study.fit)
    own, crowded = study.parameters.where(lambda term: not term.subgroup), fit.arms.are_several
    rows = [
        Row(
            _heading(fit, term),
            estimate_cells(estimate, level, term.is_effect, crowded),
            (term.name,),
        )
        for term, estimate in zip(own.terms, own.estimates, strict=True)
    ]
    shown = list(own.estimates)
    if observed := study.observed_mean:
        name = f"observed {fit.estimand.focal} mean"
        rows.append(Row(name.capitalize(), estimate_cells(observed, level, False), (name,)))
        shown.append(observed)
    title = ""
    if fit.arms.are_several:
        test = facts.verdict(study.equal_means)
        title = f"{contrast.name.capitalize()}s; test of equal means: {test}"
    tables = [
        Table(estimate_columns(shown, level), rows, title),
        *(subgroup_tables(study, level) if fit.data.groups else ()),
        *balance_tables(study, TERMS),
        arms_table(study),
        *([_attrition_table(study)] if fit.arms.incomplete else []),
    ]
    lines = [
        *facts.of_study(study),
        *facts.standard_errors(study, level),
        *facts.score_check(study),
        *facts.overidentification(study),
    ]
    return _document(study, facts.title(fit), lines, tables)


def of_balance(study: Study) -> Document:
    fit = study.fit
    tables = [*balance_tables(study, 3 * TERMS), arms_table(study)]
    if fit.data.groups:
        tables.append(_subgroup_balance(study, _reasons(study)))
    lines = [*facts.of_study(study), *facts.score_check(study), *facts.overidentification(study)]
    return _document(study, f"Balance for {facts.in_a_sentence(fit)}", lines, tables)


def subgroup_tables(study: OutcomeStudy, level: float) -> list[Table]:
    effects, whose = study.subgroup_effects, "the others" if study.failed else "they"
    title, found = "Subgroups", study.equal_subgroups
    if found.test.df:
        title += f"; test that {whose} are equal: {facts.verdict(found)}"
    rows = [
        Row(headings.in_subgroup(study.fit, term), estimate_cells(estimate, level, term.is_effect))
        for term, estimate in zip(effects.terms, effects.estimates, strict=True)
    ]
    table = Table(estimate_columns(effects.estimates, level), rows, title, legend=_reasons(study))
    return [table, _subgroup_balance(study)]


def _heading(fit: Fit, term: Term) -> str:
    contrast = contrast_of(fit)
    return contrast.heading if term.name == contrast.term else headings.of_term(fit, term)


def _document(
    study: Study, title: str, lines: Sequence[tuple[str, str]], tables: Sequence[Table]
) -> Document:
    return document(study.fit, title, lines, tables, study.notes)


def document(
    fit: Fit,
    title: str,
    lines: Sequence[tuple[str, str]],
    tables: Sequence[Table],
    every: Sequence[Note],
) -> Document:
    """With the first few notes, and the topics of the others."""
    notes = [note for note in every if not facts.is_in_facts(note)]
    legend = [f"See .notes for {unshown(notes[SHOWN:])}."] if notes[SHOWN:] else []
    texts = [note.text for note in notes[:SHOWN]]
    return labelled(Document(title, lines, tables, texts, legend=legend), fit)


def _reasons(study: Study) -> list[str]:
    """Why some subgroups have a blank row, in the first sentence of each one's error."""
    alike: dict[str, list[str]] = {}
    for value, reason in study.failed.items():
        alike.setdefault(sentences(reason)[0], []).append(study.fit.data.name_of(value))
    return [
        f"No estimate where {listing(map(marked, names))}. {reason}"
        for reason, names in alike.items()
    ]


def estimate_columns(estimates: Sequence[Estimate], level: float) -> list[Column]:
    by_t = any(np.isfinite(each.df) and not isinstance(each, Asymmetric) for each in estimates)
    return [
        Column("Estimate", ("estimate",)),
        Column("Std. error", ("std_error",)),
        Column("t" if by_t else "z", ("z",)),
        Column("p", ("pvalue",)),
        Column(f"{100 * level:g}% interval", ("interval", "lower", "upper")),
    ]


def estimate_cells(
    estimate: Estimate, level: float, tested: bool, crowded: bool = False
) -> list[Cell]:
    """A `crowded` table leaves out the test of a mean against 0."""
    se, test = (
        estimate.std_error,
        [digits.fixed(estimate.statistic, 2), digits.pvalue(estimate.pvalue)],
    )
    return [
        Number.beside(estimate.value, se, estimate.pvalue if tested else np.nan),
        Number.beside(se, se),
        *(["", ""] if crowded and not tested else test),
        "" if np.isnan(se) else Number.interval(*estimate.interval(level), se),
    ]


def balance_tables(study: Study, most: int) -> list[Table]:
    """The terms that are still unequal, then those that were most so. Variables before curves."""
    fit, moments, terms = study.fit, study.moments, study.fit.data.covariates
    before, after = (balance.imbalance(moments, stage) for stage in balance.STAGES)
    left = np.where(after > balance.IMBALANCE, after, 0)
    order = np.lexsort((-before.round(9), -left.round(9)))
    chosen = [j for j in order if left[j] or not terms[j].of_curve] or list(order)
    chosen = chosen[:most] if len(chosen) > most else sorted(chosen)
    others = sorted(set(range(len(terms))) - set(chosen))
    title, abridged = f"Balance: mean differences over the {fit.estimand.yardstick}", ""
    if others:
        abridged = f"; worst {len(chosen)} of {len(terms):,} terms"
        abridged += f", the others at most {after[others].max():.3f}"
        abridged += " after weighting" if fit.is_reweighted else ""
    columns = [Column(s.capitalize(), (f"smd_{s}",), "Std. difference") for s in balance.STAGES]
    cells: list[list[Cell]] = [
        [Number.fixed(moments[f"smd_{stage}"][j], 3) for stage in balance.STAGES]
        for j in range(len(terms))
    ]
    for stage in balance.STAGES if fit.arms.incomplete else ():
        key = f"smd_target_{stage}"
        columns.append(Column(f"From target\n{stage}", (key,)))
        for own, size in zip(cells, moments[key], strict=True):
            own.append(Number.fixed(size, 3))
    if study.is_imputed:
        columns.append(Column("Worst\nafter", ("smd_after_worst",)))
        for own, size in zip(cells, moments["smd_after_worst"], strict=True):
            own.append(Number.fixed(size, 3))
    if fit.arms.are_several:
        title = f"Balance: the worst pair's mean difference over the {fit.estimand.yardstick}"
        columns.append(Column("Worst pair after", ("pair",)))
        for own, pair, size in zip(cells, moments["pair"], after, strict=True):
            own.append(marked(pair) if size >= 0.0005 else "")
    else:
        for side, name in zip(("control", "treated"), sides_of(fit)[::-1], strict=True):
            columns.insert(0, Column(name.capitalize(), (f"mean_{side}_before",), "Mean before"))
            for own, value in zip(cells, moments[f"mean_{side}_before"], strict=True):
                own.insert(0, Number.significant(value))
    rows = [
        Row(marked(terms[j].label), cells[j], spare=place >= len(chosen))
        for place, j in enumerate([*chosen, *others])
    ]
    legend = [_FROM_TARGET] if fit.arms.incomplete else []
    legend += [WORST_LEVEL] if any(term.levels for term in terms) else []
    legend += [_IMPUTED] if study.is_imputed else []
    return [Table(columns, rows, title, legend=legend, abridged=abridged)] if rows else []


def arms_table(study: Study) -> Table:
    fit, rows = study.fit, []
    for group, own in zip(fit.arms.groups, study.tally.groups.values(), strict=True):
        cells = [f"{own.rows - own.lacking:,}", "", "", score_range(own.scores)]
        if own.weights:
            largest = f"{own.weights.largest:.1%}" if own.weights.largest >= 0.0005 else "<0.1%"
            cells[1:3] = f"{own.weights.effective:,.0f}", largest
        rows.append(Row(headings.of_arm(fit, group), cells))
    counted = "Observed" if fit.arms.incomplete else "Rows"
    scores = "Scores for own arm" if fit.arms.are_several else "Propensity scores"
    return Table(list(map(Column, (counted, "Effective size", "Largest weight", scores))), rows)


def _attrition_table(study: Study) -> Table:
    fit, rows = study.fit, []
    for arm, own in zip(fit.arms, study.tally.groups.values(), strict=True):
        counts = (f"{count:,}" for count in (own.rows, own.rows - own.lacking, own.lacking))
        cells = [*counts, f"{own.lacking / own.rows:.1%}", score_range(own.chances)]
        rows.append(Row(headings.of_arm(fit, arm), cells))
    names = "Rows", "Observed", "Missing", "Share missing", "Chance of an outcome"
    return Table(list(map(Column, names)), rows, "Attrition")


def score_range(ends: Range) -> str:
    return " to ".join(map(digits.probability, ends or ()))


def _subgroup_balance(study: Study, legend: Sequence[str] = ()) -> Table:
    fit, rows = study.fit, []
    several = fit.arms.are_several
    names = ["Least\neffective"] if several else [f"Effective\n{name}" for name in sides_of(fit)]
    for value, part in fit.data.groups.items():
        cells: list[Cell] = [""] * (len(names) + 2)
        if value in study.groups:
            moments, tally = study.subgroup_balance[value]
            worst = (
                moments.get(f"smd_{stage}_worst", balance.imbalance(moments, stage)).max(initial=0)
                for stage in balance.STAGES
            )
            sizes = balance.effective_sizes(tally)
            cells = [f"{size:,.0f}" for size in ([min(sizes)] if several else sizes)]
            cells += [Number.fixed(size, 3) for size in worst]
        rows.append(Row(marked(fit.data.name_of(value)), [f"{part.arrays.size:,}", *cells]))
    columns = list(map(Column, ["Rows", *names, "Worst\nbefore", "Worst\nafter"]))
    return Table(columns, rows, "Balance within subgroups", legend=legend)
