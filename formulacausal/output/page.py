"""A report as it will be shown: plain text in rows and columns, which each format then sets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple


class Entry(NamedTuple):
    text: str
    stars: str = ""

    @property
    def whole(self) -> str:
        return self.text + self.stars


class Line(NamedTuple):
    """A row of a table, which may have a second line."""

    heading: str
    entries: Sequence[Entry]
    beneath: Sequence[Entry] = ()
    is_indented: bool = False
    has_rule: bool = False  # above it

    @property
    def tiers(self) -> list[Sequence[Entry]]:
        return [self.entries, self.beneath] if self.beneath else [self.entries]


class Head(NamedTuple):
    """What stands above a column."""

    heading: str
    spans: tuple[str, ...] = ()  # the headings that it shares with its neighbours, from the top
    number: str = ""
    is_users: bool = False  # whether the heading is the user's own text

    @property
    def in_one_line(self) -> str:
        """For a format that has no shared headings."""
        is_lowered = (
            self.spans
            and self.heading[1:].islower()
            and self.heading.istitle()
            and not self.is_users
        )
        own = self.heading.lower() if is_lowered else self.heading
        return f"{self.number} {', '.join([*self.spans, own])}".strip()


@dataclass(frozen=True)
class Grid:
    corner: str
    columns: Sequence[Head]
    lines: Sequence[Line]
    title: str = ""
    legend: Sequence[str] = ()

    @property
    def spans(self) -> list[list[tuple[str, int]]]:
        """Each row of shared headings, from the top, with the number of columns under each."""
        depth = max((len(column.spans) for column in self.columns), default=0)
        paths = [("",) * (depth - len(c.spans)) + c.spans for c in self.columns]
        return [
            [(start[-1], len(list(run))) for start, run in groupby(p[:level] for p in paths)]
            for level in range(1, depth + 1)
        ]

    @property
    def numbers(self) -> list[str]:
        return [column.number for column in self.columns if column.number]

    @property
    def has_headings(self) -> bool:
        """Numbered columns can do without."""
        return not self.numbers or any(column.heading for column in self.columns)

    def part(self, start: int, stop: int) -> Grid:
        """Some of the columns, without the title and the legend."""
        own = slice(start, stop)
        lines = [x._replace(entries=x.entries[own], beneath=x.beneath[own]) for x in self.lines]
        return replace(self, columns=self.columns[own], lines=lines, title="", legend=())


@dataclass(frozen=True)
class Page:
    caption: str
    title: str
    subject: str
    facts: Sequence[tuple[str, str]]
    grids: Sequence[Grid]
    notes: Sequence[str]
    legend: Sequence[str]  # on paper, the sentences of the table's one note
    short_caption: str = ""  # for a list of tables

    def note(self, heading: str) -> str:
        """The table's one note on paper, which does not repeat the `heading` above the table."""
        return " ".join(sentence for sentence in self.legend if sentence != f"{heading}.")


def joined_facts(facts: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    """Some facts, with each continuation joined to the fact before it."""
    found: list[tuple[str, str]] = []
    for name, value in facts:
        found.append((name, value) if name else (found[-1][0], f"{found.pop()[1]}; {value}"))
    return found
