"""A finite-sample correction: the jackknife, computed exactly only where it matters.

A row with much leverage pulls the fit towards itself, so its influence value understates
what leaving it out would do. For all other rows the two are the same.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..checks import is_whole, require
from ..errors import FormulaCausalError
from ..fitting.fit import Fit
from ..notes import Note
from ..numerics.tape import Array


def jackknife(fit: Fit, refit: Callable[[Array], Array], most: int) -> Fit:
    """For the `most` heaviest rows or clusters, put their deletion's effect for their influence."""
    sampling = fit.sampling
    require(is_whole(most, 1), f"most= takes a number of rows, such as 20; got {most!r}.")
    require(
        fit.options.is_smooth,
        "The jackknife needs a smooth estimator, and subclasses, learners and hard trimming "
        "are not. Use bootstrap().",
    )
    squares = [sampling.totals(part) ** 2 for part in (*fit.influence, fit.weights)]
    heaviness = sum(square / (square.sum() or 1) for square in squares)
    influence, failed = np.array(fit.influence), 0
    chosen = np.argsort(-heaviness)[:most]
    for unit in chosen:
        stays = sampling.without(unit)
        try:
            # The sandwich multiplies a cluster's square by G / (G - 1); the jackknife divides.
            change = (fit.means - refit(stays)) / sampling.correction
            influence[:, ~stays] = change[:, None] / np.count_nonzero(~stays)
        except FormulaCausalError:
            failed += 1
    text = (
        f"{failed} of the {len(chosen)} jackknife refits have no solution, so the estimate hangs "
        "on single rows and even these standard errors are too small."
    )
    notes = (*fit.notes, Note.warning("resampling", text)) if failed else fit.notes
    return replace(fit, influence=tuple(influence), notes=notes, jackknifed=len(chosen))
