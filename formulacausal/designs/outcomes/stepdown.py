"""Romano and Wolf's (2005, 2016) stepdown p-values, from the effects' joint normal distribution."""

from __future__ import annotations

import numpy as np
from scipy import special

from ...numerics.tape import Array

DRAWS = 4_000  # which give an adjusted p-value to about 1% of its size, however small it is


def romano_wolf(pvalues: Array, cov: Array) -> Array:
    """P-values under which the chance of any false rejection is at most the level.

    With the hypotheses in order of their p-values, and z_k the normal score of the k-th,

        adjusted_k = max over j <= k of P(max over i >= j of |Z_i| >= z_j),

    where Z is normal with the estimates' correlation. So each hypothesis keeps the small-sample
    correction of its own p-value. One without a p-value is left out of the family.
    """
    adjusted, errors = np.full(len(pvalues), np.nan), np.sqrt(np.diag(cov))
    known = np.flatnonzero(~np.isnan(pvalues) & (errors > 0))
    order = known[np.argsort(pvalues[known], kind="stable")]
    correlation = cov[np.ix_(order, order)] / np.outer(errors[order], errors[order])
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(values.clip(0)) @ vectors.T
    draws = np.random.default_rng(0).standard_normal((DRAWS, len(order))) @ root
    steps = [
        _any_beyond(p, correlation[j:, j:], draws[:, j:]) for j, p in enumerate(pvalues[order])
    ]
    adjusted[order] = np.minimum(np.maximum.accumulate(steps), 1)
    return adjusted


def _any_beyond(pvalue: float, correlation: Array, draws: Array) -> float:
    """The chance that any of m normal scores has a two-sided p-value this small.

    Plain draws cannot show a small chance. So each draw is conditioned on one score's being that
    far out, the scores taking turns. With S the number that then are, the chance is m p E(1 / S),
    which lies between p and Bonferroni's bound (Owen, Maximov and Chertkov, 2019).
    """
    count = len(correlation)
    draws = draws[: len(draws) // count * count]
    if pvalue < 1e-300:
        return pvalue
    rows = np.arange(len(draws))
    turns, shares = rows % count, (rows // count + 0.5) * count / len(draws)
    far = -special.ndtri(shares * pvalue / 2)
    scores = draws + correlation[turns] * (far - draws[rows, turns])[:, None]
    beyond = (np.abs(scores) >= -special.ndtri(pvalue / 2)).sum(axis=1)
    return float(count * pvalue * np.mean(1 / beyond.clip(1)))
