"""The summary of a difference in differences."""

from __future__ import annotations

from ...analysis.analysis import Analysis
from ...analysis.balance import STAGES, imbalance
from ...errors import counted, listing
from ...names import marked
from ...output.document import Content, Document, Heading, Number, Row, Table
from ...reading.periods import in_words
from ...reports import facts, summary
from ...reports.estimates import between_title, subgroup_pairs
from .outline import equal_cohorts, pretest
from .sections import words
from .tables import banded

Lines = list[tuple[str, str]]
FEW_SUBGROUPS = 3  # whose differences the summary lists


def did_summary(a: Analysis, level: float) -> Document:
    """The summary of a difference in differences."""
    tables = [_by_event(a, level)] if len(a.details.cells) > 1 else []
    if len(a.details.cohorts) > 1:
        tables += [_by_cohort(a, level), _of_balance(a)]
    elif not a.details.unit:
        tables += words.four_groups(a)
    else:
        (only,) = a.components.values()
        tables += [*summary.balance_tables(only, summary.TERMS), summary.arms_table(only)]
    return summary.report(
        a,
        level,
        models=[*_of_models(a), *_of_panel(a)],
        checks=[("Pre-trends", _pretest(a))],
        tables=[*_triple(a, level), *tables],
        estimates=summary.estimates_table(a, a.effects, level),
        filled_in=" in the cell with the most",
    )


def _of_models(a: Analysis) -> Lines:
    labels = a.labels
    score = f"propensity score: {facts.score_name(a.details.options.ps)}, in each cell"
    method = facts.method(a)
    swapped = a.details.swapped
    if len(swapped) == len(a.details.cohorts):
        method += f", since {a.details.options.method} has no solution"
    elif swapped:
        method = f"{a.question.method} ({listing(swapped)}). For the others, {method}"
    if not a.question.uses_method:
        method = "the difference in mean changes, as any method gives without covariates"
    outcome = f"the change from the base period; {facts.reading(a)}"
    if not a.details.unit:
        outcome = facts.reading(a) + ", in each period" * a.options.uses_outcome
    return [
        ("Method", method),
        ("Cohort", facts.shortened(labels.score_formula)),
        ("", score + ("" if a.details.options.uses_score else ", for the diagnostics only")),
        ("Outcome", facts.shortened(str(labels.outcome_formula))),
        ("", outcome),
    ]


def _of_panel(a: Analysis) -> Lines:
    panel = a.details
    calendar, counts, rule = panel.calendar, panel.counts, panel.comparisons
    span = " to ".join(in_words(calendar.periods[j]) for j in (0, -1))
    others = f"{counts.never:,} rows of groups that are never treated"
    if panel.unit:
        others = f"{counted(counts.never, 'unit')} never seen treated"
    others += ", and those not yet treated" if rule.controls == "not yet" else ""
    base = "the last period before treatment"
    if rule.anticipation:
        base += f" and {counted(rule.anticipation, 'period')} of anticipation"
    if rule.base == "varying" and len(a.details.treated) < len(a.details.cells):
        base += "; for a cell before treatment, the previous period"
    base += ". Covariates come from the base period" if panel.unit else ""
    base += ", and so do the weights, which change over time" * panel.has_moving_weights
    periods = f"{len(calendar.periods):,} periods of {marked(calendar.name)} from {span}"
    member = "unit" if panel.unit else "row"
    lines = [
        ("Panel", f"{counted(panel.units, 'unit')} of {marked(panel.unit)}, {periods}")
        if panel.unit
        else ("Samples", f"repeated cross-sections in {periods}"),
        ("Compared", f"{counted(len(a.details.cohorts), 'cohort')} with {others}"),
        ("Base", base),
    ]
    reasons = {
        "always treated" + (", or expecting to be" if rule.anticipation else ""): counts.always,
        "whose first treated period is not seen": counts.unseen,
        "from the cells in which they lack a period or a value": counts.lacking,
        "for which there is no cell": counts.idle,
    }
    left_out = [f"{counted(count, member)} {why}" for why, count in reasons.items() if count]
    return lines + [("" if j else "Left out", line) for j, line in enumerate(left_out)]


