"""A multinomial logit with a factor that stays as its codes, and has an effect in each class.

The levels' part D of the Hessian has one small block for each level, over the classes. So it is
eliminated as in `absorption.py`, by the Schur complement G - B' D^-1 B. Every class has an effect,
the base too, so that a level may lack any of them. A class that it lacks has the chance 0 there.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import autograd.numpy as anp
import numpy as np
from scipy import sparse, special

from .absorption import CONSTANT, Codes
from .design import FAR, LEVEL_STEPS, Design, Solution
from .leverage import Solved
from .multinomial import information
from .newton import FLAT, Search
from .span import row_blocks
from .tape import Array, by_level, log_of, matvec, plain, product


class Eliminated(NamedTuple):
    """The levels' part of the information. Its arrays go by level, and then by class."""

    inverse: Array  # of D
    means: Array  # D^-1 B, with the classes' columns end to end
    explained: Array  # B' D^-1 B

    @classmethod
    def of(
        cls, factor: Codes, columns: Callable[[Array], Sequence[Array]], pi: Array, w: Array
    ) -> Eliminated:
        """`columns` gives each class's columns in some rows, and `pi` has a row for each class."""
        order = np.argsort(factor.values, kind="stable")  # so that a block of rows has few levels
        widths = [each.shape[1] for each in columns(order[:1])]
        outer = np.zeros((factor.count, len(pi), sum(widths)))
        for rows in (order[block] for block in row_blocks(len(w), sum(widths))):
            codes, p = factor.values[rows], pi[:, rows]
            z = np.hstack([x * own[:, None] for x, own in zip(columns(rows), p, strict=True)])
            some = Codes(codes - codes[0], codes[-1] - codes[0] + 1)
            outer[codes[0] : codes[-1] + 1] += _sums(some, w[rows] * p, z)
        shared, inverse = _covariances(outer, widths), _inverse(factor, pi, w)
        means = inverse @ shared
        return cls(inverse, means, np.tensordot(shared, means, ([0, 1], [0, 1])))

    def fitted(self, codes: Array, residuals: Array) -> Array:
        """The part of some rows' scores that the levels' own equations account for."""
        cells = _cells(Codes(codes, len(self.means)), residuals)
        return cells.T @ self.means.reshape(cells.shape[0], -1)


def _cells(factor: Codes, weights: Array) -> Any:
    """The sparse matrix that sums rows in each level, under each class's row of weights."""
    count, n = weights.shape
    places = (factor.values[:, None] * count + np.arange(count)).ravel()
    layout = weights.T.ravel(), places, np.arange(n + 1) * count
    return sparse.csc_array(layout, (factor.count * count, n))


def _sums(factor: Codes, weights: Array, z: Array) -> Array:
    return (_cells(factor, weights) @ z).reshape(factor.count, len(weights), -1)


def _covariances(outer: Array, widths: Sequence[int]) -> Array:
    """Sums of pi_k (1{j = k} - pi_j) x_j, from those of pi_k pi_j x_j."""
    found = -outer
    found[:, np.repeat(np.arange(len(widths)), widths), np.arange(sum(widths))] += outer.sum(axis=1)
    return found


def _inverse(factor: Codes, pi: Array, w: Array) -> Array:
    """Invert each level's block among its classes. Shifting all their effects changes nothing."""
    outer = _sums(factor, w * pi, pi.T)
    expected = outer.sum(axis=1)
    mass = expected.sum(axis=1)[:, None, None]
    has = expected > np.exp(-FAR / 2) * mass[:, 0]
    both, each = has[:, :, None] & has[:, None, :], np.eye(len(pi))
    # The block is singular along that shift and in any lacking class, so both are filled in.
    shift, lacking = both / len(pi), each * (~both + 1e-14)
    filler = (shift + lacking) * np.where(mass > 0, mass, 1)
    return np.linalg.inv(_covariances(outer, [1] * len(pi)) + filler) * both


