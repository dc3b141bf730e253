"""The Lambda to which leaving out an observed covariate would have amounted."""

from __future__ import annotations

import numpy as np

from ...fitting.fit import Fit
from ...fitting.repeated import working_models
from ...numerics.quantile import weighted_quantiles
from ..leaving_out import Benchmark

QUANTILE = 0.95  # the largest factor would be that of one odd row, and grow with the sample


def factor_of(fit: Fit, benchmark: Benchmark) -> float:
    """A high quantile, in the target population, of the factor that they have on a row's odds."""
    with benchmark.blamed():
        models = working_models(benchmark.without(fit), fit.options, fit.sampling.w)
        short, long = models.score.arms.first, fit.scored.first
    with np.errstate(divide="ignore", invalid="ignore"):
        change = np.abs(np.log(long.pi / long.rest) - np.log(short.pi / short.rest))
    change[np.isnan(change)] = 0  # the row is certain of its arm in both
    return float(np.exp(weighted_quantiles(change, fit.population, np.array([QUANTILE]))[0]))
