"""One solver for every estimating equation of the form  sum_i w_i psi(eta_i) x_i = 0.

The search runs on plain arrays. Its last Newton step is traced, with the Hessian held
constant: the value of that step is the root, and its derivative is the implicit one.
"""

from __future__ import annotations

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .basis import whitener
from .leverage import Solved
from .span import Gram, Span, row_blocks
from .tape import Array, Traced, is_traced, log_of, matvec, plain
from .threads import over_rows, summed

# (eta, *data) -> psi and -dpsi/deta. The second is never negative, so the equation is
# the gradient of a concave function. Outside that function's domain, psi is NaN.
Equation = Callable[..., tuple[Traced, Traced]]

MAX_STEPS = 200
TOLERANCE = 1e-16  # on the Newton decrement, the squared length of a step
STALLED = 1e-14  # a decrement this small that no longer falls is rounding error
FLAT = 1e-8  # a direction with less mean curvature has run off to infinity
NOISE = 10  # a subsample's own error, in squared steps for each column, is seldom more
LENGTHS = (0.5 ** np.arange(70)).tolist()
SMALL = 250_000  # numbers, up to which the columns are put side by side once for all steps
THIN_ABOVE = 60_000  # rows; past this, a start from every 16th row pays


class NoRoot(ArithmeticError):
    """The equations have no solution that the search could find."""


class Root(NamedTuple):
    theta: Traced
    flat: Array  # directions along which the solution lies at infinity, as columns


def solve(
    equation: Equation,
    x: Span,
    w: Traced,
    *data: Traced,
    offset: Traced = None,
    axes: Array | None = None,
    start: Array | None = None,
) -> Root:
    """Solve the equation for theta, where eta = offset + x theta.

    `axes` whitens the columns, to a mean square of 1, and so says which combinations of
    them are free.
    """
    weights = plain(w)
    total = weights.sum()
    columns = Span.of(x.rows(slice(None))) if len(weights) * x.width < SMALL else x
    if axes is None:
        axes = whitener(columns.gram(weights) / total)
    equations = Equations(
        columns, weights, total, [plain(d) for d in data], plain(offset), axes, equation
    )
    with np.errstate(all="ignore"):
        theta, step, values, vectors = equations.search(start)
    directions = axes @ vectors
    flat = directions[:, values < FLAT]
    moving = any(is_traced(scale) for scale, _ in x.blocks)
    if not (moving or any(map(is_traced, (w, offset, *data)))):
        return Root(theta + step, flat)
    eta = x.dot(theta) if offset is None else offset + x.dot(theta)
    psi, curvature = equation(eta, *data)
    if (log := log_of(w)) is not None:
        log.append(Solved(x, weights * plain(curvature)))
    del curvature  # or it would add to the peak of memory
    score = x.tdot(w * psi)
    if moving:  # a root at infinity stays there, and its step would be rounding error over zero
        directions, values = directions[:, values >= FLAT], values[values >= FLAT]
    return Root(theta + matvec(directions / (values * total), matvec(directions.T, score)), flat)


def least_squares(x: Span, w: Traced, y: Array, axes: Array) -> Traced:
    """Weighted least squares, given `axes` that whiten x under these very weights."""
    if (log := log_of(w)) is not None:
        log.append(Solved(x, plain(w)))
    inverse = axes @ axes.T / plain(w).sum()
    theta = inverse @ plain(x.tdot(plain(w) * y))
    return theta + matvec(inverse, x.tdot(w * (y - x.dot(theta))))


