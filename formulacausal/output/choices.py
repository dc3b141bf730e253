"""The arguments that every export takes, and the rows and columns that they select."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ..checks import is_number, is_whole, require
from ..errors import FormulaCausalError, counted, listing, suggestion
from ..names import Names, marks, names_in, shown, with_labels
from .document import Content, Heading, Number, Row, Table

STARS = (0.1, 0.05, 0.01)

Item = TypeVar("Item", Row, Heading)


class Choices(NamedTuple):
    """The arguments of an export, as the user gave them."""

    caption: Any = None
    digits: int | None = None
    stars: Any = False
    labels: Any = None
    rows: Any = None
    columns: Any = None
    ci: Any = False
    notes: Any = None
    extra: Any = None

    def check(self) -> None:
        require(
            self.digits is None or is_whole(self.digits, 0, 8),
            f"digits= takes a number of decimal places, from 0 to 8; got {self.digits!r}.",
        )
        require(
            isinstance(self.ci, bool | np.bool_),
            f"ci= takes True or False; got {self.ci!r}. For another level, export summary(level).",
        )

    @property
    def captions(self) -> tuple[str, str]:
        """The caption and its short form, which pandas takes as a pair."""
        if self.caption is None or self.caption is False:
            return "", ""
        pair = self.caption if isinstance(self.caption, tuple | list) else (self.caption, "")
        require(
            len(pair) == 2 and all(isinstance(each, str) or is_number(each) for each in pair),
            "caption= takes text, or a pair of the full and the short caption; got "
            f"{self.caption!r}.",
        )
        return str(pair[0]), str(pair[1])

    @property
    def thresholds(self) -> Sequence[float]:
        """The p-values below which an estimate gets one more star."""
        if self.stars is None or isinstance(self.stars, bool | np.bool_):
            return STARS if self.stars else ()
        levels = _as_list(self.stars)
        require(
            0 < len(levels) <= 4 and all(is_number(level) and 0 < level < 1 for level in levels),
            f"stars= takes True, or up to four p-values such as [0.05, 0.01]; got {self.stars!r}.",
        )
        return sorted(set(levels), reverse=True)

    @property
    def own_notes(self) -> list[str]:
        notes = [] if self.notes is None else _as_list(self.notes)
        require(
            all(isinstance(note, str) for note in notes),
            f"notes= takes a sentence, or a list of them; got {self.notes!r}.",
        )
        return list(filter(None, notes))


def selected(
    tables: Sequence[Table], choices: Choices, labels: Names, on_paper: bool
) -> list[Table]:
    """The tables with only the chosen rows and columns, and with the user's own rows."""

    def names_of(item: Row | Heading) -> set[str]:
        headings = {shown(item.heading), shown(item.heading, labels)}
        names = {*item.names, *(heading.replace("\n", " ") for heading in headings)}
        if isinstance(item, Heading) or not item.repeats:
            names.update(*map(names_in, marks(item.heading)))
        if isinstance(item, Heading):
            names.update(map(shown, (item.group, item.on_paper, *item.above)))
        elif item.under:
            names |= names_of(item.under)
        return with_labels(names, labels) - {""}

    rows = _chosen("rows", choices.rows, [table.rows for table in tables], names_of)
    columns = _chosen("columns", choices.columns, [t.columns for t in tables], names_of)
    found: list[Table] = []
    for table, down, across in zip(tables, rows, columns, strict=True):
        if not ((down or choices.rows is None) and (across or choices.columns is None)):
            continue
        usual = [j for j, row in enumerate(table.rows) if not (on_paper and row.in_note)]
        if choices.rows is None:
            down = [j for j in usual if not (table.rows[j].spare or table.rows[j].repeats)]
            table = replace(table, title=table.title + table.abridged)
        down += [j for j in usual if table.rows[j].essential and not on_paper and j not in down]
        if choices.columns is None:
            across = _usual_columns(table, on_paper, choices.ci)
        kept = [_with_cells(table.rows[j], across) for j in down]
        if not found:
            kept = _with_extra(kept, choices.extra, across, len(table.columns))
        found.append(replace(table, columns=[table.columns[j] for j in across], rows=kept))
    require(found or not tables, "No table has both those rows= and those columns=.")
    return found


def as_name(key: Any) -> str:
    if isinstance(key, tuple):
        return ": ".join(map(as_name, key))
    return f"{key:.7g}" if isinstance(key, float) else str(key)


def _usual_columns(table: Table, on_paper: bool, ci: bool) -> list[int]:
    """The columns that are shown unless others are asked for. An empty one is not."""
    cells = [row.cells for own in table.rows for row in (own, own.under) if row]
    filled = [j for j in range(len(table.columns)) if not all(_is_blank(own[j]) for own in cells)]
    kept = filled if filled and not table.is_numbered else range(len(table.columns))
    replaced = ci and any("lower" in column.names for column in table.columns)
    return [
        j
        for j in kept
        if not (table.columns[j].on_request or (on_paper and table.columns[j].spare))
        and not (replaced and "std_error" in table.columns[j].names)
    ]


def _is_blank(cell: Content) -> bool:
    return cell.is_blank if isinstance(cell, Number) else not cell


def _with_cells(row: Row, across: Sequence[int]) -> Row:
    return row._replace(
        cells=[row.cells[j] for j in across],
        beneath=[row.beneath[j] for j in across] if row.beneath else [],
        under=row.under and _with_cells(row.under, across),
    )


def _with_extra(rows: list[Row], extra: Any, across: Sequence[int], count: int) -> list[Row]:
    """Some rows, with those of extra= at the head of the statistics."""
    if extra is None:
        return rows
    require(
        isinstance(extra, Mapping),
        'extra= takes a dict from headings to cells, such as {"Controls": ["no", "yes"]}.',
    )
    own = []
    for heading, given in extra.items():
        cells = _as_list(given)
        cells = cells if np.iterable(given) and not isinstance(given, str) else cells * len(across)
        require(
            len(cells) in (len(across), count) and not isinstance(given, Mapping),
            f"extra= has {counted(len(cells), 'cell')} for {heading!r}, and the table has "
            f"{counted(len(across), 'column')}. Give a list with a cell for each, or one value.",
        )
        cells = cells if len(cells) == len(across) else [cells[j] for j in across]
        own.append(Row(as_name(heading), list(map(_as_cell, cells)), is_statistic=True))
    at = next((j for j, row in enumerate(rows) if row.is_statistic), len(rows))
    return [*rows[:at], *own, *rows[at:]]


def _as_cell(value: Any) -> str | Number:
    if isinstance(value, bool | np.bool_):
        return "Yes" if value else "No"
    if value is None or value is pd.NA:
        return ""
    is_decimal = isinstance(value, float | np.floating) and not math.isinf(value)
    return Number.significant(float(value)) if is_decimal else as_name(value)


def _as_list(given: Any) -> list[Any]:
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def _chosen(
    keyword: str,
    wanted: Any,
    tables: Sequence[Sequence[Item]],
    names_of: Callable[[Item], set[str]],
) -> list[list[int]]:
    """For each table, the positions that the names select, in the order of the names."""
    if wanted is None:
        return [list(range(len(items))) for items in tables]
    wanted = _as_list(wanted)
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
