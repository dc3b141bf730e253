"""The rows that subset= keeps, and the design that strata= and fpc= declare for all the rows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..checks import require
from ..data.sampling import SamplingDesign
from ..data.strata import Strata
from ..errors import FormulaCausalError, listing
from ..formulas.evaluation import Evaluator
from ..formulas.r.expressions import Expression
from ..formulas.r.parser import tokens_of
from ..formulas.reader import Reader
from ..numerics.tape import Array
from ..reading import columns
from ..reading.labels import identifiers, label_of
from . import auxiliary
from .gaps import GapFinder

_TAKES = 'subset= takes a condition such as "age > 40", or True or False for each row'


def condition(reader: Reader, text: str) -> Expression:
    tokens = tokens_of(text)
    require(
        tokens and tokens[0].text != "~",
        f'{_TAKES}, without a ~ in front. For "not", write !, as in "!(age > 40)".',
    )
    require(
        not any(token.text == "=" and not token.depth for token in tokens),
        f"{_TAKES}. To compare, write == in place of =.",
    )
    expression = reader.expression(f"I({text})")
    for name in reader.use(expression, needed=False) - set(reader.raw):
        raise reader.table.unknown(name)
    return expression


def subset(reader: Reader, given: Any) -> Array | None:
    """Which rows meet a condition. As in R, one for which it is missing does not."""
    if given is None:
        return None
    if isinstance(given, str):
        inside = _meeting(reader, given)
    else:
        column = reader.aligned(given, "subset=")
        require(columns.kind_of(column) == "logical", f"{_TAKES}; it holds {column.dtype}.")
        inside = columns.floats(column) == 1
    require(inside.any(), "No row meets subset=. Check the condition.")
    return inside


def _meeting(reader: Reader, text: str) -> Array:
    """A summary in the condition is that of all the rows that have its column."""
    expression, finder = condition(reader, text), GapFinder(reader)

    def among(rows: Array) -> Array:
        inside = rows.copy()
        if rows.any():
            value = reader.evaluator(np.flatnonzero(rows)).value(expression)
            require(value.kind == "logical", f"{_TAKES}; {text!r} is no condition.")
            inside[rows] = value.values == 1
        return inside

    if len(expression.columns) == 1:
        return among(finder.having(expression.required))
    handed = expression.in_python - expression.guarded
    whole, everyone = finder.having(handed), finder.having(())
    if whole.all():
        return among(everyone)
    # Python's functions may fail on a gap, or spread it to every row as np.median() does.
    try:
        inside = among(everyone)
    except FormulaCausalError:
        return among(finder.having(expression.required))
    gappy = listing(name for name in sorted(handed) if not finder.having([name]).all())
    require(
        np.array_equal(inside & whole, among(whole)),
        f"Which rows meet subset= depends on what Python makes of the missing values in {gappy}. "
        "Use R's summaries, such as median(x), or give True or False for each row.",
    )
    return inside


def design(
    reader: Reader, named: Mapping[str, str], w: Array, rows: Array | None
) -> SamplingDesign:
    """The survey's design for the rows used, among all that have a place in it."""
    keys = (named[key] for key in ("strata", "cluster", "fpc") if key in named)
    placed = GapFinder(reader).having(keys)
    frame = reader.evaluator(np.flatnonzero(placed))

    def ids(key: str, otherwise: Array) -> Array:
        name = named.get(key)
        return identifiers(name, frame.raw[name], reader.notes) if name else otherwise

    stratum = ids("strata", np.zeros(len(frame.index), dtype=np.intp))
    within = ids("cluster", np.arange(len(stratum)))
    # A survey numbers its units afresh in each stratum.
    nested = stratum * (within.max() + 1) + within if "cluster" in named else within
    _, first, unit = np.unique(nested, return_index=True, return_inverse=True)
    stratum = np.unique(stratum, return_inverse=True)[1]
    drawn = np.bincount(stratum[first])
    unseen = 1 - _fractions(frame, named, stratum, drawn)
    used = (np.cumsum(placed) - 1)[slice(None) if rows is None else rows]
    in_use = np.bincount(stratum[used], minlength=len(drawn)) > 0  # the others add no variance
    _refuse_lonely(frame, named, stratum, (drawn == 1) & (unseen > 0) & in_use)
    weights = np.zeros(len(unit))
    weights[used] = w
    strata = Strata(stratum[first], drawn, unseen)
    return SamplingDesign(weights, unit if "cluster" in named else None, strata).take(used)


def _fractions(frame: Evaluator, named: Mapping[str, str], stratum: Array, drawn: Array) -> Array:
    """Each stratum's n / N, from a column of the N, or as in R and Stata of those fractions."""
    if "fpc" not in named:
        return np.zeros(len(drawn))
    name, each = named["fpc"], np.empty(len(drawn))
    each[stratum] = values = auxiliary.numbers(frame, name)
    takes = (
        "It takes the number of primary units in the stratum's population, or the share of them "
        "that was drawn."
    )
    require(np.allclose(values, each[stratum]), f"fpc= ({name}) varies within a stratum. {takes}")
    are_shares = each.max() <= 1
    require(
        each.min() >= 0 if are_shares else (each >= drawn).all(),
        f"fpc= ({name}) is below the number of units drawn in some stratum. {takes}",
    )
    fractions = each if are_shares else drawn / each
    require(
        fractions.min() < 1,
        f"By fpc= ({name}) every unit was drawn, so there is no sampling error. Leave it out.",
    )
    return fractions


def _refuse_lonely(
    frame: Evaluator, named: Mapping[str, str], stratum: Array, lonely: Array
) -> None:
    if "strata" not in named or not lonely.any():
        return  # the design refuses a single cluster itself
    name = named["strata"]
    values = dict.fromkeys(map(label_of, frame.raw[name][lonely[stratum]]))
    require(
        not values,
        f"Where {name.removesuffix('=')} is {listing(map(repr, values))}, the stratum has one "
        "primary unit, so its variance cannot be estimated. Merge it with a similar stratum. If "
        "rows were removed beforehand, keep them and use subset=; if the unit was drawn with "
        "certainty, say so with fpc=.",
    )
