"""The covariance of the two arms' means, for independent rows.

Write Y_ti for a target row's outcome in arm t, its own or its matches' mean, and N for the number
of target rows. Every formula starts from the spread of those outcomes,

    S = sum_i (Y_i - mu)(Y_i - mu)' / N^2,

which is all there is to count while no row is used twice.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...models.score import FittedScore
from ...numerics.basis import whitener
from ...numerics.span import Span
from ...numerics.tape import Array, plain
from ...numerics.threads import products
from .matches import Matching


def deviations(matching: Matching, y: Array, predictions: Sequence[Array | float]) -> Array:
    """For each arm, (Y_ti - mu_t) / N in the target rows."""
    rows = np.flatnonzero(matching.target)
    found = np.array([matching.imputed(k, y, m)[rows] for k, m in enumerate(predictions)])
    return (found - found.mean(axis=1)[:, None]) / len(rows)


def by_set(matching: Matching, spread: Array, of_model: Array) -> Array:
    """Without replacement: clustered by matched set, as in Abadie and Spiess (2022).

    `of_model` has each row's influence through the bias adjustment. The factor for G sets of n rows
    is a clustered regression's, G / (G - 1) times (n - 1) / (n - 2).
    """
    sets = matching.set_of
    parts = spread + [np.bincount(sets + 1, own)[1:] for own in of_model]
    count, rows = spread.shape[1], np.count_nonzero(sets >= 0)
    return products(parts) * count / (count - 1) * (rows - 1) / (rows - 2)


def of_reuse(matching: Matching, outcomes: Sequence[Array], neighbours: int) -> Array:
    """What Abadie and Imbens (2006) add to S for the rows that are used more than once.

    Arm t's variance gains the sum over its rows of (K^2 - K2 + 2 K [target]) s^2 / N^2. K2 is the
    sum of a row's squared weights as a match. The variance s^2 of its outcome is that among itself
    and its `neighbours` in its own arm. A row that is alone in its cell takes the others' mean.
    """
    uses, found = matching.uses, np.zeros(2)
    factors = uses * (uses + 2 * matching.target) - matching.shares(2)
    for k in matching.sets:
        points, y = matching.points[k], outcomes[k]
        totals = points.groups.totals(factors)
        if len(reused := np.flatnonzero(totals > 1e-12)):
            variances = matching.neighbours(points.take(reused), k, neighbours + 1).variances(y)
            is_known, totals = ~np.isnan(variances), totals[reused]
            usual = y[points.groups.rows].var(ddof=1)
            if is_known.any():
                usual = np.average(variances[is_known], weights=totals[is_known])
            found[k] = usual * totals.sum()
    return np.diag(found) / matching.target.sum() ** 2


class ScoreTerms(NamedTuple):
    """How estimating the score changes the means' covariance, after Abadie and Imbens (2016).

    With V for the covariance of the score's coefficients, the change is d'Vd - c'Vc. Here c is the
    covariance of a mean with the score's equations, and b = d - c is the derivative of its limit in
    the coefficients. Let f be the derivative of the score p in its index, e(p) the target's tilt,
    which is 1, p or 1 - p, and pi_t the chance of arm t. Then

        b_t = sum (e' - e pi_t' / pi_t) f cov(X, Y_t | p) / N,
        d_t = sum e' f E[X (Y_t - mu_t) | p] / N.

    Each moment comes from the two rows of arm t whose scores are nearest. The paper finds d from
    neighbours in the covariates, which would make the result depend on their units.
    """

    b: Array  # a column for each arm, on axes in which V is the identity matrix
    d: Array
    axes: Array

    @classmethod
    def of(
        cls,
        matching: Matching,
        score: FittedScore,
        y: Array,
        outcomes: Sequence[Array],
        means: Array,
    ) -> ScoreTerms:
        """`outcomes` has those of each arm after any bias adjustment."""
        p, q = (plain(arm.pi) for arm in score.arms)
        rho, x = np.broadcast_to(plain(score.rho), p.shape), score.regressors
        slope = (1 in matching.sets) - (0 in matching.sets)  # e'
        tilt, f = {0: 1.0, 1: p, -1: q}[slope], rho * p * q
        b, d = np.zeros((2, 2, len(y)))
        for k, (sign, other) in enumerate(((1, q), (-1, p))):
            in_b, in_d = slope * f - sign * tilt * rho * other, slope * f
            for own, points in enumerate(matching.points):
                # A row that found no match stands for none.
                kept = matching.target if 1 - own in matching.sets else 1.0
                sets, totals = matching.neighbours(points, k, 2), points.groups.totals
                rows, amounts = sets.pool.rows, totals(kept * in_b) / (sets.sizes - 1)
                b[k, rows] += outcomes[k][rows] * sets.received(amounts)
                b[k, rows] -= sets.received(amounts * sets.means(outcomes[k]))
                d[k, rows] += (y[rows] - means[k]) * sets.received(totals(kept * in_d) / sets.sizes)
        axes, size = whitener(x.gram(rho * f)), matching.target.sum()
        return cls(axes.T @ _sums(x, b) / size, axes.T @ _sums(x, d) / size, axes)

    @property
    def change(self) -> Array:
        c = self.d - self.b
        return self.d.T @ self.d - c.T @ c

    def influence(self, score: FittedScore) -> Array:
        """Each row's influence on each mean through the score's coefficients."""
        first = score.arms.first
        residuals = plain(score.rho) * (first.R - plain(first.pi))
        return np.array([score.regressors.dot(self.axes @ own) * residuals for own in self.b.T])


def _sums(x: Span, each: Array) -> Array:
    return np.transpose([x.tdot(own) for own in each])
