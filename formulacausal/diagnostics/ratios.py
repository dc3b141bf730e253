"""The numbers behind `score_check()`, `outcome_check()` and `link()`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..analysis.balance import Ratios
from ..checks import require
from ..fitting.fit import Fit
from ..formulas.coding import Column
from ..models.index.score import IndexFit
from ..numerics.tape import Array
from ..numerics.threads import own_threads
from . import multinomial_check, outcome_check, score_check
from .overidentified import as_logit
from .score_residuals import ScoreResiduals


@own_threads()
def of_score(fit: Fit, functions: str | None) -> Ratios:
    """The z-ratios of the weighted arms' differences in some test functions."""
    columns, checked = _test_functions(fit, functions, "score_check()"), as_logit(fit)
    if fit.arms.are_several:
        by_arm = multinomial_check.z_ratios(fit, columns)
        return Ratios(by_arm, multinomial_check.joint_test(fit, columns), not functions)
    residuals = ScoreResiduals.of(checked)
    ratios = score_check.z_ratios(checked, residuals, columns)
    return Ratios(ratios, score_check.joint_test(residuals, columns), not functions)


def of_outcome(fit: Fit, functions: str | None) -> Ratios:
    """The z-ratios of each arm's weighted residuals, times some test functions."""
    columns = _test_functions(fit, functions, "outcome_check()")
    ratios, test, is_cautious = outcome_check.check(fit, columns)
    return Ratios(ratios, test, not functions, is_cautious)


def link_columns(fit: Fit) -> dict[str, Array]:
    """Each row's index, log odds and score, under an index model of the score."""
    index = fit.start.score
    require(
        isinstance(index, IndexFit),
        'Only an index model of the propensity score has a fitted link. Fit with ps="index".',
    )
    first, dim = fit.scored.first, index.indexes.shape[1]
    columns = {"index" + (f"_{j + 1}" if dim > 1 else ""): index.indexes[:, j] for j in range(dim)}
    return columns | {"log_odds": np.log(first.pi / first.rest), "score": first.pi}


def _test_functions(fit: Fit, functions: str | None, keyword: str) -> Sequence[Column] | None:
    columns = None if functions is None else fit.data.columns(functions, keyword)
    require(
        columns is None or len(columns),
        f'{keyword} needs at least one test function, as in "~ I(age**2)".',
    )
    return columns
