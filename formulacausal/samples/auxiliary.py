"""The columns that options name: sampling weights, clusters, a known score, subgroups."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..checks import require
from ..data.sampling import SamplingDesign
from ..errors import counted, listing
from ..formulas.evaluation import Evaluator, finite
from ..formulas.reader import Reader
from ..names import marked
from ..notes import Note, Severity
from ..numerics.tape import Array
from ..reading import limits
from ..reading.labels import identifiers, is_categorical
from .gaps import GapFinder


def numbers(evaluator: Evaluator, name: str) -> Array:
    column = evaluator.column(name)
    require(
        not is_categorical(column), f"{name} must hold numbers, and it holds labels. Convert it."
    )
    return finite(name, np.ascontiguousarray(column.to_numpy()))


def with_positive_weight(reader: Reader, name: str, rows: Array | None) -> Array | None:
    column = reader.raw[name] if rows is None else reader.raw[name].iloc[rows]
    w = numbers(Evaluator({name: column}, column.index, reader.notes), name)
    require(
        w.min() >= 0,
        f"The weights ({name}) are negative in {counted(int((w < 0).sum()))}. Sampling weights "
        "must be 0 or more.",
    )
    require(w.max() > 0, f"The weights ({name}) are all zero. Give some rows a positive weight.")
    if w.min() > 0:
        return rows
    reader.notes.append(
        Note("input", f"{counted(int((w == 0).sum()))} with a weight of zero left out.")
    )
    return np.flatnonzero(w) if rows is None else rows[w > 0]


def sampling(evaluator: Evaluator, weights: str | None, cluster: str | None) -> SamplingDesign:
    w = numbers(evaluator, weights) if weights else np.ones(len(evaluator.index))
    ids = identifiers(cluster, evaluator.raw[cluster], evaluator.notes) if cluster else None
    return SamplingDesign(w, ids).take(slice(None))  # which closes the gaps in the codes


def coarsest(reader: Reader, names: Sequence[str]) -> tuple[str, ...]:
    """Some columns of clusters, without any that is nested in another and so adds nothing."""
    if len(names) < 2:
        return tuple(names)
    rows, kept = GapFinder(reader).having(names), list(names)
    codes = {name: identifiers(name, reader.raw[name][rows], []) for name in names}
    for fine, coarse in itertools.permutations(names, 2) if rows.any() else ():
        of_fine = np.zeros(rows.sum(), dtype=np.intp)
        of_fine[codes[fine]] = codes[coarse]
        if {fine, coarse} <= set(kept) and np.array_equal(of_fine[codes[fine]], codes[coarse]):
            kept.remove(fine)
            fine, coarse = (marked(name.removesuffix("=")) for name in (fine, coarse))
            text = f"{fine} is nested in {coarse}, so clustering by it adds nothing."
            reader.notes.append(Note("input", text, Severity.MILD))
    return tuple(kept)


def known_score(evaluator: Evaluator, name: str) -> Array:
    p = numbers(evaluator, name)
    require(
        p.min() >= 0 and p.max() <= 1,
        f"The known propensity score {name!r} runs from {p.min():g} to {p.max():g}. Give "
        "probabilities, between 0 and 1.",
    )
    return p


def groups(
    evaluator: Evaluator, names: Sequence[str], used: Array | None = None
) -> dict[Any, Array]:
    """The rows of each value of one column, or of each mix of values that several have.

    With `used`, which marks some rows, a value that none of those has is left out.
    """
    distinct = len(
        pd.DataFrame({name: evaluator.raw[name].array for name in names}).drop_duplicates()
    )
    limits.check(
        distinct,
        limits.LEVELS,
        f"by= has {distinct:,} values",
        "Group them first, as with pandas.qcut.",
    )
    each = [evaluator.column(name, as_levels=True).cat for name in names]
    codes = np.zeros(len(evaluator.index), dtype=np.intp)
    for column in each:
        codes = np.unique(codes * len(column.categories) + column.codes, return_inverse=True)[1]
    parts = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    parts = [rows for rows in parts if used is None or used[rows].any()]
    require(
        len(parts) > 1,
        f"by= needs two or more subgroups, and {listing(names)} has one value in the rows used.",
    )
    values = (tuple(c.categories[c.codes.iloc[rows[0]]] for c in each) for rows in parts)
    return {key if len(key) > 1 else key[0]: rows for key, rows in zip(values, parts, strict=True)}
