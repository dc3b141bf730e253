"""The score check for several arms: that each R_k - pi_k is uncorrelated with functions of X.

The statistics are made orthogonal to the multinomial's own equations, which counts its fit and
lets a subsample keep the whole sample's coefficients. As for two arms, their variance is the one
that the hypothesis gives them, unless there are sampling weights or clusters.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..data.sampling import SamplingDesign
from ..fitting.fit import Fit
from ..formulas.coding import Column
from ..inference.intervals import ChiSquared, wald
from ..models.score import NEVER
from ..numerics.absorption import VANISHED, Codes
from ..numerics.basis import whitener
from ..numerics.multinomial import information
from ..numerics.multinomial_absorption import Eliminated
from ..numerics.span import row_blocks
from ..numerics.tape import Array
from ..options import Learner
from .residuals import all_zero

Functions = Callable[[Array, Array], Array]  # some rows, and an arm's pi in them -> columns


class _Statistics(NamedTuple):
    values: Array  # by arm and then by function
    cov: Array  # with clusters, only its diagonal
    clustered: tuple[Array, SamplingDesign] | None  # the influence of each cell, and their design


def z_ratios(
    fit: Fit, columns: Sequence[Column] | None
) -> dict[tuple[str, str], tuple[float, float]]:
    """E h (R_k / pi_k - 1) and its standard error, by default for h = 1 and each column."""
    basis, h = fit.arrays.score.fixed, _functions(fit, columns)
    labels = ["1", *basis.names[1:]] if columns is None else [column.label for column in columns]
    # The raw columns, from the basis.
    raw = np.linalg.inv(basis.to_raw) if columns is None else np.eye(len(labels))
    found = _statistics(fit, lambda rows, pi: h(rows) @ raw / pi[:, None])
    keys = [(arm.name, label) for arm in fit.arms for label in labels]
    return dict(zip(keys, zip(found.values, np.diag(found.cov) ** 0.5, strict=True), strict=True))


def joint_test(
    fit: Fit, columns: Sequence[Column] | None, chosen: Array | None = None
) -> ChiSquared:
    """The test of a multinomial score, with the functions pi_k (1, X), or h and pi_k h."""
    h = _functions(fit, columns)

    def functions(rows: Array, pi: Array) -> Array:
        scaled = pi[:, None] * (values := h(rows))
        return scaled if columns is None else np.hstack([values, scaled])

    return _test(fit, _statistics(fit, functions, chosen))


def of_shape(fit: Fit) -> ChiSquared:
    """The test of a multinomial score's shape, with the functions pi_k and pi_k log pi_k."""
    return _test(fit, _statistics(fit, lambda _, pi: np.c_[pi, pi * np.log(pi)]))


def _test(fit: Fit, found: _Statistics) -> ChiSquared:
    if found.clustered is None:
        return wald(found.values, found.cov)
    influences, design = found.clustered
    return all_zero(zip(found.values, influences, strict=True), design, fit.options.se)


def _functions(fit: Fit, columns: Sequence[Column] | None) -> Callable[[Array], Array]:
    if columns is None:
        return lambda rows: fit.arrays.score.fixed.matrix[rows]
    return lambda rows: np.column_stack([column.values(rows) for column in columns])


def _statistics(fit: Fit, functions: Functions, chosen: Array | None = None) -> _Statistics:
    arms, sampling, model = fit.scored, fit.sampling.unstratified, fit.arrays.score
    x = model.span()
    fitted = 0 if isinstance(fit.options.ps, Learner) else x.width  # predictions count as fixed
    used = np.arange(len(sampling.w)) if chosen is None else np.flatnonzero(chosen)
    sampling, w = sampling.take(used), sampling.w[used] / sampling.w[used].sum()
    width = fitted + functions(used[:1], np.ones(1)).shape[1]
    size, pi = len(arms) * width, np.array([arm.pi[used] for arm in arms])

    def columns(block: Array | slice) -> list[Array]:
        # An arm that a row can never be in has no residual there.
        rows = used[block]
        own = x.rows(rows)[:, :fitted]
        return [np.hstack([own, functions(rows, p)]) * (p >= NEVER)[:, None] for p in pi[:, block]]

    totals, expected, squares = np.zeros(size), *np.zeros((2, size, size))
    cells, design = sampling.by_cell() if sampling.is_clustered else (None, sampling)
    by_cell = np.zeros((0 if cells is None else len(design.w), size))
    factor = model.effects.take(used).absorbed if model.effects else None
    levels = Eliminated.of(factor, columns, pi, w) if factor else None
    for block in row_blocks(len(used), size):
        phi, R = columns(block), np.array([arm.R[used[block]] for arm in arms])
        residuals = w[block] * (R - pi[:, block])
        scores = np.hstack([r[:, None] * f for r, f in zip(residuals, phi, strict=True)])
        if factor and levels:
            scores -= levels.fitted(factor.values[block], residuals)
        totals += scores.sum(axis=0)
        expected += information(phi, pi[:, block], w[block])
        if cells is not None:
            by_cell += Codes(cells[block], len(by_cell)).summing(np.ones(len(scores))) @ scores
        elif not sampling.is_simple:
            squares += scores.T @ scores
    whole = np.diag(expected).copy()
    expected -= levels.explained if levels else 0
    less_fit = _less_fit(expected, whole, np.arange(size) % width >= fitted)
    values = less_fit @ totals
    if sampling.is_clustered:
        influences = less_fit @ by_cell.T
        errors = [design.standard_error(each, cautious=True) for each in influences]
        return _Statistics(values, np.diag(errors) ** 2, (influences, design))
    cov = less_fit @ (expected / len(used) if sampling.is_simple else squares) @ less_fit.T
    return _Statistics(values, cov, None)


def _less_fit(expected: Array, whole: Array, tested: Array) -> Array:
    """The matrix that takes from the tested scores their regression on the model's own.

    `expected` is the covariance of all the scores, and `whole` its diagonal before any factor was
    eliminated.
    """
    own = ~tested & (np.diag(expected) > VANISHED * whole)
    axes = whitener(expected[np.ix_(own, own)]) if own.any() else np.zeros((0, 0))
    found = np.eye(len(expected))[tested]
    found[:, own] = -expected[np.ix_(tested, own)] @ axes @ axes.T
    left = np.einsum("ij,ij->i", found @ expected, found)
    found[left <= 1e-10 * whole[tested]] = 0  # the fit itself makes these zero
    return found
