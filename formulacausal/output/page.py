"""A report as it will be shown: the chosen rows and columns, as plain text under their labels."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..checks import is_number, is_whole, require
from ..errors import FormulaCausalError, listing, suggestion
from ..names import Names, marks, names_in, read_labels, shown, with_labels
from ..numerics.digits import fixed
from .document import Content, Document, Foot, Heading, Number, Prose, Row, Table

STARS = (0.1, 0.05, 0.01)

Item = TypeVar("Item", Row, Heading)


class Choices(NamedTuple):
    """The arguments that every export takes."""

    caption: Any = None
    digits: int | None = None
    stars: Any = False
    labels: Any = None
    rows: Any = None
    columns: Any = None


class Entry(NamedTuple):
    text: str
    stars: str = ""

    @property
    def whole(self) -> str:
        return self.text + self.stars


class Line(NamedTuple):
    heading: str
    entries: Sequence[Entry]


@dataclass(frozen=True)
class Grid:
    corner: str
    columns: Sequence[Heading]
    lines: Sequence[Line]
    title: str = ""
    legend: Sequence[str] = ()

    @property
    def groups(self) -> list[tuple[str, int]]:
        """Each shared heading with the number of its columns; none if there are none."""
        runs = [(name, len(list(run))) for name, run in groupby(c.group for c in self.columns)]
        return runs if any(name for name, _ in runs) else []

    @property
    def headings(self) -> list[str]:
        """The columns' headings in one row, in which each names its group."""
        return [
            f"{c.group}, {c.heading.lower() if c.heading.istitle() else c.heading}"
            if c.group
            else c.heading
            for c in self.columns
        ]

    def part(self, start: int, stop: int) -> Grid:
        lines = [Line(line.heading, line.entries[start:stop]) for line in self.lines]
        return Grid(self.corner, self.columns[start:stop], lines)


@dataclass(frozen=True)
class Page:
    caption: str
    title: str
    subject: str
    facts: Sequence[tuple[str, str]]
    grids: Sequence[Grid]
    notes: Sequence[str]
    legend: Sequence[str]
    short_caption: str = ""  # for a list of tables

    @property
    def joined_facts(self) -> list[tuple[str, str]]:
        """The facts above the tables, with each continuation joined to the fact before it."""
        facts: list[tuple[str, str]] = []
        for name, value in self.facts:
            facts.append((name, value) if name else (facts[-1][0], f"{facts.pop()[1]}; {value}"))
        return facts


def page_of(document: Document, choices: Choices, on_paper: bool = False) -> Page:
    (caption, short_caption), digits = _captions(choices.caption), choices.digits
    require(
        digits is None or is_whole(digits, 0, 8),
        f"digits= takes a number of decimal places, from 0 to 8; got {digits!r}.",
    )
    labels = {**document.labels, **read_labels(choices.labels)}
    ours = {name: text for name, text in labels.items() if name not in document.variables}
    style = _Style(labels, ours, digits, _thresholds(choices.stars), on_paper)
    tables, foot = _tables(document.tables, choices, style), Foot()
    if document.foot:
        rows = [row for table in tables for row in table.rows]
        foot = document.foot(rows, [column for table in tables for column in table.columns])
    return Page(
        caption,
        style.words(document.title),
        style.words(document.subject),
        [(name, style.words(value)) for name, value in document.facts],
        list(map(style.grid, tables)),
        [style.words(note) for note in (*document.notes, *foot.notes)],
        [*map(style.words, (*document.legend, *foot.legend)), *style.legend(tables)],
        short_caption,
    )


def _captions(given: Any) -> tuple[str, str]:
    """The caption and its short form, which pandas takes as a pair."""
    if given is None or given is False:
        return "", ""
    pair = given if isinstance(given, tuple | list) else (given, "")
    require(
        len(pair) == 2 and all(isinstance(each, str) or is_number(each) for each in pair),
        f"caption= takes text, or a pair of the full and the short caption; got {given!r}.",
    )
    return str(pair[0]), str(pair[1])


def _tables(tables: Sequence[Table], choices: Choices, style: _Style) -> list[Table]:
    """The tables with only the chosen rows and columns."""
    rows = _chosen("rows", choices.rows, [table.rows for table in tables], style.names_of)
    columns = _chosen("columns", choices.columns, [t.columns for t in tables], style.names_of)
    found = []
    for table, down, across in zip(tables, rows, columns, strict=True):
        title = table.title
        if choices.rows is None:
            down, title = [j for j in down if not table.rows[j].spare], title + table.abridged
        if style.on_paper and choices.columns is None:
            across = [j for j in across if not table.columns[j].spare]
        if (down or choices.rows is None) and (across or choices.columns is None):
            down += [j for j, row in enumerate(table.rows) if row.essential and j not in down]
            kept = [_with_cells(table.rows[j], across) for j in down]
            found.append(
                replace(table, columns=[table.columns[j] for j in across], rows=kept, title=title)
            )
    require(found or not tables, "No table has both those rows= and those columns=.")
    return found


