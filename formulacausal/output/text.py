"""A page as text, within 80 columns."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice
from typing import Any

from .page import Grid, Page

WIDTH = 80
CELL = 24  # a longer cell wraps
NARROWEST = 12  # for the rows' headings, if that keeps a table whole
INDENT = 2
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
    """The heading and the lines as cells, each of which may have several lines."""
    rows = [[grid.corner, *(f"{c.heading}\n{c.number}".strip() for c in grid.columns)]]
    for line in grid.lines:
        cells = zip(*line.tiers, strict=True)
        rows.append([line.heading, *("\n".join(entry.whole for entry in own) for own in cells)])
    return rows


def _widths(rows: Sequence[Sequence[str]]) -> list[int]:
    columns = zip(*rows, strict=True)
    return [max(_width(line) for cell in column for line in cell.split("\n")) for column in columns]


def _sizes(grid: Grid) -> list[int]:
    """The width of each column, the rows' headings first. Shared headings may widen some."""
    _, *sizes = (min(size, CELL) for size in _widths(_rows(grid)))
    for row in grid.spans:
        start = 0
        for name, count in row:
            sizes[start] += max(min(_width(name), CELL) - _across(sizes[start : start + count]), 0)
            start += count
    headings = (_width(line.heading) + INDENT * line.is_indented for line in grid.lines)
    return [max([_width(grid.corner), *headings]), *sizes]


def _across(sizes: Sequence[int]) -> int:
    return sum(sizes) + 2 * (len(sizes) - 1)


def _split(grid: Grid) -> Iterator[Grid]:
    """Side-by-side pieces of a wide table. The rows' headings wrap before a table is split."""
    start, count = 0, len(grid.columns)
    if count and _across(_sizes(grid)) <= WIDTH:
        yield grid
        return
    ends = list(accumulate(size for _, size in grid.spans[0])) if grid.spans else []
    for stop in range(1, count + 1):
        first, *widths = _sizes(grid.part(start, stop + 1))
        least = NARROWEST if start == 0 and stop + 1 == count else CELL
        if stop == count or _across([min(first, least), *widths]) > WIDTH:
            # A shared heading keeps its columns, if that is possible.
            cut = max((end for end in ends if start < end <= stop), default=stop)
            yield grid.part(start, cut)
            start = cut


def _table(grid: Grid) -> str:
    (header, *body), (first, *widths) = _rows(grid), _sizes(grid)
    first = min(first, WIDTH - 2 - _across(widths))
    rule = "-" * _across([first, *widths])
    lines = [line for row in grid.spans for line in _spanning(row, first, widths)]
    lines += [*_lines(header, [first, *widths], from_below=True), rule]
    for line, cells in zip(grid.lines, body, strict=True):
        indent = INDENT * line.is_indented
        lines += [" " * indent + text for text in _lines(cells, [first - indent, *widths])]
    return "\n".join(line.rstrip() for line in lines)


def _lines(cells: Sequence[str], sizes: Sequence[int], from_below: bool = False) -> Iterator[str]:
    """The lines of one row, whose first cell stands at the left and the others at the right."""
    split = [
        [piece for line in cell.split("\n") for piece in _pieces(line, size)]
        for cell, size in zip(cells, sizes, strict=True)
    ]
    blanks = [[""] * (max(map(len, split)) - len(cell)) for cell in split]
    pairs = zip(blanks, split, strict=True) if from_below else zip(split, blanks, strict=True)
    for name, *others in zip(*(a + b for a, b in pairs), strict=True):
        right = (_padding(x, size) + x for x, size in zip(others, sizes[1:], strict=True))
        yield "  ".join([name + _padding(name, sizes[0]), *right])


def _spanning(row: Sequence[tuple[str, int]], first: int, widths: Sequence[int]) -> Iterator[str]:
    """A row of shared headings, each over a rule that shows its columns."""
    rest = iter(widths)
    sizes = [_across(list(islice(rest, count))) for _, count in row]
    cells = (
        f"{name}\n{'-' * size}" * bool(name) for (name, _), size in zip(row, sizes, strict=True)
    )
    return _lines(["", *cells], [first, *sizes], from_below=True)