def _pretest(a: Analysis) -> str:
    small = listing(a.details.name_of(cohort) for cohort in a.details.untested)
    if not pretest(a).test.df:
        return f"no test, as {'the cohorts are too small' if small else 'no cell is early enough'}"
    line = facts.verdict(pretest(a))
    return f"{line}; without the cohorts that are too small to test: {small}" if small else line


def _by_event(a: Analysis, level: float) -> Table:
    found = a.own.among(a.own.terms[1:])
    points = banded(found, a.details.groups("event"), level)
    rows = []
    for time, (own, band, cells) in points.items():
        value, error, _, _, interval = summary.estimate_cells(own, level, True)
        units = f"{sum(a.details.cells[cell] for cell in cells):,}"
        entries = [units, value, error, interval, Number.interval(*band, own.std_error)]
        rows.append(Row(f"{time:g}", entries, (f"event time {time}",)))
    usual = summary.estimate_columns([], level)
    columns = [
        Heading("Units" if a.details.unit else "Rows"),
        *usual[:2],
        usual[-1],
        Heading("Simultaneous band", ("band",), units="estimate"),
    ]
    step = a.details.calendar.step
    return Table(columns, rows, f"By {step or 'time'} since treatment")


def _by_cohort(a: Analysis, level: float) -> Table:
    found = a.further["cohorts"]().estimates
    rows = [
        Row(marked(in_words(label)), summary.estimate_cells(own, level, True))
        for label, own in zip(a.details.groups("cohort"), found, strict=True)
    ]
    columns = summary.estimate_columns(found, level)
    test = facts.verdict(equal_cohorts(a))
    return Table(
        columns, rows, f"By cohort, over its treated periods; test that they are equal: {test}"
    )


def _triple(a: Analysis, level: float) -> list[Table]:
    """The differences between a few subgroups."""
    if not 1 < len(a.subgroups.names) <= FEW_SUBGROUPS:
        return []
    pairs, headings = subgroup_pairs(a)
    rows = [
        Row(headings[label], summary.estimate_cells(own, level, True))
        for label, own in zip(pairs.labels, pairs.estimates, strict=True)
    ]
    title = f"{between_title(a)} (triple differences)"
    return [Table(summary.estimate_columns(pairs.estimates, level), rows, title)]


def _of_balance(a: Analysis) -> Table:
    rows, has_terms = [], bool(a.models.covariates)
    for cell, own in a.components.items():
        treated, control = own.counts.groups.values()
        assert control.weights
        cells: list[Content] = [
            f"{n:,.0f}" for n in (each.rows - each.lacking for each in (treated, control))
        ]
        if has_terms:
            worst = (imbalance(own.moments, stage).max(initial=0) for stage in STAGES)
            before, after = (Number.fixed(size, 3) for size in worst)
            effective = f"{control.weights.effective:,.0f}"
            cells += [effective, before, after] if own.options.reweights else ["", before, ""]
            cells += [summary.score_range(treated.scores)]
        rows.append(Row(marked(a.details.part_name(cell)), cells))
    names = ["Units" if a.details.unit else "Rows", "Compared\nwith"]
    when = "first treated period" if a.details.unit else "base and first treated period"
    if not has_terms:
        return Table(list(map(Heading, names)), rows, f"The cohorts, in their {when}")
    names += ["Effective\nsize", "Worst\nbefore", "Worst\nafter", "Its propensity\nscores"]
    legend = [
        '"Worst" is the largest difference in a covariate\'s mean, divided by its SD in the cohort.'
    ]
    if not all(own.options.reweights for own in a.components.values()):
        legend[0] += " A cohort with blanks is not reweighted."
    title = f"Balance and overlap, in each cohort's {when}"
    return Table(list(map(Heading, names)), rows, title, legend=legend)
