"""Tan's (2006) check of the score model, statistic (4)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..fitting.fit import Fit
from ..fitting.options import kind
from ..formulas.coding import Column
from ..inference.intervals import contributions, influence
from ..inference.parameters import ChiSquared, wald
from ..models.links import LINKS
from ..notes import Note
from ..numerics.tape import Array, Traced, inner, plain
from ..options import Index

CHEAP = 500_000  # rows times columns, up to which the summary runs the joint test


@dataclass(frozen=True, eq=False)
class Residuals:
    """The residuals T - pi as functions of the case weights, so that the fit is counted."""

    analysis: Fit
    weighted: Traced
    rescale: Array | float

    @classmethod
    def of(cls, analysis: Fit) -> Residuals:
        (q, p), sample, pipeline = analysis.score, analysis.study.sample, analysis.pipeline()
        fitted = pipeline.score.p
        residual = sample.t * fitted[0] - sample.arm[0] * fitted[1]
        # Under the hypothesis (T - pi)^2 has mean pi (1 - pi). With that in its place the
        # z-ratios stay normal when some inverse scores are large. Sampling weights may
        # depend on T, and clusters are correlated, so these keep the observed squares.
        simple = sample.clusters is None and np.ptp(sample.w) == 0
        exact = simple and not isinstance(analysis.spec.ps, Index)
        rescale = np.sqrt(p * q) / np.abs(plain(residual)) if exact else 1.0
        keep = (
            analysis.inclusion
            if pipeline.score.certain is None
            else analysis.inclusion * ~pipeline.score.certain
        )
        return cls(analysis, pipeline.w * (keep / analysis.base.sum()) * residual, rescale)

    def covariance_with(self, phi: Array) -> tuple[float, Array]:
        """The mean of phi (T - pi), and parts whose squares sum to its variance."""
        sample, total = self.analysis.study.sample, inner(phi, self.weighted)
        parts = contributions(influence(total, sample.w) * self.rescale, sample.clusters)
        if abs(plain(total)) <= 1e-8 * np.linalg.norm(phi * plain(self.weighted)):
            return 0.0, 0 * parts  # the fit itself makes it zero
        return plain(total), parts


def z_ratios(
    residuals: Residuals, columns: Sequence[Column] | None
) -> dict[str, tuple[float, float]]:
    """E h (T / pi - (1 - T) / (1 - pi)) and its standard error, for each test function h.

    The default functions are those of Tan's section 5: pi (1, X) and (1 - pi) (1, X).
    """
    (q, p), out = residuals.analysis.score, {}
    functions = (
        _default_functions(residuals.analysis)
        if columns is None
        else ((c.label, c.values()) for c in columns)
    )
    for label, h in functions:
        value, parts = residuals.covariance_with(h / (p * q))
        out[label] = value, float(np.linalg.norm(parts))
    return out


def joint_test(residuals: Residuals, columns: Sequence[Column] | None) -> ChiSquared:
    """The score test that T - pi is uncorrelated with pi (1, X), or with h and pi h.

    It leaves out the factor 1 / (pi (1 - pi)) of statistic (4), whose heavy tails make a
    joint test reject a correct model two to five times too often.
    """
    p = residuals.analysis.score[1]
    if columns is None:
        functions = (p * x for x in residuals.analysis.study.sample.score.fixed.matrix.T)
    else:
        functions = (factor * c.values() for c in columns for factor in (1, p))
    values, parts = map(np.array, zip(*map(residuals.covariance_with, functions), strict=True))
    return wald(values, parts @ parts.T)


def summary_note(analysis: Fit) -> list[Note]:
    """A line for the summary, when the joint test is cheap and rejects."""
    matrix, spec = analysis.study.sample.score.fixed.matrix, analysis.spec
    if kind(spec.ps) not in LINKS or not spec.uses_score or matrix.size > CHEAP:
        return []
    test = joint_test(Residuals.of(analysis), None)
    if not test.pvalue < 0.05:
        return []
    text = (
        "The score check rejects the score model (p "
        f"{'< 0.001' if test.pvalue < 0.001 else f'= {test.pvalue:.3f}'}). See score_check(), and "
        "consider squares or interactions."
    )
    return [Note("score check", text)]


def _default_functions(analysis: Fit) -> Iterator[tuple[str, Array]]:
    basis, (q, p) = analysis.study.sample.score.fixed, analysis.score
    for name, factor in (("score", p), ("(1 - score)", q)):
        yield name, factor
        for j, label in enumerate(basis.names[1:], 1):
            yield f"{name} * {label}", factor * basis.raw_column(j)
