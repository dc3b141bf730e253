"""Binning on a regular lattice, which makes kernel sums linear in the number of points."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .tape import Array, Traced, is_traced, matvec, plain, wiggle

# Spreading a point over its nodes blurs it by this variance, in squared lattice steps.
BLUR = 1 / 3


class Lattice:
    """Points shared among the nearest nodes by cubic B-spline weights.

    The weights are positive and twice differentiable in the points, and their blur does
    not depend on where a point falls, so a Gaussian kernel can allow for it exactly.
    Coordinates are in lattice steps. Only nodes near a point exist.
    """

    def __init__(self, coordinates: Sequence[Traced]) -> None:
        points = [plain(c) for c in coordinates]
        n, dim = len(points[0]), len(points)
        cells = np.floor(points).astype(np.int64)
        low = cells.min(axis=1) - 1
        shape = tuple(cells.max(axis=1) - low + 3)
        keys = np.ravel_multi_index(tuple(cells - low[:, None]), shape)
        occupied, cell = _distinct(keys)
        corners = np.array(list(itertools.product(range(-1, 3), repeat=dim)))
        strides = np.cumprod((1, *shape[:0:-1]))[::-1]
        nodes, columns = np.unique(occupied[:, None] + corners @ strides, return_inverse=True)
        self.nodes = np.column_stack(np.unravel_index(nodes, shape)) + low
        self.neighbours = columns.reshape(len(occupied), -1).astype(np.int32)[cell]
        self._shape = (n, len(nodes))

        within = [point - floor for point, floor in zip(points, cells, strict=True)]
        weights = [_spline(u) for u in within]
        self._shares = self._matrix(weights)
        self._slopes = [
            (wiggle(c), self._matrix([*weights[:d], _spline_slope(within[d]), *weights[d + 1 :]]))
            for d, c in enumerate(coordinates)
            if is_traced(c)
        ]

    def _matrix(self, factors: Sequence[Array]) -> sparse.csr_array:
        values = factors[0]
        for factor in factors[1:]:
            values = (values[:, :, None] * factor[:, None, :]).reshape(len(factor), -1)
        starts = np.arange(0, values.size + 1, values.shape[1])
        return sparse.csr_array((values.ravel(), self.neighbours.ravel(), starts), self._shape)

    def rescale(self, factors: Array) -> None:
        """Multiply each point's share in each of its `neighbours` by a constant."""
        for matrix in (self._shares, *(slope for _, slope in self._slopes)):
            matrix.data *= factors.ravel()

    def spread(self, values: Traced) -> Traced:
        """From the points to the nodes: the binned totals."""
        total = matvec(self._shares.T, values)
        for move, slope in self._slopes:
            total = total + matvec(slope.T, move * values)
        return total

    def gather(self, values: Traced) -> Traced:
        """From the nodes to the points: the interpolated values."""
        total = matvec(self._shares, values)
        for move, slope in self._slopes:
            total = total + move * matvec(slope, values)
        return total


def _distinct(keys: Array) -> tuple[Array, Array]:
    """numpy.unique with the inverse, by counting when that is cheaper than sorting."""
    if keys.max() > 8 * len(keys):
        return np.unique(keys, return_inverse=True)
    seen = np.bincount(keys) > 0
    return np.flatnonzero(seen), (np.cumsum(seen) - 1)[keys]


def _spline(u: Array) -> Array:
    v = 1 - u
    uu, vv = u * u, v * v
    return np.column_stack([vv * v, 4 + uu * (3 * u - 6), 4 + vv * (3 * v - 6), uu * u]) / 6


def _spline_slope(u: Array) -> Array:
    v = 1 - u
    return np.column_stack([-v * v, u * (3 * u - 4), v * (4 - 3 * v), u * u]) / 2
