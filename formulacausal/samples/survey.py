"""The design that strata= and fpc= declare for all the rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..checks import require
from ..data.sampling import SamplingDesign
from ..data.strata import Strata
from ..errors import listing
from ..formulas.evaluation import Evaluator
from ..formulas.reader import Reader
from ..names import AND
from ..numerics.tape import Array
from ..reading.labels import identifiers, label_of
from . import auxiliary
from .gaps import GapFinder


def crossed(reader: Reader, names: Sequence[str]) -> str:
    """The name of a column with the combinations of some others, which the reader then has."""
    if len(names) == 1:
        return names[0]
    rows = np.flatnonzero(GapFinder(reader).having(names))
    each, codes = [reader.raw[name].iloc[rows] for name in names], np.zeros(len(rows), np.intp)
    for name, column in zip(names, each, strict=True):
        own = identifiers(name, column, reader.notes)
        _, first, codes = np.unique(codes * len(rows) + own, True, True)
    labels = zip(*(map(str, map(label_of, column.iloc[first])) for column in each), strict=True)
    values, name = np.full(len(reader.table), -1), AND.join(n.removesuffix("=") for n in names)
    values[rows] = codes
    cells = pd.Categorical.from_codes(values, [f"({', '.join(map(repr, x))})" for x in labels])
    reader.raw[name] = pd.Series(cells, reader.table.index)
    return name


def design(
    reader: Reader, named: Mapping[str, str], w: Array, rows: Array | None, lonely: str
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
    weights = np.zeros(len(unit))
    weights[used] = w
    strata = Strata(stratum[first], drawn, unseen, lonely)
    found = SamplingDesign(weights, unit if "cluster" in named else None, strata).take(used)
    if found.strata and "strata" in named:  # without, the design refuses a single cluster itself
        _check_lonely(frame.raw[named["strata"]], named["strata"], stratum, found.strata)
    return found


def _fractions(frame: Evaluator, named: Mapping[str, str], stratum: Array, drawn: Array) -> Array:
    """Each stratum's n / N, from a column of the N, or as in R and Stata of those fractions."""
    if "fpc" not in named:
        return np.zeros(len(drawn))
    name, each = named["fpc"], np.empty(len(drawn))
    each[stratum] = values = auxiliary.numbers(frame, name)
    takes = (
        "It takes the number of primary sampling units in the stratum's population, or the share "
        "of them that was drawn."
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
        f"According to fpc= ({name}), every unit was drawn, so there is no sampling error. Leave "
        "out fpc=.",
    )
    return fractions


def _check_lonely(column: pd.Series, name: str, stratum: Array, strata: Strata) -> None:
    """Refuse the strata of one unit, unless the call has a rule for them."""
    if not strata.lonely.any():
        return
    values = dict.fromkeys(map(label_of, column[strata.lonely[stratum]]))
    shown = (own if AND in name else repr(own) for own in values)
    require(
        strata.rule != "fail",
        f"Where {name.removesuffix('=')} is {listing(shown)}, the stratum has one primary "
        "sampling unit, so its variance cannot be estimated. If rows were removed beforehand, "
        "keep them and use subset=. Otherwise merge the stratum with a similar stratum, or choose "
        'a rule for it, as in strata=fc.Strata(..., lonely="adjust"). If the unit was drawn with '
        'certainty, say so with fpc= or lonely="certainty".',
    )
