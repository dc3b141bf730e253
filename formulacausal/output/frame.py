"""A data frame that explains itself when it is printed or exported."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..numerics import digits
from .document import Document, Table
from .printable import Summary

_BESIDE_ERROR = {"estimate", "share", "effect", "statistic", "std_error", "lower", "upper"}


class Frame(pd.DataFrame):
    """A DataFrame with a title and notes. Whatever is derived from it is a plain one.

    Without arguments, `to_markdown`, `to_latex` and `to_html` give the package's own
    layout, as does `to_latex(caption=, label=)`; with others, they are pandas' methods.
    """

    _metadata = ["_title", "_notes"]  # noqa: RUF012  (pandas' own protocol)
    _title: str = ""
    _notes: Sequence[str] = ()

    @classmethod
    def of(cls, data: pd.DataFrame, title: str, notes: Sequence[str] = ()) -> Frame:
        frame = cls(data)
        frame._title, frame._notes = title, tuple(notes)
        return frame

    @property
    def _constructor(self) -> type[pd.DataFrame]:
        return pd.DataFrame

    def _summary(self) -> Summary:
        names = [
            ": ".join(map(str, key)) if isinstance(key, tuple) else _name(key) for key in self.index
        ]
        header = [
            ": ".join(str(name or "") for name in self.index.names),
            *(_heading(str(c)) for c in self.columns),
        ]
        rows = [
            [name, *(_cell(str(column), row) for column in self.columns)]
            for name, row in zip(names, self.rename(columns=str).to_dict("records"), strict=True)
        ]
        return Summary(
            Document(self._title or "Table", tables=[Table(header, rows)], notes=self._notes)
        )

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary().to_html()

    def to_markdown(self, *args: Any, **kwargs: Any) -> Any:
        return self._export("to_markdown", args, kwargs)

    def to_html(self, *args: Any, **kwargs: Any) -> Any:
        return self._export("to_html", args, kwargs)

    def to_latex(self, *args: Any, **kwargs: Any) -> Any:
        return self._export("to_latex", args, kwargs)

    def _export(self, method: str, args: Any, kwargs: Any) -> Any:
        ours = not args and kwargs.keys() <= (
            {"caption", "label"} if method == "to_latex" else set()
        )
        return getattr(self._summary() if ours else pd.DataFrame(self), method)(*args, **kwargs)


def _name(key: Any) -> str:
    return f"{key:.7g}" if isinstance(key, float) else str(key)


def _heading(column: str) -> str:
    """Long names break before their last word."""
    return "_\n".join(column.rsplit("_", 1)) if len(column) > 10 else column


def _cell(column: str, row: dict[Any, Any]) -> str:
    value = row[column]
    if not isinstance(value, float | np.floating):
        return str(value)
    arm = column.split("_")[0]
    error = "std_error" if column in _BESIDE_ERROR else f"{arm}_se"
    if isinstance(row.get(error), float):
        return digits.beside(float(value), row[error])
    if column == "pvalue":
        return digits.pvalue(float(value))
    if column == "z" or column.startswith(("smd", "ks", "var_ratio")):
        return digits.fixed(float(value), 2 if column == "z" else 3)
    return digits.significant(float(value), 4)
