"""The covariance of the two arms' means, for independent rows.

Write Y_ti for a target row's outcome in arm t, its own or its matches' mean, and N for the number
of target rows. Every formula starts from the spread of those outcomes,

    S = sum_i (Y_i - mu)(Y_i - mu)' / N^2,

which is all there is to count while no row is used twice.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...data.arrays import ModelArrays
from ...models.score import FittedScore
from ...numerics.basis import whitener
from ...numerics.tape import Array, plain, product
from ...numerics.threads import in_parallel, products
from .matches import Matching
from .search.points import Points

MOST_TERMS = 50_000  # of an arm, in the sums for an estimated score


def deviations(matching: Matching, y: Array, predictions: Sequence[Array | float]) -> Array:
    """For each arm, (Y_ti - mu_t) / N in the target rows."""
    found = np.array([matching.imputed(k, y, m) for k, m in enumerate(predictions)])
    found -= found.mean(axis=1)[:, None]
    return np.divide(found, matching.size, out=found)


def by_set(
    matching: Matching, arrays: ModelArrays, predictions: Sequence[Array], of_model: Array | None
) -> Array:
    """Without replacement: clustered by matched set, as in Abadie and Spiess (2022).

    `of_model` has each row's influence through the bias adjustment. The factor for G sets of n rows
    is a clustered regression's, G / (G - 1) times (n - 1) / (n - k), with k for its columns.
    """
    spread, columns = deviations(matching, arrays.y, predictions), arrays.outcome
    if of_model is not None:
        spread += np.array([np.bincount(matching.set_of + 1, own)[1:] for own in of_model])
    width = columns.count + (columns.moving.matrix.shape[1] - 1 if columns.moving else 1)
    count, rows = matching.size, np.count_nonzero(matching.weights)
    return products(spread) * count / (count - 1) * (rows - 1) / max(rows - width, 1)


def of_reuse(
    matching: Matching, outcomes: Sequence[Array], neighbours: int, spread: Array
) -> Array:
    """What Abadie and Imbens (2006) add to S for the rows that are used more than once.

    Arm t's variance gains the sum over its rows of (K^2 - K2 + 2 K [target]) s^2 / N^2. K2 is the
    sum of a row's squared weights as a match. The variance s^2 of its outcome is that among itself
    and its `neighbours` in its own arm. A row that is alone in its cell takes the others' mean.
    If all are alone, it is half the variance of the matched differences, as `spread` has them.
    """

    def of_arm(k: int) -> float:
        sets, points, y = matching.sets[k], matching.points[k], outcomes[k]
        # In the ATE, a row that serves as a match has found one too.
        uses, is_target = sets.shares(1), matching.seeks(k)
        totals = (uses * (uses + 2 * is_target) - sets.shares(2)) * sets.pool.counts
        if not len(reused := np.flatnonzero(totals > 1e-12)):
            return 0.0
        variances = matching.neighbours(points.take(reused), k, neighbours + 1).variances(y)
        if not (is_known := ~np.isnan(variances)).any():
            return np.var(spread[0] - spread[1]) * matching.size**2 / 2 * totals.sum()
        return np.average(variances[is_known], weights=totals[reused][is_known]) * totals.sum()

    found, pools = np.zeros(2), list(matching.sets)
    found[pools] = in_parallel(of_arm, pools, len(outcomes[0]))
    return np.diag(found) / matching.size**2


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
    noise: Array  # what the sampling error of b and d adds to the change, on average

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
        slope = {(0, 1): 0, (1,): 1, (0,): -1}[tuple(matching.sets)]  # e' for the ATE, ATT and ATC
        each = in_parallel(partial(_thinned, matching), [0, 1], len(y))

        def of_arm(k: int) -> tuple[Array, Array, Array]:
            """b and d, as sums over the arm's rows of X times these values; and their noise."""
            b, d = np.zeros((2, len(y)))
            for points, counts in each:
                at, sets = points.groups.firsts, matching.neighbours(points, k, 2)
                f, tilt = rho[at] * p[at] * q[at], {0: 1.0, 1: p[at], -1: q[at]}[slope]
                by_score = tilt * rho[at] * (-p[at] if k else q[at])  # e f pi_t' / pi_t
                rows, amounts = sets.pool.rows, counts * (slope * f - by_score) / (sets.sizes - 1)
                centres = sets.received(amounts * sets.means(outcomes[k]))
                b[rows] += outcomes[k][rows] * sets.received(amounts) - centres
                d[rows] += (y[rows] - means[k]) * sets.received(counts * slope * f / sets.sizes)
            none = np.zeros(x.width)
            return (
                x.tdot(b) if k in matching.sets else none,
                x.tdot(d) if slope else none,
                2 * d @ b - b @ b,
            )

        b, d, squares = map(np.array, zip(*in_parallel(of_arm, [0, 1], len(y)), strict=True))
        information = product(plain(score.rho) ** 2, p) * q
        axes, size = whitener(x.gram(information)), matching.size
        leverage = max(axes.shape[1] - 2, 0) / information.sum()  # beyond the score's own direction
        return cls(
            axes.T @ b.T / size, axes.T @ d.T / size, axes, np.diag(squares) * leverage / size**2
        )

    @property
    def change(self) -> Array:
        c = self.d - self.b
        return self.d.T @ self.d - c.T @ c

    def add_influence(self, score: FittedScore, influence: Array) -> None:
        """Add to each row's influence on each mean its part through the score's coefficients."""
        first = score.arms.first
        residuals = product(plain(score.rho), first.R - plain(first.pi))
        for k in np.flatnonzero(self.b.any(axis=0)):
            influence[k] += score.regressors.dot(self.axes @ self.b[:, k]) * residuals


def _thinned(matching: Matching, arm: int) -> tuple[Points, Array]:
    """The points of an arm over which to sum, each with the rows that it stands for.

    In a large arm they are those of evenly spaced rows. A row without a match stands for none.
    """
    points = matching.points[arm]
    counts, step = points.groups.counts, -(-len(points) // MOST_TERMS)
    if step > 1:
        counts = step * np.diff((np.cumsum(counts) + step // 2) // step, prepend=0)
        points, counts = points.take(np.flatnonzero(counts)), counts[counts > 0]
    kept = matching.target[points.groups.firsts] if matching.seeks(arm) else 1
    return points, counts * kept
