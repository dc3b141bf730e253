"""A matching estimate as a sum over the rows, after Otsu and Rai (2017).

With g_t for arm t's mean outcome given what was matched on, row i's part in that arm's mean is

    ([target] (g_t - mu_t) + R_ti ([target] + K_i) (Y_i - g_t)) / N.

Clusters, subgroups and several outcomes need these parts. Here g_t is a simple regression, so
whatever it misses counts as noise, and the variance errs on the large side.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ...data.arms import Arms
from ...data.sampling import SamplingDesign
from ...inference.correction import MOST_LEVERAGE
from ...numerics.basis import whitener
from ...numerics.leverage import Solved
from ...numerics.span import Span
from ...numerics.tape import Array
from .matches import Matching

ROWS_PER_COLUMN = 3  # with fewer, g_t is a constant
SHRINKAGE = 5  # a cell's mean residual counts as if it had so many more rows of zeros


class Parts(NamedTuple):
    """One arm's mean, linearised."""

    influence: Array
    bias: float  # what the differences that matching left would do to it, by the regression
    noise: float  # the standard error of that figure


class _Regression(NamedTuple):
    rows: Array  # of the arm, that have weight
    z: Array  # their regressors, with orthonormal columns
    axes: Array  # which make those from every row's
    inflation: Array  # of their residuals, for leverage


@dataclass(frozen=True, eq=False)
class Linearisation:
    matching: Matching
    arms: Arms
    sampling: SamplingDesign

    def parts(self, arm: int, y: Array, m: Array | float = 0.0) -> Parts:
        """The parts of an arm's mean of y, which has the bias adjustment m."""
        target = self.matching.target / self.matching.target.sum()
        (rows, z, axes, inflation), regressors = self._regressions[arm], self._regressors
        weights = self.matching.weights[rows] / self.matching.target.sum()
        adjusted = (y - m)[rows]
        theta = z.T @ adjusted
        fitted = regressors[:, : len(axes)] @ (axes @ theta)
        gap = target @ regressors[:, : len(axes)] @ axes - weights @ z
        residuals = adjusted - fitted[rows]
        noise = float(np.linalg.norm(z @ gap * residuals * inflation))
        if self.matching.space.cells is not None and arm in self.matching.sets:
            fitted += (by_cell := self._by_cell(rows, residuals))
            residuals -= by_cell[rows]
        fitted += m
        influence = target * (fitted - target @ fitted)
        influence[rows] += weights * (residuals - weights @ residuals) * inflation
        return Parts(influence, float(gap @ theta), noise)

    @cached_property
    def _regressors(self) -> Array:
        """A constant and the coordinates; or on the score, a curve."""
        space, match = self.matching.space, self.matching.match
        columns = list(space.x.T)
        if match.on in ("score", "logit"):
            p = columns[0] if match.on == "score" else special.expit(columns[0])
            columns = [p, p * p, special.logit(p.clip(1e-9, 1 - 1e-9))]
        return np.array([np.ones(len(space.x)), *columns]).T

    @cached_property
    def _regressions(self) -> list[_Regression]:
        found, clusters = [], self.sampling.clusters
        for k, arm in enumerate(self.arms):
            rows, width = np.flatnonzero(self.matching.weights * arm.R), self._regressors.shape[1]
            is_needed = k in self.matching.sets and len(rows) >= ROWS_PER_COLUMN * width
            z = self._regressors.T[: width if is_needed else 1].take(rows, axis=1).T
            z = z @ (axes := whitener(z.T @ z))
            leverage = np.einsum("ij,ij->i", z, z)
            if clusters is not None:
                own = clusters[rows]
                leverage = Solved(Span.of(z), np.ones(len(rows))).leverage(own)[own]
            found.append(_Regression(rows, z, axes, (1 - leverage.clip(0, MOST_LEVERAGE)) ** -0.5))
        return found

    def _by_cell(self, rows: Array, residuals: Array) -> Array:
        """For every row, the mean residual of the other independent units in its cell."""
        cells = self.matching.space.cells
        assert cells is not None
        units = self.sampling.spread(np.arange(self.sampling.units))
        both = np.unique(cells * self.sampling.units + units, return_inverse=True)[1]

        def of_others(values: Array | None) -> Array:
            whole, own = (np.bincount(k[rows], values, k.max() + 1)[k] for k in (cells, both))
            return whole - own

        return of_others(residuals) / (of_others(None) + SHRINKAGE)
