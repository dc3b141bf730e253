"""The test that some estimates are equal, as the subgroups' effects may be; or all zero."""

from __future__ import annotations

from collections.abc import Callable
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..numerics.basis import whitener
from ..numerics.tape import Array
from .intervals import ChiSquared, wald
from .parameters import Parameters


class Equality(NamedTuple):
    test: ChiSquared
    df: float  # of its denominator; infinite where the test is chi-squared


def equality(of: Parameters, link: Callable[[Any], Any] | None, width: int = 1) -> Equality:
    """Wald's test on the scale of `link`, that each run of `width` estimates equals the next.

    With t intervals the statistic is referred to Hotelling's distribution, on the degrees of
    freedom that give its estimated covariance the right total variance. For two independent
    estimates that is Welch's test.
    """
    known = np.isfinite(np.diag(of.cov)).reshape(-1, width).all(axis=1).repeat(width)
    estimates = list(compress(of.estimates, known))
    if len(estimates) < 2 * width:
        return Equality(ChiSquared(np.nan, 0, np.nan), np.inf)
    values, cov = np.array([each.value for each in estimates]), of.cov[np.ix_(known, known)]
    if link and of.draws is not None:
        cov = pd.DataFrame(link(of.draws[:, known])).cov().to_numpy()
    elif link:
        spread = values * (1 - values) if link is special.logit else values
        cov = cov / np.outer(spread, spread)
    steps = np.kron(np.diff(np.eye(len(values) // width), axis=0), np.eye(width))
    test = wald(steps @ (link(values) if link else values), steps @ cov @ steps.T)
    if np.isinf(of.dfs[known]).all() or not test.df:
        return Equality(test, np.inf)
    if test.df < len(steps):  # there are fewer clusters than differences
        return Equality(ChiSquared(np.nan, len(steps), np.nan), np.nan)
    runs = np.arange(len(values)) // width
    within_runs, shared = cov * (runs == runs[:, None]), of.shared[np.ix_(known, known)]
    return hotelling(test, _worth(within_runs, steps, of.dfs[known], shared))


def are_zero(of: Parameters | None, units: int) -> Equality:
    """Wald's test that some estimates are zero, likewise. It needs more `units` than estimates."""
    if of is None:
        return Equality(ChiSquared(np.nan, 0, np.nan), np.inf)
    test = wald(np.array([each.value for each in of.estimates]), of.cov)
    if len(of.terms) >= units - 1:
        return Equality(ChiSquared(np.nan, len(of.terms), np.nan), np.nan)
    if np.isinf(of.dfs).all():
        return Equality(test, np.inf)
    each = np.eye(len(of.dfs))
    return hotelling(test, _worth(each, each, of.dfs, of.shared))


def _worth(cov: Array, steps: Array, dfs: Array, shared: Array) -> float:
    """The df of the Wishart matrix that varies as much in all as the steps' covariance does.

    With H the projection on the q steps, once the estimates are standardised, that is

        q (q + 1) / sum_jk shared_jk (H_jk^2 + H_jj H_kk) / sqrt(df_j df_k).
    """
    values, vectors = np.linalg.eigh(cov)
    scaled = steps @ (vectors * np.sqrt(values.clip(0)) @ vectors.T)
    axes = scaled.T @ whitener(scaled @ scaled.T)
    H, q = axes @ axes.T, len(steps)
    terms = shared * (H**2 + np.outer(np.diag(H), np.diag(H))) / np.sqrt(np.outer(dfs, dfs))
    return q * (q + 1) / terms.sum()


def hotelling(test: ChiSquared, worth: float) -> Equality:
    """A Wald test whose covariance is `worth` so many degrees of freedom."""
    if np.isinf(worth) or not test.df:
        return Equality(test, np.inf)
    q, df = test.df, max(worth - test.df + 1, 1)
    pvalue = special.fdtrc(q, df, test.statistic * df / (df + q - 1) / q)
    return Equality(test._replace(pvalue=float(pvalue)), df)
