"""How much of its own fitted value a row, or a cluster, decides."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .absorption import Codes, Within
from .basis import whitener
from .span import Span, row_blocks
from .tape import Array


class Solved(NamedTuple):
    """An estimating equation at its root, where its Hessian is X' diag(curvature) X."""

    x: Span
    curvature: Array
    factor: Codes | None = None  # absorbed beside x

    def leverage(self, clusters: Array | None) -> Array:
        """The diagonal of the hat matrix; for a cluster, the mean row sum of its own block.

        That is how far the cluster's fitted values follow a shock that all its rows share.
        """
        c = self.curvature
        within = Within.of(self.x, self.factor, c) if self.factor else None
        x, axes = within or self.x, whitener(within.gram if within else self.x.gram(c))
        blocks = ((rows, x.rows(rows) @ axes) for rows in row_blocks(len(c), x.width))
        if clusters is None:
            own = within.inverse[within.factor.values] if within else 0
            return c * (own + np.concatenate([np.einsum("ij,ij->i", z, z) for _, z in blocks]))
        members = Codes(clusters, clusters.max() + 1).summing(c)
        totals, mass = sum(members[:, rows] @ z for rows, z in blocks), np.bincount(clusters, c)
        squares = np.einsum("ij,ij->i", totals, totals)
        if within:
            cells = members @ within.factor.summing(np.ones(len(c))).T
            squares += cells.power(2) @ within.inverse
        return squares / np.where(mass > 0, mass, 1)
