"""A model's fixed effects: factors of many levels, which stay as their codes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..numerics.absorption import Codes
from ..numerics.design import Solution
from ..numerics.tape import Array, Traced
from .terms import Factor, ModelTerm


@dataclass(frozen=True, eq=False)
class FixedEffects:
    """The largest is absorbed. The others are sparse dummies, without their first levels."""

    factors: dict[str, Factor]  # the largest first
    are_listed: bool  # whether coefficients() has their levels

    @cached_property
    def absorbed(self) -> Codes:
        first = next(iter(self.factors.values()))
        return Codes(first.codes, len(first.levels))

    @property
    def terms(self) -> list[ModelTerm]:
        return [ModelTerm(name, (name,), True) for name in self.factors]

    @property
    def others(self) -> list[Factor]:
        return list(self.factors.values())[1:]

    @cached_property
    def dummies(self) -> Any:
        return sparse.hstack([dummies_of(factor) for factor in self.others], format="csr")

    @property
    def names(self) -> list[str]:
        """The names of the dummy columns."""
        return [name for factor in self.others for name in factor.levels[1:]]

    @property
    def of_column(self) -> list[ModelTerm]:
        pairs = zip(self.terms[1:], self.others, strict=True)
        return [term for term, factor in pairs for _ in factor.levels[1:]]

    @property
    def count(self) -> int:
        """The number of the fixed effects' coefficients, counting only levels that have rows."""
        return sum(Codes(f.codes, len(f.levels)).present - 1 for f in self.factors.values())

    def listed(self, own: dict[str, Traced], found: Solution, seen: Array) -> dict[str, Traced]:
        """A fit's coefficients with the absorbed levels', or without any level's."""
        if not self.are_listed:
            left_out = {"Intercept", *self.names}
            return {name: value for name, value in own.items() if name not in left_out}
        base, *others = np.flatnonzero(seen).tolist()
        levels = next(iter(self.factors.values())).levels
        own = own | {"Intercept": own["Intercept"] + found.effects[base]}
        return own | {levels[j]: found.effects[j] - found.effects[base] for j in others}

    def take(self, rows: Array | slice) -> FixedEffects:
        taken = {name: f._replace(codes=f.codes[rows]) for name, f in self.factors.items()}
        return replace(self, factors=taken)


def dummies_of(factor: Factor) -> Any:
    n = len(factor.codes)
    every = sparse.csr_array((np.ones(n), factor.codes, np.arange(n + 1)), (n, len(factor.levels)))
    return every[:, 1:]
