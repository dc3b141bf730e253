"""Averages that rest on few treated units, and so borrow their variance from the other units.

"Cluster" here stands for a unit too, where no cluster is named. `placebos` has the method.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ...data.sampling import SamplingDesign, effective_size
from ...fitting.fit import Fit
from ...inference.correction import MOST_LEVERAGE
from ...inference.parameters import Parameters
from ...numerics.basis import whitener
from ...numerics.design import Design
from ...numerics.leverage import Solved
from ...numerics.span import Span
from ...numerics.tape import Array
from .cohorts import CellStudy
from .loans import Loans
from .placebos import DRAWS, FEWEST_DONORS, RATIOS, Borrowed, Shock

SMALL = 10  # a cell with fewer treated clusters can borrow
FEW = 5.5  # an average does, if it rests on fewer than this in effect


@dataclass(frozen=True, eq=False)
class Borrowing:
    """The residuals of the cells that have few treated clusters, with a row for each cell."""

    comparisons: dict[int, Array]  # by each cell's position, its comparison units' influence
    residuals: Array  # a column for each cluster, NaN where it has none
    codes: Array  # of those clusters, in the sampling design
    sizes: Array  # of each cluster
    treated: Array  # the clusters that are treated in any of them
    shares: Array  # each of those clusters', of each cell's treated weight
    spent: float  # the degrees of freedom that covariates take from the residuals, at most

    @classmethod
    def of(
        cls, sampling: SamplingDesign, cells: Sequence[CellStudy], rows: Sequence[Array]
    ) -> Borrowing | None:
        """From each cell's fits and its units. A survey keeps the variance of its design."""
        can, linear = cache(can_borrow), cache(_Linear)  # cells may share their fit
        small = [k for k, own in enumerate(cells) if can(*own.fits)]
        if not small:
            return None
        comparisons, found = {}, np.zeros((3, len(small), sampling.units))
        residuals, sizes, shares = found
        residuals[:], spent = np.nan, 0.0
        for row, k in enumerate(small):
            influence, fitted, *by_cluster = _of_cell(
                list(map(linear, cells[k].fits)), cells[k].outcomes
            )
            spent = max(spent, fitted - 1)
            found[:, row, sampling.units_of(rows[k])] = by_cluster
            comparisons[k] = influence / np.sqrt(sampling.correction)  # leverage takes its place
        order = _by_content(residuals, sizes.max(axis=0))
        residuals, sizes, shares = residuals[:, order], sizes[:, order], shares[:, order]
        is_treated = shares.any(axis=0)
        own = np.where(is_treated, (sizes * (shares > 0)).max(axis=0), sizes.max(axis=0))
        treated = np.flatnonzero(is_treated)
        return cls(comparisons, residuals, order, own, treated, shares[:, treated], spent)

    @property
    def cells(self) -> list[int]:
        return list(self.comparisons)

    def needed(self, slopes: Array) -> Array:
        """For each average, which has a row of slopes in the cells, the cells that it borrows."""
        own = slopes[:, self.cells]
        is_few = FEW * ((own @ self.shares) ** 2).sum(axis=1) > 1
        for shares in self.shares.T:
            rows, parts = _parts(own * is_few[:, None], shares)
            residuals, has = self._summed(parts)
            is_few[rows] = (has.sum(axis=1) >= FEWEST_DONORS) & residuals.any(axis=1)
        found = np.zeros(slopes.shape, dtype=bool)
        found[:, self.cells] = (own != 0) & is_few[:, None]
        return found

    def added_to(self, rest: Parameters, slopes: Array) -> Parameters:
        """Add the treated clusters' shocks in the cells that have slopes, which `rest` lacks."""
        own, count = slopes[:, self.cells], len(slopes)
        cov, doubt = np.zeros((count, count)), np.zeros((count, len(RATIOS)))
        draws, donors = np.zeros((count, DRAWS)), np.full(count, len(self.sizes))
        noise = np.random.default_rng(0).standard_normal(DRAWS)
        for cluster, shares in zip(self.treated, self.shares.T, strict=True):
            rows, parts = _parts(own, shares)
            if len(rows):
                shock = Shock.of(*self._summed(parts), self.sizes, self.sizes[cluster])
                cov[np.ix_(rows, rows)] += shock.cov
                doubt[rows] += shock.doubt
                draws[rows] += shock.draws(np.random.default_rng([1, cluster]))
                donors[rows] = np.minimum(donors[rows], shock.has.sum(axis=1))
        estimates, dfs = list(rest.estimates), rest.dfs.copy()
        for j in np.flatnonzero(own.any(axis=1)):
            lent, other = cov[j, j], rest.cov[j, j]
            # Satterthwaite's, from the noise in the donors' variance, in its ratio and in the rest.
            free = max(donors[j] - 1 - self.spent, 1)
            spread = lent**2 / free + doubt[j] @ doubt[j] / 2 + other**2 / dfs[j]
            error, dfs[j] = np.sqrt(lent + other), (lent + other) ** 2 / spread
            dfs[j] = min(dfs[j], free)  # the comparison units' mean has the same residuals
            both = np.abs(draws[j] + np.outer([1, -1], noise * np.sqrt(other))).ravel() / error
            estimates[j] = Borrowed(
                estimates[j].value, error, dfs[j], placebos=both, donors=int(donors[j])
            )
        return replace(rest, estimates=tuple(estimates), cov=rest.cov + cov, dfs=dfs)

    def loans(self, slopes: Array) -> Loans:
        """What `added_to` rests on, for the covariance with another sample's effect."""
        own, each = slopes[:, self.cells], {}
        for cluster, shares in zip(self.treated, self.shares.T, strict=True):
            residuals, has = self._summed(own * shares)
            each[int(self.codes[cluster])] = np.where(has, residuals, np.nan)
        return Loans(each, self.codes, self.sizes, len(slopes))

    def _summed(self, parts: Array) -> tuple[Array, Array]:
        """Some sums of each cluster's residuals over the cells, and which clusters have them."""
        filled, gaps = self._filled
        has = (parts != 0).astype(float) @ gaps == 0
        return parts @ filled * has, has

    @cached_property
    def _filled(self) -> tuple[Array, Array]:
        return np.nan_to_num(self.residuals), np.isnan(self.residuals).astype(float)


