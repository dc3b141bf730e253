"""What the models know of a formula's terms: enough to speak of levels, and not of columns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..numerics.absorption import Codes
from ..numerics.tape import Array


class Factor(NamedTuple):
    levels: tuple[str, ...]  # as tables name them
    codes: Array


class ModelTerm(NamedTuple):
    label: str
    variables: tuple[str, ...]
    has_factor: bool


@dataclass(frozen=True, eq=False)
class ModelTerms:
    of_column: tuple[ModelTerm, ...] = ()  # for each column of the matrices, but the constant
    factors: Mapping[str, Factor] = field(default_factory=dict)  # all but the treatment
    # Further columns that those span, as combinations of them: the redundant ones, and what a term
    # is without its factors, such as x for g/x. A model without some term may need them.
    spare: tuple[ModelTerm, ...] = ()
    spare_directions: Array = field(default_factory=lambda: np.zeros((0, 0)))
    absorbed: tuple[ModelTerm, ...] = ()  # the factor that has no columns, if there is one

    @property
    def every(self) -> list[ModelTerm]:
        return list(dict.fromkeys([*self.of_column, *self.absorbed]))

    def take(self, rows: Array | slice) -> ModelTerms:
        factors = {name: f._replace(codes=f.codes[rows]) for name, f in self.factors.items()}
        return replace(self, factors=factors)

    def levels_within(self, rows: Array) -> tuple[list[str], Array]:
        """The levels, or cells of crossed factors, that occur only in some rows; and their rows.

        They are named whether or not they have a column, so a base level is among them.
        """
        names, covered = [], np.zeros(len(rows), dtype=bool)
        for factors in self._crossings().values():
            shape = [len(factor.levels) for factor in factors]
            cells = np.ravel_multi_index([factor.codes for factor in factors], shape)
            own = np.setdiff1d(cells[rows & ~covered], cells[~rows])
            covered |= np.isin(cells, own)
            for cell in own:
                pairs = zip(factors, np.unravel_index(cell, shape), strict=True)
                names.append(":".join(factor.levels[code] for factor, code in pairs))
        return names, covered

    def cells(self) -> dict[str, Codes]:
        """Each row's level of every factor, and its cell of every crossing of factors."""
        found = {}
        for name, (first, *others) in self._crossings().items():
            codes, count = first.codes, len(first.levels)
            for factor in others:
                crossed = codes + count * factor.codes.astype(np.int64)
                present, codes = np.unique(crossed, return_inverse=True)
                count = len(present)
            found[name] = Codes(codes, count)
        return found

    def _crossings(self) -> dict[str, list[Factor]]:
        crossed = (tuple(v for v in term.variables if v in self.factors) for term in self.every)
        return {
            ":".join(names): [self.factors[name] for name in names]
            for names in sorted(filter(None, dict.fromkeys(crossed)), key=len)
        }
