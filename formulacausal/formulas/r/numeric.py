"""R's functions of numbers: elementwise ones, summaries and sequences."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...checks import require
from ...numerics.tape import Array
from ...reading import limits
from .arguments import Rows, Unchecked
from .vectors import (
    NA,
    Vector,
    alike,
    as_text,
    common_length,
    holds_numbers,
    logical,
    number,
    numbers,
    truth,
    written,
)

FUZZ = 1e-10  # of a step, by which a sequence may overshoot its end


def identity(x: Rows) -> Vector:
    return x


def elementwise(function: Callable[[Array], Array]) -> Callable[..., Vector]:
    def apply(x: Rows) -> Vector:
        return number(function(numbers(x)))

    return apply


def log(x: Rows, base: Rows | None = None) -> Vector:
    if base is None:
        return number(np.log(numbers(x)))
    common_length(x, base)
    values, of = numbers(x), numbers(base)
    # A ratio of logarithms would put log(1000, 10) just below 3.
    exact = [np.log10(values), np.log2(values)]
    return number(np.select([of == 10, of == 2], exact, np.log(values) / np.log(of)))


def round_(x: Rows, digits: int = 0) -> Vector:
    """The nearer of the two candidates as floats, and the even one if they are as near.

    Scaling first, as numpy does, takes 0.15 to 0.2 although it lies below the half.
    """
    values = numbers(x)
    size, unit = np.abs(values), 10.0 ** np.clip(digits, -300, 300)
    steps = np.floor(size * unit)
    low, high = steps / unit, np.ceil(size * unit) / unit
    down = (size - low < high - size) | ((size - low == high - size) & (steps % 2 == 0))
    rounded = np.copysign(np.where(down, low, high), values)
    return number(np.where(size * unit < 1e15, rounded, values))


def is_na(x: Unchecked) -> Vector:
    if x.has_columns:
        numbers(x)
    return logical(x.missing)


def ifelse(test: Rows, yes: Rows, no: Rows) -> Vector:
    """Missing where the test is, or the chosen value. Only chosen values decide the kind."""
    require(
        len(test) == common_length(test, yes, no),
        f"{test.name} is one condition for all rows, so R would give one value. Write the branch "
        "that you mean, or Python's a if condition else b.",
    )
    chosen = truth(test)
    factors = (x for x in (yes, no) if x.kind == "factor")
    in_r = {written(label): str(j) for x in factors for j, label in enumerate(x.levels, 1)}
    yes, no = _labelled(yes, no, (chosen == 0).any()), _labelled(no, yes, (chosen == 1).any())
    used = [x for x, value in ((yes, 1), (no, 0)) if (chosen == value).any()]
    # A branch that is never chosen adds its labels, so that they can still be compared with.
    wide = any(x.has_labels for x in used)
    a, b = alike(*(x if x in used or (wide and x.has_labels) else NA for x in (yes, no)))
    x = replace(a, values=np.select([chosen == 1, chosen == 0], [a.values, b.values], np.nan))
    return x.with_levels(sorted(x.levels, key=lambda v: in_r.get(v, v))) if in_r and wide else x


def where(test: Rows, yes: Rows, no: Rows) -> Vector:
    """numpy's where, which takes a factor's labels, and one condition for all rows."""
    test = replace(test, values=np.broadcast_to(test.values, common_length(test, yes, no)))

    def plain(x: Vector) -> Vector:
        if x.kind != "factor":
            return x
        return number(x.mapped(x.levels)) if holds_numbers(x) else as_text(x)

    return ifelse(test, plain(yes), plain(no))


def _labelled(x: Vector, other: Vector, mixed: bool) -> Vector:
    """R takes a factor's positions. Its labels are as good, while they stay apart from the rest."""
    if x.kind != "factor":
        return x
    labels = tuple(map(written, x.levels))
    own = {*labels, *map(str, range(1, len(labels) + 1))}
    require(
        mixed and other.kind == "text" and not own & set(map(written, other.used)),
        f"{x.name} is a factor, of which R's ifelse() takes the positions. Write "
        f"as.character({x.name}) for its labels, or as.numeric({x.name}) for its positions.",
    )
    return replace(x, kind="text", levels=labels)


def parallel(passing: np.ufunc, skipping: np.ufunc) -> Callable[..., Vector]:
    def extreme(*x: Rows, na_rm: bool = False) -> Vector:
        require(x, "pmin() and pmax() need something to compare, as in pmax(x, 0).")
        common_length(*x)
        return number(functools.reduce(skipping if na_rm else passing, map(numbers, x)))

    return extreme


def _present(x: Vector, na_rm: bool, fewest: int = 1) -> Array:
    values = numbers(x)[~x.missing]
    require(
        na_rm or len(values) == len(x),
        f"{x.name} has missing values, so with na.rm = FALSE its summary is missing too. Write "
        "na.rm = TRUE.",
    )
    require(len(values) >= fewest, f"{x.name} has too few values to summarise. Check it.")
    return values


