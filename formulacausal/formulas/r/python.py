"""The border with Python: which nodes are Python's, and how values cross in each direction."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...checks import require
from ...errors import FormulaCausalError
from ...reading.columns import floats, kind_of
from ...reading.frame import align
from ...reading.labels import categories, is_categorical
from .functions import CODINGS, FUNCTIONS
from .parser import OMITTED, Node
from .vectors import Vector, labels_of, logical, number, text

_GUARDS = {"isna", "isnull", "notna", "notnull", "isnan", "fillna", "nan_to_num"}
_TICK = pd.Timedelta(microseconds=1)


def is_pythons(node: Node) -> bool:
    """Whether Python evaluates it. A subscript counts from 0 if what it follows is Python's."""
    node = node.inner
    if node.kind == "subscript":
        owner, index, *more = node.parts
        a_to_b = len(index.parts) == 2 and all(end.text for end in index.parts)
        pythons_own = bool(more) or (index.kind == "slice" and not a_to_b)
        return pythons_own or (is_pythons(owner) and owner.inner.kind != "literal")
    if node.kind == "chain":
        return set(node.value) == {"@"}
    return node.kind in ("literal", "object", "call", "attribute", "collection", "if")


def is_guard(node: Node) -> bool:
    """Whether it is a call that asks about missing values or fills them."""
    if node.kind == "function":
        return node.value is FUNCTIONS["is.na"]
    return node.kind == "call" and node.parts[0].text.rpartition(".")[2] in _GUARDS


def as_ours(name: str, given: list[Node]) -> tuple[str, list[Node]]:
    """A call in Python's spelling, as the call of ours that it stands for."""
    if name == "np.where" and len(given) != 3:
        return "", given
    if name == "sum" and given and given[0].kind == "collection":
        return "", given
    if name not in ("C", "factor", "as.factor"):
        return name, given
    keywords = {a.value for a in given if a.kind == "keyword"}
    given = [
        replace(a, value="contr") if (a.kind, a.value) == ("keyword", "contrasts") else a
        for a in given
    ]
    second = given[1] if len(given) > 1 else OMITTED
    if _is_coding(second) or "contrasts" in keywords:
        return "C", given
    return "factor" if name == "as.factor" and len(given) > 1 else name, given


def _is_coding(node: Node) -> bool:
    return node.text.partition("(")[0].partition(".")[0] in CODINGS


@contextmanager
def running(node: Node) -> Iterator[None]:
    """Code that is not ours, whose own words are the best account of why it failed."""
    try:
        yield
    except FormulaCausalError:
        raise
    except Exception as error:
        if _is_coding(node):
            raise FormulaCausalError(
                f'{node.text} is not a known contrast coding. Write Treatment("base level"), Sum, '
                "Helmert, Diff or Poly."
            ) from error
        raise FormulaCausalError(
            f"{node.text} could not be evaluated ({type(error).__name__}: {error}). Correct it, or "
            "compute it as a column."
        ) from error


def member(node: Node, owner: Any, indices: Sequence[Any]) -> Any:
    """An attribute or a subscript."""
    with running(node):
        if node.kind == "subscript":
            return owner[indices[0] if len(indices) == 1 else tuple(indices)]
        if node.value == "fillna" and is_categorical(owner):
            return _filler(owner)
        if isinstance(owner, pd.DataFrame | dict) and "$" in node.text and node.value in owner:
            return owner[node.value]
        return getattr(owner, node.value)


def _filler(labels: pd.Series) -> Callable[[Any], pd.Series]:
    """fillna for labels. Theirs takes only a label that is a level already."""

    def fillna(value: Any) -> pd.Series:
        added = pd.Series(value, dtype=object).dropna().unique()
        new = [label for label in added if label not in labels.cat.categories]
        filling = value.astype(object) if isinstance(value, pd.Series) else value
        dtype = labels.cat.add_categories(new).dtype
        return labels.astype(object).where(labels.notna(), filling).astype(dtype)

    return fillna


def to_python(x: Vector, index: pd.Index | None) -> Any:
    """A Series on `index`; or without one a scalar or an array. A missing condition is false."""
    values: Any = x.values
    if x.has_columns and values.ndim == 2:
        return values
    if x.has_labels and index is None:
        values = np.array(labels_of(x), dtype=object)
    elif x.has_labels:
        values = pd.Categorical.from_codes(x.codes, pd.Index(x.levels, dtype=object), x.ordered)
    elif x.kind in ("date", "duration"):
        values = pd.to_timedelta(values, "us") + (
            pd.Timestamp(0) if x.kind == "date" else 0 * _TICK
        )
    elif x.kind == "logical" and not x.missing.all():
        values = values == 1
    elif index is None and (values % 1 == 0).all() and (np.abs(values) < 2**31).all():
        values = values.astype(int)  # as positions, counts and digits must be
    if index is not None:
        return pd.Series(values, index, name=x.name)
    return values[0] if len(values) == 1 else values


def from_python(value: Any, name: str, index: pd.Index | None) -> Vector:
    """Any value that can be a vector. With `index`, a Series for the rows is matched to it."""
    if isinstance(value, str):
        return text([value])
    if isinstance(value, bool | np.bool_):
        return logical(value)
    if isinstance(value, int | float | np.integer | np.floating):
        return number(value)
    if (
        isinstance(value, pd.Series | pd.DataFrame)
        and index is not None
        and len(value) >= len(index)
    ):
        positions = align(pd.Series(range(len(value)), value.index), index, name)
        value = value.iloc[positions.to_numpy()]
    if isinstance(value, pd.DataFrame | np.ndarray) and value.ndim == 2:
        frame = pd.DataFrame(value)
        columns = [from_series(frame.iloc[:, j]) for j in range(frame.shape[1])]
        require(
            columns and not any(column.has_labels for column in columns),
            f"{name} must be columns of numbers.",
        )
        return Vector("matrix", np.column_stack([column.values for column in columns]))
    if isinstance(value, datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64):
        value = [value]
    require(
        pd.api.types.is_list_like(value) or getattr(value, "ndim", None) == 0,
        f"{name} is {'nothing' if value is None else 'a ' + type(value).__name__}, and must be "
        "numbers or labels. Check the name.",
    )
    if not isinstance(value, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        value = value.ravel() if isinstance(value, np.ndarray) else list(value)
    return from_series(pd.Series(value, name=name))


def from_series(column: pd.Series) -> Vector:
    kind = kind_of(column)
    if kind in ("number", "logical"):
        return Vector("number" if kind == "number" else "logical", floats(column))
    if kind == "duration":
        return Vector(
            "duration", (pd.to_timedelta(column) // _TICK).to_numpy(float, na_value=np.nan)
        )
    if kind == "date":
        require(
            getattr(column.dropna().head(1).astype(object).max(), "tzinfo", None) is None,
            f"{column.name} has a time zone. Write {column.name}.dt.tz_convert(None) for UTC, or "
            ".dt.tz_localize(None) for the local time.",
        )
        return replace(from_series(pd.to_datetime(column) - pd.Timestamp(0)), kind="date")
    require(kind == "text", f"{column.name} holds {kind}. Convert it to real numbers or to text.")
    return from_labels(
        categories(str(column.name), column, [], merge=False), is_categorical(column)
    )


def from_labels(labels: pd.Series, declared: bool) -> Vector:
    """Tidy categories as a factor, if the user declared them, or else as text."""
    codes = labels.cat.codes.to_numpy()
    return Vector(
        "factor" if declared else "text",
        np.where(codes < 0, np.nan, codes),
        tuple(labels.cat.categories),
        bool(labels.cat.ordered),
    )
