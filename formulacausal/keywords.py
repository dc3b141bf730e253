"""Calls that do not fit their function, and the keyword that was probably meant."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Iterable
from functools import wraps
from typing import Any, TypeVar, cast

from .errors import ArgumentError, counted, listing, suggestion
from .progress import clock

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

# What Stata, R and other Python packages call our keywords, in lower case and without _ or dots.
_ELSEWHERE = {
    "treatment": "formula psformula",
    "outcome": "outformula y",
    "data": "df",
    "estimand": "atet ate att target",
    "method": "estimator estmethod neighbors nneighbor caliper replace exact ematch",
    "ps": "link tmodel pscore propensity",
    "contrast": "scale measure",
    "family": "omodel",
    "weights": "sweights sampleweight sampleweights pweight pweights pw w",
    "cluster": "groups clusterid clustervars",
    "strata": "stratum strat",
    "subset": "subpop subpopulation domain where query",
    "by": "over subgroup",
    "unit": "id idname ivar entity panelid",
    "time": "tname tvar period year",
    "controls": "controlgroup notyet comparison",
    "base": "baseperiod",
    "treated": "focal tlevel",
    "control": "reference ref base baseline controls",
    "missing": "naaction dropna",
    "se": "vce vcov covtype robust",
    "level": "alpha conflevel",
    "reps": "r b nboot nresamples",
    "seed": "randomstate rng",
    "n_jobs": "cores ncores workers",
    "folds": "cv nsplits nfolds",
    "repeats": "nrep nrepeats",
    "tolerance": "tols tol",
    "neighbors": "ratio m k nneighbor nneighbors neighbours",
    "on": "distance metric mahvars",
    "exact": "ematch",
    "order": "morder",
}
_REMARKS = {
    "se": " Clusters go in cluster=, and the bootstrap is the result's bootstrap().",
    "method": " The settings of matching go there, as in method=fc.Match(2, caliper=0.2).",
    "level": " It is the coverage, such as 0.95.",
    "weights": " They are sampling weights.",
}
# Python's own error for too few formulas would say that the data are missing.
_CALLS = {
    "fit": 'two formulas and the data, as in fit("T ~ x", "Y ~ x", data)',
    "mean": 'two formulas and the data, as in mean("~ x", "Y ~ x", data)',
    "balance": 'one formula and the data, as in balance("T ~ x", data)',
    "did": "two formulas, the data, and the columns of the periods and of any units, as in "
    'did("first_treat ~ x", "Y ~ x", data, unit="id", time="year")',
    "late": 'three formulas and the data, as in late("Z ~ x", "T ~ x", "Y ~ x", data)',
}


def check_keywords(owner: str, given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            takes = listing(known, 30) or "none"
            raise ArgumentError(
                f"{owner} has no keyword {name!r}.{_hint(name, known)} It takes {takes}."
            )


def checked(function: Function) -> Function:
    """The function, with our error for a miscalled keyword, and a clock if it takes a while."""
    signature = inspect.signature(function)
    parameters, call = signature.parameters, _CALLS.get(function.__qualname__)
    if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return function  # it checks its own
    known = [name for name in parameters if name != "self"]
    positional = [
        name for name, each in parameters.items() if each.kind <= each.POSITIONAL_OR_KEYWORD
    ]
    takes_any = any(each.kind is each.VAR_POSITIONAL for each in parameters.values())
    owner = function.__name__

    def wrapper(*args: Any, **keywords: Any) -> Any:
        name = type(args[0]).__name__ if owner == "__init__" else owner
        check_keywords(f"{name}()", (key for key in keywords if key not in parameters), known)
        if not call and len(args) > len(positional) and not takes_any:
            raise _too_many(name, positional, known)
        if call:
            try:
                signature.bind(*args, **keywords)
            except TypeError:
                named = listing(f"{key}=" for key in keywords) or "none by name"
                given = f"{counted(len(args), 'argument')} by position, and {named}"
                needed = (k for k, p in parameters.items() if p.default is p.empty)
                lacking = [k for k in needed if k not in positional and k not in keywords]
                first = f"{listing(f'{k}=' for k in lacking)} is missing. " * bool(lacking)
                raise ArgumentError(
                    f"{first}{name}() takes {call}; any option goes by name. It was given {given}."
                ) from None
        with clock(name):
            return function(*args, **keywords)

    wrapper.__kwdefaults__ = function.__kwdefaults__  # the same dict, which wraps() leaves out
    return cast(Function, wraps(function)(wrapper))


def checked_methods(kind: Class) -> Class:
    """Check the keywords of the constructor and the public methods that a class defines."""
    for name, member in list(vars(kind).items()):
        if inspect.isfunction(member) and (name == "__init__" or not name.startswith("_")):
            setattr(kind, name, checked(member))
    return kind


def _too_many(owner: str, positional: Collection[str], known: Collection[str]) -> ArgumentError:
    first = listing((name for name in known if name in positional), 30)
    text = f"{owner}() takes {f'only {first}' if first else 'no argument'} by position."
    if named := listing((f"{name}=" for name in known if name not in positional), 30):
        text += f" These go by name: {named}."
    return ArgumentError(text)


def _hint(name: str, known: Collection[str]) -> str:
    plain = name.lower().replace("_", "").replace(".", "")
    for ours, theirs in _ELSEWHERE.items():
        if ours in known and plain in theirs.split():
            return f" Did you mean {ours!r}?{_REMARKS.get(ours, '')}"
    return suggestion(name, known)