def mean_of(values: Array) -> float:
    """With a long sum, so that the mean of equal values is that value."""
    return float(values.mean(dtype=np.longdouble))


def mean(x: Rows, trim: float = 0, na_rm: bool = True) -> Vector:
    values = _present(x, na_rm)
    if trim >= 0.5:
        return number(np.median(values))
    cut = math.floor(len(values) * max(trim, 0))
    return number(mean_of(np.sort(values)[cut:-cut] if cut else values))


def median(x: Rows, na_rm: bool = True) -> Vector:
    return number(np.median(_present(x, na_rm)))


def var(x: Rows, *, na_rm: bool = True) -> Vector:
    return number(_present(x, na_rm, fewest=2).var(ddof=1))


def sd(x: Rows, na_rm: bool = True) -> Vector:
    return number(np.sqrt(var(x, na_rm=na_rm).values))


def quantiles_of(values: Array, shares: Array) -> Array:
    """Hyndman and Fan's seventh definition. numpy rounds it otherwise, which can move a tie."""
    ranked, rank = np.sort(values), 1 + (len(values) - 1) * shares
    low, high = (ranked[side(rank).astype(int) - 1] for side in (np.floor, np.ceil))
    part = rank % 1
    return np.where(low == high, low, (1 - part) * low + part * high)


def quantile(
    x: Rows, probs: Vector | None = None, na_rm: bool = True, names: bool = True, type: int = 7
) -> Vector:
    require(type == 7, "type= takes only 7, the default. For another, use np.quantile(method=).")
    shares = np.linspace(0, 1, 5) if probs is None else numbers(probs)
    require(((shares >= 0) & (shares <= 1)).all(), "probs= takes shares from 0 to 1.")
    return number(quantiles_of(_present(x, na_rm), shares))


def overall(function: Callable[[Array], object], fewest: int = 1) -> Callable[..., Vector]:
    """min, max, range or sum, of all their arguments together."""

    def summary(*x: Rows, na_rm: bool = True) -> Vector:
        require(
            len(x) == 1 or (x and all(len(each) == 1 for each in x)),
            "min(), max() and sum() give one number, of one vector. For a value in each row, "
            "write pmin(), pmax() or +.",
        )
        whole = x[0] if len(x) == 1 else combine(*x)
        if whole.kind == "date" and fewest:  # which a sum is not
            return replace(summary(replace(whole, kind="number"), na_rm=na_rm), kind="date")
        return number(function(_present(whole, na_rm, fewest)))

    return summary


def length(x: Unchecked) -> Vector:
    return number(is_na(x).values.size)


def unique(x: Rows) -> Vector:
    first = np.unique(x.values if x.has_labels else numbers(x), return_index=True)[1]
    return replace(x, values=x.values[np.sort(first)])


def combine(*parts: Vector) -> Vector:
    require(parts, "c() needs values, as in c(1, 2).")
    for part in parts:
        require(part.kind != "factor", f"c() takes no factor. Write as.character({part.name}).")
    same = alike(*parts)
    return replace(same[0], values=np.concatenate([part.values for part in same]))


def colon(first: Vector, last: Vector) -> Vector:
    require(
        len(first) == len(last) == 1,
        "Inside a call, a:b is the numbers from a to b. For a product write a * b, and to cross "
        "factors, interaction(a, b).",
    )
    return seq(numbers(first)[0], numbers(last)[0])


def seq(
    from_: float | None = None,
    to: float | None = None,
    by: float | None = None,
    length_out: int | None = None,
) -> Vector:
    given = [value for value in (from_, to, by, length_out) if value is not None]
    require(np.isfinite(given).all(), "A sequence needs finite numbers, as in 1:5.")
    require(0 < len(given) < 4, "seq() takes up to three of from=, to=, by= and length.out=.")
    if length_out is not None:
        steps = _steps(length_out - 1)
        if from_ is not None and to is not None:
            return number(np.linspace(from_, to, len(steps)))
        step = 1 if by is None else by
        if to is not None:
            return number(to - steps[::-1] * step)
        return number((1 if from_ is None else from_) + steps * step)
    if to is None and by is None:
        from_, to = 1, from_
    first, last = (1 if end is None else end for end in (from_, to))
    step = math.copysign(1, last - first) if by is None else by
    if first == last:
        return number(first)
    require((last - first) * step > 0, "by= must lead from from= towards to=. Check its sign.")
    values = first + _steps((last - first) / step + FUZZ) * step
    return number(values if by is None else values.clip(min(first, last), max(first, last)))


def _steps(last: float) -> Array:
    require(last >= 0, "length.out= must be 1 or more.")
    limits.check(last, 100 * limits.LEVELS, "A sequence is too long", "Use > and <.")
    return np.arange(math.floor(last) + 1.0)
