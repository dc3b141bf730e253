"""A report before a user's choices are applied to it. Its text may have marked names."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..names import Names
from ..numerics import digits


class Number(NamedTuple):
    """A cell that `digits=` and `stars=` act on."""

    text: str  # with the digits that suit it
    values: tuple[float, ...]
    pattern: str = "{}"
    pvalue: float = math.nan

    @classmethod
    def beside(cls, value: float, std_error: float, pvalue: float = math.nan) -> Number:
        return cls(digits.beside(value, std_error), (value,), pvalue=pvalue)

    @classmethod
    def interval(cls, lower: float, upper: float, std_error: float) -> Number:
        return cls(digits.interval(lower, upper, std_error), (lower, upper), "[{}, {}]")

    @classmethod
    def fixed(cls, value: float, places: int) -> Number:
        return cls(digits.fixed(value, places), (value,))

    @classmethod
    def significant(cls, value: float, count: int = 3) -> Number:
        return cls(digits.significant(value, count), (value,))


class Prose(NamedTuple):
    """A cell with more words than a table on paper has room for."""

    text: str
    brief: str


Content = str | Number | Prose


class Heading(NamedTuple):
    heading: str  # on the screen it may have two lines
    names: tuple[str, ...] = ()  # by which columns= selects it, beside its heading
    group: str = ""  # a heading that it shares with its neighbours
    spare: bool = False  # on paper it is left out, unless it is asked for


class Row(NamedTuple):
    heading: str
    cells: Sequence[Content]
    names: tuple[str, ...] = ()  # by which rows= selects it, and labels= renames it
    beneath: Sequence[Content] = ()  # a second line, as of standard errors
    essential: bool = False  # it says what was estimated, so rows= cannot leave it out
    spare: bool = False  # it is left out, unless it is asked for


@dataclass(frozen=True)
class Table:
    columns: Sequence[Heading]
    rows: Sequence[Row]
    title: str = ""
    corner: str = ""  # what the rows' headings are
    legend: Sequence[str] = ()
    abridged: str = ""  # ends the title while the spare rows are left out


class Foot(NamedTuple):
    notes: Sequence[str] = ()
    legend: Sequence[str] = ()


@dataclass(frozen=True)
class Document:
    title: str
    facts: Sequence[tuple[str, str]] = ()  # one without a name continues the one before
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    subject: str = ""  # what was estimated, where the title and the facts do not say
    legend: Sequence[str] = ()
    labels: Names = field(default_factory=dict)
    variables: Collection[str] = ()  # whose labels rename no heading of ours, such as "z" or "N"
    foot: Callable[[Sequence[Row], Sequence[Heading]], Foot] | None = None  # of those shown
