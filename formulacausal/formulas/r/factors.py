"""R's functions that make factors, or turn them into something else."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...checks import require
from ...errors import FormulaCausalError, listing
from ...numerics.tape import Array
from ...reading import limits
from ...reading.labels import label_of
from .arguments import Labels, Memory, Rows, Switch, Unchecked
from .operators import position
from .vectors import (
    NA,
    NA_LEVEL,
    Vector,
    as_labels,
    as_precise,
    as_text,
    common_length,
    days,
    labels_of,
    number,
    numbers,
    require_fixed_order,
    text,
    written,
)


def as_factor(x: Labels, *, memory: Memory) -> Vector:
    """A factor stays as it is, with its unused levels."""
    if x.kind == "factor":
        return x
    x = as_labels(x)
    levels = memory.setdefault("levels", x.used)
    return replace(x.with_levels(levels), kind="factor", sorted_text=True)


def factor(
    x: Labels,
    levels: Vector | None = None,
    labels: Vector | None = None,
    exclude: Vector | None = NA,
    ordered: bool | None = None,
    *,
    memory: Memory,
) -> Vector:
    require(
        exclude is None or exclude.missing.all(),
        "exclude= takes NA, or NULL to make missing values a level. Drop other rows from the data.",
    )
    x = as_factor(x, memory=memory)
    if exclude is None:
        x = add_na(x, ifany=True, memory=memory)
    present = [label for label in x.used if exclude is None or label is not NA_LEVEL]
    if levels is None:
        x = x.with_levels(memory.setdefault("used", present))
    else:
        listed = labels_of(levels)
        wanted = [NA_LEVEL if v is None else v for v in listed if v is not None or exclude is None]
        keys = set(map(written, wanted))
        require(len(keys) == len(wanted), "levels= lists a value twice.")
        lost = [v for v in present if written(v) not in keys and v is not NA_LEVEL]
        require(not lost, f"levels= leaves out {listing(map(repr, lost))}. List every value.")
        x = replace(x.with_levels(wanted), sorted_text=False)
    x = replace(x, ordered=x.ordered if ordered is None else ordered, contrasts=None)
    if labels is None:
        return x
    names = labels_of(labels)
    if len(names) == 1 < len(x.levels):
        names = [f"{written(names[0])}{j + 1}" for j in range(len(x.levels))]
    return _renamed(x, names)


def ordered_factor(
    x: Labels, levels: Vector | None = None, labels: Vector | None = None, *, memory: Memory
) -> Vector:
    return factor(x, levels, labels, ordered=True, memory=memory)


def _renamed(x: Vector, names: Sequence[Any]) -> Vector:
    """Other labels, level by level. Levels that get the same label become one."""
    require(
        len(names) == len(x.levels) and None not in names,
        f"labels= needs a label for each of the {len(x.levels):,} levels: "
        f"{listing(map(repr, x.levels))}.",
    )
    require_fixed_order(x)
    return replace(x, levels=tuple(names), sorted_text=False).with_levels([*dict.fromkeys(names)])


def coded(
    x: Labels,
    contr: Any = None,
    *,
    levels: Vector | None = None,
    labels: Vector | None = None,
    memory: Memory,
) -> Vector:
    """C(): a factor with a chosen coding, which changes its coefficients and no estimate."""
    if levels is None and isinstance(contr, list | tuple | np.ndarray):
        levels, contr = text([label_of(label) for label in np.ravel(np.array(contr, object))]), None
    if levels is None and labels is None:
        return replace(as_factor(x, memory=memory), contrasts=contr)
    return replace(factor(x, levels, labels, memory=memory), contrasts=contr)


def relevel(x: Labels, ref: Vector, *, memory: Memory) -> Vector:
    """As in R, a number is the level's position. One that is no position is its label."""
    x = as_factor(x, memory=memory)
    require(len(ref) == 1 and not ref.missing[0], "ref= takes one level.")
    if ref.kind == "number" and ref.values[0] in range(1, len(x.levels) + 1):
        first = int(ref.values[0]) - 1
    else:
        first = position(x, labels_of(ref)[0])
    return x.with_levels([x.levels[first], *x.levels[:first], *x.levels[first + 1 :]])


def add_na(x: Labels, ifany: bool = False, *, memory: Memory) -> Vector:
    x = as_factor(x, memory=memory)
    if NA_LEVEL not in x.levels and (x.missing.any() or not ifany):
        x = replace(x, levels=(*x.levels, NA_LEVEL))
    if NA_LEVEL not in x.levels:
        return x
    return replace(x, values=np.nan_to_num(x.values, nan=x.levels.index(NA_LEVEL)))