def can_borrow(*fits: Fit) -> bool:
    """Whether a cell has few treated clusters, and more for comparison.

    In repeated cross-sections only a cluster, and never a row, is seen in both periods.
    """
    (treated, others), sampling = (fit := fits[0]).arm_units, fit.sampling
    if fit.options.se == "sandwich" or sampling.strata or (fits[1:] and not sampling.is_clustered):
        return False
    in_effect = effective_size(sampling.totals(sampling.w * fit.arms.first.R))
    treated = treated if in_effect >= FEW else min(treated, SMALL - 1)
    return treated < SMALL and others >= max(FEWEST_DONORS, treated)


def _parts(slopes: Array, shares: Array) -> tuple[Array, Array]:
    """The averages in which a treated cluster has a part, and their slopes in its outcomes."""
    parts = slopes * shares
    rows = np.flatnonzero(parts.any(axis=1))
    return rows, parts[rows]


def _of_cell(
    fits: Sequence[_Linear], outcomes: Sequence[Array]
) -> tuple[Array, float, Array, Array, Array]:
    """What `_Linear.of` gives; or for cross-sections, its change between the two periods.

    A cluster's size is then its effective number of rows. If the treated clusters' shares move,
    their levels do not cancel, and that noise joins the comparison rows'.
    """
    if len(fits) == 1:
        return fits[0].of(outcomes[0])
    sampling = fits[0].fit.sampling
    with np.errstate(all="ignore"):  # a cluster may lack a period
        influence, fitted, means, _, shares = zip(*map(_Linear.of, fits, outcomes), strict=True)
        seen = [sampling.w * own.fit.arms.seen for own in fits]
        noise = sum(sampling.totals(w**2) / sampling.totals(w) ** 2 for w in seen)
    levels = np.nan_to_num(means).sum(axis=0) / np.isfinite(means).sum(axis=0).clip(1)
    moved = (shares[0] - shares[1]) * levels / sampling.totals(np.ones(len(sampling.w)))
    sizes = np.nan_to_num(1 / noise, nan=1.0)
    rest = influence[0] - influence[1] + sampling.spread(moved)
    return rest, max(fitted), means[0] - means[1], sizes, (shares[0] + shares[1]) / 2


