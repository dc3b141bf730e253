"""What makes two labels the same: for arms, factors, subgroups, clusters, strata, units, periods.

Two values are one label if they differ only in how they are stored: in outer spaces, in the
Unicode form of an accent, in the type or the last digits of a number, or in being a number's
text in a column that also holds numbers. Labels that differ only in letter case or form, such
as "Aa" and "aa" or "1" and "01", are look-alikes. They may or may not mean the same, so whatever
is done with them, a warning says so.
"""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FormulaCausalError, counted
from ..notes import Note
from ..numerics.tape import Array

_MISSING = {"NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "<NA>", "#N/A"}
_LOST = {"nan", "NaN", "<NA>", "NaT"}  # what astype(str) makes of a missing value
_WHOLE = re.compile(r"([-+]?[0-9]{1,40})(\.0*)?")
_DECIMAL = re.compile(r"[-+]?[0-9]*\.[0-9]+")


def label_of(value: Any) -> Any:
    """A value as a label, or None for a blank."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        label = unicodedata.normalize("NFC", value).strip()
        # A reader of CSV files takes "NA" for missing, and overlooks " NA".
        return None if not label or (label != value and label in _MISSING) else label
    if isinstance(value, float) and _was_single(value):
        value = np.float32(value)
    if isinstance(value, np.float32 | np.float16) and not float(value).is_integer():
        value = float(str(value))  # the decimal that was stored: 0.3, and not 0.30000001
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if isinstance(value, float):
        # R tells levels apart by 15 digits, so that 0.1 + 0.2 is 0.3.
        value = value if value.is_integer() else float(f"{value:.15g}")
        return None if value != value else int(value) if value.is_integer() else value
    return value


def _was_single(value: float) -> bool:
    """Whether its many digits come from widening a float32, as when two files are appended."""
    return abs(value) < 2**23 and float(np.float32(value)) == value != float(f"{value:.12g}")


def as_number(label: Any) -> Any:
    """The number that a label spells, or else the label itself."""
    if not isinstance(label, str):
        return label
    if whole := _WHOLE.fullmatch(label):
        return int(whole[1])
    return label_of(float(label)) if _DECIMAL.fullmatch(label) else label


def loosely(label: Any) -> Any:
    """What a label shares with its look-alikes."""
    if not isinstance(label, str):
        return label
    key = " ".join(unicodedata.normalize("NFKC", label).casefold().split()).removesuffix(".")
    return int(whole[1]) if (whole := _WHOLE.fullmatch(key)) else key


def label_order(label: Any) -> tuple[int, Any, str]:
    """A key that sorts numbers by size, and then text by its characters' codes."""
    return (0, label, "") if isinstance(label, Number) else (1, 0, str(label))


def is_categorical(column: Any) -> bool:
    return isinstance(getattr(column, "dtype", None), pd.CategoricalDtype)


def is_single(column: Any) -> bool:
    """Whether a column holds float32, as Stata stores numbers by default."""
    return column.dtype.kind == "f" and getattr(column.dtype, "itemsize", 0) == 4


def distinct(column: pd.Series) -> tuple[Array, Any]:
    """Each row's position among the values as they are stored, or -1; and those values."""
    if is_categorical(column):
        codes, values = column.cat.codes.to_numpy().astype(np.intp), column.cat.categories
    else:
        try:
            codes, values = pd.factorize(column)
        except (TypeError, NotImplementedError):
            raise FormulaCausalError(
                f"The column {column.name!r} holds lists, Stata's missing-value objects or the "
                "like. Give each cell one number or label."
            ) from None
    return codes, values.to_numpy(np.float32) if is_single(values) else values


def tidy(column: pd.Series) -> tuple[Array, list[Any]]:
    """Each row's position among the column's labels, or -1 for a blank; and those labels."""
    codes, values = distinct(column)
    labels = [label_of(value) for value in values]
    # read_csv infers a long file's types piece by piece, so one late word leaves 1 beside "1".
    if any(isinstance(label, bool) for label in labels):
        labels = [{"true": True, "false": False}.get(loosely(each), each) for each in labels]
    elif any(isinstance(label, Number) for label in labels):
        labels = _as_numbers(labels)
    return _recoded(codes, labels, [each for each in dict.fromkeys(labels) if each is not None])


def categories(
    name: str, column: pd.Series, notes: list[Note] | None, merge: bool | None = None
) -> pd.Series:
    """A column as a pandas Categorical of its labels.

    Words that look alike are one level if `merge`, and by default unless the column declares
    them as categories. Numerals such as "1" and "01" always stay apart. `notes` gets a warning.
    """
    codes, labels = tidy(column)
    usual, is_declared = _look_alikes(labels, codes), is_categorical(column)
    merge = not is_declared if merge is None else merge
    merged = {rare: own for rare, own in usual.items() if merge and isinstance(loosely(own), str)}
    labels = [merged.get(label, label) for label in labels]
    levels = list(dict.fromkeys(labels))
    if not is_declared:
        levels.sort(key=label_order)
    if notes is not None:
        remedy = "rename them" if is_declared else "make the column a pandas Categorical"
        notes += _clash(
            name, merged, f"They were taken as one level; to keep them apart, {remedy}."
        )
        why = ", because the column declares them as categories" if is_declared else ""
        apart = {rare: own for rare, own in usual.items() if rare not in merged}
        notes += _clash(name, apart, f"They were kept apart{why}.")
        if not is_declared and (lost := _LOST.intersection(levels)):
            text = f"{name} has the text {min(lost)!r}, which counts as a level and not as missing."
            notes.append(Note("input", text))
    dtype = pd.CategoricalDtype(pd.Index(levels, dtype=object), is_declared and column.cat.ordered)
    coded = pd.Categorical.from_codes(_recoded(codes, labels, levels)[0], dtype=dtype)
    return pd.Series(coded, index=column.index, name=name)


def identifiers(name: str, column: pd.Series, notes: list[Note]) -> Array:
    """Codes from 0 in the order of the ids, which may be as many as the rows."""
    if column.dtype.kind in "fiub":
        codes, values = distinct(column)
        values = np.asarray(values)
        if values.dtype.kind == "f":
            notes += _of_long_ids(name, values)
            values = np.array(list(map(label_of, values))) if (values % 1).any() else values
        return np.unique(values, return_inverse=True)[1][codes]
    codes, labels = tidy(column)
    used, codes = np.unique(codes, return_inverse=True)
    words = [str(labels[j]) for j in used]
    notes += _clash(name, _look_alikes(words, codes), "Ids are exact, so they were kept apart.")
    for word, count in zip(words, np.bincount(codes), strict=True):
        if word in _MISSING | _LOST | {"."} and count > 1:
            text = (
                f"{name} is the text {word!r} in {counted(count)}, which were taken as one "
                "cluster. If it means missing, replace it with a missing value or with their ids."
            )
            notes.append(Note.warning("input", text))
    return np.unique(np.array(words, dtype=object), return_inverse=True)[1][codes]


def _as_numbers(labels: list[Any]) -> list[Any]:
    """Labels as the numbers that they spell. But the text "3.10" may be another code than 3.1.

    It is that number only if the column holds the number, and does not hold the text "3.1".
    """
    held = set(labels)

    def read(label: Any) -> Any:
        x = as_number(label)
        is_code = isinstance(x, float) and label != str(x) and (x not in held or str(x) in held)
        return label if is_code else x

    return list(map(read, labels))


def _recoded(codes: Array, labels: Sequence[Any], levels: list[Any]) -> tuple[Array, list[Any]]:
    position = {label: j for j, label in enumerate(levels)}
    return np.array([*(position.get(label, -1) for label in labels), -1])[codes], levels


def _look_alikes(labels: Sequence[Any], codes: Array) -> dict[str, str]:
    """For each label that is a rarer spelling of another, that other."""
    groups: dict[Any, Counter[str]] = defaultdict(Counter)
    counts = np.bincount(codes + 1, minlength=len(labels) + 1)[1:]
    for label, count in zip(labels, counts, strict=True):
        if isinstance(label, str):
            groups[loosely(label)][label] += count
    usual: dict[str, str] = {}
    for group in groups.values():
        commonest = max(sorted(group), key=group.__getitem__)
        usual |= {label: commonest for label in group if label != commonest}
    return usual


def _clash(name: str, usual: dict[str, str], outcome: str) -> Iterator[Note]:
    if usual:
        rare, common = next(iter(usual.items()))
        text = f"Labels of {name} differ only in letter case or form ({common!r}, {rare!r})."
        yield Note.warning("input", f"{text} {outcome}")


def _of_long_ids(name: str, values: Array) -> Iterator[Note]:
    """A float holds whole numbers only up to some size, and past it neighbouring ids are one."""
    ids = np.sort(values[np.abs(values) > 2 ** (np.finfo(values.dtype).nmant + 1)])
    if (np.diff(ids) <= np.spacing(np.abs(ids[1:]))).any():
        text = (
            f"The ids in {name} are too long for its type, {values.dtype}, so some that differed "
            "have probably been rounded to one. Read them as whole numbers or as text."
        )
        yield Note.warning("input", text)
