"""From a choice of `fc.Match` and the data to where every row lies."""

from __future__ import annotations

import numpy as np

from ...checks import require
from ...data.arrays import ModelArrays
from ...estimators.inputs import EstimatorInput
from ...fitting import match_options
from ...numerics.basis import whitener
from ...numerics.tape import Array, plain
from ...options import Match, caliper_widths
from .search.points import Space, codes_of


def space_of(s: EstimatorInput, match: Match) -> Space:
    """The coordinates, the cells and the calipers. The narrowest caliper comes first."""
    calipers, size = _calipers(s, match), len(s.y)
    calipers.sort(key=lambda own: own[1] / (own[0].std() or 1))
    limited = np.array([values for values, _ in calipers]).reshape(len(calipers), size).T
    widths = np.array([width for _, width in calipers], dtype=float)
    cells, logit = cells_of(s.arrays, match), None
    if match_options.is_on_score(match):
        x = plain(s.score.arms.first.pi if match.on == "score" else s.score.log_odds)[:, None]
        logit = None if match_options.caliper_formulas(match) else plain(s.score.log_odds)
    else:
        x = _mahalanobis(s.arrays, match)
    require(
        x.shape[1] or calipers or match.exact,
        f"on={match.on!r} has no covariate that varies, so there is nothing to match on. Add some "
        'terms to on=, or name variables in exact=, as in exact="~ sex + cut(age, 5)".',
    )
    return Space(x, cells, limited, widths, logit)


def cells_of(arrays: ModelArrays, match: Match) -> Array | None:
    """Each row's cell of exact matching.

    A row that lacks a value with a caliper, and is kept with a flag, matches only another such row.
    """
    exact = arrays.read[match.exact] if match.exact else []
    formulas = match_options.caliper_formulas(match).values()
    each = [*exact, *(flag for formula in formulas for flag in arrays.read[formula][1:])]
    columns = (column for values in each for column in np.atleast_2d(values.T))
    return codes_of(*columns, count=len(arrays.y)) if each else None


def _mahalanobis(arrays: ModelArrays, match: Match) -> Array:
    """Coordinates whose covariance in the whole sample is the identity matrix."""
    formula = match_options.distance_formula(match)
    basis = arrays.on[formula] if formula else arrays.score.fixed
    x, covariance = basis.matrix[:, 1:], basis.gram[1:, 1:] / (len(arrays.y) - 1)
    axes = whitener(covariance) if x.shape[1] else np.zeros((0, 0))
    return np.einsum("ij,jk->ik", x, axes, order="C")  # BLAS may round equal rows differently


def _rounding(values: Array) -> float:
    """The most by which single precision, as in Stata's files, may have moved two values apart."""
    fractions = values[values % 1 > 0]
    is_single = (fractions == fractions.astype(np.float32)).all()
    return float(np.abs(fractions).max(initial=0) * np.finfo(np.float32).eps) * is_single


def _calipers(s: EstimatorInput, match: Match) -> list[tuple[Array, float]]:
    """The values that have a caliper, each with its width in their own units."""
    found, widths = [], caliper_widths(match)
    for name, formula in match_options.caliper_formulas(match).items():
        values = s.arrays.read[formula][0]
        require(
            values.ndim == 1 and values.dtype.kind == "f",
            f"caliper= takes columns of numbers, and {name} is not one. For equal labels, write "
            f'exact="{formula}".',
        )
        found.append((values, widths[name] + _rounding(values)))
    if "logit" in widths:
        logit, certain = plain(s.score.log_odds), s.score.certain
        # Where the covariates decide the treatment, the logit is infinite but for rounding.
        spread = (logit if certain is None else logit[~certain]).std(ddof=1)
        found.append((logit, widths["logit"] * spread))
    return found
