"""The data of one analysis as arrays: all that the models and estimators ever see."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.basis import Basis, take_rows
from ..numerics.tape import Array

ARM_NAMES = {0: "control", 1: "treated", None: "pooled"}


@dataclass(frozen=True, eq=False)
class ModelColumns:
    """The columns of one formula.

    In a pooled outcome model, the columns that depend on the treatment are kept apart, so
    that the others are stored once for the observed design and both predicted ones.
    """

    fixed: Basis
    moving: Basis | None = None
    moved: tuple[Array, ...] = ()  # the moving columns with every row in arm 0, in arm 1
    raw: tuple[Array, ...] = ()  # for a learner: the design as written, once or for each arm

    def take(self, rows: Array, fixed: Basis | None = None) -> ModelColumns:
        return ModelColumns(
            fixed or self.fixed.take(rows),
            self.moving and self.moving.take(rows),
            tuple(take_rows(matrix, rows) for matrix in self.moved),
            tuple(matrix[rows] for matrix in self.raw),
        )


@dataclass(frozen=True, eq=False)
class ModelArrays:
    """Complete rows with positive weights."""

    t: Array  # 1.0 for treated, or for observed
    y: Array
    w: Array
    score: ModelColumns
    outcome: ModelColumns
    on: dict[str, Basis]  # the columns to calibrate on, for each on= formula
    known: Array | None  # the score, if it is known
    clusters: Array | None  # codes from 0
    size: int  # the n of the bandwidth rules, which a bootstrap draw inherits

    @cached_property
    def arm(self) -> tuple[Array, Array]:
        """The indicators R_0 = 1 - T and R_1 = T."""
        return 1 - self.t, self.t

    @property
    def ones(self) -> Array:
        return self.score.fixed.matrix[:, 0]

    def reweighted(self, counts: Array) -> ModelArrays:
        """The sample in which row i appears counts[i] times."""
        rows = np.flatnonzero(counts)
        score = self.score.take(rows)
        shared = score.fixed if self.outcome.fixed is self.score.fixed else None
        return ModelArrays(
            self.t[rows],
            self.y[rows],
            self.w[rows] * counts[rows],
            score,
            self.outcome.take(rows, shared),
            {formula: basis.take(rows) for formula, basis in self.on.items()},
            None if self.known is None else self.known[rows],
            None if self.clusters is None else renumbered(self.clusters[rows]),
            self.size,
        )


def renumbered(codes: Array) -> Array:
    """Codes from 0 without gaps, in the same order."""
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
