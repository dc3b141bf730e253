"""The small-sample correction: leverage, and degrees of freedom.

A unit with leverage h pulls the fit towards itself, and its squared influence runs short by
a factor of about 1 - h. Where one unit has much more than the rest, the models are also
at their worst, and the jackknife's (1 - h)^2 does better.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..fitting.fit import Fit
from ..numerics.leverage import Solved
from ..numerics.tape import Array
from .adequacy import fewest_units, weight_shares

MOST_LEVERAGE = 0.9
LEAST_DF = 5  # one dominant unit has its leverage counted already


@dataclass(frozen=True, eq=False)
class Correction:
    inflation: Array  # of each unit's influence
    squares: list[Array]  # for each arm, each unit's squared share of its weight
    least_df: int

    @classmethod
    def of(cls, fit: Fit, as_jackknife: bool = False) -> Correction:
        shares = [np.abs(share) for share in weight_shares(fit)]
        h = np.minimum(np.max([*shares, _leverage(fit)], axis=0), MOST_LEVERAGE)
        if as_jackknife:
            inflation = 1 / (1 - h) / fit.sampling.correction
        else:
            inflation = (1 - h) ** -(np.clip(h / h.mean(), 1, 2) / 2)
        least = max(min(LEAST_DF, fewest_units(fit) - 1), 1)
        return cls(inflation, [share**2 for share in shares], least)

    def df(self, arm: int | None = None, contributions: Array | None = None) -> float:
        """Satterthwaite's, for one arm or all: by the weights, or if fewer by the influence."""
        s = sum(self.squares) if arm is None else self.squares[arm]
        df = np.sum(s) ** 2 / np.sum(s * s) - 1
        if contributions is not None and (scale := np.abs(contributions).max()):
            q = (contributions / scale) ** 2
            df = min(df, 2 * q.sum() ** 2 / max(q.var() * len(q), 1e-300))
        return float(max(df, self.least_df))


def _leverage(fit: Fit) -> Array:
    """Each unit's largest leverage in any equation behind the estimate."""
    log: list[Solved] = []
    fit.models(log).run(fit.options)
    largest = np.zeros(fit.sampling.units)
    for equation in log:
        h = equation.leverage(fit.sampling.clusters)
        # A unit with a coefficient of its own, such as a fixed effect, takes that with it.
        largest = np.maximum(largest, np.where(h < 1 - 1e-6, h, 0))
    log.clear()  # the record and its log hold each other
    return largest
