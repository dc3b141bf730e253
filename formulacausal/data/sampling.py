"""How the rows were sampled, and so what varies from one sample to the next.

The sandwich is a gradient in the case weights: row i's influence is w_i d(estimate)/d(w_i).
Its sum of squares equals the sandwich of all the stacked estimating equations, with every
fit counted and no model assumed right.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..checks import require
from ..numerics.tape import Array, Traced, gradient, is_traced, product


@dataclass(frozen=True, eq=False)
class SamplingDesign:
    """Sampling weights, and the independent units: the clusters, or without any the rows."""

    w: Array
    clusters: Array | None = None  # codes from 0, without gaps

    @property
    def is_clustered(self) -> bool:
        return self.clusters is not None

    @property
    def is_simple(self) -> bool:
        """Whether the rows are independent and weigh the same."""
        return self.clusters is None and bool(np.ptp(self.w) == 0)

    @property
    def noun(self) -> str:
        return "row" if self.clusters is None else "cluster"

    @cached_property
    def units(self) -> int:
        return len(self.w) if self.clusters is None else int(self.clusters.max()) + 1

    @property
    def correction(self) -> float:
        """The factor on the variance: G / (G - 1) for clusters, and none for rows."""
        return 1.0 if self.clusters is None else self.units / (self.units - 1)

    def check(self) -> None:
        require(
            self.units > 1 or self.clusters is None,
            "There is only one cluster, so a clustered standard error does not exist. "
            "Leave out cluster=, or cluster on a finer unit.",
        )

    def totals(self, values: Array) -> Array:
        """Each unit's total of its rows' values."""
        return values if self.clusters is None else np.bincount(self.clusters, values)

    def spread(self, values: Array) -> Array:
        """Each row's copy of its unit's value."""
        return values if self.clusters is None else values[self.clusters]

    def units_of(self, rows: Array) -> Array:
        """The units that hold some rows, in the order that `take` gives them."""
        return rows if self.clusters is None else np.unique(self.clusters[rows])

    def influence(self, scalar: Traced) -> Array:
        return self.w * gradient(scalar) if is_traced(scalar) else np.zeros(len(self.w))

    def contributions(self, influence: Array) -> Array:
        """Independent parts, one for each unit, whose squares sum to the variance."""
        return product(self.totals(influence), float(np.sqrt(self.correction)))

    def standard_error(self, influence: Array) -> float:
        return float(np.linalg.norm(self.contributions(influence)))

    def resampled(self, rng: np.random.Generator) -> Array:
        """A bootstrap replicate: how often each row appears, when the units are redrawn."""
        drawn = rng.integers(self.units, size=self.units)
        return self.spread(np.bincount(drawn, minlength=self.units))

    def without(self, unit: int) -> Array:
        """A jackknife replicate: whether each row stays, when one unit is left out."""
        return self.spread(np.arange(self.units) != unit)

    def take(self, rows: Array | slice, counts: Array | float = 1.0) -> SamplingDesign:
        """Some rows, each counted some number of times."""
        w = product(self.w[rows], counts)
        if self.clusters is None:
            return SamplingDesign(w)
        codes = self.clusters[rows]
        return SamplingDesign(w, (np.cumsum(np.bincount(codes) > 0) - 1)[codes])


def effective_size(weights: Array) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / (weights @ weights))
