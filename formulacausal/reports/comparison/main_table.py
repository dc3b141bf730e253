"""The main table of a paper: numbered columns of estimates, with standard errors beneath."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ...errors import sentences
from ...inference.intervals import Estimate, critical_value
from ...inference.parameters import Quantity
from ...names import marked
from ...output.document import Content, Document, Heading, Prose, Row, Table, Text
from .. import table_notes
from ..estimates import legend_of, precision_of, value_of
from ..headings import of_term
from . import doubts
from .compared import BALANCE, SIZE, Compared, Entrant, fitted, with_labels
from .settings import GOES_UNSAID, ON_PAPER, WHAT_WAS_ESTIMATED

T = TypeVar("T")
_OF_BALANCE = "Worst balance is the largest standardised difference after adjustment."


def document(entrants: Sequence[Entrant], level: float) -> Document:
    """Settings that all the columns share stand above the table, and the others in it."""
    critical_value(level)
    shared, differing = _settings(entrants)
    rows = [*_estimates(entrants, level), *differing, *_statistics(entrants)]
    table = Table([_heading(own, j) for j, own in enumerate(entrants, 1)], rows, is_numbered=True)
    text = partial(_text, entrants, shared)
    return with_labels(Document("Comparison of estimates", [table], text), entrants)


def _heading(entrant: Entrant, number: int) -> Heading:
    *above, group, own = ["", *map(marked, entrant.path)]
    names = entrant.name, entrant.path[-1], f"({number})"
    return Heading(own, names, group, above=tuple(above[1:]), on_paper=entrant.on_paper)


def _estimates(entrants: Sequence[Entrant], level: float) -> list[Row]:
    """Each column's effects. Its other estimates are spare, unless every column has them."""
    each = fitted(entrants)
    effects = {term.label: term for own in each for term in own.effects.terms}
    terms = effects | {term.label: term for own in each for term in own.parameters.terms}
    rows = []
    for label, term in (terms or {"effect": Quantity("effect")}).items():
        found = [_estimate(own.found, label) for own in entrants]
        cells: list[Content] = [value_of(own, term.is_effect) for own in found]
        beneath = [precision_of(own, level) for own in found]
        is_usual = label in effects or all(label in own.parameters.labels for own in each)
        rows.append(Row(of_term(term), cells, (label,), beneath, spare=not is_usual))
    pairs = zip(rows[0].cells, (own.found for own in entrants), strict=True)
    first = [_failed(own) if isinstance(own, str) else cell for cell, own in pairs]
    return [rows[0]._replace(cells=first), *rows[1:]]


def _estimate(own: Compared | str, label: str) -> Estimate:
    if isinstance(own, str) or label not in own.parameters.labels:
        return Estimate(np.nan, np.nan)
    return own.parameters.estimates[own.parameters.labels.index(label)]


def _failed(reason: str) -> Prose:
    return Prose(f"Failed: {sentences(reason)[0]}", "Failed")


def _across(
    entrants: Sequence[Entrant], find: Callable[[Compared], Mapping[str, T]]
) -> dict[str, list[T | str]]:
    """For each name that `find` gives for some column, its cell in every column."""
    each = [{} if isinstance(own.found, str) else find(own.found) for own in entrants]
    names: list[str] = []
    for order in map(list, each):
        for j, name in enumerate(order):  # a new one stands before the next that is known
            following = (names.index(later) for later in order[j:] if later in names)
            if name not in names:
                names.insert(next(following, len(names)), name)
    return {name: [own.get(name, "") for own in each] for name in names}


def _settings(entrants: Sequence[Entrant]) -> tuple[list[tuple[str, str]], list[Row]]:
    shared, rows = [], []
    for name, cells in _across(entrants, lambda own: own.settings).items():
        values = {cell.text if isinstance(cell, Prose) else cell for cell in cells} - {""}
        is_in_headings = name == "Method" and all(own.names_method for own in entrants)
        if is_in_headings or (len(values) <= 1 and values <= set(GOES_UNSAID)):
            continue
        if len(values) == 1 and sum(map(bool, cells)) == len(fitted(entrants)):
            shared.append((name, values.pop()))
            continue
        kind: dict[str, Any] = {"essential": name in WHAT_WAS_ESTIMATED, "is_statistic": True}
        rows.append(Row(name, cells, in_note=name not in ON_PAPER or len(values) == 1, **kind))
    return shared, rows


def _statistics(entrants: Sequence[Entrant]) -> Iterator[Row]:
    sizes = ["" if isinstance(own.found, str) else f"{own.found.size:,}" for own in entrants]
    yield Row("N", sizes, is_statistic=True)
    head = Row(SIZE, [""] * len(entrants), is_statistic=True)
    for arm, cells in _across(entrants, lambda own: own.effective_sizes).items():
        texts = [size if isinstance(size, str) else f"{size:,.0f}" for size in cells]
        yield Row(arm, texts, under=head, is_statistic=True)
    for name, figures in _across(entrants, lambda own: own.statistics).items():
        yield Row(name, figures, is_statistic=True)


def _text(entrants: Sequence[Entrant], shared: list[tuple[str, str]], table: Table) -> Text:
    """The words around the rows and columns that are on show."""
    by_name = {own.name: own for own in entrants}
    shown = [by_name[column.names[0]] for column in table.columns]
    rows = {row.under.heading if row.under else row.heading for row in table.rows}
    topics, special = {}, {}
    for j, own in enumerate(shown, 1):
        if not isinstance(own.found, str):
            has_method = "Method" in rows or own.names_method
            topics[f"({j})"] = own.found.topics("Outcome" not in rows, not has_method)
            special[f"({j})"] = [" ".join(legend_of(own.found.effects))]
    legend = [*table_notes.of_columns(special), *[_OF_BALANCE] * (BALANCE in rows)]
    notes, more = doubts.of_entrants(shown, table.rows)
    return Text(shared, notes, legend, table_notes.of_columns(topics), more)
