"""Rows that absorb an arm's calibration, and the noise of theirs that the sandwich cannot see.

A calibrated weight is 1 / (pi + (1 - pi) lambda'c), whose denominator must stay positive in every
row. With a wrong score and an unbounded covariate, the population may have no such lambda. The
most extreme row then sits next to the pole, and takes whatever weight closes the gap.

The calibration undoes any change in that row's case weight, so its influence is near zero. In
general, a row with the weight a and the leverage h in the calibration has a^2 h var(Y | X) of its
variance left out of the sandwich. That variance is estimated here from the residuals of the rows
with the next largest weights, which are its nearest neighbours in c.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.arms import Arm
from ..data.sampling import effective_size
from ..estimators.constraints import calibration_columns
from ..estimators.inputs import EstimatorInput
from ..numerics.leverage import Solved
from ..numerics.span import Span
from ..numerics.tape import Array, plain, product
from ..options import Calibration
from .options import FitOptions

NEIGHBOURS = 20  # for each absorbing row
FEWEST_ROWS = 10 * NEIGHBOURS  # in a smaller arm such a row is so heavy that leverage is counted
RAISED = 5  # times the weight that the score alone gives a row
HEAVY = 50  # or times its arm's mean, as an extreme score can make it in a large sample
HIGH_LEVERAGE = 0.2
UNSEEN = 0.1  # the share of an arm's variance that the sandwich may leave out
DOMINANT = 1 / 3  # the absorbing rows' share of it, from which the estimate suffers


@dataclass(frozen=True, eq=False)
class Pole:
    """The rows that absorb one arm's calibration. Weights are shares of the arm's total."""

    rows: Array
    weights: Array  # of those rows
    leverage: Array
    near: Array  # the rows with the next largest weights
    near_weights: Array
    columns: Span  # c, on which the arm is calibrated
    base: Array  # the arm's weights before adjustment
    squares: float  # the absorbing rows' share of the arm's squared weights
    raised: float  # their weight, over the one that the score alone gives them
    sizes: tuple[float, float]  # the arm's effective size as calibrated, and by the score alone

    @property
    def shows_wrong_score(self) -> bool:
        """Whether the calibration made these rows heavy, at much cost in precision."""
        return self.raised > RAISED and self.squares > DOMINANT

    @property
    def _near_spread(self) -> Array:
        """The neighbours' weights, once they share the variance that the sandwich leaves out."""
        each = self.weights**2 @ self.leverage / len(self.near)
        return np.copysign(np.sqrt(self.near_weights**2 + each), self.near_weights)

    def spread(self, shares: Array) -> Array:
        """An arm's shares of weight, moved to the rows from whose residuals its variance comes."""
        moved = shares.copy()
        moved[self.rows] = self.weights * np.sqrt(1 - self.leverage)
        moved[self.near] = self._near_spread
        return moved

    def noise(self, values: Array) -> Array:
        """What to add to the rows' influence on the arm's weighted mean of some values."""
        c = self.columns
        slopes = np.linalg.lstsq(c.gram(self.base), c.tdot(self.base * values), rcond=None)[0]
        added, residuals = np.zeros(len(values)), values[self.near] - c.rows(self.near) @ slopes
        added[self.near] = (self._near_spread - self.near_weights) * residuals
        return added

    def mean(self, values: Array) -> Array:
        """The mean of some values, or of some columns, in the absorbing rows."""
        return np.average(values[self.rows], axis=0, weights=self.weights**2)


def find(s: EstimatorInput, options: FitOptions, weights: Array) -> dict[str, Pole]:
    """The pole of each calibrated arm that has one, under the arm's name."""
    if not (isinstance(options.settings, Calibration) or options.method == "el"):
        return {}
    arms = (arm for arm in options.modelled(s.arms) if s.arrays.fixed_in(arm) is None)
    return {arm.name: pole for arm in arms if (pole := _of_arm(s, arm, weights * arm.R))}


def _of_arm(s: EstimatorInput, arm: Arm, a: Array) -> Pole | None:
    sampling, squares = s.arrays.sampling, a * a
    by_unit, total = sampling.totals(squares), squares.sum()
    if by_unit.max() < UNSEEN * HIGH_LEVERAGE * total or np.count_nonzero(a) < FEWEST_ROWS:
        return None
    inverse, base = plain(s.inverse_weights) * arm.R, product(plain(s.kept), arm.R)
    least = np.minimum(RAISED * inverse, HEAVY * sampling.w * (a.sum() / (sampling.w @ arm.R)))
    if not (is_extreme := np.abs(a) > least).any():
        return None
    c = s.arrays.outcome.span(arm.name) if s.method == "el" else calibration_columns(s, arm)
    c = Span(tuple((plain(scale), matrix) for scale, matrix in c.blocks))
    h = sampling.spread(Solved(c, squares / sampling.w).leverage(sampling.clusters)).clip(max=1)
    rows = np.flatnonzero((h > HIGH_LEVERAGE) & is_extreme)
    if squares[rows] @ h[rows] < UNSEEN * total:
        return None
    others = np.flatnonzero((h <= HIGH_LEVERAGE) & (a != 0))
    count = round(NEIGHBOURS * effective_size(squares[rows]))
    if len(others) < count:
        return None  # every cluster is heavy, and the usual correction counts that
    near = others[np.argsort(-np.abs(a / sampling.w)[others], kind="stable")[:count]]
    return Pole(
        rows,
        a[rows] / a.sum(),
        h[rows],
        near,
        a[near] / a.sum(),
        c,
        base,
        squares=float(squares[rows].sum() / total),
        raised=float(np.abs(a[rows]).sum() / inverse[rows].sum()),
        sizes=(effective_size(a), effective_size(inverse)),
    )
