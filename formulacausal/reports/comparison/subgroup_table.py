"""The subgroups of several variables, one variable after another: their table and forest plot."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from ...analysis.analysis import Analysis
from ...inference.intervals import Estimate
from ...names import shown
from ...numerics import digits
from ...output import plots
from ...output.document import Content, Document, Heading, Row, Table, Text
from .. import captions, forests, headings, summary, table_notes
from ..estimates import legend_of
from . import doubts
from .compared import ComparedAnalysis, Entrant, with_labels

_LEGEND = "The p-value for interaction tests that the effect is the same in a variable's subgroups."
_OF_BLANK = "A subgroup with a blank row could not be estimated, and is in no test."


class Finding(NamedTuple):
    """One estimate in the table or the plot."""

    heading: str
    subgroup: str  # in full, as in "sex = f"; or none for a whole sample
    size: int
    estimate: Estimate


class Block(NamedTuple):
    """A variable's subgroups, or without a heading the whole sample."""

    heading: str
    name: str
    findings: list[Finding]
    interaction: float | None  # its p-value


def suits(entrants: Sequence[Entrant]) -> bool:
    """Whether some results answer one question, each in the subgroups of another variable."""
    each = [own.found.a for own in entrants if isinstance(own.found, ComparedAnalysis)]
    by = [tuple(a.subgroups.names.values()) for a in each if a.subgroups.names]
    return (
        len(each) == len(entrants)
        and len({(a.question.settings, *captions.parts(a.question, {})) for a in each}) == 1
        and len(set(by)) == len(by) > 1
    )


def document(entrants: Sequence[Entrant], level: float) -> Document:
    """A row for each subgroup, beneath its variable's row, which has the test of interaction."""
    blocks, rows = list(_blocks(entrants)), []
    is_effect = _analysis(entrants[0]).effects.terms[0].is_effect
    for block in blocks:
        test = "" if block.interaction is None else digits.pvalue(block.interaction)
        head = Row(block.heading, [*[""] * 4, test], (block.name,)) if block.heading else None
        for own in block.findings:
            value, error, _, _, interval = summary.estimate_cells(own.estimate, level, is_effect)
            cells: list[Content] = [value, error, interval]
            names = (own.subgroup,) if own.subgroup else ()
            rows.append(Row(own.heading, [f"{own.size:,}", *cells, ""], names, under=head))
    # A subgroup's own p-value invites a comparison that only the test of interaction can make.
    usual = summary.estimate_columns([], level)
    columns = [Heading("N", ("nobs",)), *usual[:2], usual[-1]]
    columns.append(Heading("p for\ninteraction", ("pvalue_interaction",)))
    topics = {_heading(own): table_notes.topics(_analysis(own)) for own in entrants}
    question = _analysis(entrants[0]).question
    subject = table_notes.estimand(question, outcome=True, method=False)
    text = partial(_text, entrants, table_notes.of_rows(topics))
    return with_labels(
        Document("Estimates by subgroup", [Table(columns, rows)], text, subject), entrants
    )


def plot(entrants: Sequence[Entrant], ax: Any, labels: Any) -> Any:
    """Draw the table as a forest plot, with each variable's p-value for interaction."""
    each = [captions.Plotted.of(_analysis(own)) for own in entrants]
    names = captions.merged_names(each, labels)
    rows: list[plots.ForestRow] = []
    for block in _blocks(entrants):
        if block.heading:
            test = digits.p_is(block.interaction) if block.interaction is not None else ""
            remark = f"Interaction {test}" if test.startswith("p") else ""
            rows.append((shown(block.heading, names), plots.Subheading(remark)))
        for own in block.findings:
            heading = names.get(own.subgroup) or shown(own.heading, names)
            rows.append((heading, forests.interval(own.estimate, each[0])))
    return forests.drawn(rows, each, ax, labels)


def _analysis(entrant: Entrant) -> Analysis:
    assert isinstance(entrant.found, ComparedAnalysis)
    return entrant.found.a


def _heading(entrant: Entrant) -> str:
    """The user's own, or else the name of its variable."""
    a = _analysis(entrant)
    is_unnamed = entrant.is_named_for_method and a.subgroups.names
    return headings.of_subdivision(a) if is_unnamed else entrant.in_full


def _blocks(entrants: Sequence[Entrant]) -> Iterator[Block]:
    """The whole sample comes once, unless the fits differ in it, as when they lack other rows."""
    each = list(map(_analysis, entrants))
    wholes = {tuple((e.value, e.std_error) for e in a.effects.estimates) for a in each}
    if is_shared := len(wholes) == 1:
        yield Block("", "", list(_of_whole(each[0], "All")), None)
    for entrant, a in zip(entrants, each, strict=True):
        heading = _heading(entrant)
        if not a.subgroups.names:
            yield Block("", "", [] if is_shared else list(_of_whole(a, heading)), None)
            continue
        findings = [*([] if is_shared else _of_whole(a, "All")), *_of_subgroups(a)]
        yield Block(heading, entrant.name, findings, a.equal_subgroups.test.pvalue)


def _of_whole(a: Analysis, heading: str) -> Iterator[Finding]:
    for term, estimate in zip(a.effects.terms, a.effects.estimates, strict=True):
        pair = f": {headings.of_term(term)}" * term.has_levels
        yield Finding(heading + pair, "", a.sample.size, estimate)


def _of_subgroups(a: Analysis) -> Iterator[Finding]:
    values, found = {name: value for value, name in a.subgroups.names.items()}, a.subgroup_effects
    for term, estimate in zip(found.terms, found.estimates, strict=True):
        name, pair = str(term.subgroup), headings.of_term(term._replace(subgroup=None))
        heading = headings.of_level(a, values[name]) + f": {pair}" * term.has_levels
        yield Finding(heading, name, a.subgroups.sizes[values[name]], estimate)


def _text(entrants: Sequence[Entrant], about: list[str], table: Table) -> Text:
    special = (text for own in entrants for text in legend_of(_analysis(own).subgroup_effects))
    is_tested = any("pvalue_interaction" in column.names for column in table.columns)
    notes, more = doubts.of_entrants(entrants, table.rows)
    blank = _OF_BLANK * any(_analysis(own).subgroups.failed for own in entrants)
    return Text((), notes, [_LEGEND * is_tested, blank, *special], about, more)
