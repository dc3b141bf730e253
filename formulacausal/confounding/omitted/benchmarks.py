"""How strong an observed covariate is, on the scale of the omitted-variable bounds."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...fitting.fit import Fit
from ...fitting.repeated import working_models
from ...fitting.working_models import WarmStart
from ...inference.effects import contrast_of
from ..leaving_out import Benchmark
from .bias import Spreads

NEGLIGIBLE = 1e-3  # an inclusion weight


class Gains(NamedTuple):
    """What some covariates add to the models that lack them."""

    outcome: float  # the rise in sigma^2 without them, over sigma^2
    treatment: float  # the fall in nu^2 without them, over what is then left
    rho: float  # the share of the largest bias that their omission would have caused, with its sign
    change: float  # in the estimate, without them


def gains_of(fit: Fit, benchmark: Benchmark) -> Gains:
    """Under trimming, both models are refitted to the rows that the fit kept."""
    options, start, each = fit.options, fit.start, [fit.arrays, benchmark.without(fit)]
    if options.trim:
        kept = fit.arrays.ones * fit.inclusion * (fit.inclusion > NEGLIGIBLE)
        options, start = replace(options, trim=None, cutoffs=None), WarmStart()
        each = [arrays.replicate(kept) for arrays in each]
        # Among those, a few may be set apart from one arm, and would then have infinite weights.
        certain = working_models(each[0], options, each[0].sampling.w).score.certain
        each = each if certain is None else [own.replicate(1.0 * ~certain) for own in each]
    both = [
        working_models(arrays, options, arrays.sampling.w, own)
        for arrays, own in zip(each, (start, None), strict=True)
    ]
    with benchmark.blamed():
        estimates = [contrast_of(fit).of(np.array(own.run(options)[1].means))[0] for own in both]
        long, short = map(Spreads.of, both)
    change = estimates[1] - estimates[0]
    of_outcome, of_weights = short.sigma2 - long.sigma2, long.nu2 - short.nu2
    gains = np.array([of_outcome / (long.sigma2 or 1e-300), of_weights / short.nu2])
    gains[gains < 1e-8] = 0  # also the rounding error of a model that does not have them
    rho = change / np.sqrt(of_outcome * of_weights) if gains.all() else np.sign(change)
    outcome, treatment = gains.clip(max=1).tolist()
    return Gains(outcome, treatment, float(np.clip(rho, -1, 1)), float(change))
