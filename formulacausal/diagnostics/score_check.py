"""Tan's (2006) check of the score model, statistic (4)."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

import numpy as np

from ..analysis.balance import Verdict
from ..errors import FormulaCausalError
from ..fitting.fit import Fit
from ..formulas.coding import Column, matrix
from ..inference.intervals import ChiSquared
from ..numerics.span import Span
from ..numerics.tape import Array
from ..options import Known, Learner
from . import multinomial_check
from .overidentified import as_logit
from .residuals import CLUSTERS_PER_DF, all_zero
from .score_residuals import ScoreResiduals

CHEAP = 500_000  # rows times columns, up to which the summary's test takes them all
WIDE = 100  # columns, past which it takes two functions in place of one for each
ROWS_PER_COLUMN = 10  # in the smaller arm of a subsample


def z_ratios(
    fit: Fit, residuals: ScoreResiduals, columns: Sequence[Column] | None
) -> dict[str, tuple[float, float]]:
    """E h (T / pi - (1 - T) / (1 - pi)) and its standard error, for each test function h.

    The default functions are those of Tan's section 5: pi (1, X) and (1 - pi) (1, X).
    """
    first, basis = fit.scored.first, fit.arrays.score.fixed
    if columns is None:
        x, sides = Span.of(basis.raw), ("score", "(1 - score)")
        labels = [
            side + term for side in sides for term in ["", *map(" * {}".format, basis.names[1:])]
        ]
        functions = x * (1 / first.rest) + x * (1 / first.pi)
    else:
        labels = [column.label for column in columns]
        functions = _span_of(columns, len(first.pi)) * (1 / (first.pi * first.rest))
    return dict(zip(labels, map(residuals.tested, residuals.covariances(functions)), strict=True))


def joint_test(residuals: ScoreResiduals, columns: Sequence[Column] | None) -> ChiSquared:
    """The score test that T - pi is uncorrelated with pi (1, X), or with h and pi h.

    It leaves out the factor 1 / (pi (1 - pi)) of statistic (4), whose heavy tails make a
    joint test reject a correct model far too often.
    """
    p = residuals.pi
    if columns is None:
        return _wald(residuals, Span.of(residuals.arrays.score.fixed.matrix) * p)
    x = _span_of(columns, len(p))
    return _wald(residuals, x + x * p)


def _span_of(columns: Sequence[Column], n: int) -> Span:
    return Span.of(matrix(columns, n)[:, 1:])


def _wald(residuals: ScoreResiduals, functions: Span) -> ChiSquared:
    return all_zero(residuals.covariances(functions), residuals.sampling, residuals.options.se)


def verdict(fit: Fit) -> Verdict:
    """The whole test costs a pass over the design for each column, so a large one is cut down."""
    fit = as_logit(fit)
    rows, columns = fit.arrays.score.fixed.matrix.shape
    if fit.arms.are_several:
        return _of_several(fit, columns * len(fit.arms))
    if rows * columns > CHEAP and (columns > WIDE or fit.arrays.score.effects):
        residuals, first = ScoreResiduals.of(fit), fit.scored.first
        shape = np.array([np.ones(rows), np.log(first.pi / first.rest)]).T
        functions = Span.of(shape) * residuals.pi
        return Verdict(_wald(residuals, functions), "of the propensity score's shape alone")
    if (chosen := _subsample(fit)) is not None:
        with contextlib.suppress(FormulaCausalError):  # the score may have no solution in it
            test = joint_test(ScoreResiduals.of(fit, chosen), None)
            return Verdict(test, f"on a random {int(chosen.sum()):,} rows")
    return Verdict(joint_test(ScoreResiduals.of(fit), None))


def _of_several(fit: Fit, width: int) -> Verdict:
    if width > WIDE and width * len(fit.sampling.w) > CHEAP:
        return Verdict(multinomial_check.of_shape(fit), "of the propensity score's shape alone")
    chosen = _subsample(fit)
    how = "" if chosen is None else f"on a random {int(chosen.sum()):,} rows"
    return Verdict(multinomial_check.joint_test(fit, None, chosen), how)


def _subsample(fit: Fit) -> Array | None:
    """1.0 in the rows of some units, or None for all. A score that is not fitted costs little."""
    sampling, size = fit.sampling, fit.arrays.score.fixed.matrix.size
    columns = size / len(sampling.w)
    share = max(
        CHEAP / size,
        ROWS_PER_COLUMN * columns / fit.arms.fewest,
        CLUSTERS_PER_DF * columns / sampling.units,
    )
    if share > 0.5 or isinstance(fit.options.ps, Known | Learner):
        return None
    chosen, count = np.zeros(sampling.units), round(share * sampling.units)
    chosen[np.random.default_rng(0).choice(sampling.units, count, replace=False)] = 1
    return sampling.spread(chosen)
