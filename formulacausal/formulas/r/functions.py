"""Every name that a formula may use without defining it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from formulaic import transforms

from ...errors import FormulaCausalError, suggestion
from . import curves, durations, factors, numeric
from .vectors import NA, Vector, logical, number


class Function(NamedTuple):
    body: Callable[..., Vector]
    passes: tuple[str, ...] = ("x",)  # the arguments whose missing values are the result's too
    summary: bool = False  # its value is not one for each row
    yields: bool = False  # to a function of the caller's by the same name


def _summary(body: Callable[..., Vector], yields: bool = False) -> Function:
    return Function(body, passes=(), summary=True, yields=yields)


_SAME_IN_NUMPY = "sqrt exp expm1 log2 log10 log1p abs sign floor trunc sin cos tan tanh"
_ELEMENTWISE = {name: getattr(np, name) for name in _SAME_IN_NUMPY.split()}
_ELEMENTWISE |= {"asinh": np.arcsinh, "ceiling": np.ceil}

FUNCTIONS: dict[str, Function] = {
    **{name: Function(numeric.elementwise(ufunc)) for name, ufunc in _ELEMENTWISE.items()},
    "I": Function(numeric.identity),
    "offset": Function(numeric.identity, yields=True),
    "log": Function(numeric.log),
    "round": Function(numeric.round_),
    "is.na": Function(numeric.is_na, passes=()),
    "ifelse": Function(numeric.ifelse, passes=("test",)),
    "np.where": Function(numeric.where, passes=("test",)),
    "pmin": Function(numeric.parallel(np.minimum, np.fmin)),
    "pmax": Function(numeric.parallel(np.maximum, np.fmax)),
    "c": Function(numeric.combine, passes=()),
    "seq": _summary(numeric.seq, yields=True),
    "mean": _summary(numeric.mean),
    "median": _summary(numeric.median),
    "sd": _summary(numeric.sd),
    "var": _summary(numeric.var, yields=True),
    "quantile": _summary(numeric.quantile),
    "min": _summary(numeric.overall(np.min)),
    "max": _summary(numeric.overall(np.max)),
    "range": _summary(numeric.overall(lambda x: [x.min(), x.max()]), yields=True),
    "sum": _summary(numeric.overall(lambda x: x.sum(dtype=np.longdouble), 0), yields=True),
    "length": _summary(numeric.length, yields=True),
    "unique": _summary(numeric.unique, yields=True),
    "C": Function(factors.coded),
    "factor": Function(factors.factor),
    "as.factor": Function(factors.as_factor),
    "ordered": Function(factors.ordered_factor, yields=True),
    "relevel": Function(factors.relevel),
    "addNA": Function(factors.add_na, passes=(), yields=True),
    "interaction": Function(factors.interaction, yields=True),
    "cut": Function(factors.cut),
    "as.character": Function(factors.as_character),
    "as.numeric": Function(factors.as_numeric),
    "as.integer": Function(factors.as_integer),
    "poly": Function(curves.poly),
    "ns": Function(curves.ns),
    "bs": Function(curves.bs),
    "cr": Function(curves.cubic(transforms.natural_cubic_spline)),
    "cc": Function(curves.cubic(transforms.cyclic_cubic_spline)),
    "scale": Function(curves.scale),
    "standardize": Function(curves.scale),
    "center": Function(curves.center),
    "Surv": Function(durations.surv, passes=("time", "time2", "event")),
}
CONSTANTS: dict[str, Vector] = {
    "TRUE": logical(True),
    "FALSE": logical(False),
    **dict.fromkeys(("NA", "NA_real_", "NA_integer_", "NA_character_"), NA),
    "Inf": number(np.inf),
    "pi": number(np.pi),
}
ABBREVIATIONS = {"T": CONSTANTS["TRUE"], "F": CONSTANTS["FALSE"]}
CODINGS: dict[str, Any] = {
    **{
        name: transforms.TRANSFORMS[name]
        for name in ("Treatment", "Sum", "Helmert", "Diff", "Poly")
    },
    "contr": transforms.ContrastsRegistry,
}
OBJECTS: dict[str, Any] = {**CODINGS, "np": np, "NULL": None}

_ADVICE: list[tuple[Iterable[str], str]] = [
    (
        ["cbind"],
        'For several outcomes, give a list: fc.compare(treatment, ["y1 ~ x", "y2 ~ x"], data). '
        "For successes out of trials, write I(s / n) with weights=. Join covariates with +.",
    ),
    (["s", "te", "ti", "lo", "pspline", "rcs"], "For a smooth curve, write ns(x, 4)."),
    (["i", "strata", "fe"], "For a factor, write C(g)."),
    (["as.Date"], 'Convert a column with pandas.to_datetime. A date in a term is "2020-12-31".'),
    (["cluster"], 'For clusters, pass cluster="g".'),
    (["if_else", "fifelse", "case_when"], "Write ifelse()."),
    (["lag", "lead", "diff", "cumsum"], "It depends on the rows' order: compute it as a column."),
]


def unknown_function(name: str, term: str) -> FormulaCausalError:
    bare = name.rpartition("::")[2]
    advice = [advice for names, advice in _ADVICE if bare in names] or [
        f"{suggestion(bare, FUNCTIONS)} Define it, or use numpy's as np.name(). To multiply, "
        "write *.".strip()
    ]
    return FormulaCausalError(f"The function {name}() in {term} is not known. {advice[0]}")
