"""How a table fits the width of a sheet of paper, in ems of a text face. Estimates err wide."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import accumulate, product
from typing import NamedTuple

from .page import Grid, Line

GAP = 0.9  # between columns
STAR = 0.45
INDENT = 1.0
WRAPPED_CELL = 6.0  # the width to which a cell of words wraps
HEADINGS = 12.0, 6.0  # the room that the rows' headings would like, and the least that will do
LONGEST_WORD = 14.0  # only a longer run of letters may be broken

_WIDTHS = {
    **dict.fromkeys(".,:;'![]ijlI", 0.3),
    **dict.fromkeys(" ()frst", 0.4),
    **dict.fromkeys("0123456789acegoz$/", 0.5),
    **dict.fromkeys("bdhknpquvxy", 0.56),
    **dict.fromkeys("mMW%", 1.0),
}


def width(text: str) -> float:
    return sum(_WIDTHS.get(c, 1.0 if unicodedata.east_asian_width(c) == "W" else 0.8) for c in text)


def pieces(word: str, room: float) -> list[str]:
    """Where a name that is too long may break: after its punctuation. A number never breaks."""
    if width(word) <= room or is_figure(word):
        return [word]
    parts = re.findall(r".+?(?:[_:,(/.\]]+|$)", word)
    return [each for part in parts for each in ([part] if width(part) <= LONGEST_WORD else part)]


def is_figure(text: str) -> bool:
    return sum(map(str.isdigit, text)) > sum(map(str.isalpha, text))


def is_centred(grid: Grid, j: int) -> bool:
    """Whether a column is centred. Plain numbers stand at the right, so their decimals line up."""
    texts = (own[j].text for line in grid.lines for own in line.tiers)
    return bool(grid.numbers) or any(text.strip("<-0123456789,.%") for text in texts)


def lines(text: str, room: float) -> int:
    return 1 if width(text) <= room else math.ceil(1.15 * width(text) / room)


class Strip(NamedTuple):
    """Some columns of a table, beside its rows' headings."""

    grid: Grid
    widths: list[float]
    stars: list[float]  # the room after each column

    @property
    def body(self) -> float:
        return sum(self.widths) + sum(self.stars) + GAP * len(self.widths)

    @property
    def headings(self) -> float:
        """The width of the rows' headings, if none wraps."""
        each = (width(line.heading) + INDENT * line.is_indented for line in self.grid.lines)
        return max([width(self.grid.corner), *each])

    def need(self, for_headings: float) -> float:
        """The table's width, if the rows' headings wrap to some room, or to their longest word."""
        words = (_least(x.heading) + INDENT * x.is_indented for x in self.grid.lines)
        return self.body + min(self.headings, max([for_headings, *words]))

    def height(self, line: Line, room: float) -> int:
        """The lines of type that a row takes, when the table has this room."""
        cells = (map(lines, (entry.text for entry in own), self.widths) for own in line.tiers)
        own = sum(max(each, default=1) for each in cells)
        return max(own, lines(line.heading, max(room - self.body, HEADINGS[1])))


def panels(grid: Grid, rooms: Sequence[float]) -> Iterator[Strip]:
    """A table in the first of some rooms that it fits; or in parts, each of which fits the last.

    It is made narrower by wrapping the columns' headings, and then by putting a number in
    parentheses beneath the one before it. Only if no room will do is an interval broken.
    """
    loose, *tight = (_strip(grid, *how) for how in ((0, ""), (1, ""), (1, "("), (1, "([")))
    fitting = [loose] * (loose.body + loose.headings <= rooms[0])
    tries = [*product(rooms, tight[:2]), *product(rooms, tight[2:])]
    fitting += [own for room, own in tries if own.need(HEADINGS[1]) <= room]
    count = len(grid.columns)
    if fitting or count < 2:
        yield (fitting or tight)[0]
        return
    # The parts are about equal, and a shared heading keeps its columns if that is possible.
    parts = math.ceil(tight[0].body / (rooms[-1] - HEADINGS[1]))
    ends = [*accumulate(size for _, size in grid.spans[0])][:-1] if grid.spans else []
    cut = min(ends or range(1, count), key=lambda end: abs(end - count / max(parts, 2)))
    yield from panels(grid.part(0, cut), rooms)
    yield from panels(grid.part(cut, count), rooms)


def _strip(grid: Grid, wraps: int, stacks: str) -> Strip:
    widths, stars = [], []
    for j, column in enumerate(grid.columns):
        entries, share = [own[j] for x in grid.lines for own in x.tiers], is_centred(grid, j) / 2
        heading = _least(column.heading) if wraps else width(column.heading.replace("\n", " "))
        widths.append(max([heading, 1.5, *(_room_for(entry.text, stacks) for entry in entries)]))
        # Stars stand out to the right of a number, first into any room that centring leaves it.
        slack = ((widths[-1] - width(entry.text)) * share for entry in entries)
        needs = (STAR * len(e.stars) - max(own, 0) for e, own in zip(entries, slack, strict=True))
        room = round(max([0, *needs]), 2)
        stars.append(room if j == len(grid.columns) - 1 else max(room - 0.75 * GAP, 0))
    for row in grid.spans:
        start = 0
        for name, count in row:
            own = slice(start, start + count)
            lack = (_least(name) if wraps else width(name)) - spanned(widths[own])
            widths[own] = [size + max(lack, 0) / count for size in widths[own]]
            start += count
    return Strip(grid, widths, stars)


def spanned(widths: Sequence[float]) -> float:
    """The room of a heading that some columns share."""
    return sum(widths) + GAP * (len(widths) - 1)


def _least(text: str) -> float:
    """The width of the longest part of a text that cannot be broken."""
    each = (piece for word in text.split() for piece in pieces(word, WRAPPED_CELL))
    return max(map(width, each), default=0)


def _room_for(cell: str, stacks: str) -> float:
    """A cell of figures may take two lines if it has one of the brackets in `stacks`."""
    if is_figure(cell):
        return _least(cell) if set(stacks) & set(cell) else width(cell)
    return max(min(width(cell), WRAPPED_CELL), _least(cell))
