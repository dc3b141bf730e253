"""The small-sample correction: leverage, and degrees of freedom.

A unit with leverage h pulls the fit towards itself, and its squared influence runs short by
a factor of about 1 - h. Where a unit has several times the usual leverage the models are
also at their worst, and the jackknife's (1 - h)^2 does better.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.arms import Positions
from ..fitting.fit import Fit
from ..numerics.leverage import Solved
from ..numerics.tape import Array
from .adequacy import fewest_units, weight_shares

MOST_LEVERAGE = 0.9
HIGH_LEVERAGE = 3  # times the mean; the power of 1 - h rises from 1 here to 2 at twice this
LEAST_DF = 5  # one dominant unit has its leverage counted already


@dataclass(frozen=True, eq=False)
class Correction:
    leverage: Array
    inflation: Array  # of each unit's influence
    squares: Array  # for each arm, each unit's squared share of its weight
    least_df: int

    @classmethod
    def of(cls, fit: Fit, as_jackknife: bool = False) -> Correction:
        shares, factor = np.abs(list(weight_shares(fit))), fit.sampling.correction
        target = fit.sampling.totals(fit.target)
        h = _leverage(fit, shares, target / target.sum())
        if as_jackknife:
            inflation = 1 / (1 - h) / factor
        else:  # the leverage takes the place of the sandwich's own factor for clusters
            usual = h[(h > 0) | (target > 0)].mean()  # among the units that count at all
            power = np.clip(h / (HIGH_LEVERAGE * usual), 1, 2)
            inflation = ((1 - h) ** power * factor) ** -0.5
        return cls(h, inflation, shares**2, least_df(fewest_units(fit)))

    def df(self, arms: Positions | None = None, contributions: Array | None = None) -> float:
        """Satterthwaite's, for some arms or all: by the weights, or if fewer by the influence."""
        s = (self.squares if arms is None else self.squares[list(arms)]).sum(axis=0)
        df = s.sum() * (s @ (1 - self.leverage)) / (s @ s)  # n - p in a balanced regression
        if contributions is not None:
            df = min(df, by_influence(contributions))
        return float(max(df, self.least_df))


def least_df(fewest: int) -> int:
    """Given the units of the smaller arm."""
    return max(min(LEAST_DF, fewest - 1), 1)


def bounded(noise: Array) -> Array:
    """A matrix with 1 / df on its diagonal, scaled so that no df is under the least."""
    factor = np.minimum(1, LEAST_DF * np.diag(noise)) / (LEAST_DF * np.diag(noise))
    return noise * np.sqrt(np.outer(factor, factor))


def by_influence(contributions: Array) -> float:
    """The degrees of freedom of a sum of squares, judged from the squares' own spread."""
    if not (scale := np.abs(contributions).max()):
        return np.inf
    q = (contributions / scale) ** 2
    return float(2 * q.sum() ** 2 / max(q.var() * len(q), 1e-300))


def _leverage(fit: Fit, shares: Array, target: Array) -> Array:
    """Each unit's leverage, which is at least its share of an arm's weight.

    The models matter only for the part of its weight by which it stands for other rows. A
    treated row in the ATT stands for itself, however closely a model fits it. An overlap weight
    is the score's own residual, so without an outcome model the whole of it counts.
    """
    if fit.estimand.overlap and not fit.options.uses_outcome:
        target = 0 * target
    own, weight = shares.max(axis=0), shares.sum(axis=0)
    for_others = np.maximum(weight - target, 0) / np.where(weight > 0, weight, 1)
    h = own + for_others * np.maximum(_in_equations(fit) - own, 0)
    return np.minimum(h, MOST_LEVERAGE)


def _in_equations(fit: Fit) -> Array:
    """Each unit's largest leverage in any equation behind the estimate."""
    log: list[Solved] = []
    fit.models(log).run(fit.options)
    largest = np.zeros(fit.sampling.units)
    for equation in log:
        h = equation.leverage(fit.sampling.clusters)
        # A unit with a coefficient of its own, such as a fixed effect, takes that with it.
        largest = np.maximum(largest, np.where(h < 1 - 1e-6, h, 0))
    largest[fit.absorbing_units] = 0  # their neighbours' residuals make up for it
    log.clear()  # the record and its log hold each other
    return largest
