"""The caller's data as a table of named columns, and other values matched to its rows."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FormulaCausalError, listing, suggestion

# The column that numbers stacked imputations in mice, Stata, SAS, SPSS, Amelia and the SCF.
IMPUTATION = re.compile(r"\.imp|_mi_m|_mj|_?(imp|imputation|implicate)_?(id|num|number)?", re.I)


def clean_name(name: object) -> str:
    """A column's name without a byte-order mark or outer spaces, and with composed accents."""
    return unicodedata.normalize("NFC", str(name)).replace("\ufeff", "").removeprefix("ï»¿").strip()


class SourceData:
    """A private view of the data: later changes by the caller do not reach it.

    A polars frame is converted column by column, as they are asked for. Of a lazy one, only the
    columns that the `call`, which is all its strings, may name are computed.
    """

    def __init__(self, data: Any, call: str = ".") -> None:
        self._polars = _as_polars(data, call)
        is_polars = self._polars is not None
        self.frame = pd.DataFrame(index=range(len(self._polars))) if is_polars else _as_frame(data)
        self.index = self.frame.index
        given = data.values() if isinstance(data, Mapping) else [data]
        self.has_index = any(isinstance(each, pd.DataFrame | pd.Series) for each in given)
        self.names = [
            clean_name(name) for name in (self._polars if is_polars else self.frame).columns
        ]
        self._counts = Counter(self.names)
        self._position = {name: j for j, name in enumerate(self.names)}

    def __contains__(self, name: object) -> bool:
        return name in self._position

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self:
            raise self.unknown(name)
        if self._counts[name] > 1:
            raise FormulaCausalError(
                f"The data has {self._counts[name]} columns named {name!r}. Rename or drop the "
                "duplicates, as in data.loc[:, ~data.columns.duplicated()]."
            )
        position = self._position[name]
        if self._polars is not None:
            own = self._polars.to_series(position)
            return pd.Series(_from_polars(own), self.index, name=own.name)
        column = self.frame[self.frame.columns[position]]  # several times as fast as iloc
        return column if column.ndim == 1 else self.frame.iloc[:, position]

    def with_gaps(self) -> set[str]:
        """The names of the columns that lack some value."""
        if self._polars is not None:
            return {name for name in self.names if self[name].isna().any()}
        return set(compress(self.names, self.frame.isna().any()))

    def unknown(self, name: str) -> FormulaCausalError:
        """The error for a name that is not a column, with the likeliest cause."""
        hint = self._misread(name) or suggestion(name, self.names)
        if not hint and (spaced := [n for n in self.names if name in re.split(r"\W+", n)]):
            hint = f" A name with spaces or symbols goes in backticks: `{spaced[0]}`."
        return FormulaCausalError(
            f"There is no column {name!r} in the data.{hint} Its columns are "
            f"{listing((repr(n[:40]) for n in self.names), 8)}."
        )

    def _misread(self, name: str) -> str:
        if name.startswith("i.") and name[2:] in self:
            return f" For Stata's {name}, write C({name[2:]})."
        if name in self.index.names:
            return " It is in the index: call data.reset_index() first."
        if any("\x00" in n or n.startswith(("ÿþ", "þÿ")) for n in self.names):
            return ' The file looks like UTF-16: read it with encoding="utf-16".'
        for separator in ";\t|,":
            if any(
                name in map(clean_name, n.replace('"', "").split(separator)) for n in self.names
            ):
                return (
                    " The file seems to have been read with the wrong separator: try "
                    f"pandas.read_csv(..., sep={separator!r}), with decimal=',' if it has "
                    "decimal commas."
                )
        head = self.frame.head(10)
        cells = [*head.to_numpy(dtype=object).ravel(), *head.index.to_frame().to_numpy().ravel()]
        if any(name in map(clean_name, re.split(r"[;,\t|]", str(cell))) for cell in cells):
            return (
                " The name is in one of the first rows, so a title row seems to have been read "
                "as the header: try pandas.read_csv(..., skiprows=1)."
            )
        return ""


