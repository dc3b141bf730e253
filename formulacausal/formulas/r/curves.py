"""Polynomials, splines and scaling. Each remembers its knots or means."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from formulaic import transforms

from ...checks import require
from ...errors import FormulaCausalError
from ...numerics.tape import Array
from ...reading import limits
from .arguments import Memory, Rows, Switch
from .numeric import mean_of, quantiles_of
from .vectors import Vector, logical, number, numbers

TRUE = logical(True)
_EXTRAPOLATIONS = ("raise", "clip", "na", "zero", "extend")


def poly(
    x: Rows, degree: int = 1, raw: bool = False, *, simple: bool = False, memory: Memory
) -> Vector:
    _check_size(degree, "The degree")
    require(
        raw or memory or degree < len(np.unique(_present(x))),
        "The degree must be less than the number of distinct values.",
    )
    return _basis(x, lambda values: np.asarray(transforms.poly(values, degree, raw, _state=memory)))


def ns(
    x: Rows,
    df: int | None = None,
    knots: Vector | None = None,
    intercept: bool = False,
    Boundary_knots: Vector | None = None,
    *,
    memory: Memory,
) -> Vector:
    """R's natural spline. Its columns span what R's do, and are other functions."""
    if not memory:
        low, high = memory["ends"] = _ends(x, Boundary_knots)
        inner = memory["inner"] = _inner(x, knots, df, 1 + intercept, low, high)
        require(
            (np.diff([low, *inner, high]) > 0).all(),
            "Tied values put two knots in one place. Use a smaller df, or give knots=c(...).",
        )
    (low, high), inner = memory["ends"], memory["inner"]

    def columns(values: Array) -> Array:
        if not len(inner):
            return np.column_stack([high - values, values - low]) if intercept else values - low
        return _natural(values, np.array([low, *inner, high]), intercept)

    return replace(_basis(x, columns), kind="basis")


def bs(
    x: Rows,
    df: int | None = None,
    knots: Vector | None = None,
    degree: int = 3,
    intercept: bool = False,
    Boundary_knots: Vector | None = None,
    *,
    include_intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    extrapolation: str = "extend",
    memory: Memory,
) -> Vector:
    """R's B-spline, which also takes formulaic's arguments."""
    _check_size(degree, "The degree")
    _check_extrapolation(extrapolation)
    intercept = intercept or include_intercept
    if not memory:
        low, high = _ends(x, Boundary_knots)
        low, high = (
            (low if lower_bound is None else lower_bound),
            (high if upper_bound is None else upper_bound),
        )
        memory["knots"] = low, high, _inner(x, knots, df, degree + intercept, low, high)
    low, high, inner = memory["knots"]
    require(
        (inner < high).all(),
        "Tied values put a knot at the upper end. Use a smaller df, or give knots=c(...).",
    )
    every = np.pad([low, *inner, high], degree, "edge").astype(float)

    def columns(values: Array) -> Array:
        from scipy.interpolate import BSpline

        beyond = (values < low) | (values > high)
        if extrapolation == "raise" and beyond.any():
            raise ValueError("Some values lie beyond the bounds.")
        each = np.eye(len(every) - degree - 1)[:, 1 - intercept :]
        found = BSpline(every, each, degree)(
            values.clip(low, high) if extrapolation == "clip" else values
        )
        if extrapolation in ("na", "zero"):
            found[beyond] = np.nan if extrapolation == "na" else 0
        return found

    return _basis(x, columns)


def _natural(values: Array, knots: Array, intercept: bool) -> Array:
    """For each knot, the natural cubic spline that is 1 there and 0 at the others."""
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(knots, np.eye(len(knots))[:, 1 - intercept :], bc_type="natural")
    within = values.clip(knots[0], knots[-1])
    found, beyond = spline(within), np.flatnonzero(within != values)
    found[beyond] += (values - within)[beyond, None] * spline(within[beyond], 1)  # a straight line
    return found


def cubic(spline: Callable[..., Any]) -> Callable[..., Vector]:
    """formulaic's cr() or cc(), which R lacks."""

    def function(
        x: Rows,
        df: int | None = None,
        *,
        knots: Vector | None = None,
        lower_bound: float | None = None,
        upper_bound: float | None = None,
        constraints: Any = None,
        extrapolation: str = "extend",
        memory: Memory,
    ) -> Vector:
        _check_size(1 if df is None else df, "df")
        _check_extrapolation(extrapolation)
        settings = {
            "knots": None if knots is None else numbers(knots),
            "lower_bound": lower_bound,
            "upper_bound": upper_bound,
            "constraints": constraints,
            "extrapolation": extrapolation,
        }
        return _basis(x, lambda v: _stacked(spline(v, df=df, **settings, _state=memory)))

    return function


