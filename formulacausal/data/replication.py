"""A survey's replicate weights, which stand for a design that its file does not disclose.

With theta_r an estimate under the weights of replicate r, the variance is

    sum over replicates of factor_r (theta_r - centre)^2.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.tape import Array

ALIKE = 0.01  # the share of the multipliers' variance that lies between rows, as from rounding


class Rule(NamedTuple):
    """How the replicates' estimates make a variance."""

    type: str
    factors: Array  # the scale times each replicate's own factor
    mse: bool  # whether the centre is the full sample's estimate, or the replicates' mean

    def covariance(self, values: Array, draws: Array) -> Array:
        """The covariance of some estimates, given a row of them for each replicate."""
        gaps = draws - (values if self.mse else draws[self.factors > 0].mean(axis=0))
        return gaps.T * self.factors @ gaps


@dataclass(frozen=True, eq=False)
class Replication:
    rule: Rule
    table: Array  # a column of factors on the sampling weights for each replicate
    n_jobs: int | None = None
    rows: Array | None = None  # those of the table that are in use; None for all

    def __len__(self) -> int:
        return self.table.shape[1]

    def multipliers(self, replicates: int | slice = slice(None)) -> Array:
        return self.table[slice(None) if self.rows is None else self.rows, replicates]

    @cached_property
    def df(self) -> int:
        """The rank of the replicate weights in the rows used, less 1, as in R's survey package."""
        every = self.multipliers()
        for some in (every[:: 1 + len(every) // 2000], every):  # a few rows usually have full rank
            values = np.linalg.eigvalsh(some.T @ some)
            if (rank := int((values > 1e-11 * values[-1]).sum())) == len(self):
                break
        return max(rank - 1, 1)

    def move_as_one(self, rows: Array | None = None) -> bool:
        """Whether all rows, or some, are reweighted alike, as those of one primary unit are."""
        own = self._positions if rows is None else self._positions[rows]

        def are_alike(some: Array) -> bool:
            gaps = self.table[some] - 1
            return bool(
                (gaps.var(axis=0) - ALIKE * (gaps**2).mean(axis=0)) @ self.rule.factors <= 0
            )

        return are_alike(own[:: 1 + len(own) // 100]) and are_alike(own)

    def linearised(self, influences: Array) -> Array:
        """The covariance of some quantities, each moved in a replicate by its influence values."""
        moves = influences @ self.multipliers() - influences.sum(axis=1, keepdims=True)
        return self.rule.covariance(np.zeros(len(moves)), moves.T)

    def take(self, rows: Array | slice) -> Replication:
        if isinstance(rows, slice) and rows == slice(None):
            return self
        return replace(self, rows=self._positions[rows])

    @property
    def _positions(self) -> Array:
        return np.arange(len(self.table)) if self.rows is None else self.rows
