"""A finite-sample correction: the jackknife, computed exactly only where it matters.

A row with much leverage pulls the fit towards itself, so its influence value understates
what leaving it out would do. For all other rows the two are the same.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..checks import is_whole, require
from ..errors import FormulaCausalError
from ..fitting.fit import Fit
from ..fitting.working_models import refit
from ..notes import Note


def jackknife(analysis: Fit, most: int) -> Fit:
    """For the `most` heaviest rows or clusters, put their deletion's effect for their influence."""
    spec, sample = analysis.spec, analysis.study.sample
    require(is_whole(most, 1), f"most= takes a number of rows, such as 20; got {most!r}.")
    require(
        spec.is_smooth,
        "The jackknife needs a smooth estimator, and subclasses, learners and hard trimming "
        "are not. Use bootstrap().",
    )
    unit = np.arange(len(sample.t)) if sample.clusters is None else sample.clusters
    sizes = np.bincount(unit)
    squares = [np.bincount(unit, part) ** 2 for part in (*analysis.influence, analysis.weights)]
    heaviness = sum(square / (square.sum() or 1) for square in squares)
    # The sandwich multiplies a cluster's square by G / (G - 1), the jackknife by (G - 1) / G.
    factor = 1 if sample.clusters is None else (len(sizes) - 1) / len(sizes)
    influence, start, failed = np.array(analysis.influence), analysis.start, 0
    chosen = np.argsort(-heaviness)[:most]
    for j in chosen:
        try:
            change = analysis.means - refit(sample.reweighted(unit != j), spec, start)
            influence[:, unit == j] = factor * change[:, None] / sizes[j]
        except FormulaCausalError:
            failed += 1
    text = (
        f"{failed} of the {len(chosen)} jackknife refits have no solution, so the estimate hangs "
        "on single rows and even these standard errors are too small."
    )
    notes = (*analysis.notes, Note.warning("resampling", text)) if failed else analysis.notes
    return replace(analysis, influence=tuple(influence), notes=notes, jackknifed=len(chosen))
