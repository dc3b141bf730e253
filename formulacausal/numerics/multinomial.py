"""The multinomial logit, whose equations are sum_i w_i (R_ik - pi_ik) x_i = 0 for each class k."""

from __future__ import annotations

from collections.abc import Sequence

import autograd.numpy as anp
import numpy as np
from scipy import linalg

from .leverage import Solved
from .newton import FLAT, Root, Search
from .span import Span, row_blocks
from .tape import Array, Traced, is_traced, log_of, matvec, plain, product, total
from .threads import summed

LEAST = -230  # a log probability, which keeps its square above zero


def probabilities(eta: Sequence[Traced]) -> list[Traced]:
    """The softmax of some indexes and, last, of a base class whose index is 0."""
    top = np.maximum.reduce([*map(plain, eta)], initial=0)
    shifted = (each - top for each in (*eta, 0.0))
    odds = [anp.exp(s + np.maximum(LEAST - plain(s), 0)) for s in shifted]
    scale = 1 / total(odds)
    return [each * scale for each in odds]


def information(x: Sequence[Array], pi: Array, w: Array) -> Array:
    """The covariance of the scores (R_k - pi_k) x_k, given each class's columns and its pi_k."""
    scaled = [(w * p) * each.T for each, p in zip(x, pi, strict=True)]
    own = linalg.block_diag(*(s @ each for s, each in zip(scaled, x, strict=True)))
    z = np.vstack([(np.sqrt(w) * p) * each.T for each, p in zip(x, pi, strict=True)])
    return own - z @ z.T


def solve_multinomial(x: Array, w: Traced, R: Sequence[Array], axes: Array, start: Array) -> Root:
    """The coefficients of each class but the base, end to end, as `newton.solve` finds one's."""
    weights, columns = plain(w), Span.of(x)
    axes = np.kron(np.eye(len(R)), axes)
    equations = _Multinomial(columns, weights, weights.sum(), list(R), None, axes)
    with np.errstate(all="ignore"):
        theta, step, values, vectors = equations.search(start)
    directions = axes @ vectors
    flat = directions[:, values < FLAT]
    if not is_traced(w):
        return Root(theta + step, flat)
    residuals, pi = _residuals(theta.reshape(len(R), -1) @ x.T, *R)
    if (log := log_of(w)) is not None:
        log += [
            Solved(columns, weights * p * (1 - p)) for p in (*pi, 1 - pi.sum(axis=0).clip(0, 1))
        ]
    score = anp.concatenate([columns.tdot(product(w, each)) for each in residuals])
    inverse = directions / (values * weights.sum())
    return Root(theta + matvec(inverse, matvec(directions.T, score)), flat)


def _residuals(eta: Array, *R: Array) -> tuple[Array, Array]:
    top = eta.max(axis=0, initial=0)
    pi = np.exp(eta - top)
    pi /= pi.sum(axis=0) + np.exp(-top)
    return np.array(R) - pi, pi


class _Multinomial(Search):
    def derivatives(self, theta: Array, second: bool = True) -> tuple[Array, Array]:
        slopes = theta.reshape(len(self.data), -1)

        def of_run(run: slice) -> tuple[Array, Array]:
            score, hessian = np.zeros(slopes.shape), np.zeros((len(theta), len(theta)))
            for rows in row_blocks(run, len(theta)):
                x, w = self.x.rows(rows), self.w[rows]
                residuals, pi = _residuals(slopes @ x.T, *(R[rows] for R in self.data))
                score += (w * residuals) @ x
                if second:
                    hessian += information([x] * len(pi), pi, w)
            return score, hessian

        score, hessian = summed(of_run, len(self.w))
        return (
            score.ravel() @ self.axes / self.total,
            self.axes.T @ hessian @ self.axes / self.total,
        )
