"""The functions that a formula may call, under their R and Python names."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import transforms

from ...checks import is_whole, require
from ...errors import FormulaCausalError, listing
from .. import limits
from ..columns import categories, is_text
from .operators import level, number, truth


@dataclass
class Coded:
    """A factor with a chosen coding, which changes its coefficients and no estimate."""

    values: pd.Series
    contrasts: Any


def _series(x: Any) -> pd.Series:
    return x if isinstance(x, pd.Series) else pd.Series(x)


def factor(x: Any, contrasts: Any = None, *, levels: Any = None, labels: Any = None) -> Any:
    # What is not a Series has no index of its own, and must not be given one.
    values = x if is_text(x) and isinstance(x, pd.Series) else categories("", _series(x), [])
    if isinstance(contrasts, list) and levels is None:  # R's second argument
        contrasts, levels = None, contrasts
    if levels is not None:
        known = {str(label): label for label in values.cat.categories}
        wanted = [known.get(str(label), label) for label in levels]
        lost = [label for label in values.unique() if label not in wanted]
        require(not lost, f"levels= leaves out {listing(map(repr, lost))}. List every value.")
        values = values.cat.set_categories(wanted)
    if labels is not None:
        values = values.cat.rename_categories(list(labels))
    values = values.copy(deep=False)
    values.attrs = {"declared": True}
    result: Any = values if isinstance(x, pd.Series) else values.array
    return result if contrasts is None else Coded(result, contrasts)


def relevel(x: Any, ref: Any) -> Any:
    values = factor(x)
    first = level(values, ref)
    return factor(values, levels=[first, *(v for v in values.dtype.categories if v != first)])


def as_numeric(x: Any) -> Any:
    """Numbers stay as they are; a declared factor gives its positions, as in R."""
    if not is_text(x):
        return number(x)
    x = _series(x)
    values = pd.to_numeric(pd.Series(list(x.cat.categories)), errors="coerce").to_numpy(dtype=float)
    if x.attrs.get("declared"):
        require(
            np.isnan(values).any() or len(values) < 3 or np.ptp(np.diff(values)) == 0,
            f"{x.name} is a factor of numbers, for which R gives the positions and Python the "
            "values. Convert the column to what you mean.",
        )
        return np.where(x.isna(), np.nan, x.cat.codes + 1.0)
    codes = x.cat.codes.to_numpy()
    unread = np.isnan(values[codes])
    if unread.any():
        raise FormulaCausalError(
            f"{x.name} holds {x[unread].iloc[0]!r}, which is not a number. Convert the column "
            "first, or use ifelse()."
        )
    return values[codes]


def ifelse(test: Any, yes: Any, no: Any) -> Any:
    yes, no = (np.asarray(value, dtype=object) if is_text(value) else value for value in (yes, no))
    return np.where(truth(test), yes, no)


def cut(
    x: Any, breaks: Any, labels: Any = None, include_lowest: bool = False, right: bool = True
) -> Any:
    limits.check(
        breaks if np.ndim(breaks) == 0 else len(breaks),
        limits.LEVELS,
        "cut() has too many intervals",
        "Use fewer.",
    )
    bins = int(breaks) if np.ndim(breaks) == 0 else np.asarray(breaks, dtype=float)
    out = pd.cut(number(x), bins, labels=labels, include_lowest=include_lowest, right=right)
    return (
        factor(out, labels=[str(c) for c in out.dtype.categories])
        if labels is None and not pd.isna(out).any()
        else out
    )


def _degree(value: Any, name: str) -> int:
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    require(is_whole(value, 1), f"{name} must be a whole number, 1 or more; got {value!r}.")
    limits.check(value, limits.DEGREE, f"{name} is {value:,}", "Use a smaller one.")
    return int(value)


def poly(x: Any, degree: int = 1, raw: bool = False, *, _state: Any) -> Any:
    degree, values = _degree(degree, "The degree"), np.asarray(number(x))
    require(
        raw or _state or degree < len(np.unique(values)),
        "The degree must be less than the number of distinct values.",
    )
    return np.asarray(transforms.poly(values, degree, raw, _state=_state))


def bs(
    x: Any, df: Any = None, knots: Any = None, degree: int = 3, *, _state: Any, **more: Any
) -> Any:
    if "Boundary_knots" in more:
        more["lower_bound"], more["upper_bound"] = more.pop("Boundary_knots")
        more["extrapolation"] = "extend"
    if "intercept" in more:
        more["include_intercept"] = more.pop("intercept")
    df = None if df is None else _degree(df, "df")
    knots = None if knots is None else sorted(np.atleast_1d(knots))
    return _columns(
        transforms.basis_spline(
            number(x), df, knots, _degree(degree, "The degree"), _state=_state, **more
        )
    )


def ns(
    x: Any, df: Any = None, knots: Any = None, Boundary_knots: Any = None, *, _state: Any
) -> Any:
    """R's natural spline, with inner knots at the quantiles of x.

    formulaic's own takes quantiles of the distinct values, which is another model.
    """
    x = np.asarray(number(x))
    if "inner" not in _state:
        low, high = (x.min(), x.max()) if Boundary_knots is None else Boundary_knots
        if knots is None:
            levels = np.linspace(0, 1, _degree(1 if df is None else df, "df") + 1)[1:-1]
            knots = np.quantile(x[(x >= low) & (x <= high)], levels)
        inner = np.unique(knots)
        require(
            len(inner) == np.size(knots) and ((inner > low) & (inner < high)).all() and low < high,
            "Tied values put two knots in one place. Use a smaller df, or give knots=c(...).",
        )
        _state.update(inner=inner, ends=(low, high))
    (low, high), inner = _state["ends"], _state["inner"]
    if not len(inner):
        return x
    spline = transforms.natural_cubic_spline(x, knots=inner, lower_bound=low, upper_bound=high)
    return _columns(spline)[:, 1:]


def _cubic(spline: Callable[..., Any]) -> Callable[..., Any]:
    def function(x: Any, df: Any = None, *, _state: Any, **more: Any) -> Any:
        df = None if df is None else _degree(df, "df")
        return _columns(spline(number(x), df=df, _state=_state, **more))

    return function


def scale(x: Any, center: Any = True, scale: Any = True, ddof: float = 1, *, _state: Any) -> Any:
    return transforms.scale(number(x), center, scale, ddof, _state=_state)


def center(x: Any, *, _state: Any) -> Any:
    return scale(x, scale=False, _state=_state)


def _columns(values: Any) -> Any:
    return np.column_stack(list(values.values()))


def _numeric(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, *more, **named: function(number(x), *more, **named)


def _summary(function: Callable[..., Any]) -> Callable[..., Any]:
    def summary(x: Any, *more: Any, na_rm: bool = True) -> Any:
        return function(np.asarray(number(x)), *more)

    return summary


def _extreme(function: Callable[..., Any]) -> Callable[..., Any]:
    def extreme(*values: Any, na_rm: bool = True) -> Any:
        require(
            len(values) == 1 or not any(map(np.ndim, values)),
            "min() and max() give one number. For each row's own, write pmin() or pmax().",
        )
        return function(values[0] if len(values) == 1 else values)

    return extreme


def _log(x: Any, base: float = np.e) -> Any:
    return np.log(number(x)) / np.log(base)


def _combine(*values: Any) -> list[Any]:
    return [item for value in values for item in (list(value) if np.ndim(value) else [value])]


_ELEMENTWISE = [
    "sqrt",
    "exp",
    "expm1",
    "log2",
    "log10",
    "log1p",
    "abs",
    "sign",
    "floor",
    "trunc",
    "sin",
    "cos",
    "tan",
    "tanh",
]
_CONTRASTS = ("Treatment", "Sum", "Helmert", "Diff", "Poly")
_CUBIC = {
    "cr": _cubic(transforms.natural_cubic_spline),
    "cc": _cubic(transforms.cyclic_cubic_spline),
}

FACTOR_MAKERS = {"C", "factor", "as.factor", "relevel", "as.numeric"}
# These remember their knots or means, so that predictions use those of the fit.
STATEFUL = {poly, bs, ns, scale, center, *_CUBIC.values()}
FUNCTIONS: dict[str, Any] = {
    **{name: _numeric(getattr(np, name)) for name in _ELEMENTWISE},
    **{name: transforms.TRANSFORMS[name] for name in _CONTRASTS},
    **_CUBIC,
    "I": lambda x: x,
    "C": factor,
    "factor": factor,
    "as.factor": factor,
    "relevel": relevel,
    "as.numeric": as_numeric,
    "as.integer": lambda x: np.trunc(as_numeric(x)),
    "is.na": pd.isna,
    "ifelse": ifelse,
    "cut": cut,
    "c": _combine,
    "log": _log,
    "asinh": _numeric(np.arcsinh),
    "ceiling": _numeric(np.ceil),
    "round": lambda x, digits=0: np.round(number(x), int(digits)),
    "pmin": lambda *values: functools.reduce(np.minimum, map(number, values)),
    "pmax": lambda *values: functools.reduce(np.maximum, map(number, values)),
    "min": _extreme(np.nanmin),
    "max": _extreme(np.nanmax),
    "mean": _summary(np.nanmean),
    "median": _summary(np.nanmedian),
    "quantile": _summary(np.nanquantile),
    "sd": _summary(lambda x: np.nanstd(x, ddof=1)),
    "poly": poly,
    "bs": bs,
    "ns": ns,
    "scale": scale,
    "standardize": scale,
    "center": center,
}
CONSTANTS: dict[str, Any] = {
    "TRUE": True,
    "FALSE": False,
    "Inf": np.inf,
    "NA": np.nan,
    "pi": np.pi,
    "np": np,
    "contr": transforms.ContrastsRegistry,
}
