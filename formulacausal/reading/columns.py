"""One raw column in; float64 numbers, or categories with tidy labels, out."""

from __future__ import annotations

import re
from numbers import Number

import numpy as np
import pandas as pd

from ..errors import FormulaCausalError
from ..notes import Note
from ..numerics.tape import Array
from .labels import categories, distinct, is_categorical, label_of

_NUMERAL = re.compile(r"[-+−(]?\s*[$€£¥]?\s*-?[\d.,'\s]*\d[.,]?(e[-+]?\d+)?\s*[$€£%]?\)?", re.I)
_MONTH = r"(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY, _GAP = r"\d{1,2}(st|nd|rd|th)?", r"[-/.,\s]*"
_DATE = re.compile(
    rf"([a-z]{{3,9}},? )?(\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{1,4}}"
    rf"|({_DAY}{_GAP}{_MONTH}|{_MONTH}{_GAP}{_DAY}[-/.,\s]){_GAP}\d\d(\d\d)?"
    rf"|\d{{4}}{_GAP}{_MONTH}{_GAP}{_DAY})(,?[ T:]\d.*)?",
    re.I,
)
_KINDS = {  # by the letter of a dtype, or by what pandas infers of objects
    **dict.fromkeys([*"fiu", "floating", "integer", "mixed-integer-float", "decimal"], "number"),
    **dict.fromkeys(["b", "boolean"], "logical"),
    **dict.fromkeys(["M", "datetime", "datetime64", "date"], "date"),
    **dict.fromkeys(["m", "timedelta", "timedelta64"], "duration"),
    **dict.fromkeys(["time", "period"], "dates or times"),
    **dict.fromkeys(["c", "complex"], "complex numbers"),
    "empty": "number",
}
NUMERIC = ("number", "logical")
TIMES = ("date", "duration")
_SAMPLED = 2000  # distinct labels looked at to tell what a text column holds


def missing(column: pd.Series) -> Array | None:
    """Which rows have no value, or None when all have one."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        if column.dtype.kind != "f" or not np.isnan(column.to_numpy().max(initial=0)):
            return None
        return np.isnan(column.to_numpy())
    if kind_of(column) in NUMERIC:
        empty = np.isnan(floats(column))
    else:
        codes, values = distinct(column)
        empty = np.array([*(label_of(value) is None for value in values), True])[codes]
    return empty if empty.any() else None


def covariate(
    name: str, column: pd.Series, notes: list[Note], whole: pd.Series | None = None
) -> pd.Series:
    """A column as a formula sees it. Text that looks like numbers or dates is refused.

    `whole` also has the rows that were dropped, where the cause of that may lie.
    """
    if column.dtype == np.float64 and column.name == name:
        return column
    kind = kind_of(column)
    if kind in NUMERIC:
        return pd.Series(floats(column), index=column.index, name=name, copy=False)
    if kind != "text":
        remedy = "Convert it to a number, such as days since a start date, or to text."
        held = "dates or times" if kind in TIMES else kind
        raise FormulaCausalError(f"The column {name!r} holds {held}. {remedy}")
    values = pd.Series(distinct(column)[1][:_SAMPLED], dtype=object).map(label_of).dropna()
    numerals = values.map(lambda value: bool(_NUMERAL.fullmatch(str(value)))).astype(bool)
    dates = [value for value in values if _DATE.fullmatch(str(value))]
    if not is_categorical(column) and 2 * len(dates) > len(values):
        raise FormulaCausalError(
            f"The column {name!r} holds dates as text, such as {dates[0]!r}. Convert them "
            f"to a number, such as days since a start date, or write C({name}) for categories."
        )
    # Declared categories are taken at their word, unless numbers and labels are mixed.
    mixed = len({isinstance(value, str) for value in values}) > 1
    if 2 * numerals.sum() >= len(values) > 0 and (mixed or not is_categorical(column)):
        raise _numbers_as_text(name, column if whole is None else whole)
    return categories(name, column, notes)


def _numbers_as_text(name: str, column: pd.Series) -> FormulaCausalError:
    """The error names the first cell that is no number."""
    codes, values = distinct(column)
    labels = pd.Series(values, dtype=object).map(label_of)
    odd = (labels.notna() & pd.to_numeric(labels, errors="coerce").isna()).to_numpy()
    rows = np.flatnonzero(np.append(odd, False)[codes])
    cell = repr(labels[codes[rows[0]]] if len(rows) else labels.dropna().iloc[0])
    if len(rows):
        cell += f" in the row with index {column.index[rows[:1]].tolist()[0]!r}"
    return FormulaCausalError(
        f"The column {name!r} holds numbers as text, such as {cell}. Convert it with "
        'pandas.to_numeric, where errors="coerce" makes such a cell missing. Or read the file '
        "with decimal=, thousands=, na_values= or skiprows=, or a Stata file with "
        f"convert_categoricals=False. If the values are categories, write C({name})."
    )


def kind_of(column: pd.Series) -> str:
    if is_categorical(column):
        return "text"
    letter = column.dtype.kind
    inferred = pd.api.types.infer_dtype(column) if letter == "O" else letter
    if inferred.startswith("mixed") and all(
        isinstance(v, Number | np.bool_) for v in column.dropna()
    ):
        return "number"
    return _KINDS.get(inferred, "text")


def floats(column: pd.Series) -> Array:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
        return column.to_numpy(dtype=np.float64)
    return (
        column.astype(object).where(column.notna(), np.nan).to_numpy(dtype=np.float64)
        if column.dtype.kind == "O"
        else column.to_numpy(dtype=np.float64, na_value=np.nan)
    )


def as_typed(column: pd.Series) -> pd.Series:
    """A float32 column as float64. Short decimals stay so: 0.3 does not become 0.30000001."""
    codes, values = distinct(column)
    if len(values) <= _SAMPLED and all(np.float32(f"{value:.6g}") == value for value in values):
        values = np.array([label_of(value) for value in values], dtype=float)
    return pd.Series(np.append(values.astype(float), np.nan)[codes], column.index, name=column.name)
