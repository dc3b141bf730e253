"""A data frame that explains itself when it is printed or exported."""

from __future__ import annotations

import inspect
import math
from collections.abc import Collection, Mapping, Sized
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ..checks import require
from ..keywords import check_keywords
from ..names import marked, shown
from ..numerics import digits
from .choices import Choices, as_name
from .document import Content, Document, Heading, Number, Prose, Row, Table, Text
from .printable import Summary

_BESIDE_ERROR = {"estimate", "share", "effect", "statistic", "std_error", "lower", "upper"}
_BESIDE_ERROR |= {"lower_adjusted", "upper_adjusted", "lower_band", "upper_band", "everyone"}
_OURS = {
    "term",
    "model",
    "quantile",
    "function",
    "fit",
    "outcome",
    "arm",
    "pair",
    "effect",
    "cohort",
    "event",
    "time",
}  # names of an index
_TESTED = {"estimate", "effect", "statistic"}

Kind = TypeVar("Kind", bound="Frame")


class Setting(NamedTuple):
    """What a table needs beside its numbers."""

    around: Document  # its title and notes
    columns: Mapping[str, Heading]  # their headings in an export
    pvalues: Mapping[Any, float]  # for the stars, by row
    rows: Mapping[Any, str | Prose]  # their headings, where the key is not enough
    untested: Collection[Any] = ()  # rows whose test is not shown, since no one asks it
    repeats: Collection[Any] = ()  # rows that say the same as a neighbour


class Frame(pd.DataFrame):
    """A DataFrame with a title and notes. Whatever is derived from it is a plain one.

    Its exports take the arguments of a result's. With pandas' own keywords, they are pandas'.
    """

    _metadata = ["_setting"]  # noqa: RUF012  (pandas' own protocol)
    _setting = Setting(Document("Table"), {}, {}, {})

    @classmethod
    def of(cls: type[Kind], data: pd.DataFrame, setting: Setting) -> Kind:
        frame = cls(data)
        frame._setting = setting
        return frame

    @classmethod
    def like(cls: type[Kind], frame: Frame) -> Kind:
        """A copy of a table as an instance of a subclass."""
        other = cls(frame)
        other._setting = frame._setting
        return other

    @property
    def _constructor(self) -> type[pd.DataFrame]:
        return pd.DataFrame

    def _summary(self, exported: bool = True) -> Summary:
        """The table as a report. On the screen its columns keep the names that users type."""
        around, headings, pvalues, row_headings, untested, repeats = self._setting
        names = list(map(as_name, self.columns))
        columns = [headings.get(name, Heading(name))._replace(names=(name,)) for name in names]
        if exported:  # a group's columns stand together, and spare ones last
            groups = [(column.spare, column.group or column.names) for column in columns]
            columns.sort(key=lambda c: (c.spare, groups.index((c.spare, c.group or c.names))))
        else:
            columns = [Heading(_on_two_lines(name), (name,)) for name in names]
            around = replace(around, variables=around.labels.keys())
            if "z" in names and "z" in headings:  # the one name that would mislead
                columns[names.index("z")] = Heading(headings["z"].heading, ("z",))
                key = 'In the DataFrame, the column of t statistics is named "z".'
                text = around.text
                assert isinstance(text, Text)
                around = replace(around, text=text._replace(legend=[*text.legend, key]))
        columns = [column._replace(units=_units(column.names[0], names)) for column in columns]
        rows = []
        for key, values in zip(self.index, self.itertuples(index=False, name=None), strict=True):
            row, p = dict(zip(names, values, strict=True)), pvalues.get(key, math.nan)
            row |= {"z": "", "pvalue": ""} if key in untested else {}
            cells = [_cell(column.names[0], row, p) for column in columns]
            heading = row_headings.get(key, _heading(key))
            heading, on_paper = heading if isinstance(heading, Prose) else (heading, "")
            # Under a heading of other words, the key still selects the row.
            own = (as_name(key),) if shown(heading) != as_name(key) else ()
            rows.append(Row(heading, cells, own, repeats=key in repeats, on_paper=on_paper))
        levels = (name for name in self.index.names if name is not None)
        corner = ": ".join(n.capitalize() if exported and n in _OURS else marked(n) for n in levels)
        return Summary(replace(around, tables=[Table(columns, rows, corner=corner)]))

    def __repr__(self) -> str:
        return repr(self._summary(exported=False))

    def _repr_html_(self) -> str:
        return self._summary(exported=False).to_html()

    def to_markdown(self, *args: Any, **kwargs: Any) -> Any:
        """The table as Markdown; see `Result.to_latex` for the arguments."""
        return self._export("to_markdown", args, kwargs)

    def to_html(self, *args: Any, **kwargs: Any) -> Any:
        """The table as HTML; see `Result.to_latex` for the arguments."""
        return self._export("to_html", args, kwargs)

    def to_latex(self, *args: Any, **kwargs: Any) -> Any:
        """The table as LaTeX; see `Result.to_latex` for the arguments."""
        return self._export("to_latex", args, kwargs)

    def to_docx(self, path: Any, **kwargs: Any) -> None:
        """Write the table as a Word file; see `Result.to_latex` for the arguments."""
        self._summary().to_docx(path, **kwargs)

    def _export(self, method: str, args: Any, kwargs: Any) -> Any:
        ours = ["path", *Choices._fields]
        if method == "to_latex":
            ours.append("label")
        columns = kwargs.get("columns")
        index_alone = isinstance(columns, Sized) and not len(columns)  # which only pandas prints
        is_path = len(args) == 1 and args[0] is not None
        if (is_path or not args) and kwargs.keys() <= set(ours) and not index_alone:
            return getattr(self._summary(), method)(*args, **kwargs)
        theirs = set(inspect.signature(getattr(pd.DataFrame, method)).parameters)
        if "kwargs" in theirs:  # which go to tabulate
            theirs |= set(inspect.signature(_tabulate()).parameters)
        check_keywords(f"{method}()", kwargs.keys() - theirs, ours)
        require(
            kwargs.keys() <= theirs,
            f"{method}() takes either {', '.join(ours)}, or pandas' own arguments; not both.",
        )
        return getattr(pd.DataFrame(self), method)(*args, **kwargs)


