"""Tan's (2006) check of the score model, statistic (4)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..fitting.fit import Fit
from ..fitting.options import kind
from ..formulas.coding import Column
from ..inference.intervals import ChiSquared, wald
from ..models.links import LINKS
from ..notes import Note
from ..numerics.basis import whitener
from ..numerics.digits import p_is
from ..numerics.tape import Array, Traced, inner, plain
from ..options import Index

CLUSTERS_PER_DF = 20  # with fewer, the joint test is not chi-squared
FLIPS = 9999
CHEAP = 500_000  # rows times columns, up to which the summary runs the joint test
SKIPPED = Note("score check", "The data are large, so the score is unchecked. Run score_check().")


@dataclass(frozen=True, eq=False)
class Residuals:
    """The residuals T - pi as functions of the case weights, so that the fit is counted."""

    fit: Fit
    weighted: Traced
    rescale: Array | float

    @classmethod
    def of(cls, fit: Fit) -> Residuals:
        first, models = fit.scored.first, fit.models()
        fitted, certain = models.score.arms.first, models.score.certain
        residual = first.R * fitted.rest - (1 - first.R) * fitted.pi
        # Under the hypothesis (T - pi)^2 has mean pi (1 - pi). With that in its place the
        # z-ratios stay normal when some inverse scores are large. Sampling weights may
        # depend on T, and clusters are correlated, so these keep the observed squares.
        exact = fit.sampling.is_simple and not isinstance(fit.options.ps, Index)
        rescale = np.sqrt(first.pi * first.rest) / np.abs(plain(residual)) if exact else 1.0
        keep = fit.inclusion if certain is None else fit.inclusion * ~certain
        return cls(fit, models.w * (keep / fit.base.sum()) * residual, rescale)

    def covariance_with(self, phi: Array) -> tuple[float, Array]:
        """The mean of phi (T - pi), and parts whose squares sum to its variance."""
        sampling, total = self.fit.sampling, inner(phi, self.weighted)
        parts = sampling.contributions(sampling.influence(total) * self.rescale)
        if abs(plain(total)) <= 1e-8 * np.linalg.norm(phi * plain(self.weighted)):
            return 0.0, 0 * parts  # the fit itself makes it zero
        return plain(total), parts


def z_ratios(
    residuals: Residuals, columns: Sequence[Column] | None
) -> dict[str, tuple[float, float]]:
    """E h (T / pi - (1 - T) / (1 - pi)) and its standard error, for each test function h.

    The default functions are those of Tan's section 5: pi (1, X) and (1 - pi) (1, X).
    """
    first, out = residuals.fit.scored.first, {}
    functions = (
        _default_functions(residuals.fit)
        if columns is None
        else ((c.label, c.values()) for c in columns)
    )
    for label, h in functions:
        value, parts = residuals.covariance_with(h / (first.pi * first.rest))
        out[label] = value, float(np.linalg.norm(parts))
    return out


def joint_test(residuals: Residuals, columns: Sequence[Column] | None) -> ChiSquared:
    """The score test that T - pi is uncorrelated with pi (1, X), or with h and pi h.

    It leaves out the factor 1 / (pi (1 - pi)) of statistic (4), whose heavy tails make a
    joint test reject a correct model two to five times too often.
    """
    p = residuals.fit.scored.first.pi
    if columns is None:
        functions = (p * x for x in residuals.fit.arrays.score.fixed.matrix.T)
    else:
        functions = (factor * c.values() for c in columns for factor in (1, p))
    values, parts = map(np.array, zip(*map(residuals.covariance_with, functions), strict=True))
    test, fit = wald(values, parts @ parts.T), residuals.fit
    few = fit.sampling.is_clustered and fit.sampling.units < min(CLUSTERS_PER_DF * test.df, 1000)
    if few and fit.options.se != "sandwich":
        return test._replace(pvalue=_few_clusters(test, parts, fit.sampling.correction))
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


def notes(fit: Fit) -> list[Note]:
    """A line for the summary, when the joint test rejects or would be slow."""
    matrix, options = fit.arrays.score.fixed.matrix, fit.options
    if kind(options.ps) not in LINKS or not options.uses_score:
        return []
    if matrix.size > CHEAP:
        return [SKIPPED]
    test = joint_test(Residuals.of(fit), None)
    if not test.pvalue < 0.05:
        return []
    text = (
        f"The score check rejects the score model ({p_is(test.pvalue)}). See score_check(), and "
        "consider squares or interactions."
    )
    return [Note("score check", text)]


def _default_functions(fit: Fit) -> Iterator[tuple[str, Array]]:
    basis, first = fit.arrays.score.fixed, fit.scored.first
    for name, factor in (("score", first.pi), ("(1 - score)", first.rest)):
        yield name, factor
        for j, label in enumerate(basis.names[1:], 1):
            yield f"{name} * {label}", factor * basis.raw_column(j)
