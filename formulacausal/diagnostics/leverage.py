"""Signs that few rows or clusters carry the estimate, so that the sandwich runs short."""

from __future__ import annotations

import numpy as np

from ..errors import counted
from ..fitting.fit import Fit
from ..inference.contrasts import effect_influence
from ..notes import Note

FEW_CLUSTERS = 30


def few_clusters(fit: Fit) -> list[Note]:
    sampling = fit.sampling
    if not sampling.is_clustered:
        return []
    fewest = min(np.count_nonzero(sampling.totals(arm.R)) for arm in fit.arms)
    if sampling.units >= FEW_CLUSTERS and 3 * fewest >= FEW_CLUSTERS:
        return []
    what = (
        f"There are only {sampling.units} clusters"
        if sampling.units < FEW_CLUSTERS
        else f"One arm lies in only {counted(int(fewest), 'cluster')}"
    )
    text = f"{what}, so the standard errors are likely to be too small."
    return [Note.warning("short interval", text)]


def few_rows(fit: Fit) -> list[Note]:
    """Two signs; docs/validation.md has how well they do.

    The share of the variance misses the samples that lack the rows with extreme weights,
    and those are the ones whose intervals fail. The largest weight catches them.
    """
    sign = ""
    for arm in fit.arms:
        weights = fit.weights * arm.R
        share = weights.max() / weights.sum()
        if share > 0.03 and share * np.count_nonzero(weights) > 6:  # not just a small arm
            sign = f"One row carries {share:.0%} of its arm's weight"
    squares = fit.sampling.contributions(effect_influence(fit)) ** 2
    if len(squares) >= 100 and squares.max() > 0.1 * squares.sum():
        share = np.partition(squares, -5)[-5:].sum() / squares.sum()
        if share > 0.5:
            sign = f"Five {fit.sampling.noun}s carry {share:.0%} of the variance"
    remedy = "bootstrap() or jackknife()" if fit.options.is_smooth else "bootstrap()"
    text = f"{sign}, so the sandwich intervals may be too short. Check with {remedy}."
    return [Note("short interval", text)] if sign else []
