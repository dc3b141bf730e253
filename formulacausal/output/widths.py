"""How a table fits the width of a sheet of paper, in ems of a text face. Estimates err wide."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from .page import Grid

GAP = 0.9  # between columns
STAR = 0.45
WIDEST_CELL, WRAPPED_CELL = 12.0, 6.0  # a wider cell wraps, to this width
HEADINGS = 12.0, 6.0  # the room that the rows' headings would like, and the least that will do

_WIDTHS = {
    **dict.fromkeys(".,:;'![]ijlI", 0.3),
    **dict.fromkeys(" ()frst", 0.4),
    **dict.fromkeys("0123456789acegoz$/", 0.5),
    **dict.fromkeys("bdhknpquvxy", 0.56),
    **dict.fromkeys("mMW%", 1.0),
}


def width(text: str) -> float:
    return sum(_WIDTHS.get(c, 1.0 if unicodedata.east_asian_width(c) == "W" else 0.8) for c in text)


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
        return max(map(width, [self.grid.corner, *(line.heading for line in self.grid.lines)]))

    def height(self, room: float) -> int:
        """The height of the table in lines, when it has this room."""
        rooms = [max(room - self.body, HEADINGS[1]), *self.widths]
        rows = ([line.heading, *(e.text for e in line.entries)] for line in self.grid.lines)
        return 4 + sum(max(map(lines, row, rooms)) for row in rows)


def lines(text: str, room: float) -> int:
    return 1 if width(text) <= room else math.ceil(1.15 * width(text) / room)


def panels(grid: Grid, ease: float, room: float) -> Iterator[Strip]:
    """The table, in as few parts as fit the room. Within `ease`, no heading need wrap."""
    whole = _panel(grid, wrap=False)
    if whole.body + whole.headings <= ease:
        yield whole
        return
    start, count = 0, len(grid.columns)
    for stop in range(1, count + 1):
        wider = _panel(grid.part(start, stop + 1))
        if stop == count or wider.body + min(wider.headings, HEADINGS[1]) > room:
            yield _panel(grid.part(start, stop))
            start = stop


def _panel(grid: Grid, wrap: bool = True) -> Strip:
    widths, stars = [], []
    for j, column in enumerate(grid.columns):
        entries = [line.entries[j] for line in grid.lines]
        words = [min(width(word), WRAPPED_CELL) for word in column.heading.split()]
        words = words if wrap else [width(column.heading.replace("\n", " "))]
        widths.append(max([*words, *(_room_for(entry.text) for entry in entries)], default=1))
        room = STAR * max((len(entry.stars) for entry in entries), default=0)
        stars.append(room if j == len(grid.columns) - 1 else max(room - 0.75 * GAP, 0))
    start = 0
    for name, span in grid.groups:  # a shared heading does not wrap
        lack = width(name) - sum(widths[start : start + span]) - GAP * (span - 1)
        widths[start] += max(lack, 0)
        start += span
    return Strip(grid, widths, stars)


def _room_for(cell: str) -> float:
    is_number = sum(map(str.isdigit, cell)) > sum(map(str.isalpha, cell))
    fits = width(cell) <= (WIDEST_CELL if is_number else WRAPPED_CELL)
    return width(cell) if fits else WRAPPED_CELL
