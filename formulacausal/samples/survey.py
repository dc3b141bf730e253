"""The design that strata= and fpc= declare for all the rows."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..checks import require
from ..data.sampling import SamplingDesign
from ..data.strata import Strata
from ..errors import listing
from ..formulas.evaluation import Evaluator
from ..formulas.reader import Reader
from ..numerics.tape import Array
from ..reading.labels import identifiers, label_of
from . import auxiliary
from .gaps import GapFinder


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
