"""The forms in which a learner can get its columns: as an array, or under their names."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer

from ...errors import listing, suggestion
from ...numerics.tape import Array
from .nesting import parts

Names = tuple[str, ...] | None  # None stands for a bare array


def forms(model: Any, labels: Sequence[str]) -> list[Names]:
    """What to try, in order.

    An array comes first, since a learner that indexes `X[:, 0]` fails on a data frame, and
    nothing but a trial tells what a function inside a learner will do.
    """
    named: list[Names] = list(dict.fromkeys(_spellings(labels)))
    # A search does not fail on an array. It drops the candidates that need names.
    if _searches(model) and len(unknown(model, labels)) < len(_asked(model)):
        return [*named, None]
    return [None, *named]


def shaped(x: Array, names: Names) -> Any:
    return x if names is None else pd.DataFrame(x, columns=list(names))


def unknown(model: Any, labels: Sequence[str]) -> list[str]:
    """The names that a ColumnTransformer picks, and that no column has."""
    known = {name for names in _spellings(labels) for name in names}
    return [name for name in _asked(model) if name not in known]


def expose_unknown(model: Any, labels: Sequence[str]) -> None:
    """Have a search fail on a name that no column has, where it would drop the candidate."""
    if unknown(model, labels):
        for search in _searches(model):
            search.set_params(error_score="raise")


def offered(labels: Sequence[str], wanted: str | None = None) -> str:
    """The sentences that say which names there are."""
    names = _spellings(labels)[0]
    hint = ""
    if wanted is not None:
        hint = suggestion(wanted, names)
        if any(name.startswith((f"{wanted}[", f"C({wanted})[")) for name in names):
            hint = " A factor arrives coded, as a column for each level but the first."
    return f"The learner gets the columns of its formula: {listing(map(repr, names), 40)}.{hint}"


def _spellings(labels: Sequence[str]) -> list[tuple[str, ...]]:
    """The columns' names as written, and without characters that XGBoost and LightGBM refuse."""
    return [_distinct(labels), _distinct(re.sub(r'[][<>:,"{}]', "_", each) for each in labels)]


def _distinct(labels: Iterable[str]) -> tuple[str, ...]:
    names: dict[str, None] = {}
    for label in labels:
        while label in names:
            label += "_"
        names[label] = None
    return tuple(names)


def _asked(model: Any) -> list[str]:
    names: list[object] = []
    for part in parts(model):
        if isinstance(part, ColumnTransformer):
            for *_, picked in part.transformers:
                ends = [picked.start, picked.stop] if isinstance(picked, slice) else [picked]
                names += list(picked) if np.ndim(picked) else ends
    return list(dict.fromkeys(str(name) for name in names if isinstance(name, str)))


def _searches(model: Any) -> list[Any]:
    return [part for part in parts(model) if hasattr(part, "error_score")]
