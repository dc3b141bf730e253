"""A matching estimate as a sum over the rows, after Otsu and Rai (2017).

With g_t for arm t's mean outcome given what was matched on, row i's part in that arm's mean is

    ([target] (g_t - mu_t) + R_ti ([target] + K_i) (Y_i - g_t)) / N.

Clusters, subgroups and several outcomes need these parts. Here g_t is a simple regression, so
whatever it misses counts as noise, and the variance errs on the large side.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ...data.arms import Arms
from ...data.sampling import SamplingDesign
from ...fitting.match_options import is_on_score
from ...inference.correction import MOST_LEVERAGE
from ...numerics.basis import whitener
from ...numerics.leverage import Solved
from ...numerics.span import Span
from ...numerics.tape import Array, total
from ...numerics.threads import in_parallel, products
from .matches import Matching

ROWS_PER_COLUMN = 3  # with fewer, g_t is a constant
FAR = 20.0  # a logit that stands for any larger one
SHRINKAGE = 5  # a cell's mean residual counts as if it had so many more rows of zeros


class Parts(NamedTuple):
    """One arm's mean, linearised."""

    influence: Array
    bias: float  # what the differences that matching left would do to it, by the regression
    noise: float  # the standard error of that figure


class _Regression(NamedTuple):
    rows: Array  # of the arm, that have weight
    weights: Array  # their shares of it
    z: Array  # a row for each of their regressors
    axes: Array  # which make those orthonormal
    inflation: Array  # of their residuals, for leverage


@dataclass(frozen=True, eq=False)
class Linearisation:
    matching: Matching
    arms: Arms
    sampling: SamplingDesign

    def of_means(self, y: Array, predictions: Sequence[Array]) -> tuple[Array, Array, Array]:
        """The fields of both arms' `Parts`, given their bias adjustments."""
        regressors = self.regressors()
        each = in_parallel(lambda k: self.parts(k, regressors, y, predictions[k]), [0, 1], len(y))
        influence, biases, noises = map(np.array, zip(*each, strict=True))
        return influence, biases, noises

    def parts(self, arm: int, regressors: Array, y: Array, m: Array | float = 0.0) -> Parts:
        """The parts of an arm's mean of y, which has the bias adjustment m."""
        target, size = self.matching.target, self.matching.size
        rows, weights, z, axes, inflation = self._regression(arm, regressors)
        residuals = y[rows] if isinstance(m, float) else y[rows] - m[rows]
        if arm not in self.matching.sets:  # the target's own mean
            influence = np.zeros(len(y))
            influence[rows] = weights * (residuals - weights @ residuals) * inflation
            return Parts(influence, 0.0, 0.0)
        regressors, inverse = regressors[: len(z)], axes @ axes.T
        theta, gap = inverse @ (z @ residuals), regressors @ target / size - z @ weights
        residuals -= theta @ z
        noise = float(np.linalg.norm(gap @ inverse @ z * residuals * inflation))
        influence = theta @ regressors
        if self.matching.space.cells is not None:
            influence += (by_cell := self._by_cell(rows, residuals))
            residuals -= by_cell[rows]
        influence += m
        influence -= target @ influence / size
        influence *= target
        influence /= size
        influence[rows] += weights * (residuals - weights @ residuals) * inflation
        return Parts(influence, float(gap @ theta), noise)

    def regressors(self) -> Array:
        """A row for the constant, and one for each coordinate; or on the score, for a curve."""
        space, on = self.matching.space, self.matching.match.on
        columns = list(space.x.T)
        if is_on_score(self.matching.match):
            logit = columns[0] if on == "logit" else space.logit
            p = special.expit(columns[0]) if on == "logit" else columns[0]
            columns = [p, p * p, (special.logit(p) if logit is None else logit).clip(-FAR, FAR)]
        return np.array(
            [np.ones(len(space.x)), *columns, *([] if space.is_line else space.limited.T)]
        )

    def _regression(self, arm: int, regressors: Array) -> _Regression:
        matching, clusters = self.matching, self.sampling.clusters
        rows = np.flatnonzero((matching.weights > 0) & (self.arms.members[arm].R > 0))
        z = np.ones((1, len(rows)))
        if arm in matching.sets and len(rows) >= ROWS_PER_COLUMN * len(regressors):
            z = regressors.take(rows, axis=1)
        axes = whitener(products(z))
        if clusters is None:
            leverage = total((axis @ z) ** 2 for axis in axes.T)
        else:
            own = clusters[rows]
            leverage = Solved(Span.of(z.T), np.ones(len(rows))).leverage(own)[own]
        inflation = 1 / np.sqrt(1 - leverage.clip(0, MOST_LEVERAGE))
        return _Regression(rows, matching.weights[rows] / matching.size, z, axes, inflation)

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
