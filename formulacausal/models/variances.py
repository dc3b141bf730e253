"""The outcome's conditional variance in each arm, by which optimal trimming may choose."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..checks import require
from ..data.arms import Arm
from ..data.arrays import ModelArrays
from ..errors import FormulaCausalError
from ..numerics.basis import Basis, ordered_whitener
from ..numerics.newton import NoRoot, solve
from ..numerics.span import Span
from ..numerics.tape import Array, Traced, plain
from .families import poisson

Variances = dict[str, Array | float]  # sigma^2(t, X), by arm

FOLDS = 10
FLOOR = 0.25  # of the arm's mean; few rows, fitted closely, would else pass for free of noise


def fit_variances(
    arrays: ModelArrays, formula: str, m: Callable[[Arm], Traced], pi: Array
) -> Variances:
    """A log-linear model of each arm's squared residuals, by quasi-likelihood.

    It is cross-fitted. Were a row's own outcome to count, the rows of a skewed outcome that
    happen to be low would look quiet and be kept, and the estimate would be biased.
    """
    basis, sampling, found = arrays.on[formula], arrays.sampling, Variances()
    # Units take turns in the order of their scores, which needs no seed.
    scores = sampling.totals(pi) / sampling.totals(arrays.ones)
    folds = sampling.spread(np.argsort(np.argsort(scores, kind="stable")) % FOLDS)
    for arm in arrays.arms:
        squares, w = arm.R * (arrays.y - plain(m(arm))) ** 2, sampling.w * arm.R
        level = float(w @ squares / w.sum())
        if not level > 1e-18 * np.ptp(arrays.y) ** 2 > 0:  # an exact fit, but for rounding
            level = 0.0
        found[arm.name] = level
        if level and basis.matrix.shape[1] > 1:
            ratio = np.empty(len(w))
            for fold in np.unique(folds):
                held_out = folds == fold
                ratio[held_out] = _log_linear(basis, w * ~held_out, squares / level, arm)[held_out]
            found[arm.name] = level * np.maximum(ratio, FLOOR)
    require(
        any(map(np.any, found.values())),
        "The outcome model fits every row exactly, so there are no variances to trim by. Leave "
        "out variances=.",
    )
    return found


def _log_linear(basis: Basis, w: Array, y: Array, arm: Arm) -> Array:
    x = Span.of(basis.matrix)
    failure = f"The model of variances= has no solution in the {arm.noun}s. Use fewer terms."
    require(w.any(), failure)
    axes = ordered_whitener(x.gram(w) / w.sum(), basis.loadings)[0]
    try:
        theta = solve(poisson, Span.of(basis.matrix[w > 0]), w[w > 0], y[w > 0], axes=axes).theta
    except NoRoot:
        raise FormulaCausalError(failure) from None
    return np.exp(np.minimum(x.dot(theta), 100))
