"""Weighted distributions (Tan 2006, section 3.1), and the quantile effects that follow."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import require
from ..data.sampling import effective_size
from ..fitting.fit import Fit
from ..inference.intervals import Estimate
from ..inference.uncertainty import Inference
from ..notes import Note
from ..numerics.quantile import weighted_quantiles
from ..numerics.tape import Array, mean

GRID = 50  # points at which a continuous distribution is tabulated


def require_weights(fit: Fit) -> None:
    """Refuse weights that form no distribution."""
    options = fit.options
    lack = f"The weights of method={options.method!r} can be negative, so they form"
    if options.estimator.weights == "none":
        lack = f"The method {options.method!r} predicts means and weights no rows, so it gives"
    require(
        options.estimator.distribution,
        f'{lack} no distribution. Fit again with method="lik2", whose weights are positive.',
    )


def require_distribution(fit: Fit) -> list[Note]:
    """Refuse weights that form no distribution, and say when theirs cannot be trusted."""
    require_weights(fit)
    options, y = fit.options, fit.arrays.y
    if any(pole.shows_wrong_score for pole in fit.poles.values()):
        text = (
            "Calibration puts extreme weight on a few rows, so the propensity score model looks "
            "wrong. The outcome model protects the means, but not the rest of the distribution, "
            "which may be biased by far more than these standard errors. Improve the propensity "
            "score model."
        )
        return [Note.warning("pole", text)]
    means = [mean(y, fit.weights * arm.R) for arm in fit.arms]
    if np.abs(means - fit.means).max() <= 1e-8 * y.std():
        return []
    text = (
        f"The estimate of method={options.method!r} is not a weighted mean, and these results use "
        'only the method\'s weights. With method="lik2" the weights and the estimate agree.'
    )
    if options.match:
        text = "These results use the matches alone, and leave out the estimate's bias adjustment."
    return [Note.warning("weights", text, when=not options.match)]


@dataclass(frozen=True, eq=False)
class Distributions:
    """The distribution of x in the target population, as estimated from each arm."""

    inference: Inference
    x: Array
    weights: list[Array]
    share: Callable[[int, float], tuple[float, Array]]  # of an arm up to a value, and its influence
    figure: Callable[..., Any] | None = None  # draws them, if they have a plot of their own

    @classmethod
    def of(cls, inference: Inference, x: Array) -> Distributions:
        fit, average = inference.fit, inference.averager()

        def share(arm: int, value: float) -> tuple[float, Array]:
            found, influence = average(arm, (x <= value).astype(float))
            return min(found, 1.0), influence

        return cls(inference, x, [fit.weights * arm.R for arm in fit.arms], share)

    def grid(self) -> Array:
        """Every value if there are few, and otherwise evenly spaced quantiles."""
        weights = np.sum([w / w.sum() for w in self.weights], axis=0)
        values = np.unique(self.x[weights > 0])
        levels = np.arange(1, GRID + 1) / GRID
        return (
            values
            if len(values) <= GRID
            else np.unique(weighted_quantiles(self.x, weights, levels))
        )

    def at(self, value: float) -> list[Estimate]:
        """The difference in the share at or below a value, and then each arm's share."""
        value = _as_stored(value, self.x)
        shares, influences = zip(
            *(self.share(k, value) for k in range(len(self.weights))), strict=True
        )
        # At the largest value the share is 1 by construction, and a covariate's may be calibrated.
        counted = self.x is self.inference.fit.arrays.y and value != self.x.max()
        indicator = (self.x <= value).astype(float) if counted else None
        return self.inference.differences(shares, influences, indicator).estimates

    def quantile(self, level: float) -> list[Estimate]:
        """The estimates of a quantile. Its influence is that of the share, over the density.

        The density comes from the quantiles at the two ends of the share's own 95%
        interval, as in Woodruff's method, so there is no bandwidth to choose.
        """
        values, influences = [], []
        for arm, w in enumerate(self.weights):
            value = weighted_quantiles(self.x, w, np.array([level]))[0]
            parts = self.share(arm, value)[1]
            low, high = self.inference.estimate(level, parts, arm).limits(1.96)
            ends = np.clip([low, high], 0, 1)
            width = np.ptp(weighted_quantiles(self.x, w, ends))
            values.append(value)
            # At the largest value the share is 1 without error, which says nothing.
            influences.append(parts * (-width / np.ptp(ends) if high - low > 2e-12 else np.nan))
        return self.inference.differences(values, influences).estimates

    def is_irregular(self, level: float) -> bool:
        """Whether a quantile sits on a heavy tie, or has hardly any rows beyond it."""
        for w in self.weights:
            size, tail = effective_size(w), min(level, 1 - level)
            tied = (self.x == weighted_quantiles(self.x, w, np.array([level]))[0]) & (w > 0)
            heavy = tied.sum() > 1 and mean(tied, w) > 2 * np.sqrt(tail * (1 - tail) / size)
            if heavy or tail * size < 5:
                return True
        return False


def variable_named(fit: Fit, of: str | None) -> tuple[str, Array]:
    """The label and values of the outcome, or of one covariate."""
    data = fit.data
    if of is None or of == data.labels.outcome:
        return str(data.labels.outcome), fit.arrays.y
    require(isinstance(of, str), f"of= takes the name of a covariate; got {of!r}.")
    columns = data.columns(
        f"~ `{of}`" if of in data.table else "~ " + of.lstrip("~"), "distribution()"
    )
    require(
        len(columns) == 1,
        f"distribution() takes one column of numbers, and {of} makes {len(columns)}. For a level "
        f"of a factor write I({of} == ...); balance() lists every level.",
    )
    return columns[0].label, columns[0].values()


def of_variable(inference: Inference, of: str | None) -> tuple[str, Distributions, list[Note]]:
    """The name and the distributions of the outcome or a covariate, and the doubts about them."""
    fit = inference.fit
    remarks, (name, x) = require_distribution(fit), variable_named(fit, of)
    return name, Distributions.of(inference, x), remarks if x is fit.arrays.y else []


def _as_stored(value: float, x: Array) -> float:
    """A value at the precision of x, so that the 0.3 of a float32 column is not above 0.3."""
    with np.errstate(over="ignore"):
        stored = float(np.float32(value))
    return stored if value % 1 and (x == stored).any() else value
