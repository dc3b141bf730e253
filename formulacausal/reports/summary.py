"""The summaries of studies, and the tables in them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..analysis.analysis import Analysis
from ..analysis.balance import IMBALANCE, STAGES, effective_sizes, imbalance
from ..errors import listing, sentences
from ..fitting.tally import Range
from ..inference.intervals import Estimate
from ..inference.parameters import Parameters
from ..inference.score_intervals import Asymmetric
from ..names import marked
from ..notes import SHOWN, unshown
from ..numerics import digits
from ..output.document import Content, Document, Heading, Number, Row, Table, Text
from . import facts, headings, table_notes
from .estimates import caveats, legend_of, value_of
from .frames import WORST_LEVEL, labelled, sides_of

Lines = Sequence[tuple[str, str]]  # each with its name, or none if it goes on from the last
TERMS = 10  # in the summary's balance table
TINY = 0.01  # a mean that needs more decimals than a ratio
_FROM_TARGET = (
    'Each group consists of its rows with an observed outcome. "From target" is the largest '
    "distance of any group from the whole target population."
)


def report(
    a: Analysis,
    level: float,
    *,
    models: Lines,
    checks: Lines = (),
    tables: Sequence[Table] = (),
    estimates: Table | None = None,
    filled_in: str = "",
) -> Document:
    """The summary of any design's estimates.

    A design gives its lines on the `models` and on its `checks`, and its further `tables`. The
    title, the sample, the standard errors, the subgroups and the notes are added here.
    """
    lines = [*models, *facts.sample(a, filled_in), *facts.standard_errors(a, level), *checks]
    groups = subgroup_tables(a, level) if a.subgroups.names else []
    first = estimates or estimates_table(a, a.own, level)
    return _document(a, facts.title(a), lines, [first, *groups, *tables])


def estimates_table(a: Analysis, found: Parameters, level: float, title: str = "") -> Table:
    """A row for each of some estimates, with its test and its interval."""
    contrast, rows = a.question.contrast, []
    for term, estimate in zip(found.terms, found.estimates, strict=True):
        heading = contrast.heading if term.name == contrast.term else headings.of_term(term)
        cells = estimate_cells(estimate, level, term.is_effect)
        rows.append(Row(heading, cells, (term.name,)))
    columns, legend = estimate_columns(found.estimates, level), legend_of(found)
    # A ratio has no units, so it does not take the many decimals of tiny means.
    is_by_row = contrast.is_ratio and any(0 < abs(own.value) < TINY for own in found.estimates)
    return Table(columns, rows, title, legend=legend, is_by_row=is_by_row)


def of_fit(a: Analysis, level: float) -> Document:
    """The summary of a weighting fit with an outcome."""
    found, title = a.own, ""
    if observed := a.further.get("observed mean"):
        terms, estimates = found.terms + observed().terms, found.estimates + observed().estimates
        found = Parameters.of(terms, estimates)
    if a.arms.are_several:
        test = facts.verdict(a.equal_means)
        title = f"{a.question.contrast.name.capitalize()}s; test of equal means: {test}"
    tables = [*balance_tables(a, TERMS), *_of_account(a), arms_table(a)]
    tables += [_attrition_table(a)] if a.arms.incomplete else []
    first = estimates_table(a, found, level, title)
    return report(
        a,
        level,
        models=_of_models(a),
        checks=facts.of_checks(a),
        tables=tables,
        estimates=first,
    )


def of_balance(a: Analysis) -> Document:
    """The summary of a weighting fit without an outcome."""
    tables = [*balance_tables(a, 3 * TERMS), *_of_account(a), arms_table(a)]
    tables += [_subgroup_balance(a, _reasons(a))] if a.subgroups.names else []
    lines = [*_of_models(a), *facts.sample(a), *facts.of_checks(a)]
    return _document(a, f"Balance for {facts.in_a_sentence(a)}", lines, tables)


def _of_models(a: Analysis) -> Lines:
    return a.account.lines(a) if a.account else facts.of_models(a)


def _of_account(a: Analysis) -> list[Table]:
    return a.account.tables(a) if a.account else []


def of_subgroups_alone(a: Analysis, level: float) -> Document:
    """The summary of the effects in the subgroups of by=."""
    text = Text(about=table_notes.of_one(a))
    title = f"Estimates by {headings.of_subdivision(a)}"
    return labelled(Document(title, subgroup_tables(a, level), text, facts.subject(a)), a)


def subgroup_tables(a: Analysis, level: float) -> list[Table]:
    effects, whose = a.subgroup_effects, "the others" if a.subgroups.failed else "they"
    title, found = "Subgroups", a.equal_subgroups
    if found.test.df:
        title += f"; test that {whose} are equal: {facts.verdict(found)}"
    rows = [
        Row(headings.in_subgroup(term), estimate_cells(estimate, level, term.is_effect))
        for term, estimate in zip(effects.terms, effects.estimates, strict=True)
    ]
    table = Table(
        estimate_columns(effects.estimates, level),
        rows,
        title,
        legend=[*_special(a), *_reasons(a)],
    )
    return [table, _subgroup_balance(a)] if a.balance else [table]


def _document(a: Analysis, title: str, lines: Lines, tables: Sequence[Table]) -> Document:
    """A summary's document, with the first few notes and the topics of the others."""
    notes = [note for note in a.notes if not facts.is_in_facts(note)]
    more = f"See .notes for {unshown(notes[SHOWN:])}." if notes[SHOWN:] else ""
    statistics = a.statistics(a).items() if a.statistics else ()
    about = [*table_notes.of_one(a), *(f"{name}: {value}." for name, value in statistics)]
    text = Text(lines, [note.text for note in notes[:SHOWN]], (), about, more)
    return labelled(Document(title, tables, text), a)


