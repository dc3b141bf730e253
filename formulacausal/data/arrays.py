"""The data of one analysis as arrays: all that the models and estimators ever see."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg

from ..numerics.basis import Basis, take_rows
from ..numerics.design import Design, Solution
from ..numerics.span import Span
from ..numerics.tape import Array, Traced, matvec
from .arms import Arm, Arms
from .effects import FixedEffects
from .follow_up import FollowUp
from .sampling import SamplingDesign
from .terms import ModelTerms


@dataclass(frozen=True, eq=False)
class ModelColumns:
    """The columns of one formula.

    In a pooled outcome model, the columns that depend on the treatment are kept apart, so
    that the others are stored once for the fit and for each arm's predictions.
    """

    fixed: Basis
    terms: ModelTerms
    offset: Array | None
    moving: Basis | None = None
    moved: dict[str, Array] = field(default_factory=dict)  # `moving` with every row in one arm
    raw: tuple[Array, ...] = ()  # for a learner: the columns as written, once or for each arm
    raw_names: tuple[str, ...] = ()
    effects: FixedEffects | None = None

    def span(self, arm: str | None = None) -> Span:
        """The constant and the columns: as observed, or with every row in one arm.

        An absorbed factor is not among them.
        """
        x = Span.of(self.fixed.matrix)
        if self.moving:
            x += Span.of(self.moving.matrix[:, 1:] if arm is None else self.moved[arm])
        return x + Span.of(self.effects.dummies) if self.effects and self.effects.others else x

    def design(self, w: Traced, extra: Span | None = None, gram: Array | None = None) -> Design:
        x = self.span() + extra if extra else self.span()
        return Design(x, self.effects.absorbed if self.effects else None, w, gram)

    @property
    def names(self) -> list[str]:
        """The name of the raw column behind each column of the model."""
        moving = self.moving.names[1:] if self.moving else []
        return self.fixed.names + moving + (self.effects.names if self.effects else [])

    @property
    def count(self) -> int:
        """The number of coefficients that do not depend on the treatment."""
        return self.fixed.matrix.shape[1] + (self.effects.count if self.effects else 0)

    @property
    def loadings(self) -> Array:
        """L such that span() @ L is a constant and the centred raw columns."""
        own, moving = self.fixed.loadings, self.moving
        return self._padded(linalg.block_diag(own, moving.loadings[1:, 1:]) if moving else own)

    @property
    def to_raw(self) -> Array:
        """The matrix that turns coefficients on the span into ones on [1, raw]."""
        if not self.moving:
            return self._padded(self.fixed.to_raw)
        out = linalg.block_diag(self.fixed.to_raw, self.moving.to_raw[1:, 1:])
        out[0, len(self.fixed.names) :] = self.moving.to_raw[0, 1:]
        return self._padded(out)

    def coefficients(self, found: Solution, kept: Array, seen: Array | None) -> dict[str, Traced]:
        """The coefficients in the data's units, for the columns `kept` and the levels `seen`."""
        names = self.names
        raw = matvec(self.to_raw, found.theta[: len(names)])
        own = {names[j]: raw[j] for j in np.flatnonzero(kept[: len(names)])}
        return (
            own if self.effects is None or seen is None else self.effects.listed(own, found, seen)
        )

    def _padded(self, matrix: Array) -> Array:
        count = len(self.effects.names) if self.effects else 0
        return linalg.block_diag(matrix, np.eye(count)) if count else matrix

    def take(self, rows: Array, fixed: Basis | None = None) -> ModelColumns:
        return ModelColumns(
            fixed or self.fixed.take(rows),
            self.terms.take(rows),
            None if self.offset is None else self.offset[rows],
            self.moving and self.moving.take(rows),
            {name: take_rows(matrix, rows) for name, matrix in self.moved.items()},
            tuple(matrix[rows] for matrix in self.raw),
            self.raw_names,
            self.effects and self.effects.take(rows),
        )


@dataclass(frozen=True, eq=False)
class ModelArrays:
    """Complete rows with positive weights."""

    arms: Arms
    y: Array
    sampling: SamplingDesign
    score: ModelColumns
    outcome: ModelColumns
    on: dict[str, Basis]  # the columns of each formula in an option, such as on=
    known: Array | None  # the score, if it is known
    size: int  # the n of the bandwidth rules, which a bootstrap draw inherits
    is_uptake: bool = False  # y is a treatment, which an arm's design may rule out or enforce
    # The variables of each formula in exact= or caliper=. A factor's are its integer codes.
    read: dict[str, list[Array]] = field(default_factory=dict)
    follow_up: FollowUp | None = None  # with it, y is what a row would show but for censoring

    @property
    def ones(self) -> Array:
        return self.score.fixed.matrix[:, 0]

    def fixed_in(self, arm: Arm) -> float | None:
        """The uptake in an arm in which every row has the same, and which so needs no model."""
        own = self.y[arm.R == 1] if self.is_uptake else self.y[:0]
        return float(own[0]) if len(own) and own.min() == own.max() else None

    def replicate(self, counts: Array) -> ModelArrays:
        """The sample in which row i appears counts[i] times."""
        if counts.all():
            return replace(self, sampling=self.sampling.take(slice(None), counts))
        rows = np.flatnonzero(counts)
        score = self.score.take(rows)
        shared = score.fixed if self.outcome.fixed is self.score.fixed else None
        return ModelArrays(
            self.arms.take(rows),
            self.y[rows],
            self.sampling.take(rows, counts[rows]),
            score,
            self.outcome.take(rows, shared),
            {formula: basis.take(rows) for formula, basis in self.on.items()},
            None if self.known is None else self.known[rows],
            self.size,
            self.is_uptake,
            follow_up=self.follow_up and self.follow_up.take(rows),
        )
