"""Predictions for levels that a fit has not seen.

With a level absent from an arm, that arm's model has no coefficient for it. Setting one to zero
would treat the level as the base level, whichever that is. So its rows are predicted by the same
model without the terms at fault, which neither the coding nor the terms' order can change.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..data.terms import ModelTerm, ModelTerms
from ..numerics.absorption import Within
from ..numerics.basis import independent, ordered_whitener
from ..numerics.span import Span, row_blocks
from ..numerics.tape import Array

BEYOND = 1e-6  # of a column's spread; a row that is further from the fitted rows' span is unseen

CONSTANT = ModelTerm("Intercept", (), False)


class Model(NamedTuple):
    """Some columns, as directions in the coefficients of the whole model."""

    terms: Sequence[ModelTerm]  # of each column
    directions: Array
    axes: Array  # whiten those that the fitted rows can tell apart
    kept: Array  # which those are

    @property
    def partial(self) -> list[ModelTerm]:
        """Terms with a factor that lose some columns and not all; which ones, the coding says."""
        staying = set(compress(self.terms, self.kept))
        losing = dict.fromkeys(compress(self.terms, ~self.kept))
        return [term for term in losing if term in staying and term.has_factor]


class Fallback(NamedTuple):
    rows: Array  # those that it predicts
    without: tuple[ModelTerm, ...]
    axes: Array


@dataclass(frozen=True)
class Unseen:
    """Finds the rows of x that a fit cannot predict. `gram` is that of the fitted rows."""

    x: Span | Within
    gram: Array
    whole: Model
    terms: ModelTerms

    def fallbacks(
        self, rows: Array, model: Model | None = None, without: tuple[ModelTerm, ...] = ()
    ) -> Iterator[Fallback]:
        """A smaller model for each set of terms in which some rows are unseen."""
        model, rest = model or self.whole, rows.copy()
        for lacking, own in self._lacking(rows, model):
            gone = (*without, *lacking)
            yield from self.fallbacks(own, self._without(gone), gone)
            rest &= ~own
        if without and rest.any():
            yield Fallback(rest, without, model.axes)

    def rows(self, n: int) -> Array:
        """All the rows that lie outside the span of the fitted ones."""
        return self._beyond(self.whole, None, n)

    def _lacking(self, rows: Array, model: Model) -> Iterator[tuple[list[ModelTerm], Array]]:
        if not model.partial:
            return
        n, fitted = len(rows), dict.fromkeys(compress(model.terms, model.kept))
        beyond = {t: self._beyond(self._within(t), t, n) & rows for t in fitted if t.has_factor}
        # The other rows have levels that were all seen, but never in a way that tells two apart.
        others = rows & ~np.any(list(beyond.values()), axis=0)
        for term in model.partial:
            beyond[term] |= self._beyond(model, term, n) & others
        flags = np.column_stack(list(beyond.values()))
        for pattern in np.unique(flags[flags.any(axis=1)], axis=0):
            yield list(compress(beyond, pattern)), (flags == pattern).all(axis=1)

    def _within(self, term: ModelTerm) -> Model:
        """A term and its margins alone."""
        return self._model(lambda other: set(other.variables) <= set(term.variables))

    def _without(self, gone: Sequence[ModelTerm]) -> Model:
        return self._model(lambda t: not any(set(g.variables) <= set(t.variables) for g in gone))

    def _model(self, has: Callable[[ModelTerm], bool]) -> Model:
        """Columns that the whole model found redundant may count again in a smaller one."""
        terms, spare = [*self.whole.terms, *self.terms.spare], self.terms.spare_directions
        spare = np.pad(spare, ((0, len(self.gram) - len(spare)), (0, 0)))
        chosen = [j for j, term in enumerate(terms) if has(term)]
        chosen.sort(key=lambda j: len(terms[j].variables))
        directions = np.hstack([self.whole.directions, spare])[:, chosen]
        distinct = independent(directions) if spare.size else np.ones(len(chosen), dtype=bool)
        q, r = np.linalg.qr(directions[:, distinct])
        axes, kept = ordered_whitener(q.T @ self.gram @ q, r)
        terms = [terms[j] for j in compress(chosen, distinct)]
        return Model(terms, directions[:, distinct], q @ axes, kept)

    def _beyond(self, model: Model, term: ModelTerm | None, n: int) -> Array:
        """The rows in which a term's lost columns are not what the fitted rows make of the rest."""
        lost = model.directions[:, ~model.kept & [term in (each, None) for each in model.terms]]
        if not lost.size:
            return np.zeros(n, dtype=bool)
        lost = lost / np.linalg.norm(lost, axis=0)
        null = (lost - model.axes @ (model.axes.T @ self.gram @ lost))[: self.x.width]
        gaps = (np.abs(self.x.rows(rows) @ null).max(axis=1) for rows in row_blocks(n, len(null)))
        return np.concatenate(list(gaps)) > BEYOND
