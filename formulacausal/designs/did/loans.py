"""How the borrowed shocks of two samples covary, where they share treated clusters.

Two subgroups of one state share its shock, which cancels in a triple difference. So the variance
of a difference is borrowed from the donors' own differences, and the covariance follows from it:

    cov(a, b) = (var(a) + var(b) - var(a - b)) / 2.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.tape import Array
from .placebos import FEWEST_DONORS, Shock


@dataclass(frozen=True, eq=False)
class Loans:
    """What the donors lend to some averages, of which the first is the effect."""

    residuals: dict[int, Array]  # for each treated cluster: by average and donor, or NaN
    clusters: Array  # the donors' codes
    sizes: Array  # of each of them
    count: int  # of the averages

    def recoded(self, codes: Array) -> Loans:
        residuals = {int(codes[cluster]): own for cluster, own in self.residuals.items()}
        return Loans(residuals, codes[self.clusters], self.sizes, self.count)

    def covariance(self, other: Loans) -> Array:
        found = np.zeros(self.count)
        both, here, there = np.intersect1d(self.clusters, other.clusters, return_indices=True)
        sizes = 1 / (1 / self.sizes[here] + 1 / other.sizes[there])
        for cluster in self.residuals.keys() & other.residuals.keys():
            own, its = self.residuals[cluster], other.residuals[cluster][:1]
            a = _variances(own, self.sizes, self.clusters == cluster)
            b = _variances(its, other.sizes, other.clusters == cluster)
            gap = _variances(own[:, here] - its[:, there], sizes, both == cluster)
            found += np.nan_to_num(np.clip((a + b - gap) / 2, -np.sqrt(a * b), np.sqrt(a * b)))
        return found


def _variances(residuals: Array, sizes: Array, is_own: Array) -> Array:
    """The variance of one cluster's shock in each row; NaN where there are too few donors."""
    has, filled = np.isfinite(residuals), np.nan_to_num(residuals)
    found = np.where(has.sum(axis=1) >= FEWEST_DONORS, 0, np.nan)
    if (rows := (found == 0) & filled.any(axis=1)).any():
        found[rows] = np.diag(Shock.of(filled[rows], has[rows], sizes, sizes[is_own].item()).cov)
    return found
