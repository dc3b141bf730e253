"""An effect from the arms' means: a difference, a ratio, or a lone mean itself."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..checks import require
from ..data.arms import Positions
from ..numerics.tape import Array, total

_SIGNS = np.array([1.0, -1.0])


class Contrast(NamedTuple):
    term: str  # its row of `params`
    name: str  # in words; a lone mean has none
    definition: str
    of: Callable[[Array], tuple[float, Array]]  # its value, and its derivatives in the means
    null: float | None  # its value when there is no effect
    link: Callable[[Any], Any] | None = None  # a ratio is exp of the difference on this scale

    @property
    def is_ratio(self) -> bool:
        return self.link is not None

    @property
    def heading(self) -> str:
        return self.term.capitalize() + (f" ({self.name})" if self.is_ratio else "")

    @property
    def with_article(self) -> str:
        return f"{'an' if self.name[0] in 'aeiou' else 'a'} {self.name}"

    def between(self, arms: Positions, means: Array) -> tuple[float, Array]:
        """The contrast's value for some of the arms, and its derivatives in the means of all."""
        slopes = np.zeros(len(means))
        value, slopes[list(arms)] = self.of(means[list(arms)])
        return value, slopes

    def influence(self, arms: Positions, means: Array, influences: Sequence[Array]) -> Array:
        slopes = self.between(arms, means)[1]
        return total(slopes[k] * influences[k] for k in arms)


def logit(p: Any) -> Any:
    """SciPy's own would be pickled as a name in the caller's script, if that imports it."""
    return special.logit(p)


def _level(mu: Array) -> tuple[float, Array]:
    return float(mu[0]), np.ones(1)


def _difference(mu: Array) -> tuple[float, Array]:
    return float(mu[0] - mu[1]), _SIGNS


def _ratio(mu: Array) -> tuple[float, Array]:
    _require_range("ratio", mu, True, "above 0")
    ratio = mu[0] / mu[1]
    return float(ratio), ratio * _SIGNS / mu


def _odds_ratio(mu: Array) -> tuple[float, Array]:
    _require_range("odds_ratio", mu, mu.max() < 1 - 1e-12, "between 0 and 1")
    odds = mu / (1 - mu)
    ratio = odds[0] / odds[1]
    return float(ratio), ratio * _SIGNS / (mu * (1 - mu))


def _require_range(name: str, mu: Array, small_enough: bool, where: str) -> None:
    require(
        mu.min() > 1e-12 * mu.max() and small_enough,
        f"contrast={name!r} needs both means {where}, and they are {mu[0]:.4g} and {mu[1]:.4g}. "
        'Use contrast="difference".',
    )


LEVEL = Contrast("mean", "", "the mean outcome", _level, None)
CONTRASTS = {
    "difference": Contrast(
        "effect", "difference", "the difference between the mean outcomes", _difference, 0
    ),
    "ratio": Contrast("effect", "ratio", "the ratio of the mean outcomes", _ratio, 1, np.log),
    # Of the arms' event rates under proportional hazards. fc.Survival asks for it, and no user.
    "hazard_ratio": Contrast(
        "effect", "hazard ratio", "the marginal hazard ratio", _ratio, 1, np.log
    ),
    "odds_ratio": Contrast(
        "effect",
        "odds ratio",
        "the marginal odds ratio of the outcome",
        _odds_ratio,
        1,
        logit,
    ),
}