def align(values: Any, index: pd.Index, what: str) -> pd.Series:
    """One value for each row: a Series is matched by index, and an array by position."""
    if _package(values) == "pyarrow" and hasattr(values, "to_pylist"):
        values = values.to_pylist()
    if isinstance(values, pd.Series):
        names = set(index.names)
        if names == set(values.index.names) and len(names) == values.index.nlevels > 1:
            values = values.reorder_levels(index.names)  # which pandas would match by position
        if values.index.equals(index):
            return values
        if values.index.is_unique and index.is_unique and index.isin(values.index).all():
            return values.reindex(index)
        raise FormulaCausalError(
            f"{what} is a Series whose index does not match the data's one to one. Make it a "
            "column of the data, or pass its .to_numpy() to match by position."
        )
    if isinstance(values, list | tuple) and len(values) != len(index):
        raise FormulaCausalError(
            f"{what} must have one value for each of the {len(index):,} rows; it is a list of "
            f"{len(values):,}. Make it one column of the data."
        )
    if np.ndim(values) != 1 or len(values) != len(index):
        raise FormulaCausalError(
            f"{what} must have one value for each of the {len(index):,} rows; its shape is "
            f"{np.shape(values)}. Make it a column of the data."
        )
    if not isinstance(values, np.ndarray | pd.api.extensions.ExtensionArray | pd.Index):
        values = values.to_list() if hasattr(values, "to_list") else list(values)
    return pd.Series(values, index=index, copy=True)


def _as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        if isinstance(data.columns, pd.MultiIndex):
            raise FormulaCausalError(
                "The data has several levels of column names. Flatten them, as in "
                "data.columns = data.columns.map('_'.join)."
            )
        # From pandas 3 on, a shallow copy is copied when either side is written to.
        return data.copy(deep=int(pd.__version__.split(".")[0]) < 3)
    try:
        if isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
            return pd.DataFrame(dict(data) if isinstance(data, Mapping) else data, copy=True)
        if hasattr(data, "to_pandas"):
            return pd.DataFrame(data.to_pandas())
    except (TypeError, ValueError) as error:
        raise FormulaCausalError(
            f"The data could not be read as a table ({error}). Give columns of one length."
        ) from error
    raise FormulaCausalError(
        f"data must be a pandas or polars DataFrame, or a dict of arrays; got a "
        f"{type(data).__name__}. The order is the formulas first, then the data."
    )


def _as_polars(data: Any, call: str) -> Any:
    """A polars frame of our own, or None for any other data."""
    if not (_package(data) == "polars" and hasattr(data, "lazy")):
        return None
    if not hasattr(data, "collect"):
        return data.clone()
    # All at once, since a join's rows may come in another order each time.
    names, call = data.collect_schema().names(), clean_name(call)
    used = [name for name in names if clean_name(name) in call]
    is_all = re.search(r"(?<![\w.)\]`])\.(?![\w.])", call) or not used
    used += [name for name in names if IMPUTATION.fullmatch(name) and name not in used]
    return data.select(names if is_all else used).collect()


def _package(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def _from_polars(column: Any) -> Any:
    """One column, without needing pyarrow."""
    if column.dtype.is_nested() or str(column.dtype).endswith("Int128"):
        return pd.Series(column.to_list(), dtype=object).array
    if str(column.dtype).startswith(("Categorical", "Enum")):
        levels: Any = getattr(column.dtype, "categories", None)
        order = levels.to_list() if hasattr(levels, "to_list") else None  # an Enum has one
        return pd.Categorical(column.to_list(), order, ordered=order is not None)
    if str(column.dtype) == "Boolean" and column.null_count():
        return pd.array(column.to_list(), dtype="boolean")
    if column.dtype.is_integer() and column.null_count():
        return pd.array(column.to_list())  # as floats, large ids would merge
    return column.to_numpy()
