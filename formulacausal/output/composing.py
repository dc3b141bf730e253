"""From a document and a user's choices to a page: labels, decimals, stars and the note."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..names import Names, marks, read_labels, shown
from .choices import Choices, selected
from .document import Content, Document, Heading, Number, Precision, Prose, Row, Table, Text
from .page import Entry, Grid, Head, Line, Page, joined_facts

PADDING = 3  # the most decimals that a number gets for the sake of its column


def page_of(document: Document, choices: Choices, on_paper: bool = False) -> Page:
    """A document as it is shown to the analyst, or `on_paper` to the reader of an article."""
    choices.check()
    labels = {**document.labels, **read_labels(choices.labels)}
    ours = {name: text for name, text in labels.items() if name not in document.variables}
    tables = selected(document.tables, choices, labels, on_paper)
    if on_paper:  # a variable that is its own label turns C(region)[east] into "region: east"
        labels = {name: name for name in document.variables} | labels
    style = _Style(labels, ours, choices, on_paper)
    text = document.text if isinstance(document.text, Text) else document.text(tables[0])
    legend = [text.aside * (not on_paper), *text.legend, *style.legend(tables)]
    if on_paper:
        facts = (f"{name}: {value}." for name, value in joined_facts(text.facts))
        about = text.about or [f"{document.title}.", document.subject, *facts]
        text, legend = Text(), [*about, *(line for t in tables for line in t.legend), *legend]
    caption, short_caption = choices.captions
    return Page(
        caption,
        style.words(document.title),
        "" if on_paper else style.words(document.subject),
        [(name, style.words(value)) for name, value in text.facts],
        list(map(style.grid, tables)),
        list(map(style.words, text.notes)),
        list(map(style.words, filter(None, dict.fromkeys([*legend, *choices.own_notes])))),
        short_caption,
    )


def shared_places(wanted: Sequence[int]) -> int:
    """The decimals of a column, at which each of its numbers lacks one of its own at most."""
    fewest = min(wanted, default=0)
    return min(max(fewest, max(wanted, default=0) - 1), fewest + PADDING)


class _Style(NamedTuple):
    labels: Names
    ours: Names  # those that name no variable, and so may name a heading
    choices: Choices
    on_paper: bool

    def words(self, text: str) -> str:
        """A text with its labels, on one line, and without characters that no format can hold."""
        return re.sub(
            r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", shown(text, self.labels)
        )

    def grid(self, table: Table) -> Grid:
        places, lines, last = self.places(table), [], None
        for row in table.rows:
            has_rule = last is not None and row.is_statistic != last.is_statistic
            if row.under and not (last and last.under and _is_same(last.under, row.under)):
                lines.append(self.line(row.under, places, has_rule))
                has_rule = False
            lines.append(self.line(row, places, has_rule))
            last = row
        numbers = (f"({j})" * table.is_numbered for j in range(1, len(table.columns) + 1))
        columns = list(map(self.column, table.columns, numbers))
        legend = [] if self.on_paper else list(map(self.words, table.legend))
        return Grid(self.words(table.corner), columns, lines, self.words(table.title), legend)

    def places(self, table: Table) -> Sequence[int | None]:
        """The decimals of each column, if its numbers share them."""
        if table.is_by_row:
            return [None] * len(table.columns)
        keys = [column.units or j for j, column in enumerate(table.columns)]
        wanted: dict[object, list[int]] = {key: [] for key in keys}
        for row in table.rows:
            for key, cell in zip(keys, row.cells, strict=True):
                if isinstance(cell, Number) and not cell.is_blank and any(cell.values):
                    wanted[key] += [] if row.is_statistic else [cell.places]
        return [shared_places(wanted[key] or [PADDING]) for key in keys]

    def line(self, row: Row, places: Sequence[int | None], has_rule: bool) -> Line:
        own = (self.labels[name] for name in row.names if self.labels.get(name, name) != name)
        usual = (self.on_paper and row.on_paper) or row.heading
        heading = self.words(next(own, self.ours.get(row.heading, usual)))
        shared = [None] * len(places) if row.is_statistic else places
        entries, beneath = (
            list(map(self.entry, each, shared)) for each in (row.cells, row.beneath)
        )
        return Line(heading, entries, beneath, bool(row.under), has_rule)

    def column(self, column: Heading, number: str) -> Head:
        """A label for its name is the whole heading; one for its heading or group, that part."""
        if column.names and column.names[0] in self.ours:
            return Head(self.words(self.ours[column.names[0]]), (), number)
        usual = (self.on_paper and column.on_paper) or column.heading
        heading = self.ours.get(column.heading.replace("\n", " "), usual)
        if marks(column.heading) and (own := marks(column.heading)[0]) in self.ours:
            heading = self.ours[own]
        lines = [heading] if marks(heading) else heading.split("\n")
        spans = (self.ours.get(name, name) for name in (*column.above, column.group) if name)
        text, is_users = "\n".join(map(self.words, lines)), bool(marks(column.heading))
        return Head(text, tuple(map(self.words, spans)), number, is_users)

    def entry(self, cell: Content, places: int | None) -> Entry:
        if isinstance(cell, str):
            return Entry(self.words(cell))
        if isinstance(cell, Prose):
            return self.entry(cell.on_paper if self.on_paper else cell.text, places)
        if isinstance(cell, Precision):
            return self.entry(cell.interval if self.choices.ci else cell.std_error, places)
        if self.choices.digits is not None:
            places = self.choices.digits
        elif places is None:
            places = cell.places
        elif any(cell.values):  # a number that is tiny beside the rest must not print as zero
            places = max(places, cell.places - 1)
        stars = sum(cell.pvalue < level for level in self.choices.thresholds)
        return Entry(cell.text(places), "*" * stars)

    def legend(self, tables: Iterable[Table]) -> Iterator[str]:
        """What the parentheses, brackets and stars mean, if there are any."""
        cells = [cell for t in tables for row in t.rows for cell in (*row.cells, *row.beneath)]
        if precision := next((cell for cell in cells if isinstance(cell, Precision)), None):
            interval = f"{100 * precision.level:g}% confidence intervals are in brackets."
            yield interval if self.choices.ci else "Standard errors are in parentheses."
        tested = any(isinstance(cell, Number) and not math.isnan(cell.pvalue) for cell in cells)
        if (thresholds := self.choices.thresholds) and tested:
            levels = (f"{'*' * j} p < {level:g}" for j, level in enumerate(thresholds, 1))
            yield f"Significance: {', '.join(levels)}."


def _is_same(first: Row, second: Row) -> bool:
    return (first.heading, first.names) == (second.heading, second.names)