class _Linear:
    """A fit as a weighted sum of shocks, whose residuals come from a linear regression."""

    def __init__(self, fit: Fit) -> None:
        sampling, (treated, others), design = fit.sampling, fit.arms, _among_comparisons(fit)
        self.fit, self.design = fit, design
        self.target = sampling.w * treated.R / (sampling.w @ treated.R)
        self.root = whitener(design.gram) / np.sqrt(design.w.sum())
        self.shares = shares = sampling.totals(self.target)
        self.leverage = Solved(design.x, design.w, design.factor).leverage(sampling.clusters)
        left = (sampling.spread(1 - np.minimum(h, MOST_LEVERAGE)) for h in (shares, self.leverage))
        self.shrinkage = np.sqrt(np.where(treated.R, *left))
        # The outcome model makes up for whatever imbalance the method's own weights leave.
        own = fit.weights * others.R / (fit.weights @ others.R)
        self.weights = own + design.w * self._fitted(self.target - own)
        self.w = sampling.w * np.where(sampling.spread(shares) > 0, treated.R, others.R)
        self.is_fitted = np.where(shares > 0, shares, self.leverage) > 1 - 1e-6

    def of(self, outcome: Array) -> tuple[Array, float, Array, Array, Array]:
        """The comparison units' influence and their total leverage; and for each cluster its mean
        residual, its weight and its share of the treated weight.

        Where several clusters are treated, their differences from each other are residuals too.
        Every residual is enlarged for leverage.
        """
        sampling, offset = self.fit.sampling, self.fit.arrays.outcome.offset
        y = outcome if offset is None else outcome - offset
        residuals = y - self._fitted(self.design.w * y)
        residuals -= self.fit.arms.members[0].R * (self.target @ residuals)
        residuals[np.abs(residuals) < 1e-10 * np.abs(y).max()] = 0  # rounding error is no variance
        residuals /= self.shrinkage
        sizes = sampling.totals(self.w)
        means = np.where(self.is_fitted, np.nan, sampling.totals(self.w * residuals) / sizes)
        return -self.weights * residuals, float(self.leverage.sum()), means, sizes, self.shares

    def _fitted(self, weighted: Array) -> Array:
        return self.design.solved(weighted, self.root).linear(self.design.x)


def _among_comparisons(fit: Fit) -> Design:
    """The widest model that the method adjusts for, as a regression among the comparison units."""
    arrays, options, w = fit.arrays, fit.options, fit.sampling.w * fit.arms.members[1].R
    used = [arrays.score] * options.reweights
    used += [arrays.outcome] * (options.uses_outcome or options.estimator.balances == "outcome")
    widest = max(used, key=lambda own: own.count, default=None)
    design = widest.design(w) if widest else Design(Span.of(arrays.ones), None, w)
    return design if design.factor else design.without_factor()


def _by_content(residuals: Array, sizes: Array) -> Array:
    """The clusters in use, in an order that neither their labels nor the outcome's units decide."""
    key = np.abs(np.sqrt(2 + np.arange(len(residuals))) @ np.nan_to_num(residuals))
    gaps = np.arange(len(residuals)) @ np.isnan(residuals)
    order = np.lexsort((gaps, sizes, np.round(key / (key.max() or 1), 9)))
    return order[sizes[order] > 0]
