"""Liu, Ma and Wang's estimating equations for the index coefficients."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import autograd.numpy as anp
import numpy as np
from scipy import linalg

from ...numerics.local_logit import LocalLogit
from ...numerics.newton import NoRoot
from ...numerics.tape import Array, Traced, expit, gradient, inner, matvec, mean, plain, variable

# (beta, standardised indexes, weights) -> the log odds, and its slope in each index
PositedLink = Callable[[Traced, list[Traced], Traced], tuple[Traced, list[Traced]]]


@dataclass(frozen=True, eq=False)
class IndexEquations:
    """The score (2.3), or (2.5) with a posited link, on whitened covariates `x`.

    Only the span of beta's columns matters, so no coefficient is fixed at 1: beta moves in
    the directions orthogonal to itself.
    """

    x: Array
    t: Array
    w: Traced  # sums to `size`
    size: int
    posited: PositedLink | None = None

    def indexes(self, beta: Traced) -> list[Traced]:
        """beta'x, made uncorrelated and of unit variance, so that one bandwidth serves."""
        z: list[Traced] = []
        for j in range(beta.shape[1]):
            index = matvec(self.x, beta[:, j])
            index = index - mean(index, self.w)
            for earlier in z:
                index = index - earlier * mean(index * earlier, self.w)
            z.append(index / anp.sqrt(mean(index * index, self.w)))
        return z

    def bandwidth(self, dim: int) -> float:
        """The paper's rate, in standard deviations of the index.

        With much less, the likelihood prefers an index that merely sorts the rows by
        their binary covariates, and fits the noise within each cell.
        """
        return float((2.0, 1.25)[dim - 1] * self.size ** (-1 / (4 + dim)))

    def smoother(self, z: list[Traced]) -> LocalLogit:
        return LocalLogit(z, self.t, self.w, self.bandwidth(len(z)))

    def score(self, beta: Traced, around: Array) -> Traced:
        """The sum of {x - E(x | z)} (t - pi) eta'(z), in the directions `around`."""
        z = self.indexes(beta)
        if self.posited:
            # A wrong link multiplies the bias of E(x | z), so that must be smoothed less.
            local = LocalLogit(z, self.t, self.w, self.size ** (-1 / (2 + len(z))))
            eta, slopes = self.posited(beta, z, self.w)
        else:
            local = self.smoother(z)
            eta, slopes = local.log_odds, local.slopes
        residual, parts = self.w * (self.t - expit(eta)), []
        for slope in slopes:
            r = residual * slope
            r = r - local.average_transposed(r)
            for index in z:  # the index itself has no equation, whatever the directions
                r = r - self.w * index * (inner(index, r) / self.size)
            parts.append(matvec(around.T, matvec(self.x.T, r)))
        return anp.concatenate(parts) / self.size

    def climb(self, beta: Array, steps: int) -> tuple[float, Array]:
        """Fisher scoring on the leave-one-out likelihood: a hill's height and its top."""
        beta = orthonormal(beta)
        local = self.smoother(self.indexes(beta))
        height = local.leave_one_out()
        for _ in range(steps):
            around, p = linalg.null_space(beta.T), expit(local.log_odds)
            centred = np.column_stack([c - local.average(c) for c in (self.x @ around).T])
            tangent = np.hstack([centred * slope[:, None] for slope in local.slopes])
            information = (tangent.T * (self.w * p * (1 - p))) @ tangent
            score = (self.w * (self.t - p)) @ tangent
            step = np.linalg.solve(information + np.eye(len(score)), score)
            for length in (2, 1, 0.3):
                trial = orthonormal(_moved(beta, around, length * step))
                fit = self.smoother(self.indexes(trial))
                if (gain := fit.leave_one_out() - height) > 0:
                    beta, local, height = trial, fit, height + gain
                    break
            if gain < 0.02:
                break
        return height, beta

    def root(self, beta: Array) -> Array:
        """The solution near beta, by Powell's method; failing that, by following the score."""
        from scipy import optimize

        for _ in range(8):
            beta = orthonormal(beta)
            around = linalg.null_space(beta.T)

            def score(step: Array, beta: Array = beta, around: Array = around) -> Array:
                return self.score(_moved(beta, around, step), around)

            def jacobian(step: Array, beta: Array = beta, around: Array = around) -> Array:
                return self.jacobian(_moved(beta, around, step), around)

            # Powell's first trust region is relative to the start, so start from ones.
            ones = np.ones(around.shape[1] * beta.shape[1])
            found = optimize.root(
                lambda u, score=score: score(u - 1),
                ones,
                jac=lambda u, jacobian=jacobian: jacobian(u - 1),
                options={"xtol": 1e-12, "factor": 0.03, "diag": ones, "maxfev": 80},
            )
            if np.abs(found.fun).max() < 1e-10 and np.abs(found.x - 1).max() < 1:
                return _moved(beta, around, found.x - 1)
            step = np.zeros_like(ones)
            for length in np.geomspace(0.05, 0.01, 12):
                pull = score(step)
                step += length * pull / np.linalg.norm(pull)
            beta = _moved(beta, around, step)
        raise NoRoot

    def jacobian(self, beta: Array, around: Array) -> Array:
        step = variable(np.zeros(around.shape[1] * beta.shape[1]))
        score = self.score(_moved(beta, around, step), around)
        return np.array([gradient(score[j]) for j in range(len(score))])

    def traced(self, beta: Array) -> Traced:
        """A root, with its derivative in the weights: one more Newton step."""
        around = linalg.null_space(beta.T)
        fixed = IndexEquations(self.x, self.t, plain(self.w), self.size, self.posited)
        inverse = np.linalg.inv(fixed.jacobian(beta, around))
        return _moved(beta, around, -matvec(inverse, self.score(beta, around)))


def orthonormal(beta: Array) -> Array:
    q, r = np.linalg.qr(beta)
    return q * np.where(np.diag(r) < 0, -1, 1)


def _moved(beta: Array, around: Array, step: Traced) -> Traced:
    return beta + anp.dot(around, anp.reshape(step, (beta.shape[1], -1)).T)
