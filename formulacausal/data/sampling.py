"""How the rows were sampled, and so what varies from one sample to the next.

The sandwich is a gradient in the case weights: row i's influence is w_i d(estimate)/d(w_i).
Its sum of squares equals the sandwich of all the stacked estimating equations, with every
fit counted and no model assumed right.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..checks import require
from ..features import LONELY, REPLICATED, Circumstance
from ..numerics.tape import Array, Traced, gradient, is_traced, product
from .crossing import Crossing
from .replication import Replication
from .strata import Strata


@dataclass(frozen=True, eq=False)
class SamplingDesign:
    """Sampling weights, and the independent units: the clusters, or without any the rows."""

    w: Array
    clusters: Array | None = None  # codes from 0, without gaps
    strata: Strata | None = None  # of a survey, which may be one
    crossing: Crossing | None = None  # of two-way clusters, whose first are `clusters`
    replication: Replication | None = None  # of a survey that has no clusters or strata to show

    @property
    def is_clustered(self) -> bool:
        return self.clusters is not None

    @property
    def is_simple(self) -> bool:
        """Whether the rows are independent and weigh the same."""
        return self.clusters is None and not self.replication and bool(np.ptp(self.w) == 0)

    @property
    def is_survey(self) -> bool:
        """Whether it has degrees of freedom of its own, and so t intervals."""
        return bool(self.strata or self.replication)

    @property
    def has_more(self) -> bool:
        """Whether a variance has more to it than the units' contributions."""
        return bool(self.crossing or self.replication)

    @property
    def circumstances(self) -> list[Circumstance]:
        """The circumstances of this sampling design that rule out resampling the rows."""
        is_lonely = bool(self.strata and self.strata.stands_in)
        return [REPLICATED] * bool(self.replication) + [LONELY] * is_lonely

    @property
    def noun(self) -> str:
        return "row" if self.clusters is None else "cluster"

    @cached_property
    def units(self) -> int:
        return len(self.w) if self.clusters is None else int(self.clusters.max()) + 1

    @property
    def correction(self) -> float:
        """The factor on the variance: G / (G - 1) for clusters, unless strata have their own."""
        return 1.0 if self.clusters is None or self.strata else self.units / (self.units - 1)

    @property
    def df(self) -> float:
        """The degrees of freedom of a survey's design; infinite without one."""
        design = self.strata or self.replication
        return design.df if design else np.inf

    @property
    def unstratified(self) -> SamplingDesign:
        """The design for a model's residuals, whose mean is zero in each stratum.

        Replicates are left out too, since they are too few for a joint test of many functions.
        """
        return replace(self, strata=None, replication=None) if self.is_survey else self

    def check(self) -> None:
        require(
            self.clusters is None or min(self.units, (self.crossing or self).units) > 1,
            "There is only one cluster, so a clustered standard error does not exist. "
            "Leave out cluster=, or cluster on a finer unit.",
        )
        require(
            not (self.replication and self.replication.move_as_one()),
            "Every replicate reweights these rows alike, so they lie in one primary sampling unit "
            "of the survey, and have no standard error. Use a larger group of rows.",
        )
        require(
            not (self.strata and self.strata.shows_no_variance),
            "These rows all lie in strata with a single primary sampling unit, so they have no "
            'standard error. Merge the strata, or use lonely="adjust".',
        )

    def totals(self, values: Array) -> Array:
        """Each unit's total of its rows' values."""
        return values if self.clusters is None else np.bincount(self.clusters, values)

    def spread(self, values: Array) -> Array:
        """Each row's copy of its unit's value."""
        return values if self.clusters is None else values[self.clusters]

    def units_of(self, rows: Any) -> Array:
        """The units that hold some rows, in the order that `take` gives them."""
        return rows if self.clusters is None else np.flatnonzero(np.bincount(self.clusters[rows]))

    def influence(self, scalar: Traced) -> Array:
        return self.w * gradient(scalar) if is_traced(scalar) else np.zeros(len(self.w))

    def contributions(self, influence: Array) -> Array:
        """Independent parts, one for each unit, whose squares sum to the variance."""
        if self.strata:
            return self.strata.contributions(self.totals(influence))
        return product(self.totals(influence), float(np.sqrt(self.correction)))

    def beyond(self, influences: Sequence[Array], parts: Array, cautious: bool = False) -> Array:
        """The covariance that some quantities have beyond that of their rows of contributions."""
        if self.replication:
            return self.replication.linearised(np.array(influences)) - parts @ parts.T
        if not self.crossing:
            return np.zeros((len(parts),) * 2)
        return self.crossing.beyond(np.array(influences), parts @ parts.T, cautious)

    def standard_error(self, influence: Array, cautious: bool = False) -> float:
        parts = self.contributions(influence)
        variance = parts @ parts + self.beyond([influence], parts[None], cautious)[0, 0]
        return float(np.sqrt(max(variance, 0)))

    def by_cell(self) -> tuple[Array, SamplingDesign]:
        """Each row's cluster, or its cell of two; and a design that has a row for each of these."""
        assert self.clusters is not None
        cells = self.crossing.cells if self.crossing else self.clusters
        return cells, self.take(np.unique(cells, return_index=True)[1])

    def resampled(self, rng: np.random.Generator) -> Array:
        """A bootstrap replicate: how often each row appears, when the units are redrawn."""
        if self.strata:
            return self.spread(self.strata.resampled(rng))
        drawn = rng.integers(self.units, size=self.units)
        return self.spread(np.bincount(drawn, minlength=self.units))

    def without(self, unit: int) -> Array:
        """A jackknife replicate: how often each row appears, when one unit is left out."""
        return self.spread(
            self.strata.without(unit) if self.strata else np.arange(self.units) != unit
        )

    def total_for(self, unit: int, change: float, influence: Array) -> float:
        """The unit's total of influence that gives the jackknife's variance for that change."""
        if self.strata:
            return self.strata.total_for(unit, change, self.totals(influence))
        return change / self.correction  # the sandwich multiplies by G / (G - 1); this divides

    def take(self, rows: Array | slice, counts: Array | float = 1.0) -> SamplingDesign:
        """Some rows, each counted some number of times."""
        w = product(self.w[rows], counts)
        strata = self.strata.take(self.units_of(rows)) if self.strata else None
        if self.clusters is None:
            replication = self.replication.take(rows) if self.replication else None
            return SamplingDesign(w, None, strata, replication=replication)
        codes = _without_gaps(self.clusters[rows])
        crossing = self.crossing and Crossing(codes, _without_gaps(self.crossing.second[rows]))
        return SamplingDesign(w, codes, strata, crossing)


def _without_gaps(codes: Array) -> Array:
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


def effective_size(weights: Array) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / (weights @ weights))
