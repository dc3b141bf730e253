"""A report before a user's choices are applied to it. Its text may have marked names."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..names import Names
from ..numerics import digits


class Number(NamedTuple):
    """A cell of one or more numbers, which `digits=` and `stars=` act on."""

    values: tuple[float, ...]
    places: int  # the decimals that would suit it alone
    pattern: str = "{}"
    pvalue: float = math.nan

    @classmethod
    def beside(cls, value: float, std_error: float, pvalue: float = math.nan) -> Number:
        return cls((value,), digits.places_beside(value, std_error), pvalue=pvalue)

    @classmethod
    def interval(cls, lower: float, upper: float, std_error: float) -> Number:
        size = max((abs(end) for end in (lower, upper) if math.isfinite(end)), default=0)
        return cls((lower, upper), digits.places_beside(size, std_error), "[{}, {}]")

    @classmethod
    def fixed(cls, value: float, places: int) -> Number:
        return cls((value,), places)

    @classmethod
    def significant(cls, value: float, count: int = 3) -> Number:
        return cls((value,), digits.decimals(value, count))

    @classmethod
    def mean(cls, value: float) -> Number:
        """A covariate's mean. A share asks for few decimals, as its column may have large means."""
        places = max(digits.decimals(value, 2), 3) if abs(value) < 1 else digits.decimals(value)
        return cls((value,), places)

    @property
    def is_blank(self) -> bool:
        return all(map(math.isnan, self.values))

    def text(self, places: int) -> str:
        each = (digits.fixed(value, places) or "undefined" for value in self.values)
        return "" if self.is_blank else self.pattern.format(*each)


class Prose(NamedTuple):
    """A cell that has other words on paper, where there is less room and no advice."""

    text: str
    on_paper: str


class Precision(NamedTuple):
    """The cell beneath an estimate: its standard error, or with `ci=True` its interval."""

    std_error: Number
    interval: Number
    level: float


Content = str | Number | Prose | Precision


class Heading(NamedTuple):
    """The heading of a column."""

    heading: str  # on the screen it may have two lines
    names: tuple[str, ...] = ()  # by which columns= selects it, beside its heading
    group: str = ""  # a heading that it shares with its neighbours
    spare: bool = False  # on paper it is left out, unless it is asked for
    above: tuple[str, ...] = ()  # shared headings that stand above its group
    on_paper: str = ""  # takes the place of a heading that is a name in the code
    units: str = ""  # columns that have the same are given the same decimals
    on_request: bool = False  # it is left out everywhere, unless it is asked for


class Row(NamedTuple):
    heading: str
    cells: Sequence[Content]
    names: tuple[str, ...] = ()  # by which rows= selects it, and labels= renames it
    beneath: Sequence[Content] = ()  # a second line, as of standard errors
    essential: bool = False  # it says what was estimated, as on paper the note does; rows= keeps it
    spare: bool = False  # it is left out, unless it is asked for
    repeats: bool = False  # it says what a neighbour says, so only its own name selects it
    on_paper: str = ""  # takes the place of a heading that is a name in the code
    in_note: bool = False  # on paper it is left out, unless it is asked for, as the note says it
    under: Row | None = None  # a row that heads it and its neighbours
    is_statistic: bool = False  # it belongs beneath the estimates, as the sample's size does


@dataclass(frozen=True)
class Table:
    columns: Sequence[Heading]
    rows: Sequence[Row]
    title: str = ""
    corner: str = ""  # what the rows' headings are
    legend: Sequence[str] = ()
    abridged: str = ""  # ends the title while the spare rows are left out
    is_numbered: bool = False  # whether its columns are
    is_by_row: bool = False  # each row has units of its own, and so keeps its own decimals


class Text(NamedTuple):
    """The words around a document's tables.

    The analyst sees the facts and the notes. On paper, a reader gets `about` in their place. Both
    see the legend.
    """

    facts: Sequence[tuple[str, str]] = ()  # one without a name continues the one before
    notes: Sequence[str] = ()
    legend: Sequence[str] = ()
    about: Sequence[str] = ()  # by default, the title, the subject and the facts
    aside: str = ""  # heads the legend for the analyst alone, as on where to find further notes


@dataclass(frozen=True)
class Document:
    title: str
    tables: Sequence[Table] = ()
    text: Text | Callable[[Table], Text] = Text()  # noqa: RUF009  (it may depend on what is shown)
    subject: str = ""  # what was estimated, where the title and the facts do not say
    labels: Names = field(default_factory=dict)
    variables: Collection[str] = ()  # whose labels rename no heading of ours, such as "z" or "N"
