"""The weighted mean of independent estimates of some means, and the contrasts that follow.

A ratio comes from the pooled means, since that of one part is biased where events are few.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..numerics.tape import Array
from .contrasts import LEVEL, Contrast
from .intervals import Estimate
from .parameters import Parameters, Quantity, mean_term


def weighted(each: Sequence[Estimate], shares: Array) -> Estimate:
    """A weighted sum of independent estimates, on Satterthwaite's degrees of freedom."""
    if len(each) == 1:
        return each[0]
    values, errors, dfs = np.array([(e.value, e.std_error, e.df) for e in each], float).T
    variances = (shares * errors) ** 2
    return Estimate(float(shares @ values), float(np.sqrt(variances.sum())), _df(variances, dfs))


def weighted_means(each: Sequence[Parameters], shares: Array) -> Parameters:
    """`shares` has a row for each, and a column for each term."""
    by_term = zip(*(own.estimates for own in each), strict=True)
    estimates = tuple(weighted(term, own) for term, own in zip(by_term, shares.T, strict=True))
    cov = np.sum([own.cov * np.outer(s, s) for own, s in zip(each, shares, strict=True)], axis=0)
    dfs, noise = np.array([e.df for e in estimates]), None
    if each[0].noise is not None:
        parts = _fractions((shares**2 * [np.diag(own.cov) for own in each]).T).T
        noise = np.sum([np.outer(v, v) * own.noise for own, v in zip(each, parts, strict=True)], 0)
    return replace(each[0], estimates=estimates, cov=cov, dfs=dfs, noise=noise)


def contrasted(means: Parameters, terms: Sequence[Quantity], contrast: Contrast) -> Parameters:
    """Some effects and means, by the delta method."""
    values, found = np.array([each.value for each in means.estimates]), []
    for term in terms:
        at = tuple(
            means.terms.index(mean_term(arm, term.subgroup, term.has_levels)) for arm in term.arms
        )
        found.append((contrast if term.is_effect else LEVEL).between(at, values))
    slopes = np.array([own for _, own in found])
    cov = slopes @ means.cov @ slopes.T
    variances = slopes**2 * np.diag(means.cov)
    dfs = np.array([_df(own, means.dfs) for own in variances])
    estimates = tuple(
        Estimate(value, float(np.sqrt(variance)), df, term.is_effect and contrast.is_ratio)
        for term, (value, _), variance, df in zip(terms, found, np.diag(cov), dfs, strict=True)
    )
    parts = _fractions(variances)
    noise = None if means.noise is None else parts @ means.noise @ parts.T
    return Parameters(tuple(terms), estimates, cov, np.eye(len(terms)), dfs, False, noise=noise)


def _fractions(variances: Array) -> Array:
    """Each row's, of its total."""
    return variances / np.maximum(variances.sum(axis=1), 1e-300)[:, None]


def _df(variances: Array, dfs: Array) -> float:
    noise = np.sum(variances**2 / dfs)
    return float(variances.sum() ** 2 / noise) if noise else np.inf
