"""The test that some estimates are equal, as the subgroups' effects may be; or all zero."""

from __future__ import annotations

from collections.abc import Callable
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..numerics.basis import whitener
from ..numerics.tape import Array
from .contrasts import logit
from .intervals import ChiSquared, JointTest, is_testable, wald
from .parameters import Parameters

FEW_RESTRICTIONS = 4  # after a bootstrap, their test goes with the uncorrected intervals


class Equality(NamedTuple):
    test: ChiSquared
    df: float  # of its denominator; infinite where the test is chi-squared


UNTESTED = Equality(ChiSquared(np.nan, 0, np.nan), np.inf)


def equality(of: Parameters, link: Callable[[Any], Any] | None, width: int = 1) -> Equality:
    """Wald's test on the scale of `link`, that each run of `width` estimates equals the next.

    Unless its covariance is all but known, the statistic is referred to Hotelling's distribution,
    on the degrees of freedom that give that covariance the right total variance. For two
    independent estimates that is Welch's test.
    """
    known = np.isfinite(np.diag(of.cov)).reshape(-1, width).all(axis=1).repeat(width)
    if known.sum() < 2 * width:
        return UNTESTED
    of = of.among(list(compress(of.terms, known)))
    values, cov = np.array([each.value for each in of.estimates]), of.cov
    if link and of.draws is not None:
        cov = of.spread(of.draws, link)
    elif link:
        spread = values * (1 - values) if link is logit else values
        cov = cov / np.outer(spread, spread)
    steps = np.kron(np.diff(np.eye(len(values) // width), axis=0), np.eye(width))
    gaps, of_gaps = steps @ (link(values) if link else values), steps @ cov @ steps.T
    if not is_testable(gaps, of_gaps):
        return _impossible(len(steps))
    test = wald(gaps, of_gaps)
    runs = np.arange(len(values)) // width
    H = _projection(cov * (runs == runs[:, None]), steps)
    if not test.df or np.isinf(worth := _worth(of, H, len(steps))):
        return Equality(test, np.inf)
    if test.df < len(steps) and (worth <= len(steps) or np.isfinite(of.dfs).any()):
        return _impossible(len(steps))
    return hotelling(test, worth)


def are_zero(of: Parameters, units: int) -> Equality:
    """Wald's test that some estimates are zero. It needs more `units` and draws than those."""
    values = np.array([each.value for each in of.estimates])
    most = min(units - 1, np.inf if of.draws is None else len(of.draws))
    if len(values) >= most or not is_testable(values, of.cov):
        return _impossible(len(values))
    return hotelling(wald(values, of.cov), _worth(of, np.eye(len(values)), len(values)))


def _impossible(count: int) -> Equality:
    """The test of more restrictions than there are units, clusters or draws to show."""
    return Equality(ChiSquared(np.nan, count, np.nan), np.nan)


def ample(q: int) -> float:
    """The degrees of freedom from which chi-squared on q rejects under 6% of the time, at 5%.

    A covariance that is good enough for each interval may still be too noisy to invert.
    """
    return 20 * (q + 1) * np.sqrt(q)


def unless_ample(of_intervals: float, by_weights: float, q: int) -> float:
    """The df of a test: those that normal intervals ignore count too, if they are few."""
    return min(of_intervals, by_weights) if by_weights < ample(q) else of_intervals


def _projection(cov: Array, steps: Array) -> Array:
    """On the steps, once the estimates are standardised."""
    values, vectors = np.linalg.eigh(cov)
    scaled = steps @ (vectors * np.sqrt(values.clip(0)) @ vectors.T)
    axes = scaled.T @ whitener(scaled @ scaled.T)
    return axes @ axes.T


def _worth(of: Parameters, H: Array, q: int) -> float:
    """The df of the Wishart matrix that varies as much in all as the steps' covariance does.

    With H the projection on the q steps, that is

        q (q + 1) / sum_jk noise_jk (H_jk^2 + H_jj H_kk),   noise_jk = shared_jk / sqrt(df_j df_k).
    """
    factors = H**2 + np.outer(np.diag(H), np.diag(H))

    def given(matrix: Array) -> float:
        total = np.vdot(matrix, factors)
        return q * (q + 1) / total if total else np.inf

    of_intervals = of.shared / np.sqrt(np.outer(of.dfs, of.dfs))
    if of.noise is None or (of.draws is not None and q <= FEW_RESTRICTIONS):
        return given(of_intervals)
    resampling = 0 if of.draws is None else 1 / max(len(of.draws) - 1, 1)
    return unless_ample(
        given(of_intervals), given(np.maximum(of_intervals, of.noise) + resampling), q
    )


def hotelling(test: ChiSquared, worth: float) -> Equality:
    """A Wald test whose covariance is `worth` so many degrees of freedom."""
    if np.isinf(worth) or not test.df:
        return Equality(test, np.inf)
    q, df = test.df, max(worth - test.df + 1, 1)
    pvalue = special.fdtrc(q, df, test.statistic * df / (df + q - 1) / q)
    return Equality(JointTest.of_f(test, pvalue, df), df)
