"""From the plans of some formulas to their matrices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..data.arrays import ModelColumns
from ..errors import listing
from ..notes import Note
from ..numerics.basis import Basis
from ..numerics.tape import Array
from .coding import Column, matrix
from .plans import Plan


@dataclass(eq=False)
class MatrixBuilder:
    """Builds matrices on some rows, and one for formulas with the same columns.

    A subgroup gets matrices of its own, because its columns may be on quite another scale.
    """

    n: int
    notes: list[Note]
    rows: Array | slice = field(default_factory=lambda: slice(None))
    _bases: dict[object, Basis] = field(default_factory=dict)

    def columns(self, plan: Plan) -> ModelColumns:
        if plan.key not in self._bases:
            self._bases[plan.key] = self._basis(plan.fixed)
        fixed = self._bases[plan.key]
        features = (self._raw(plan.fixed),) if plan.for_learner else ()
        if not plan.moving:
            return ModelColumns(fixed, raw=features)
        moving = self._basis(plan.moving)
        moved = {name: self._raw(columns) for name, columns in plan.moved.items()}
        raw = tuple(np.hstack([x, arm]) for x in features for arm in moved.values())
        return ModelColumns(
            fixed, moving, {name: moving.apply(x) for name, x in moved.items()}, raw
        )

    def _raw(self, columns: Sequence[Column]) -> Array:
        return matrix(columns, self.n, self.rows)[:, 1:]

    def _basis(self, columns: Sequence[Column]) -> Basis:
        basis = Basis.of(matrix(columns, self.n, self.rows), [column.label for column in columns])
        if basis.dropped:
            self.notes.append(
                Note(
                    "collinearity",
                    f"Left out as constant or collinear: {listing(basis.dropped, 12)}.",
                )
            )
        return basis
