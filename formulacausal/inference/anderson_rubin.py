"""Anderson and Rubin's (1949) confidence set for a ratio of two estimates.

It holds each value b at which N - b D does not differ from zero:

    (N - b D)^2 <= q^2 (V_NN - 2 b V_ND + b^2 V_DD).

That test never divides by D, so its level does not depend on the instrument's strength.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..numerics.tape import Array
from .intervals import Estimate
from .score_intervals import Asymmetric

Pieces = list[tuple[float, float]]


@dataclass(frozen=True, eq=False, kw_only=True)
class AndersonRubin(Asymmetric):
    parts: Array  # N and D
    cov: Array
    legend: ClassVar[str] = "The effect's test and interval are Anderson and Rubin's."

    def pieces(self, z: float) -> Pieces:
        """An interval; or where D is itself not significant, two rays or the whole line."""
        (a, b), (_, c) = np.outer(self.parts, self.parts)[::-1, ::-1] - (
            self.quantile(z) ** 2 * self.cov[::-1, ::-1]
        )
        if b * b < a * c and a <= 0:
            return [(-np.inf, np.inf)]
        far = b + np.copysign(np.sqrt(max(b * b - a * c, 0)), b)  # no digits cancel in it
        with np.errstate(divide="ignore"):
            low, high = sorted([float(far / a), float(c / far) if far else 0.0])
        return [(low, high)] if a >= 0 else [(-np.inf, low), (high, np.inf)]

    def limits(self, z: float) -> tuple[float, float]:
        """The ends of the whole set."""
        pieces = self.pieces(z)
        return pieces[0][0], pieces[-1][1]

    @property
    def _numerator(self) -> Estimate:
        return Estimate(self.parts[0], np.sqrt(self.cov[0, 0]), self.df)

    @property
    def statistic(self) -> float:
        """The statistic of the test that the ratio is zero, which is the numerator's own."""
        return float(np.copysign(self._numerator.statistic, self.value))

    @property
    def has_t_test(self) -> bool:
        return self._numerator.has_t_test

    @property
    def pvalue(self) -> float:
        return self._numerator.pvalue