def _tabulate() -> Any:
    from tabulate import tabulate

    return tabulate


def _heading(key: Any) -> str:
    return ": ".join(marked(as_name(part)) for part in (key if isinstance(key, tuple) else [key]))


def _on_two_lines(column: str) -> str:
    """Long names break before their last word."""
    return "_\n".join(column.rsplit("_", 1)) if len(column) > 10 else column


def _units(column: str, columns: Collection[str]) -> str:
    """A name that the columns share whose numbers are on one scale."""
    if column in _BESIDE_ERROR and "std_error" in columns:
        return "estimate"
    return "mean" if column.startswith("mean_") else ""


def _cell(column: str, row: dict[str, Any], pvalue: float) -> Content:
    value = row[column]
    if not isinstance(value, float | np.floating):
        return f"{value:,}" if column == "nobs" else str(value)
    value = float(value)
    error = row.get("std_error" if column in _BESIDE_ERROR else f"{column.split('_')[0]}_se")
    if isinstance(error, float):
        return Number.beside(value, error, pvalue if column in _TESTED else math.nan)
    if column.startswith("pvalue"):
        return digits.pvalue(value)
    if column == "df":
        return "" if math.isinf(value) else digits.fixed(value, 1)
    if column in ("z", "nobs"):
        return digits.fixed(value, 2 if column == "z" else 0)
    if column.startswith(("smd", "ks", "var_ratio")):
        return Number.fixed(value, 3)
    if column.startswith("mean_"):
        return Number.mean(value)
    return Number.significant(value, 3 if abs(value) < 0.1 else 4)