def _special(a: Analysis) -> list[str]:
    """Which subgroups have a special kind of interval, and which a doubtful standard error."""
    alike: dict[str, list[str]] = {}
    for value, own in a.subgroups.fitted.items():
        doubt = "The standard error may mislead, and so may the test that the effects are equal."
        for text in legend_of(own.effects) + [doubt] * bool(caveats(own)):
            alike.setdefault(text, []).append(marked(a.subgroups.names[value]))
    return [f"Where {listing(names)}: {text}" for text, names in alike.items()]


def _reasons(a: Analysis) -> list[str]:
    """Why some subgroups have a blank row, in the first sentence of each one's error."""
    alike: dict[str, list[str]] = {}
    for value, reason in a.subgroups.failed.items():
        alike.setdefault(sentences(reason)[0], []).append(a.subgroups.names[value])
    return [
        f"No estimate where {listing(map(marked, names))}. {reason}"
        for reason, names in alike.items()
    ]


def estimate_columns(estimates: Sequence[Estimate], level: float) -> list[Heading]:
    by_t = any(np.isfinite(each.df) and not isinstance(each, Asymmetric) for each in estimates)
    return [
        Heading("Estimate", ("estimate",), units="estimate"),
        Heading("Std. error", ("std_error",), units="estimate"),
        Heading("t" if by_t else "z", ("z",)),
        Heading("p", ("pvalue",)),
        Heading(f"{100 * level:g}% interval", ("interval", "lower", "upper"), units="estimate"),
    ]


def estimate_cells(estimate: Estimate, level: float, tested: bool) -> list[Content]:
    """An estimate, its standard error, its test and its interval. An arm's mean is not `tested`."""
    se = estimate.std_error
    test = [digits.fixed(estimate.statistic, 2), digits.pvalue(estimate.pvalue)]
    return [
        value_of(estimate, tested),
        Number.beside(se, se),
        *(test if tested else ["", ""]),
        "" if np.isnan(se) else Number.interval(*estimate.interval(level), se),
    ]


