"""The Lambda to which leaving out an observed covariate would have amounted."""

from __future__ import annotations

import numpy as np

from ...fitting.fit import Fit
from ...numerics.quantile import weighted_quantiles
from ..leaving_out import Benchmark

QUANTILE = 0.95  # the largest factor would be that of one odd row, and grow with the sample


def factor_of(fit: Fit, benchmark: Benchmark) -> float:
    """A high quantile of the factor between a row's odds with the covariates and without them."""
    with benchmark.blamed():
        short, long = benchmark.models(fit).score.arms.first, fit.scored.first
    with np.errstate(divide="ignore", invalid="ignore"):
        change = np.abs(np.log(long.pi / long.rest) - np.log(short.pi / short.rest))
    change[np.isnan(change)] = 0  # the row is certain of its arm in both
    return float(np.exp(weighted_quantiles(change, fit.base, np.array([QUANTILE]))[0]))