@dataclass(frozen=True, eq=False)
class Search(ABC):
    """Newton's search for the root of some equations, whose `derivatives` a subclass gives."""

    x: Span
    w: Array
    total: float
    data: list[Array]
    offset: Array | None
    axes: Array

    @abstractmethod
    def derivatives(self, theta: Array, second: bool = True) -> tuple[Array, Array]:
        """The whitened mean score, and with `second` the Hessian."""

    def search(self, start: Array | None) -> tuple[Array, Array, Array, Array]:
        """Damped Newton: the last point, its step, and its Hessian's eigen-decomposition."""
        theta = np.zeros(len(self.axes)) if start is None else start
        theta, score, hessian = self.head_start(theta)
        last = np.inf
        for _ in range(MAX_STEPS):
            if not np.isfinite(hessian).all() or not np.isfinite(score).all():
                break
            values, vectors = np.linalg.eigh(hessian)
            values = np.maximum(values, max(1e-14 * values[-1], 1e-30))
            move = vectors @ (score @ vectors / values)
            decrement, step = score @ move, self.axes @ move
            # Along a flat direction, the score's rounding error is divided by almost nothing.
            is_stalled, last = 0.9 * last < decrement < STALLED, decrement
            if (decrement < TOLERANCE or is_stalled) and np.abs(score).max() < 1e-6:
                return theta, step, values, vectors
            if np.abs(move).max() > 1e18:
                break
            # Halve a step that leaves the domain or goes far past the top of the ridge.
            for length in LENGTHS:
                score, hessian = self.derivatives(theta + length * step)
                if score @ move > -0.25 * decrement and np.isfinite(hessian).all():
                    break
            else:
                break
            theta = theta + length * step
        raise NoRoot

    def head_start(self, theta: Array) -> tuple[Array, Array, Array]:
        """On a large sample, begin at the root of a subsample if that is a sound place."""
        if len(self.w) > THIN_ABOVE:
            with contextlib.suppress(NoRoot):
                guess, _, values, vectors = (few := self.thinned()).search(theta)
                if values[0] > FLAT:
                    root = vectors / np.sqrt(values)
                    # A start that the subsample cannot tell from its root is likely the nearer.
                    gap = few.derivatives(theta, second=False)[0] @ root
                    is_near = gap @ gap * len(few.w) < NOISE * len(gap)
                    guess = self.approach(theta if is_near else guess, root)
                    score, hessian = self.derivatives(guess)
                    if np.isfinite(score).all() and np.isfinite(hessian).all():
                        return guess, score, hessian
        return theta, *self.derivatives(theta)

    def thinned(self) -> Search:
        """Every 16th row."""
        rows = slice(None, None, 16)
        w, *data = (np.ascontiguousarray(v[rows]) for v in (self.w, *self.data))
        x = Span.of(np.asfortranarray(self.x.rows(rows)))
        offset = None if self.offset is None else self.offset[rows]
        return replace(self, x=x, w=w, total=w.sum(), data=data, offset=offset)

    def approach(self, theta: Array, root: Array) -> Array:
        """Steps with a fixed inverse Hessian, root root', for as long as they gain quickly.

        With many columns, several such steps cost less than one Hessian.
        """
        best, least = theta, np.inf
        while len(theta) > 8:
            scaled = self.derivatives(theta, second=False)[0] @ root
            decrement = scaled @ scaled
            if not decrement < 0.1 * least:
                return best
            best, theta = theta, theta + self.axes @ (root @ scaled)
            if decrement * (decrement / least if least < np.inf else 1) < TOLERANCE / 10:
                break  # at this rate, the next point is close enough
            least = decrement
        return theta


@dataclass(frozen=True, eq=False)
class Equations(Search):
    """The equations sum_i w_i psi(eta_i) x_i = 0."""

    equation: Equation

    @cached_property
    def _whitens_early(self) -> bool:
        """A Gram matrix of nearly collinear columns loses the digits that whitening needs."""
        sizes = np.abs(self.axes).max(axis=0)
        return bool(sizes.max() > 300 * sizes.min())

    def derivatives(self, theta: Array, second: bool = True) -> tuple[Array, Array]:
        """The score and the Hessian, in one pass over the rows."""
        early = self._whitens_early
        size = self.axes.shape[1] if early else len(theta)

        def of_run(run: slice) -> tuple[Array, Array]:
            score, gram = np.zeros(size), Gram(size)
            # Fewer and longer steps, since threads take turns at Python between them.
            for rows in row_blocks(run, len(theta) // 8):
                x, w = self.x.rows(rows), self.w[rows]
                eta = x @ theta if self.offset is None else x @ theta + self.offset[rows]
                psi, curvature = self.equation(eta, *(d[rows] for d in self.data))
                x = (self.axes.T @ x.T).T if early else x
                score += over_rows(x.T, w * psi)
                for block in row_blocks(len(w), size) if second else ():
                    gram.add(x[block], w[block] * curvature[block])
            return score, gram.total

        score, hessian = summed(of_run, len(self.w))
        if not early:
            score, hessian = score @ self.axes, self.axes.T @ hessian @ self.axes
        return score / self.total, hessian / self.total
