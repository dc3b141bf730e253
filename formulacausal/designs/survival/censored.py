"""A fit as its intervals must judge it, with the weight on the rows that were not censored."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from ...data.arms import Arm
from ...data.sampling import effective_size
from ...fitting.fit import Fit
from ...numerics.tape import Array, mean
from .models import SurvivalModels, pseudo_outcomes


@dataclass(frozen=True, eq=False, kw_only=True)
class CensoredFit(Fit):
    """A fit to censored times, whose `weights` are the masses of the complete rows."""

    uncensored: Array  # the method's own weights

    @classmethod
    def under(cls, fit: Fit, masses: Array, uncensored: Array) -> CensoredFit:
        shared = {field.name: getattr(fit, field.name) for field in fields(Fit)}
        return replace(cls(**shared, uncensored=uncensored), weights=masses)

    def rows_worth(self, arm: Arm, values: Array) -> float:
        """The arm's effective size, times the share that is still followed when such values arise.

        Early events are seen in nearly every row, however few are followed to the horizon.
        """
        stakes = np.abs(self.weights) * arm.R * values**2
        if not stakes.any():
            return super().rows_worth(arm, values)
        stretch = np.abs(self.weights / np.where(stakes > 0, self.uncensored, 1))
        return effective_size(np.abs(self.uncensored) * arm.R) / mean(stretch, stakes)


def followed(fit: Fit) -> Array:
    """1.0 in the rows that are counted: they have weight, and are not trimmed or unmatched."""
    return 1.0 * (fit.used * fit.sampling.w * (fit.inclusion > 0.5) > 0)


def as_seen(fit: Fit, models: SurvivalModels) -> Fit:
    """A hazard ratio is no mean of the rows' times, so it is judged by their pseudo-values."""
    if models.asked.measure != "hazard":
        return CensoredFit.under(fit, models.masses(fit.weights), fit.weights)
    # Finding the masses also refuses a horizon beyond an arm's follow-up.
    masses = models.masses(fit.weights) if np.isfinite(models.follow_up.horizon) else fit.weights
    weights = masses if models.asked.censoring else fit.weights
    data = replace(fit.data, arrays=replace(fit.arrays, y=pseudo_outcomes(models, fit.weights)))
    return replace(fit, data=data, weights=weights)
