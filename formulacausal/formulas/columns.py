"""One raw column in; float64 numbers, or categories with tidy labels, out."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FormulaCausalError
from ..notes import Note
from ..numerics.tape import Array

_NUMERAL = re.compile(r"[-+−(]?\s*[$€£¥]?\s*-?[\d.,'\s]*\d[.,]?(e[-+]?\d+)?\s*[$€£%]?\)?", re.I)
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T]\d.*)?|\d{1,2}[a-z]{3}\d{4}", re.I)
_MISSING = {"NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "<NA>", "#N/A"}
_NUMBERS = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}
_TIMES = {"datetime", "datetime64", "date", "time", "timedelta", "timedelta64", "period"}
_SAMPLED = 2000  # distinct labels looked at to tell what a text column holds


def is_text(column: Any) -> bool:
    return isinstance(getattr(column, "dtype", None), pd.CategoricalDtype)


def missing(column: pd.Series) -> Array | None:
    """Which rows have no value, or None when all have one."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        if column.dtype.kind != "f" or not np.isnan(column.to_numpy().max(initial=0)):
            return None
        return np.isnan(column.to_numpy())
    if _kind(column) == "number":
        empty = np.isnan(_floats(column))
    else:
        codes, values = _factorize(column)
        empty = np.array([*(_label(value) is None for value in values), True])[codes]
    return empty if empty.any() else None


def covariate(name: str, column: pd.Series, notes: list[Note]) -> pd.Series:
    """A column as a formula sees it. Text that looks like numbers or dates is refused."""
    kind = _kind(column)
    if kind == "number":
        return pd.Series(_floats(column), index=column.index, name=name, copy=False)
    if kind != "text":
        remedy = "Convert it to a number, such as days since a start date, or to text."
        raise FormulaCausalError(f"The column {name!r} holds {kind}. {remedy}")
    values = pd.Series(_factorize(column)[1][:_SAMPLED], dtype=object).map(_label).dropna()
    numerals = values.map(lambda value: bool(_NUMERAL.fullmatch(str(value)))).astype(bool)
    if not is_text(column) and 2 * sum(bool(_DATE.fullmatch(str(v))) for v in values) > len(values):
        raise FormulaCausalError(
            f"The column {name!r} holds dates as text, such as {values.iloc[0]!r}. Convert them "
            f"to a number, such as days since a start date, or write C({name}) for categories."
        )
    # Declared categories are taken at their word, unless numbers and labels are mixed.
    mixed = len({isinstance(value, str) for value in values}) > 1
    if 2 * numerals.sum() >= len(values) > 0 and (mixed or not is_text(column)):
        values = pd.Series(_factorize(column)[1], dtype=object).map(_label).dropna()
        odd = values[pd.to_numeric(values, errors="coerce").isna()]
        raise FormulaCausalError(
            f"The column {name!r} holds numbers as text, such as {[*odd, *values][0]!r}. Convert "
            "it with pandas.to_numeric, or read the file with decimal=, thousands= or "
            "na_values=, or a Stata file with convert_categoricals=False. "
            f"If the values are categories, write C({name})."
        )
    return categories(name, column, notes)


def categories(name: str, column: pd.Series, notes: list[Note] | None) -> pd.Series:
    """A column as categories, with ids kept exact and outer spaces ignored.

    Labels that differ only in letter case, character width or a final full stop are merged
    with a warning, unless the column declares them as categories.
    Without `notes` they are merged in silence.
    """
    codes, values = _factorize(column)
    labels = [_label(value) for value in values]
    usual = _usual_spellings(labels, np.bincount(codes + 1, minlength=len(labels) + 1)[1:])
    merge = notes is None or not is_text(column)
    if usual and merge:
        labels = [usual.get(label, label) for label in labels]
    if usual and notes is not None:
        outcome = (
            "They were taken as one level; make the column a pandas Categorical to keep them apart."
            if merge
            else "They were kept apart, because the column declares them as categories."
        )
        notes.append(_clash(name, usual, outcome))
    levels = [label for label in dict.fromkeys(labels) if label is not None]
    if not is_text(column):
        levels.sort(
            key=lambda label: (0, label, "") if isinstance(label, Number) else (1, 0, str(label))
        )
    position = {label: j for j, label in enumerate(levels)}
    codes = np.array([*(position.get(label, -1) for label in labels), -1])[codes]
    dtype = pd.CategoricalDtype(
        pd.Index(levels, dtype=object), is_text(column) and column.cat.ordered
    )
    return pd.Series(pd.Categorical.from_codes(codes, dtype=dtype), index=column.index, name=name)


