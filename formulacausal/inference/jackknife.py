"""The jackknife, computed exactly only where it matters.

A row with much leverage pulls the fit towards itself, so its influence value understates
what leaving it out would do. For all other rows the two are much the same.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..checks import is_whole, require
from ..errors import FormulaCausalError
from ..features import refuse
from ..fitting.fit import Fit
from ..numerics.tape import Array

MOST = 20  # refits, unless more are asked for


class Deletions(NamedTuple):
    influence: tuple[Array, ...]  # on each mean, with a deletion's effect where there was one
    units: list[int]  # those that were left out
    failed: int


def jackknife(fit: Fit, refit: Callable[[Array], Array], most: int) -> Deletions:
    """For the `most` heaviest rows or clusters, put their deletion's effect for their influence."""
    require(is_whole(most, 1), f"most= takes a number of rows, such as 20; got {most!r}.")
    fit.options.check_variance("jackknife")
    asked = 'se="jackknife"' if fit.options.se == "jackknife" else "jackknife()"
    refuse([asked], fit.sampling.circumstances)
    sampling = fit.sampling
    squares = [sampling.totals(part) ** 2 for part in (*fit.influence, fit.weights)]
    heaviness = np.sum([square / (square.sum() or 1) for square in squares], axis=0)
    heaviness[fit.absorbing_units] = 0  # without one, the next would take its place
    influence, done = np.array(fit.influence), []
    chosen = np.argsort(-heaviness)[:most]
    for unit in chosen:
        stays = sampling.without(unit)
        with contextlib.suppress(FormulaCausalError):
            changes = zip(fit.means - refit(stays), fit.influence, strict=True)
            totals = np.array([sampling.total_for(unit, *each) for each in changes])
            influence[:, stays == 0] = totals[:, None] / np.count_nonzero(stays == 0)
            done.append(unit)
    return Deletions(tuple(influence), done, len(chosen) - len(done))
