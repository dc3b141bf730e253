"""Conditions such as "age > 40": the rows that subset= keeps, and the two subgroups of by=."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ..checks import require
from ..errors import FormulaCausalError, listing
from ..formulas.r.expressions import Expression
from ..formulas.r.parser import tokens_of
from ..formulas.reader import Reader
from ..numerics.tape import Array
from ..reading import columns
from ..reading.frame import SourceData, clean_name
from .gaps import GapFinder

_TAKES = {
    "subset": 'subset= takes a condition such as "age > 40", or True or False for each row',
    "by": 'by= takes a column, or a condition such as "age > 40"',
}
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_SIDE = r"""(?:[\w.+-]+(?:\([\w., ]*\))?|`[^`]*`|'[^']*'|"[^"]*")"""
_COMPARISON = re.compile(rf"({_SIDE} *)([<>=!]=|[<>])( *{_SIDE})")


def condition(reader: Reader, text: str, keyword: str) -> Expression:
    tokens = tokens_of(text)
    require(
        tokens and tokens[0].text != "~",
        f'{_TAKES[keyword]}, without a ~ in front. For "not", write !, as in "!(age > 40)".',
    )
    require(
        not any(token.text == "=" and not token.depth for token in tokens),
        f"{_TAKES[keyword]}. To compare, write == in place of =.",
    )
    expression = reader.expression(f"I({text})")
    for name in reader.use(expression, needed=False) - set(reader.raw):
        raise reader.table.unknown(name)
    return expression


def subset(reader: Reader, given: Any) -> Array | None:
    """Which rows meet a condition. As in R, one for which it is missing does not."""
    if given is None:
        return None
    if isinstance(given, str):
        inside = _meeting(reader, given, "subset")
    else:
        column = reader.aligned(given, "subset=")
        require(
            columns.kind_of(column) == "logical", f"{_TAKES['subset']}; it holds {column.dtype}."
        )
        inside = columns.floats(column) == 1
    require(inside.any(), "No row meets subset=. Check the condition.")
    return inside


def by_columns(reader: Reader, given: Any) -> tuple[str, ...]:
    """The columns that by= names. A condition becomes one, which is missing where it is unknown."""
    for text in conditions_in(given, reader.table):
        holds, fails = (_meeting(reader, own, "by") for own in (text, f"!({text})"))
        values = pd.arrays.BooleanArray(holds, ~(holds | fails))
        reader.raw[clean_name(text)] = pd.Series(values, reader.table.index)
    return reader.several("by", given)


def conditions_in(by: Any, table: SourceData) -> list[str]:
    """The conditions in by=, which are its texts that have an operator and name no column."""
    each = by if isinstance(by, list | tuple) and len(by) != len(table) else [by]
    texts = (text for text in each if isinstance(text, str) and clean_name(text) not in table)
    return [text for text in texts if re.search(r"[<>=!&|(]|%in%", text)]


def in_words(condition: str, holds: bool) -> str:
    """A condition, or its opposite."""
    if holds:
        return condition
    if simple := _COMPARISON.fullmatch(condition):
        return simple[1] + _OPPOSITES[simple[2]] + simple[3]
    return f"not ({condition})"


def _meeting(reader: Reader, text: str, keyword: str) -> Array:
    """A summary in the condition is that of all the rows that have its column."""
    expression, finder = condition(reader, text, keyword), GapFinder(reader)

    def among(rows: Array) -> Array:
        inside = rows.copy()
        if rows.any():
            value = reader.evaluator(np.flatnonzero(rows)).value(expression)
            require(value.kind == "logical", f"{_TAKES[keyword]}; {text!r} is not a condition.")
            inside[rows] = value.values == 1
        return inside

    if len(expression.columns) == 1:
        return among(finder.having(expression.required))
    handed = expression.in_python - expression.guarded
    whole, everyone = finder.having(handed), finder.having(())
    if whole.all():
        return among(everyone)
    # Python's functions may fail on a gap, or spread it to every row as np.median() does.
    try:
        inside = among(everyone)
    except FormulaCausalError:
        return among(finder.having(expression.required))
    gappy = listing(name for name in sorted(handed) if not finder.having([name]).all())
    require(
        np.array_equal(inside & whole, among(whole)),
        f"Which rows meet {keyword}= depends on what Python makes of the missing values in "
        f"{gappy}. Use R's summaries, such as median(x), or give True or False for each row.",
    )
    return inside