def interaction(
    *x: Labels, drop: bool = False, sep: str = ".", lex_order: bool = False, memory: Memory
) -> Vector:
    """A level for each combination. The first factor varies fastest, or with lex.order the last."""
    require(x, "interaction() needs factors, as in interaction(a, b).")
    common_length(*x)
    factors = [as_factor(each, memory=memory.setdefault(j, {})) for j, each in enumerate(x)]
    size = math.prod(len(each.levels) for each in factors)
    what = f"interaction() makes {size:,} levels"
    limits.check(size, 100 * limits.LEVELS, what, "Cross fewer or smaller factors.")
    slowest_first = slice(None, None, 1 if lex_order else -1)
    values = np.zeros(1)
    for each in factors[slowest_first]:
        values = values * len(each.levels) + each.values
    cells = itertools.product(*(map(written, each.levels) for each in factors[slowest_first]))
    levels = tuple(sep.join(cell[slowest_first]) for cell in cells)
    require(
        len(set(levels)) == size, 'Two combinations get one label. Give another sep=, such as "_".'
    )
    crossed = Vector("factor", values, levels)
    return crossed.with_levels(memory.setdefault("used", crossed.used)) if drop else crossed


def cut(
    x: Rows,
    breaks: Vector,
    labels: Switch | None = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int = 3,
    ordered_result: bool = False,
    *,
    memory: Memory,
) -> Vector:
    values = numbers(x)
    if "edges" not in memory:
        seen = values[~x.missing]
        memory["edges"] = _edges(seen, numbers(breaks), right, include_lowest, dig_lab)
        memory["spans"] = _spans(breaks, seen)  # for `pilot`, which may then open the ends
    edges, names = memory["edges"]
    edges, values = as_precise(edges, x), as_precise(values, x)
    codes = np.searchsorted(edges, values, side="left" if right else "right") - 1.0
    if include_lowest:
        codes[values == edges[0 if right else -1]] = 0 if right else len(names) - 1
    codes[(codes < 0) | (codes >= len(names)) | x.missing] = np.nan
    if labels is not None and labels.kind == "logical" and labels.values.tolist() == [0]:
        return number(codes + 1)
    intervals = Vector("factor", codes, names, ordered_result)
    return intervals if labels is None else _renamed(intervals, labels_of(labels))


def _spans(breaks: Vector, seen: Array) -> bool:
    """Whether the breaks were made to hold every value, and do not merely happen to."""
    if len(breaks) == 1:
        return True
    if not (len(seen) and re.search(r"\b(quantile|min|max|range)\(", breaks.name)):
        return False
    ends = numbers(breaks)
    return bool(np.nanmin(ends) == seen.min() and np.nanmax(ends) == seen.max())


def _edges(
    values: Array, breaks: Array, right: bool, include_lowest: bool, digits: int
) -> tuple[Array, tuple[str, ...]]:
    """The ends of the intervals, and their labels."""
    breaks = np.sort(breaks[~np.isnan(breaks)])
    count = breaks[0] if len(breaks) == 1 else len(breaks) - 1
    limits.check(count, limits.LEVELS, "cut() has too many intervals", "Use fewer.")
    require(count >= 1, "breaks= takes a number of intervals, or two or more ends.")
    bins: int | Array
    if len(breaks) == 1:
        require(
            len(values) and np.isfinite(values).all() and values.min() < values.max(),
            "cut() into a number of intervals needs finite values that vary.",
        )
        values, bins = np.array([values.min(), values.max()]), int(count)
        edges = np.linspace(values[0], values[1], bins + 1)
        edges[[0, -1]] += np.array([-1, 1]) * np.ptp(values) / 1000
    else:
        values, bins, edges = breaks[:1], breaks, breaks
    require(
        (edges[1:] > edges[:-1]).all(),
        "Two of the breaks are equal, as tied quantiles can be. Use fewer, or unique(breaks).",
    )
    shown = pd.cut(values, bins, right, precision=digits, include_lowest=include_lowest)
    return edges, tuple(map(str, shown.categories))


def as_character(x: Labels) -> Vector:
    """R's as.character(). The annotation of `x` makes a column be read as labels."""
    return as_text(x)


def as_numeric(x: Unchecked) -> Vector:
    """Text gives the numbers that it spells, a factor its positions, and a time its days."""
    if not x.has_labels:
        return number(days(x) if x.kind == "date" else numbers(x))
    spelled = pd.to_numeric(pd.Series(map(written, x.levels)), errors="coerce").to_numpy(float)
    if x.kind == "factor":
        steps = np.diff(spelled)
        require(
            len(steps) < 2 or np.isnan(steps).any() or np.allclose(steps, steps[0], 1e-9, 0),
            f"{x.name} is a factor of numbers, for which R gives the positions and Python the "
            f"values. For the values, write as.numeric(as.character({x.name})).",
        )
        require_fixed_order(x)
        return number(x.values + 1)
    for code in x.codes[np.isnan(x.mapped(spelled)) & ~x.missing][:1]:
        raise FormulaCausalError(
            f"{x.name} holds {x.levels[code]!r}, which is not a number. Convert the column first, "
            "or use ifelse()."
        )
    return number(x.mapped(spelled))


def as_integer(x: Unchecked) -> Vector:
    return number(np.trunc(as_numeric(x).values))
