"""Local linear logistic regression on one or two standardised coordinates, binned."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cache, cached_property

import autograd.numpy as anp
import numpy as np
from scipy import sparse

from .lattice import BLUR, Lattice
from .newton import NoRoot, solve
from .span import Span
from .tape import Array, Traced, expit, inner, is_traced, matvec, plain

STEPS = 2  # lattice steps in a bandwidth
# Where the points are sparse and all of one kind, a local fit has no finite solution. A
# penalty worth about one observation pulls each fit towards the global linear one.
PENALTY = 0.25


class LocalLogit:
    """The log odds of t = 1 and its slopes, under a Gaussian kernel of deviation `bandwidth`.

    The weights `w` must sum to the number of observations that they stand for.
    """

    def __init__(self, z: Sequence[Traced], t: Array, w: Traced, bandwidth: float) -> None:
        self.t, self.w, self.bandwidth = t, w, bandwidth
        self._turn = _turn(z, t, w)
        self.lattice = Lattice([u * (STEPS / bandwidth) for u in _turned(z, *self._turn)])
        self._offsets, self._kernel = _window(len(z))
        self._neighbours = _neighbours(self.lattice.nodes, self._offsets)
        self._counts = self.lattice.spread(w)

    @cached_property
    def log_odds(self) -> Traced:
        return self.lattice.gather(self._local[0][:, 0])

    @property
    def slopes(self) -> list[Traced]:
        b = self._local[0]
        slopes = [self.lattice.gather(b[:, j]) / self.bandwidth for j in range(1, b.shape[1])]
        return _turned(slopes, self._turn[0], -self._turn[1])

    def average(self, values: Traced) -> Traced:
        """The Nadaraya-Watson average of some values, at each point."""
        return self._blur(self.w * values) / self._density

    def average_transposed(self, values: Traced) -> Traced:
        """v such that v'x = values' average(x) for every x."""
        return self.w * self._blur(values / self._density)

    def leave_one_out(self) -> float:
        """The log likelihood with each point predicted without itself, to one Newton step."""
        eta, w = plain(self.log_odds), plain(self.w)
        p = expit(eta)
        # A point's own kernel weight is the blurred kernel's peak.
        peak = (1 - 2 * BLUR / STEPS**2) ** (self._offsets.shape[1] / 2)
        reach = peak * w * plain(self.lattice.gather(self._local[1][:, 0, 0]))
        eta = eta - reach * (self.t - p) / np.maximum(1 - reach * p * (1 - p), 0.05)
        return float(w @ (self.t * eta - np.logaddexp(0, eta)))

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        size, width = self._neighbours.shape
        parts = (np.tile(self._kernel, size), self._neighbours.ravel(), np.arange(size + 1) * width)
        return sparse.csr_array(parts, (size, size + 1))[:, :size]

    def _blur(self, values: Traced) -> Traced:
        return self.lattice.gather(matvec(self._matrix, self.lattice.spread(values)))

    @cached_property
    def _density(self) -> Traced:
        return self.lattice.gather(matvec(self._matrix, self._counts))

    @cached_property
    def _local(self) -> tuple[Traced, Array]:
        """Each node's (b_0, b_1), per bandwidth, and the inverse of its Hessian."""
        events = self.lattice.spread(self.w * self.t)
        centre = _global_fit(self.lattice.nodes / STEPS, events, self._counts)
        x = np.column_stack([np.ones(len(self._offsets)), self._offsets / STEPS])
        squares = (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)
        totals, counts = (
            anp.concatenate([v, np.zeros(1)])[self._neighbours] * self._kernel
            for v in (events, self._counts)
        )
        ridge, size = PENALTY * np.eye(x.shape[1]), plain(counts).sum(axis=1)
        b = plain(centre).copy()
        share = (plain(totals).sum(axis=1) + expit(b[:, 0])) / (size + 1)
        b[:, 0] = np.log(share) - np.log1p(-np.minimum(share, 1 - 1e-16))
        for attempt in range(100):
            p = expit(b @ x.T)
            expected = plain(counts) * p
            inverse = np.linalg.inv(
                ((expected * (1 - p)) @ squares).reshape(-1, *ridge.shape) + ridge
            )
            score = (plain(totals) - expected) @ x - PENALTY * (b - plain(centre))
            step = (inverse * score[:, None, :]).sum(axis=2)
            longest = np.abs(step).max(axis=1, keepdims=True)
            if longest.max() < 1e-9:
                break
            limit = 1 / (1 + attempt / 10)  # shrinks, so that the steps cannot cycle
            b = b + step * (limit / np.maximum(longest, limit))
        else:
            raise NoRoot
        if is_traced(counts):
            score = anp.dot(totals - counts * p, x) - PENALTY * (b - centre)
            step = anp.sum(inverse * score[:, None, :], axis=2)
        return b + step, inverse


def _turn(z: Sequence[Traced], t: Array, w: Traced) -> tuple[Traced, Traced]:
    """The cosine and sine that point the lattice along the arms' mean difference.

    Binning has a faint grain, so without this the fit would depend on how a plane's two
    coordinates happen to be turned.
    """
    if len(z) == 1:
        return 1.0, 0.0
    a, b = (inner(coordinate, w * t) + 1e-9 for coordinate in z)
    length = anp.sqrt(a * a + b * b)
    return a / length, b / length


def _turned(z: Sequence[Traced], cos: Traced, sin: Traced) -> list[Traced]:
    return [*z] if len(z) == 1 else [cos * z[0] + sin * z[1], cos * z[1] - sin * z[0]]


def _global_fit(nodes: Array, events: Traced, counts: Traced) -> Traced:
    """The linear logistic fit to the binned points, as a level and slopes at each node."""

    def equation(eta: Traced, events: Traced, counts: Traced) -> tuple[Traced, Array]:
        p = expit(eta)
        return events - counts * p, plain(counts) * p * (1 - p)

    ones = np.ones(len(nodes))
    x, unit = np.column_stack([ones, nodes - nodes.mean(axis=0)]), plain(counts).mean()
    theta = solve(equation, Span.of(x), ones, events / unit, counts / unit).theta
    return anp.stack([matvec(x, theta), *(theta[j] * ones for j in range(1, x.shape[1]))], axis=1)


@cache
def _window(dim: int) -> tuple[Array, Array]:
    """The offsets within four deviations, and a kernel that allows for the lattice's blur."""
    offsets = np.array(list(itertools.product(range(-4 * STEPS, 4 * STEPS + 1), repeat=dim)))
    squared = (offsets**2).sum(axis=1) / (STEPS**2 - 2 * BLUR)
    return offsets[squared <= 16], np.exp(-squared[squared <= 16] / 2)


def _neighbours(nodes: Array, offsets: Array) -> Array:
    """The position of each node plus each offset; len(nodes) where there is no such node."""
    shifted = nodes - nodes.min(axis=0) + 4 * STEPS
    shape = shifted.max(axis=0) + 4 * STEPS + 1
    strides = np.cumprod([1, *shape[:0:-1]])[::-1]
    position = np.full(np.prod(shape), len(nodes), dtype=np.int32)
    position[shifted @ strides] = np.arange(len(nodes))
    return position[(shifted @ strides)[:, None] + offsets @ strides]