def identifiers(name: str, column: pd.Series, notes: list[Note]) -> Array:
    """Codes from 0 in the order of the ids, which may be as many as the rows."""
    codes, values = _factorize(column)
    if _kind(column) == "number" and column.dtype != object:
        return np.argsort(np.argsort(np.asarray(values)))[codes]
    used, codes = np.unique(codes, return_inverse=True)
    labels = [str(_label(value)) for value in np.asarray(values, dtype=object)[used]]
    if usual := _usual_spellings(labels, np.bincount(codes)):
        notes.append(_clash(name, usual, "Ids are exact, so they were kept apart."))
    return np.unique(np.array(labels, dtype=object), return_inverse=True)[1][codes]


def _usual_spellings(labels: list[Any], counts: Array) -> dict[str, str]:
    """For each label that is a rarer spelling of another, that other."""
    groups: dict[str, Counter[str]] = defaultdict(Counter)
    for label, count in zip(labels, counts, strict=True):
        if isinstance(label, str):
            key = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
            groups[key.removesuffix(".")][label] += count
    usual: dict[str, str] = {}
    for group in groups.values():
        commonest = max(sorted(group), key=group.__getitem__)
        usual |= {label: commonest for label in group if label != commonest}
    return usual


def _clash(name: str, usual: dict[str, str], outcome: str) -> Note:
    rare, common = next(iter(usual.items()))
    text = f"Labels of {name} differ only in letter case or form ({common!r}, {rare!r})."
    return Note.warning("input", f"{text} {outcome}")


def _kind(column: pd.Series) -> str:
    dtype = column.dtype
    if is_text(column):
        return "text"
    inferred = pd.api.types.infer_dtype(column) if dtype.kind == "O" else ""
    if dtype.kind in "mM" or inferred in _TIMES:
        return "dates or times"
    if dtype.kind == "c" or inferred == "complex":
        return "complex numbers"
    if dtype.kind in "fiub" or inferred in _NUMBERS:
        return "number"
    if inferred.startswith("mixed") and all(
        isinstance(v, Number | np.bool_) for v in column.dropna()
    ):
        return "number"
    return "text"


def _floats(column: pd.Series) -> Array:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
        return column.to_numpy(dtype=np.float64)
    return (
        column.astype(object).where(column.notna(), np.nan).to_numpy(dtype=np.float64)
        if column.dtype.kind == "O"
        else column.to_numpy(dtype=np.float64, na_value=np.nan)
    )


def _factorize(column: pd.Series) -> tuple[Array, Any]:
    if is_text(column):
        return column.cat.codes.to_numpy().astype(np.intp), column.cat.categories
    try:
        return pd.factorize(column)
    except (TypeError, NotImplementedError):
        raise FormulaCausalError(
            f"The column {column.name!r} holds lists, Stata's missing-value objects or the like. "
            "Give each cell one number or label."
        ) from None


def _label(value: Any) -> Any:
    """A value as a level's label, or None for a blank."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        label = unicodedata.normalize("NFC", value).strip()
        # A reader of CSV files takes "NA" for missing, and overlooks " NA".
        return None if not label or (label != value and label in _MISSING) else label
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if isinstance(value, float):
        return None if value != value else int(value) if value.is_integer() else value
    return value
