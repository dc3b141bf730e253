"""Who the compliers are.

The instrument's effect on the treatment, given X, is the chance of being a complier. So with
psi the first stage's doubly robust pseudo-outcome, the compliers' mean of x is

    sum psi x / sum psi.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...fitting.fit import Fit
from ...formulas.coding import Column
from ...inference.intervals import Estimate
from ...inference.uncertainty import Inference
from ...numerics.tape import Traced, mean, plain


def complier_means(first_stage: Inference, columns: Sequence[Column]) -> Iterator[Estimate]:
    fit, psi = first_stage.fit, _pseudo_outcome(first_stage.fit)
    for column in columns:
        found = mean(column.values(), psi)
        value, influence = float(plain(found)), fit.sampling.influence(found)
        for name, pole in fit.counted_poles.items():
            pull = (pole.mean(column.values()) - value) / (fit.means[0] - fit.means[1])
            influence += (2 * fit.arms[name].code - 1) * pull * pole.noise(fit.arrays.y)
        yield first_stage.estimate(value, influence)


def _pseudo_outcome(fit: Fit) -> Traced:
    """Times the case weights. A method has of it what it has: a model, weights, or both."""
    (s, found), options, each = fit.retrace(), fit.options, []
    modelled = {arm.name for arm in options.modelled(fit.arms) if options.uses_outcome}
    predict = found.outcome.predict if found.outcome else s.m
    for arm, estimate in zip(s.arms, found.means, strict=True):
        m = predict(arm) if arm.name in modelled else estimate
        a = found.weights * arm.R
        residuals = a * (s.y - m) * (s.target.sum() / a.sum())
        each.append(
            s.target * m + (0.0 if modelled and options.estimator.weights == "none" else residuals)
        )
    return each[0] - each[1]