def balance_tables(a: Analysis, most: int) -> list[Table]:
    """The terms that are still unequal, then those that were most so. Variables before curves."""
    moments, terms = a.moments, a.models.covariates
    before, after = (imbalance(moments, stage) for stage in STAGES)
    left = np.where(after > IMBALANCE, after, 0)
    distinct = set(a.distinct_terms)
    order = [j for j in np.lexsort((-before.round(9), -left.round(9))) if j in distinct]
    chosen = [j for j in order if left[j] or not terms[j].of_curve] or order
    chosen = chosen[:most] if len(chosen) > most else sorted(chosen)
    others = sorted(distinct - set(chosen))
    title, abridged = f"Balance: mean differences divided by the {a.estimand.yardstick}", ""
    if others:
        abridged = f"; worst {len(chosen)} of {len(distinct):,} terms"
        abridged += f", the others at most {after[others].max():.3f}"
        abridged += f" after {a.adjustment}" if a.options.reweights else ""
    columns = [Heading(s.capitalize(), (f"smd_{s}",), "Std. difference") for s in STAGES]
    cells: list[list[Content]] = [
        [Number.fixed(moments[f"smd_{stage}"][j], 3) for stage in STAGES] for j in range(len(terms))
    ]
    for stage in STAGES if a.arms.incomplete else ():
        key = f"smd_target_{stage}"
        columns.append(Heading(f"From target\n{stage}", (key,)))
        for own, size in zip(cells, moments[key], strict=True):
            own.append(Number.fixed(size, 3))
    if over := a.balance and a.balance().over:
        columns.append(Heading("Worst\nafter", ("smd_after_worst",)))
        for own, size in zip(cells, moments["smd_after_worst"], strict=True):
            own.append(Number.fixed(size, 3))
    if a.arms.are_several:
        title = f"Balance: the worst pair's mean difference divided by the {a.estimand.yardstick}"
        columns.append(Heading("Worst pair after", ("pair",)))
        for own, pair, size in zip(cells, moments["pair"], after, strict=True):
            own.append(marked(pair) if size >= 0.0005 else "")
    else:
        for side, name in zip(("control", "treated"), sides_of(a)[::-1], strict=True):
            columns.insert(
                0, Heading(name.capitalize(), (f"mean_{side}_before",), "Mean before", units="mean")
            )
            for own, value in zip(cells, moments[f"mean_{side}_before"], strict=True):
                own.insert(0, Number.mean(value))
    rows = [
        Row(marked(terms[j].label), cells[j], spare=place >= len(chosen))
        for place, j in enumerate([*chosen, *others])
    ]
    rows += [
        Row(marked(term.label), cells[j], repeats=True)
        for j, term in enumerate(terms)
        if j not in distinct
    ]
    legend = [_FROM_TARGET] if a.arms.incomplete else []
    legend += [WORST_LEVEL] if any(term.levels for term in terms) else []
    if over:
        worst = '"worst after" is the largest difference in any of them'
        legend.append(f"Signed means over the {over}s; {worst}.")
    return [Table(columns, rows, title, legend=legend, abridged=abridged)] if rows else []


def arms_table(a: Analysis) -> Table:
    rows = []
    for group, own in zip(a.arms.groups, a.counts.groups.values(), strict=True):
        cells = [f"{own.rows - own.lacking:,}", "", "", score_range(own.scores)]
        if own.weights:
            largest = f"{own.weights.largest:.1%}" if own.weights.largest >= 0.0005 else "<0.1%"
            cells[1:3] = f"{own.weights.effective:,.0f}", largest
        rows.append(Row(headings.of_arm(a, group), cells))
    counted = "Observed" if a.arms.incomplete else "Rows"
    scores = "Scores for own group" if a.arms.are_several else "Propensity scores"
    return Table(list(map(Heading, (counted, "Effective size", "Largest weight", scores))), rows)


def _attrition_table(a: Analysis) -> Table:
    rows = []
    for arm, own in zip(a.arms, a.counts.groups.values(), strict=True):
        counts = (f"{count:,}" for count in (own.rows, own.rows - own.lacking, own.lacking))
        cells = [*counts, f"{own.lacking / own.rows:.1%}", score_range(own.chances)]
        rows.append(Row(headings.of_arm(a, arm), cells))
    names = "Rows", "Observed", "Missing", "Share missing", "Chance of an outcome"
    return Table(list(map(Heading, names)), rows, "Attrition")


def score_range(ends: Range) -> str:
    return " to ".join(map(digits.probability, ends or ()))


def _subgroup_balance(a: Analysis, legend: Sequence[str] = ()) -> Table:
    rows = []
    several = a.arms.are_several
    names = ["Least\neffective"] if several else [f"Effective\n{name}" for name in sides_of(a)]
    for value, count in a.subgroups.sizes.items():
        cells: list[Content] = [""] * (len(names) + 2)
        if own := a.subgroups.fitted.get(value):
            moments, tally = own.moments, own.counts
            worst = (
                moments.get(f"smd_{stage}_worst", imbalance(moments, stage)).max(initial=0)
                for stage in STAGES
            )
            sizes = effective_sizes(tally)
            cells = [f"{size:,.0f}" for size in ([min(sizes)] if several else sizes)]
            cells += [Number.fixed(size, 3) for size in worst]
        rows.append(Row(marked(a.subgroups.names[value]), [f"{count:,}", *cells]))
    columns = list(map(Heading, ["Rows", *names, "Worst\nbefore", "Worst\nafter"]))
    return Table(columns, rows, "Balance within subgroups", legend=legend)
