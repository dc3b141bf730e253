"""The matching estimator, with the bias adjustment of Abadie and Imbens (2011).

With K_i for a row's weight as a match and m_t for the outcome model, arm t's mean is

    mu_t = [sum over the target of Y_i R_ti + m_t(X_i) (1 - R_ti)
            + sum over arm t of K_i (Y_i - m_t(X_i))] / N.

Here N counts the target rows. Without an adjustment m_t is zero, and this is a weighted mean.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...checks import require
from ...data.arrays import ModelArrays
from ...errors import counted
from ...models.outcome import OutcomeRegression
from ...numerics.tape import Array, Traced, inner, product


def is_adjusted(arrays: ModelArrays) -> bool:
    """Whether the outcome formula has anything but the treatment."""
    columns = arrays.outcome
    crossed = any(np.ptp(own, axis=0).any() for own in columns.moved.values())  # as by t:x
    return columns.count > 1 or columns.offset is not None or crossed


@dataclass(frozen=True, eq=False)
class MatchedSample:
    """All that the estimate needs once the matches are made."""

    arrays: ModelArrays
    family: str
    target: Array
    uses: Array

    @property
    def pools(self) -> list[int]:
        """The arms that supply matches."""
        return [k for k, arm in enumerate(self.arrays.arms) if self.uses @ arm.R]

    def model(self, w: Traced) -> OutcomeRegression | None:
        """The bias adjustment, fitted to the matches by their weights; if pooled, to both sides."""
        arrays = self.arrays
        if not is_adjusted(arrays):
            return None
        weights = self.uses + self.target if arrays.outcome.moving else self.uses
        for arm in (arrays.arms.members[k] for k in self.pools):
            rows = int(np.count_nonzero(weights * (1 if arrays.outcome.moving else arm.R)))
            require(
                rows > arrays.outcome.count,
                f"The bias adjustment has {counted(arrays.outcome.count, 'column')}, and the "
                f"matches consist of only {counted(rows, 'distinct row')}. Use fewer terms in the "
                "outcome formula, or more neighbors=.",
            )
        return OutcomeRegression(arrays, w * weights, self.family, None)

    def predictions(self, model: OutcomeRegression | None) -> list[Traced]:
        """m_t for each arm, which is 0 where there is no adjustment."""
        each = enumerate(self.arrays.arms)
        return [model.predict(arm) if model and k in self.pools else 0.0 for k, arm in each]

    def means(self, w: Array | float, predictions: list[Traced]) -> list[Traced]:
        """The arms' means under some case weights."""
        target, found = product(w, self.target), []
        weights = target + product(w, self.uses)
        for arm, m in zip(self.arrays.arms, predictions, strict=True):
            own = weights * arm.R
            shift = 0.0 if isinstance(m, float) else inner(target - own, m)
            found.append((own @ self.arrays.y + shift) / target.sum())
        return found