def _with_cells(row: Row, across: Sequence[int]) -> Row:
    beneath = [row.beneath[j] for j in across] if row.beneath else []
    return row._replace(cells=[row.cells[j] for j in across], beneath=beneath)


class _Style(NamedTuple):
    labels: Names
    ours: Names  # those that name no variable, and so may name a heading
    digits: int | None
    thresholds: Sequence[float]
    on_paper: bool

    def words(self, text: str) -> str:
        """A text with its labels, on one line, and without characters that no format can hold."""
        return re.sub(
            r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", shown(text, self.labels)
        )

    def grid(self, table: Table) -> Grid:
        lines = []
        for row in table.rows:
            lines.append(Line(self.heading(row), list(map(self.entry, row.cells))))
            if row.beneath:
                lines.append(Line("", list(map(self.entry, row.beneath))))
        columns, legend = list(map(self.column, table.columns)), list(map(self.words, table.legend))
        return Grid(self.words(table.corner), columns, lines, self.words(table.title), legend)

    def heading(self, row: Row) -> str:
        own = (self.labels[name] for name in row.names if name in self.labels)
        return self.words(next(own, self.ours.get(row.heading, row.heading)))

    def column(self, column: Heading) -> Heading:
        """A label for its name is the whole heading; one for its heading or group, that part."""
        if column.names and column.names[0] in self.ours:
            return column._replace(heading=self.words(self.ours[column.names[0]]), group="")
        heading = self.ours.get(column.heading.replace("\n", " "), column.heading)
        return column._replace(
            heading="\n".join(map(self.words, _lines(heading))),
            group=self.words(self.ours.get(column.group, column.group)),
        )

    def entry(self, cell: Content) -> Entry:
        if isinstance(cell, str):
            return Entry(self.words(cell))
        if isinstance(cell, Prose):
            return self.entry(cell.brief if self.on_paper else cell.text)
        text = cell.text
        if self.digits is not None and text:
            text = cell.pattern.format(*(fixed(v, self.digits) or "undefined" for v in cell.values))
        return Entry(text, "*" * sum(cell.pvalue < level for level in self.thresholds))

    def legend(self, tables: Iterable[Table]) -> list[str]:
        cells = (cell for table in tables for row in table.rows for cell in row.cells)
        tested = any(isinstance(cell, Number) and not math.isnan(cell.pvalue) for cell in cells)
        levels = (f"{'*' * j} p < {level:g}" for j, level in enumerate(self.thresholds, 1))
        return [f"Significance: {', '.join(levels)}."] if tested and self.thresholds else []

    def names_of(self, item: Row | Heading) -> set[str]:
        headings = {shown(item.heading), shown(item.heading, self.labels)}
        names = {*item.names, *(heading.replace("\n", " ") for heading in headings)}
        names.update(*map(names_in, marks(item.heading)))
        if isinstance(item, Heading):
            names.add(item.group)
        return with_labels(names, self.labels) - {""}


def _lines(heading: str) -> list[str]:
    return [heading] if marks(heading) else heading.split("\n")


def _thresholds(stars: Any) -> Sequence[float]:
    if stars is None or isinstance(stars, bool | np.bool_):
        return STARS if stars else ()
    levels = list(stars) if np.iterable(stars) else [stars]
    require(
        0 < len(levels) <= 4 and all(is_number(level) and 0 < level < 1 for level in levels),
        f"stars= takes True, or up to four p-values such as [0.05, 0.01]; got {stars!r}.",
    )
    return sorted(set(levels), reverse=True)


def _chosen(
    keyword: str,
    wanted: Any,
    tables: Sequence[Sequence[Item]],
    names_of: Callable[[Item], set[str]],
) -> list[list[int]]:
    """For each table, the positions that the names select, in the order of the names."""
    if wanted is None:
        return [list(range(len(items))) for items in tables]
    wanted = list(wanted) if np.iterable(wanted) and not isinstance(wanted, str) else [wanted]
    require(wanted, f"{keyword}= needs at least one name.")
    known = [[names_of(item) for item in items] for items in tables]
    every = [name for table in known for names in table for name in sorted(names)]
    chosen: list[dict[int, None]] = [{} for _ in tables]
    for name in map(as_name, wanted):
        spellings = {name} & set(every) or {n for n in every if n.casefold() == name.casefold()}
        if not spellings:
            first = map(_first_name, chain(*tables))
            raise FormulaCausalError(
                f"{keyword}= has {name!r}, which the table lacks.{suggestion(name, every)} It has "
                f"{listing(map(repr, dict.fromkeys(first)), 20)}."
            )
        for table, positions in zip(known, chosen, strict=True):
            positions.update({j: None for j, names in enumerate(table) if names & spellings})
    return [list(positions) for positions in chosen]


def _first_name(item: Row | Heading) -> str:
    return item.names[0] if item.names else shown(item.heading).replace("\n", " ")


def as_name(key: Any) -> str:
    if isinstance(key, tuple):
        return ": ".join(map(as_name, key))
    return f"{key:.7g}" if isinstance(key, float) else str(key)