def scale(
    x: Rows, center: Switch = TRUE, scale: Switch = TRUE, ddof: float = 1, *, memory: Memory
) -> Vector:
    """As in R, the spread is taken about the centre that is used, whatever that is."""
    if x.kind == "matrix":
        each = enumerate(number(column) for column in x.values.T)
        parts = (_scale(v, center, scale, ddof, memory.setdefault(j, {})) for j, v in each)
        return Vector("matrix", np.column_stack([part.values for part in parts]))
    return _scale(x, center, scale, ddof, memory)


def _scale(x: Vector, center: Vector, scale: Vector, ddof: float, memory: Memory) -> Vector:
    if not memory:
        values = _present(x)
        middle = _setting("center", center, mean_of(values), 0)
        spread = np.sqrt(((values - middle) ** 2).sum() / max(len(values) - ddof, 1))
        memory.update(middle=middle, spread=_setting("scale", scale, spread, 1))
    return number((numbers(x) - memory["middle"]) / memory["spread"])


def center(x: Rows, *, memory: Memory) -> Vector:
    return scale(x, scale=logical(False), memory=memory)


def _setting(name: str, given: Vector, if_true: float, if_false: float) -> float:
    require(len(given) == 1 and not given.missing[0], f"{name}= takes TRUE, FALSE or one number.")
    if given.kind == "logical":
        return if_true if given.values[0] else if_false
    return float(numbers(given)[0])


def _present(x: Vector) -> Array:
    values = numbers(x)[~x.missing]
    require(
        len(values) > 1 and np.isfinite(values).all(),
        f"{x.name} must have a finite value for each row. For example, log1p(x) is defined where "
        "x is 0.",
    )
    return values


def _basis(x: Vector, columns: Callable[[Array], Array]) -> Vector:
    """Columns that are missing where x is."""
    values = _present(x)
    try:
        found = columns(values)
    except (ValueError, TypeError, IndexError) as error:
        raise FormulaCausalError(
            "The spline cannot be built. Give df= or knots=, with distinct knots between the "
            "bounds, and bounds that hold the values."
        ) from error
    if len(values) == len(x):
        return Vector("matrix", found)
    padded = np.full((len(x), *found.shape[1:]), np.nan)
    padded[~x.missing] = found
    return Vector("matrix", padded)


def _ends(x: Vector, given: Vector | None) -> tuple[float, float]:
    ends = _present(x) if given is None else numbers(given)
    require(
        given is None or (len(ends) == 2 and np.isfinite(ends).all()),
        "Boundary.knots= takes two numbers.",
    )
    require(ends.min() < ends.max(), f"A spline needs a range, and that of {x.name} is one value.")
    return ends.min(), ends.max()


def _inner(
    x: Vector, knots: Vector | None, df: int | None, fewest: int, low: float, high: float
) -> Array:
    """The knots given; or at quantiles of x, one for each degree of freedom past the fewest."""
    if knots is not None:
        inner = np.sort(numbers(knots))
        _check_size(max(len(inner), 1), "The number of knots")
        require(
            ((inner >= low) & (inner <= high)).all(),
            f"knots= must lie within the range of the spline, from {low:g} to {high:g}.",
        )
        return inner
    df = fewest if df is None else df
    _check_size(df, "df", fewest)
    values = _present(x)
    inside = values[(values >= low) & (values <= high)]
    require(len(inside), "No value lies between the boundary knots. Check them.")
    return quantiles_of(inside, np.linspace(0, 1, df - fewest + 2)[1:-1])


def _check_size(value: int, name: str, fewest: int = 1) -> None:
    require(value >= fewest, f"{name} must be a whole number, {fewest} or more; got {value}.")
    limits.check(value, limits.DEGREE, f"{name} is {value:,}", "Use a smaller one.")


def _check_extrapolation(name: str) -> None:
    require(name in _EXTRAPOLATIONS, f"extrapolation= takes one of {', '.join(_EXTRAPOLATIONS)}.")


def _stacked(columns: Any) -> Array:
    return np.column_stack(list(columns.values()))
