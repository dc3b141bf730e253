"""The weights of a Nadaraya-Watson average, without an n x n array."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .lattice import BLUR, Lattice
from .tape import Array, Traced, matvec, plain

STEPS = 32  # lattice steps in a bandwidth
NEAR = 4  # bandwidths; a target farther than this from every source needs finer steps
REACH = 25  # sources count until their kernel is exp(-REACH) of the nearest one's


def smoothed_weights(u: Traced, source: Traced, target: Traced) -> Traced:
    """a_j = source_j sum_i target_i K_ij / sum_k source_k K_ik, K_ij = exp(-(u_i - u_j)^2).

    So sum_j a_j r_j is the total, under `target`, of the kernel averages of r under
    `source`. Far from its sources the kernel is steep, so each doubling of that distance
    halves the lattice step, and the relative error stays the same.
    """
    x, live = plain(u), plain(source) > 0
    wanted = np.flatnonzero(plain(target) > 0)
    gap = _distance(x[wanted], np.sort(x[live]))
    depth = np.ceil(np.log2(np.maximum(gap / NEAR, 1))).astype(int)
    total = 0.0
    for level in np.flatnonzero(np.bincount(depth)):
        rows, steps = wanted[depth == level], STEPS * 2.0**level
        near = live.copy()
        if level > 0:
            radius = np.sqrt(gap[depth == level].max() ** 2 + REACH)
            near[live] = _distance(x[live], np.sort(x[rows])) <= radius
        columns = np.flatnonzero(near)
        sources, targets = Lattice([u[columns] * steps]), Lattice([u[rows] * steps])
        kernel, exponent = _kernel(targets.nodes[:, 0], sources.nodes[:, 0], steps)
        # Each row of the kernel was scaled up to stay above underflow. Undo that, up to
        # a factor for each target, which cancels in its average.
        around = exponent[targets.neighbours]
        targets.rescale(np.exp(around[:, 1:2] - around))
        denominator = targets.gather(matvec(kernel, sources.spread(source[columns])))
        share = sources.gather(matvec(kernel.T, targets.spread(target[rows] / denominator)))
        total = total + matvec(_scatter(columns, len(x)), share)
    return source * total


def _distance(points: Array, ordered: Array) -> Array:
    """From each point to the nearest of some ordered values."""
    after = np.searchsorted(ordered, points)
    left, right = ordered[np.maximum(after - 1, 0)], ordered[np.minimum(after, len(ordered) - 1)]
    return np.minimum(np.abs(points - left), np.abs(right - points))


def _kernel(rows: Array, columns: Array, steps: float) -> tuple[sparse.csr_array, Array]:
    """The banded kernel between two sets of nodes, times exp(exponent) in each row."""
    width = steps**2 - 4 * BLUR  # both sides are blurred, and the width is twice a variance
    exponent = _distance(rows, columns) ** 2.0 / width
    radius = np.sqrt((exponent + REACH) * width)
    first = np.searchsorted(columns, rows - radius)
    counts = np.searchsorted(columns, rows + radius) - first
    starts = np.concatenate([[0], np.cumsum(counts)])
    indices = np.arange(starts[-1]) + np.repeat(first - starts[:-1], counts)
    apart = columns[indices] - np.repeat(rows, counts)
    values = np.exp(np.repeat(exponent, counts) - apart**2.0 / width)
    return sparse.csr_array((values, indices, starts), (len(rows), len(columns))), exponent


def _scatter(rows: Array, n: int) -> sparse.csc_array:
    """The matrix that puts some values back among all n rows."""
    return sparse.csc_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), (n, len(rows)))
