"""The table of several outcomes: a row for each, with its adjusted p-value."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import sentences
from ...inference.intervals import Estimate, critical_value
from ...inference.parameters import Quantity
from ...names import marked
from ...numerics import digits
from ...output.document import Content, Document, Heading, Number, Prose, Row, Table, Text
from ...reports import headings, table_notes
from ...reports.comparison import doubts
from ...reports.comparison.compared import Compared, Entrant, fitted, with_labels
from ...reports.description.references import ROMANO
from ...reports.estimates import legend_of, precision_of, value_of

_COLUMNS = [
    Heading("Control\nmean", ("control_mean",), units="outcome"),
    Heading("Effect", ("estimate",), units="outcome"),
    Heading("Unadjusted", ("pvalue",), "p-value"),
    Heading("Romano-Wolf", ("pvalue_adjusted",), "p-value"),
    Heading("N", ("nobs",)),
]


class Test(NamedTuple):
    """One effect on one outcome. An outcome without an estimate has one that is blank."""

    entrant: Entrant
    term: Quantity
    estimate: Estimate
    adjusted: float


def legend(tests: Sequence[Test]) -> str:
    """What the adjusted p-values are. Each method's effects are a family of their own."""
    first = tests[0].entrant.path[1:]
    count = sum(own.entrant.path[1:] == first and not np.isnan(own.adjusted) for own in tests)
    whose = "each method's" if first else f"the {count:,} effects" if count > 1 else "the effects"
    return (
        f"The adjusted p-values come from the stepdown method of {ROMANO}, and control the chance "
        f"of any false rejection among {whose}{' effects' * bool(first)}. Any stars refer to the "
        "adjusted p-values."
    )


def document(tests: Sequence[Test], level: float) -> Document:
    """Several methods stand one after another, each under its name."""
    critical_value(level)
    entrants = list({own.entrant.key: own.entrant for own in tests}.values())
    methods = list(dict.fromkeys(own.path[1:] for own in entrants))
    rows = [
        _row(own, level) for method in methods for own in tests if own.entrant.path[1:] == method
    ]
    columns = list(_COLUMNS)
    if each := fitted(entrants):
        columns[1] = columns[1]._replace(heading=each[0].question.contrast.heading)
        if each[0].question.contrast.is_ratio:
            columns[1] = columns[1]._replace(units="")
    topics = {
        e.in_full: e.found.topics(False, not e.path[1:])
        for e in entrants
        if not isinstance(e.found, str)
    }
    subject = next((own.estimand for own in topics.values()), "")
    special = [text for own in each for text in legend_of(own.effects)]
    text = Text((), (), [legend(tests), *special], table_notes.of_rows(topics))
    table = Table(columns, rows, corner="Outcome")
    whole = Document(
        "Effects on several outcomes", [table], partial(_text, entrants, text), subject
    )
    return with_labels(whole, entrants)


def _row(test: Test, level: float) -> Row:
    entrant, term, effect, adjusted = test
    outcome, *method = entrant.parts
    head = (
        Row(marked(method[0]), [""] * len(_COLUMNS), on_paper=entrant.on_paper) if method else None
    )
    if isinstance(found := entrant.found, str):
        failed = Prose(f"Failed: {sentences(found)[0]}", "Failed")
        return Row(marked(outcome), ["", failed, "", "", ""], under=head)
    is_alike = not found.question.contrast.is_ratio  # the effect has the mean's units
    cells: list[Content] = [
        Number.beside(_control_mean(found, term), effect.std_error if is_alike else np.nan),
        value_of(effect, is_tested=False)._replace(pvalue=adjusted),
        digits.pvalue(effect.pvalue),
        digits.pvalue(adjusted),
        f"{found.size:,}",
    ]
    heading = marked(outcome) + f": {headings.of_term(term)}" * term.has_levels
    return Row(heading, cells, beneath=["", precision_of(effect, level), "", "", ""], under=head)


def _control_mean(found: Compared, effect: Quantity) -> float:
    pairs = zip(found.parameters.terms, found.parameters.estimates, strict=True)
    return next(estimate.value for term, estimate in pairs if term.arms == effect.arms[1:])


def _text(entrants: Sequence[Entrant], text: Text, table: Table) -> Text:
    notes, more = doubts.of_entrants(entrants, table.rows)
    has_mean = any("control_mean" in column.names for column in table.columns)
    of_mean = "The control mean is the estimated mean without treatment, in the same population."
    return text._replace(notes=notes, aside=more, legend=[of_mean * has_mean, *text.legend])
