"""From the plans of some formulas to their matrices."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from ..data.arrays import ModelColumns
from ..data.effects import FixedEffects
from ..data.terms import Factor, ModelTerm, ModelTerms
from ..errors import listing
from ..names import marked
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
    _coded: dict[object, FixedEffects] = field(default_factory=dict)

    def columns(self, plan: Plan) -> ModelColumns:
        labels, width = _distinct_labels(plan), len(plan.fixed)
        key = plan.key, labels[:width]
        if key not in self._bases:
            self._bases[key] = Basis.of(matrix(plan.fixed, self.n, self.rows), labels[:width])
        fixed, moved = self._bases[key], {k: self._raw(each) for k, each in plan.moved.items()}
        moving = self._moving(plan, moved, labels[width:]) if plan.moving else None
        for basis in (fixed, moving):
            if basis and basis.dropped:
                text = (
                    f"Left out as constant or collinear: {listing(map(marked, basis.dropped), 12)}."
                )
                self.notes.append(Note("collinearity", text))
        raw = (self._raw(plan.fixed),) if plan.for_learner else ()
        terms = _terms(plan, [*fixed.kept, *(moving.kept if moving else ())]).take(self.rows)
        effects = self._effects(plan, terms)
        if effects:
            of_column = (*terms.of_column, *effects.of_column)
            terms = replace(terms, of_column=of_column, absorbed=tuple(effects.terms[:1]))
        columns = ModelColumns(
            fixed,
            terms,
            None if plan.offset is None else plan.offset[self.rows],
            moving,
            {name: moving.apply(x) for name, x in moved.items()} if moving else {},
            tuple(np.hstack([x, arm]) for x in raw for arm in moved.values()) if moving else raw,
            tuple(column.label for column in (*plan.fixed, *plan.moving)),
            effects,
        )
        if plan.margins is None:
            return columns
        return replace(columns, terms=self._with_spares(plan, plan.margins, columns))

    def _effects(self, plan: Plan, terms: ModelTerms) -> FixedEffects | None:
        if not plan.coded:
            return None
        factors = {name: terms.factors[name] for name in plan.coded}
        key = tuple(plan.coded), plan.are_listed
        return self._coded.setdefault(key, FixedEffects(factors, plan.are_listed))

    def _with_spares(self, plan: Plan, margins: Plan, columns: ModelColumns) -> ModelTerms:
        """The redundant columns and the margins, each regressed on those that span it."""
        fixed, moving, terms = columns.fixed, columns.moving, columns.terms
        width, total = fixed.matrix.shape[1], columns.span().width
        spare = [*compress(plan.fixed, ~fixed.kept), *margins.fixed]
        directions = np.zeros((total, len(spare)))
        if spare:
            values = self._raw(spare)
            values -= np.median(values, axis=0)  # so that a constant is exactly zero
            directions[:width] = np.linalg.solve(fixed.gram, fixed.matrix.T @ values)
        if moving and (more := [*compress(plan.moving, ~moving.kept), *margins.moving]):
            x = _with_constant(np.vstack(list(columns.moved.values())))
            each = (
                [*compress(plan.moved[a], ~moving.kept), *margins.moved.get(a, ())]
                for a in plan.moved
            )
            slopes = np.zeros((total, len(more)))
            slopes[width : width + x.shape[1] - 1] = np.linalg.lstsq(
                x, np.vstack(list(map(self._raw, each))), None
            )[0][1:]
            spare, directions = spare + more, np.hstack([directions, slopes])
        directions[0] = 0
        named = tuple(model_term(column, terms.factors) for column in spare)
        return replace(terms, spare=named, spare_directions=directions)

    def _raw(self, columns: Sequence[Column]) -> Array:
        return matrix(columns, self.n, self.rows)[:, 1:]

    def _moving(self, plan: Plan, moved: Mapping[str, Array], labels: Sequence[str]) -> Basis:
        """A column that is redundant only as observed stays, for the model to answer for."""
        basis = Basis.of(matrix(plan.moving, self.n, self.rows), labels)
        if not basis.dropped:
            return basis
        basis = Basis.of(_with_constant(np.vstack(list(moved.values()))), labels)
        return replace(basis, matrix=_with_constant(basis.apply(self._raw(plan.moving))))


def _with_constant(x: Array) -> Array:
    return np.asfortranarray(np.column_stack([np.ones(len(x)), x]))


def _distinct_labels(plan: Plan) -> tuple[str, ...]:
    """A column of the data that is named like another coefficient gets its backticks."""
    columns = [*plan.fixed, *plan.moving]
    counts = Counter(["Intercept", *(column.label for column in columns)])

    def clashes(column: Column) -> bool:
        first = plan.variables[column.term[0]]
        return counts[column.label] > 1 and first.is_column and first.label == column.label

    return tuple(f"`{column.label}`" if clashes(column) else column.label for column in columns)


def _terms(plan: Plan, kept: Sequence[bool]) -> ModelTerms:
    factors = {
        name: Factor(variable.level_names, variable.values)
        for name, variable in plan.variables.items()
        if variable.levels is not None and name not in plan.moves
    }
    columns = compress([*plan.fixed, *plan.moving], kept)
    return ModelTerms(tuple(model_term(column, factors) for column in columns), factors)


def model_term(column: Column, factors: Collection[str]) -> ModelTerm:
    return ModelTerm(":".join(column.term), column.term, any(v in factors for v in column.term))
