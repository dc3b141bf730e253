"""How much of its own fitted value a row, or a cluster, decides."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .basis import whitener
from .span import Span, row_blocks
from .tape import Array


class Solved(NamedTuple):
    """An estimating equation at its root, where its Hessian is X' diag(curvature) X."""

    x: Span
    curvature: Array

    def leverage(self, clusters: Array | None) -> Array:
        """The diagonal of the hat matrix; for a cluster, the mean row sum of its own block.

        That is how far the cluster's fitted values follow a shock that all its rows share.
        """
        c, axes = self.curvature, whitener(self.x.gram(self.curvature))
        blocks = ((rows, self.x.rows(rows) @ axes) for rows in row_blocks(len(c), self.x.width))
        if clusters is None:
            return c * np.concatenate([np.einsum("ij,ij->i", z, z) for _, z in blocks])
        members = sparse.csc_array((c, clusters, np.arange(len(c) + 1)))
        totals, mass = sum(members[:, rows] @ z for rows, z in blocks), np.bincount(clusters, c)
        return np.einsum("ij,ij->i", totals, totals) / np.where(mass > 0, mass, 1)