def solve_absorbed(design: Design, R: Sequence[Array], axes: Array, start: Array) -> Solution:
    """As `solve_multinomial`, but R ends with the base. The effects go by level and class."""
    x, factor, w = design.x, design.factor, plain(design.w)
    assert factor
    counts = factor.summing(w) @ np.transpose(R)
    lacks, slopes = counts <= 0, start.reshape(len(R) - 1, -1)
    with np.errstate(all="ignore"):
        effects = np.where(lacks, -np.inf, np.log(counts / counts.sum(axis=1)[:, None]))
        effects[lacks.all(axis=1)] = 0  # a level without weight
        effects[:, :-1] -= design.within.means @ slopes.T
        at, axes = _Point(start, effects, np.zeros(0)), np.kron(np.eye(len(slopes)), axes)
        equations = _Profiled(x, w, w.sum(), list(R), None, axes, factor, counts, at)
        theta, _, values, vectors = equations.search(start)
    assert at.levels and np.array_equal(at.theta, theta)  # the search ends at its last evaluation
    if (log := log_of(design.w)) is not None:
        log += [Solved(x, w * p * (1 - p), factor) for p in at.pi]
    residuals = [product(design.w, own - p) for own, p in zip(R, at.pi, strict=True)]
    by_class = anp.stack([by_level(r, factor.values, factor.count) for r in residuals], axis=1)
    of_levels = anp.ravel(by_class)
    means = at.levels.means.reshape(-1, len(theta))
    score = anp.concatenate(list(map(x.tdot, residuals[:-1]))) - matvec(means.T, of_levels)
    root = axes @ vectors / np.sqrt(values * w.sum())
    step = matvec(root, matvec(root.T, score))
    places = np.arange(factor.count + 1)
    inverse = sparse.bsr_array((at.levels.inverse, places[:-1], places)).tocsr()
    moves = anp.reshape(matvec(inverse, of_levels) - matvec(means, step), counts.shape)
    # A lacking class must stay out of reach, however far the columns move one class over another.
    reach = 2 * max(np.abs(x.dot(own)).max() for own in theta.reshape(slopes.shape))
    floor = at.effects.max(axis=1, keepdims=True) - FAR - reach
    infinite = lacks.any(axis=1) & ~lacks.all(axis=1)
    return Solution(
        theta + step,
        (axes @ vectors)[:, values < FLAT],
        factor,
        np.where(np.isinf(at.effects), floor, at.effects) + moves,
        infinite if infinite.any() else None,
    )


@dataclass(eq=False)
class _Point:
    """The last point at which the effects were found."""

    theta: Array
    effects: Array
    pi: Array
    levels: Eliminated | None = None


@dataclass(frozen=True, eq=False)
class _Profiled(Search):
    """The columns' equations, with each level's effects at their root."""

    factor: Codes
    counts: Array  # the weight in each level and class
    at: _Point

    def derivatives(self, theta: Array, second: bool = True) -> tuple[Array, Array]:
        at, x, w = self.at, self.x, self.w
        index = np.array([*map(x.dot, theta.reshape(len(self.data) - 1, -1)), 0 * w])
        effects = at.effects - at.levels.means @ (theta - at.theta) if at.levels else at.effects
        if (found := self._effects(index, effects)) is None:
            return np.full(self.axes.shape[1], np.nan), np.full((self.axes.shape[1],) * 2, np.nan)
        at.theta, (at.effects, at.pi, of_levels) = theta, found

        def columns(rows: Array | slice) -> list[Array]:
            own = x.rows(rows)
            return [*[own] * (len(index) - 1), own[:, :0]]

        at.levels = Eliminated.of(self.factor, columns, at.pi, w)
        blocks = row_blocks(len(w), len(theta))
        hessian = sum(information(columns(rows), at.pi[:, rows], w[rows]) for rows in blocks)
        hessian -= at.levels.explained
        hessian[:: x.width, :: x.width] = CONSTANT * self.total * np.eye(len(index) - 1)
        score = np.concatenate(
            [x.tdot(w * (R - p)) for R, p in zip(self.data[:-1], at.pi[:-1], strict=True)]
        )
        score -= np.tensordot(of_levels, at.levels.means)
        return score @ self.axes / self.total, self.axes.T @ hessian @ self.axes / self.total

    def _effects(self, index: Array, effects: Array) -> tuple[Array, Array, Array] | None:
        """The levels' effects given the columns' index, with the chances and what is left over."""
        sums, reach, last = self.factor.summing(self.w), np.full(len(effects), 2.0), 0.0
        for _ in range(LEVEL_STEPS):
            pi = special.softmax(index + effects.T[:, self.factor.values], axis=0)
            score = self.counts - sums @ pi.T
            if not np.isfinite(score).all():
                return None
            if np.abs(score).sum() < 1e-12 * self.total:
                return effects, pi, score
            step = np.einsum("ljk,lk->lj", _inverse(self.factor, pi, self.w), score)
            reach = np.where((step * last).sum(axis=1) < 0, reach / 2, reach)  # or it may swing
            last = step / np.maximum(np.abs(step).max(axis=1) / reach, 1)[:, None]
            effects = effects + last
        return None

    def head_start(self, theta: Array) -> tuple[Array, Array, Array]:
        return theta, *self.derivatives(theta)
