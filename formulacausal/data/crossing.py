"""A second clustering, which crosses the first: Cameron, Gelbach and Miller (2011).

The covariance is V_a + V_b - V_ab, each a one-way sandwich with its own G / (G - 1), and V_ab
that of the cells in which the two meet. All else knows only the first clustering, and adds
what this one has beyond it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..numerics.absorption import Codes
from ..numerics.basis import whitener
from ..numerics.tape import Array


@dataclass(frozen=True, eq=False)
class Crossing:
    first: Array  # each row's codes, from 0 and without gaps
    second: Array

    @property
    def units(self) -> int:
        return int(self.second.max()) + 1

    @cached_property
    def cells(self) -> Array:
        return np.unique(self.first * self.units + self.second, return_inverse=True)[1]

    def _sandwiches(self, influences: Any) -> tuple[Array, Array]:
        """V_b and V_ab."""
        return _one_way(influences, self.second), _one_way(influences, self.cells)

    def is_covariance(self, influences: Any, within: Array) -> bool:
        return _is_covariance(within, *self._sandwiches(influences))

    def beyond(self, influences: Any, within: Array, cautious: bool) -> Array:
        """V_b - V_ab for some rows of influence values, whose V_a is `within`.

        It is negative in some directions, by chance. These are left at V_a if `cautious`, and
        also if the sum would be no covariance.
        """
        second, both = self._sandwiches(influences)
        if not cautious and _is_covariance(within, second, both):
            return second - both
        scale = within + second
        axes = whitener(scale)
        values, vectors = np.linalg.eigh(axes.T @ (second - both) @ axes)
        back = scale @ axes @ vectors
        return back * values.clip(0) @ back.T


def _is_covariance(within: Array, second: Array, both: Array) -> bool:
    axes = whitener(within + second)
    return bool((np.linalg.eigvalsh(axes.T @ (within + second - both) @ axes) > 0).all())


def _one_way(influences: Any, codes: Array) -> Array:
    members = Codes(codes, codes.max() + 1).summing(np.ones(len(codes))).T
    totals, units = influences @ members, members.shape[1]
    products = totals @ totals.T * (units / (units - 1))
    return products.toarray() if sparse.issparse(products) else products
