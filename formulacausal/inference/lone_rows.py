"""Rows that are alone in their arm and level, whose noise the sandwich cannot see.

With a factor in the score, or in an outcome model that is fitted in each arm, such a row stands
for its whole level and is fitted exactly. If the level has the share a of the target population,
and its units the shares b, the sandwich leaves out (a^2 - sum b^2) var(Y | X). That variance is
estimated from the residuals of the arm's rows in the other levels.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.arms import Arm
from ..data.arrays import ModelColumns
from ..errors import counted
from ..fitting.fit import Fit
from ..fitting.poles import UNSEEN
from ..names import marked
from ..numerics.absorption import Codes
from ..numerics.basis import whitener
from ..numerics.design import Design
from ..numerics.tape import Array


@dataclass(frozen=True, eq=False)
class LoneRows:
    """The lone rows of one arm."""

    clause: str  # how many they are, and in which factor
    unseen: float  # their variance that the sandwich leaves out, for a var(Y | X) of 1
    design: Design  # of the arm's other rows
    shares: Array  # of the arm's weight, in those rows
    squares: Array  # what each one's residual then adds to the sandwich, for a var(Y | X) of 1

    def noise(self, values: Array, inflation: Array) -> Array:
        """What to add to the rows' influence on the arm's mean of some values.

        `inflation` is the factor by which each row's influence will be corrected for leverage.
        """
        found = self.design.solve(None, values, None, whitener(self.design.gram))
        scale = np.sqrt(1 + self.unseen / (self.squares @ inflation**2))
        return (scale - 1) * self.shares * (values - found.linear(self.design.x))


def find(fit: Fit) -> dict[str, LoneRows]:
    """By the arm's name, the lone rows that hide over a tenth of an arm's variance."""
    found, models = {}, fit.parametric_models
    # A pooled outcome model gives both arms one effect for each level.
    factors = {k: v for own in models if not own.moving for k, v in own.terms.cells().items()}
    for arm in fit.estimand.reweighted(fit.arms) if factors else ():
        each = (_in_factor(fit, arm, name, levels, models[-1]) for name, levels in factors.items())
        if worst := max(filter(None, each), key=lambda lone: lone.unseen, default=None):
            found[arm.name] = worst
    return found


def _in_factor(
    fit: Fit, arm: Arm, name: str, levels: Codes, columns: ModelColumns
) -> LoneRows | None:
    codes, counts = levels.values, np.bincount(levels.values, arm.R, levels.count)
    if not (counts == 1).any() or fit.arrays.fixed_in(arm) is not None:
        return None
    target, is_lone = fit.population / fit.population.sum(), (counts == 1)[codes]
    of_level = np.bincount(codes, target, levels.count)
    units = fit.sampling.spread(np.arange(fit.sampling.units))
    parts = np.unique((units * levels.count + codes)[is_lone], return_inverse=True)[1]
    of_lone, of_parts = of_level[counts == 1], np.bincount(parts, target[is_lone])
    unseen = float(of_lone @ of_lone - of_parts @ of_parts)

    w = fit.sampling.w * arm.R * ~is_lone
    shares = np.divide(of_level[codes] * w, np.bincount(codes, w)[codes], w * 0, where=w > 0)
    squares = shares**2 * (1 - 1 / counts.clip(1))[codes]  # a residual lacks its level's mean
    if not squares.any() or unseen < UNSEEN * (shares @ shares + of_lone @ of_lone):
        return None
    count = int((counts == 1).sum())
    clause = (
        f"{counted(count, 'level')} of {marked(name)} {'has' if count == 1 else 'have'} a single "
        f"{arm.noun}"
    )
    return LoneRows(clause, unseen, Design(columns.span(), levels, w), shares, squares)
