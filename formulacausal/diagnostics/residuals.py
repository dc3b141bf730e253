"""What the checks of both models share: a residual's covariance with functions of X."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..data.sampling import SamplingDesign
from ..inference.intervals import ChiSquared, JointTest, wald
from ..numerics.basis import whitener
from ..numerics.span import Span
from ..numerics.tape import Array, Traced, inner, plain
from ..options import ErrorsName

CLUSTERS_PER_DF = 20  # with fewer, the joint test is not chi-squared
FLIPPED = "flipping the clusters' signs"
FLIPS = 9999
BY_CONSTRUCTION = 1e-8  # of its terms' size; a covariance below this is zero

Covariance = tuple[float, Array]  # its value, and each row's influence on it


@dataclass(frozen=True, eq=False)
class Residuals:
    """A model's residuals as functions of the case weights, so that its fit is counted."""

    sampling: SamplingDesign
    weighted: Traced  # each times its row's share of the weight
    rescale: Array | float  # turns each one's size into that which the hypothesis expects

    def covariance_with(self, phi: Array) -> Covariance:
        total = inner(phi, self.weighted)
        influence = self.sampling.influence(total) * self.rescale
        if abs(plain(total)) <= BY_CONSTRUCTION * np.linalg.norm(phi * plain(self.weighted)):
            return 0.0, 0 * influence  # the fit itself makes it zero
        return plain(total), influence

    def tested(self, found: Covariance) -> tuple[float, float]:
        """A statistic's value and its standard error."""
        value, influence = found
        return value, self.sampling.standard_error(influence, cautious=True)


def all_zero(found: Iterable[Covariance], sampling: SamplingDesign, se: ErrorsName) -> ChiSquared:
    """The joint test of some covariances."""
    values, influences = zip(*found, strict=True)
    if sampling.is_clustered:
        parts = np.array([sampling.contributions(each) for each in influences])
        cov = parts @ parts.T + sampling.beyond(influences, parts, cautious=True)
    else:
        cov = Span.of(*influences).gram(np.ones(sampling.units))
    test = wald(np.array(values), cov)
    few = sampling.is_clustered and sampling.units < min(CLUSTERS_PER_DF * test.df, 1000)
    if few and se != "sandwich":
        return JointTest.of(test, _few_clusters(test, parts, sampling.correction), FLIPPED)
    return test


def _few_clusters(test: ChiSquared, parts: Array, correction: float) -> float:
    """The p-value of a statistic that cannot exceed the number of clusters.

    Its variance comes from the very totals that it sums, so chi-squared has far too long a
    tail. This compares it with its values when the clusters' signs are flipped at random.
    """
    if parts.shape[1] <= test.df:  # then no sign can change it
        return np.nan
    whitened = parts.T @ whitener(parts @ parts.T)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (FLIPS, len(whitened)))
    flipped = ((signs @ whitened) ** 2).sum(axis=1)
    return float((1 + np.sum(flipped >= test.statistic * correction * (1 - 1e-9))) / (1 + FLIPS))
