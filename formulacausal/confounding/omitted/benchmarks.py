"""How strong an observed covariate is, on the scale of the omitted-variable bounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...fitting.fit import Fit
from ...fitting.repeated import working_models
from ...inference.effects import contrast_of
from ..leaving_out import Benchmark
from .bias import Spreads


class Gains(NamedTuple):
    """What some covariates add to the models that lack them."""

    outcome: float  # the rise in sigma^2 without them, over sigma^2
    treatment: float  # the fall in nu^2 without them, over what is then left
    rho: float  # the share of the largest bias that their omission would have caused, with its sign
    change: float  # in the estimate, without them


def gains_of(fit: Fit, benchmark: Benchmark) -> Gains:
    """The covariates play the confounder, so both fits are judged in the shorter's population."""
    models = working_models(fit.arrays, fit.options, fit.sampling.w, fit.start)
    with benchmark.blamed():
        shorter = benchmark.models(fit)
        means = np.array(shorter.run(fit.options)[1].means)
        long, short = Spreads.of(models, shorter), Spreads.of(shorter, shorter)
    change = contrast_of(fit).of(means)[0] - contrast_of(fit).of(fit.means)[0]
    of_outcome, of_weights = short.sigma2 - long.sigma2, long.nu2 - short.nu2
    gains = np.array([of_outcome / (long.sigma2 or 1e-300), of_weights / short.nu2])
    gains[gains < 1e-8] = 0  # also the rounding error of a model that does not have them
    rho = change / np.sqrt(of_outcome * of_weights) if gains.all() else np.sign(change)
    outcome, treatment = gains.clip(max=1).tolist()
    return Gains(outcome, treatment, float(np.clip(rho, -1, 1)), float(change))
