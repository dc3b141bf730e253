"""The summary of a difference in differences."""

from __future__ import annotations

from ...diagnostics.balance import STAGES, imbalance
from ...errors import counted, listing
from ...formulas.periods import in_words
from ...names import marked
from ...output.document import Cell, Column, Document, Number, Row, Table
from ...studies.panel import PanelStudy
from .. import facts, summary
from . import did_tables, words

Lines = list[tuple[str, str]]


def report(study: PanelStudy, level: float) -> Document:
    fit, effect, unit = study.fit, study.parameters.estimates[0], study.panel.ids.name
    row = Row("Effect", summary.estimate_cells(effect, level, True), ("effect",))
    tables = [Table(summary.estimate_columns([effect], level), [row])]
    if len(study.cells) > 1:
        tables.append(_by_event(study, level))
    if len(study.cohorts) > 1:
        tables += [_by_cohort(study, level), _of_balance(study)]
    else:
        only = next(iter(study.cohorts.values())).first
        tables += [*summary.balance_tables(only, summary.TERMS), summary.arms_table(only)]
    lines = [
        *_of_models(study),
        *_of_panel(study),
        *facts.sample(fit, study.nobs, study.labels, study.sampling, " in the cell with most"),
        *words.errors(study, "every fitted model and the cohorts' shares", f", by {marked(unit)}"),
        ("Pre-trends", _pretest(study)),
    ]
    return summary.document(fit, words.title(study), lines, tables, study.notes)


def _of_models(study: PanelStudy) -> Lines:
    fit, labels = study.fit, study.fit.data.labels
    score = f"propensity score: {facts.score_name(study.options.ps)}, in each cell"
    method = facts.method(fit)
    swapped = [in_words(study.panel.label_of(g)) for g, c in study.cohorts.items() if c.is_swapped]
    if len(swapped) == len(study.cohorts):
        method += f", since {study.options.method} has no solution"
    elif swapped:
        method = f"{study.method} ({listing(swapped)}). For the others, {method}"
    if not words.has_covariates(study):
        method = "the difference in mean changes, as any method gives without covariates"
    return [
        ("Method", method),
        ("Cohort", facts.shortened(labels.score_formula)),
        ("", score + ("" if study.options.uses_score else ", for the diagnostics only")),
        ("Outcome", facts.shortened(str(labels.outcome_formula))),
        ("", f"its change from the base period; {facts.reading(fit)}"),
    ]


def _of_panel(study: PanelStudy) -> Lines:
    panel = study.panel
    calendar, counts, rule = panel.calendar, panel.counts, panel.comparisons
    span = " to ".join(in_words(calendar.periods[j]) for j in (0, -1))
    others = f"{counts.never:,} never seen treated"
    others += ", and those not yet treated" if rule.controls == "not yet" else ""
    base = "the last period before treatment"
    if rule.anticipation:
        base += f" and {counted(rule.anticipation, 'period')} of anticipation"
    if rule.base == "varying" and len(study.treated) < len(study.cells):
        base += "; for an earlier cell, the period before it"
    lines = [
        (
            "Panel",
            f"{counted(len(panel.ids), 'unit')} of {marked(panel.ids.name)}, "
            f"{len(calendar.periods):,} periods of {marked(calendar.name)} from {span}",
        ),
        ("Compared", f"{counted(len(study.cohorts), 'cohort')} with {others}"),
        ("Base", f"{base}. Covariates are those of the base"),
    ]
    reasons = {
        "always treated" + (", or expecting to be" if rule.anticipation else ""): counts.always,
        "whose first treated period is not seen": counts.unseen,
        "from the cells for which a period or its values are lacking": counts.lacking,
        "for which there is no cell": counts.idle,
    }
    left_out = [f"{counted(count, 'unit')} {why}" for why, count in reasons.items() if count]
    return lines + [("" if j else "Left out", line) for j, line in enumerate(left_out)]


def _pretest(study: PanelStudy) -> str:
    small = listing(in_words(study.panel.label_of(cohort)) for cohort in study.untested)
    if not study.pretest.test.df:
        return f"no test, as {'the cohorts are too small' if small else 'no cell is early enough'}"
    line = facts.verdict(study.pretest)
    return f"{line}; without the cohorts too small for it: {small}" if small else line


def _by_event(study: PanelStudy, level: float) -> Table:
    found = study.parameters.among(study.parameters.terms[1:])
    points = did_tables.banded(found, did_tables.groups_of(study, "event"), level)
    rows = []
    for time, (own, band, cells) in points.items():
        value, error, _, _, interval = summary.estimate_cells(own, level, True)
        units = f"{sum(study.panel.cells[cell].treated.sum() for cell in cells):,}"
        entries = [units, value, error, interval, Number.interval(*band, own.std_error)]
        rows.append(Row(f"{time:g}", entries, (f"event time {time}",)))
    usual = summary.estimate_columns([], level)
    columns = [Column("Units"), *usual[:2], usual[-1], Column("Simultaneous band", ("band",))]
    step = study.panel.calendar.step
    return Table(columns, rows, f"By {step or 'time'} since treatment")


def _by_cohort(study: PanelStudy, level: float) -> Table:
    points = did_tables.path(study, did_tables.groups_of(study, "cohort"), level)
    rows = [
        Row(marked(in_words(label)), summary.estimate_cells(point.estimate, level, True))
        for label, point in points.items()
    ]
    columns = summary.estimate_columns([point.estimate for point in points.values()], level)
    return Table(columns, rows, "By cohort, over its treated periods")


def _of_balance(study: PanelStudy) -> Table:
    rows, has_terms = [], bool(study.fit.data.covariates)
    for cohort, own in study.cohorts.items():
        treated, control = own.first.tally.groups.values()
        assert control.weights
        cells: list[Cell] = [f"{n:,.0f}" for n in (treated.rows, control.rows)]
        if has_terms:
            worst = (imbalance(own.first.moments, stage).max(initial=0) for stage in STAGES)
            before, after = (Number.fixed(size, 3) for size in worst)
            effective = f"{control.weights.effective:,.0f}"
            cells += [effective, before, after] if own.first.fit.is_reweighted else ["", before, ""]
            cells += [summary.score_range(treated.scores)]
        rows.append(Row(marked(in_words(study.panel.label_of(cohort))), cells))
    names = ["Units", "Compared\nwith"]
    if not has_terms:
        return Table(list(map(Column, names)), rows, "The cohorts, in their first treated period")
    names += ["Effective\nsize", "Worst\nbefore", "Worst\nafter", "Its propensity\nscores"]
    legend = ["Worst is the largest mean difference over the SD of the cohort."]
    if not all(own.first.fit.is_reweighted for own in study.cohorts.values()):
        legend[0] += " A cohort with blanks is not reweighted."
    title = "Balance and overlap, in each cohort's first treated period"
    return Table(list(map(Column, names)), rows, title, legend=legend)
