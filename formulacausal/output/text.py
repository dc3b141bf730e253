"""A page as text, within 80 columns."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

from .page import Grid, Page

WIDTH = 80
CELL = 24  # a longer cell wraps
_FILLER = "\0"


def text(page: Page) -> str:
    title = _wrap(page.title)
    head = [title, "=" * max(map(_width, title.splitlines()))]
    if page.subject:
        head.append(_wrap(page.subject))
    indent = max((len(name) for name, _ in page.facts), default=0) + 2
    parts = ["\n".join([*head, *(_wrap(value, name.ljust(indent)) for name, value in page.facts)])]
    for grid in page.grids:
        body = "\n\n".join(_table(piece) for piece in _split(grid))
        parts.append("\n".join(filter(None, [_wrap(grid.title), body, *map(_wrap, grid.legend)])))
    if foot := [*(_wrap(note, "- ") for note in page.notes), *map(_wrap, page.legend)]:
        parts.append("\n".join(foot))
    return "\n\n".join(parts)


def _width(words: str) -> int:
    """The columns of a terminal that some text fills: two for a Chinese character, say."""
    if words.isascii():
        return len(words)
    return len(_doubled("".join(c for c in words if unicodedata.category(c) not in ("Mn", "Cf"))))


def _doubled(words: str) -> str:
    """A text with a filler after each wide character, so that textwrap counts it twice."""
    if words.isascii():
        return words
    return "".join(c + _FILLER * (unicodedata.east_asian_width(c) in "WF") for c in words)


def _padding(words: str, size: int) -> str:
    return " " * (size - _width(words))


def _wrapped(words: str, size: int, **settings: Any) -> list[str]:
    # A line that is cut between a wide character and its filler is one column longer.
    size -= _doubled(words) != words and size > 1
    lines = (x.replace(_FILLER, "") for x in textwrap.wrap(_doubled(words), size, **settings))
    return list(filter(None, lines))


def _wrap(words: str, lead: str = "") -> str:
    indents = {"initial_indent": lead, "subsequent_indent": " " * len(lead)}
    return "\n".join(_wrapped(words, WIDTH, break_on_hyphens=False, **indents))


def _pieces(line: str, size: int) -> list[str]:
    fits = _width(line) <= size and line == line.strip() and line.isprintable()
    return [line] if fits else _wrapped(line, size or 1) or [""]


def _rows(grid: Grid) -> list[list[str]]:
    rows = [[line.heading, *(entry.whole for entry in line.entries)] for line in grid.lines]
    return [[grid.corner, *(column.heading for column in grid.columns)], *rows]


def _widths(rows: Sequence[Sequence[str]]) -> list[int]:
    columns = zip(*rows, strict=True)
    return [max(_width(line) for cell in column for line in cell.split("\n")) for column in columns]


def _split(grid: Grid) -> Iterator[Grid]:
    """Side-by-side pieces of a wide table, each with the rows' headings."""
    first, *widths = (min(size, CELL) + 2 for size in _widths(_rows(grid)))
    start = 0
    for stop in range(1, len(widths) + 1):
        if stop == len(widths) or first + sum(widths[start : stop + 1]) > WIDTH + 2:
            yield grid.part(start, stop)
            start = stop


def _table(grid: Grid) -> str:
    header, *body = rows = _rows(grid)
    first, *widths = _widths(rows)
    widths = [min(size, CELL) for size in widths]
    widths.insert(0, min(first, WIDTH - sum(size + 2 for size in widths)))

    def lines(cells: Sequence[str], from_below: bool) -> Iterator[str]:
        split = [
            [piece for line in cell.split("\n") for piece in _pieces(line, size)]
            for cell, size in zip(cells, widths, strict=True)
        ]
        blanks = [[""] * (max(map(len, split)) - len(cell)) for cell in split]
        pairs = zip(blanks, split, strict=True) if from_below else zip(split, blanks, strict=True)
        for name, *others in zip(*(a + b for a, b in pairs), strict=True):
            right = (_padding(x, size) + x for x, size in zip(others, widths[1:], strict=True))
            yield "  ".join([name + _padding(name, widths[0]), *right]).rstrip()

    rule = "-" * (sum(widths) + 2 * len(widths) - 2)
    return "\n".join([*lines(header, True), rule, *(x for row in body for x in lines(row, False))])
