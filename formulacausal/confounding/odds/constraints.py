"""The covariates that a sensitivity programme keeps balanced, beside the score.

Any functions of the covariates give valid bounds, and more of them narrower ones. But each
also lets the programme fit noise, until with enough of them no weight can move at all.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ...checks import choice
from ...data.arms import Arm
from ...data.effects import dummies_of
from ...data.sampling import effective_size
from ...fitting.fit import Fit
from ...formulas.coding import matrix
from ...notes import Note
from ...numerics.basis import Basis, ordered_whitener
from ...numerics.span import Span
from ...numerics.tape import Array, mean, total
from ...reading import limits

ROWS = 14  # that an arm needs for each of the paper's constraints
EFFECTIVE_ROWS = 5
FOLDS = 10
NOTICEABLE = 0.05  # constraints for each effective row, about the share of the width lost


class Balanced(NamedTuple):
    x: Array  # with its constant
    words: str
    are_fewer: bool = False  # than the paper's, although the user did not ask for that

    @property
    def number(self) -> int:
        """Each column is balanced times the score, and times its complement."""
        return 2 * self.x.shape[1]


def choose(fit: Fit, wanted: Any) -> dict[str, Balanced]:
    """Each arm's constraints. `wanted` is a name, a formula, or None for the default."""
    if wanted is None:
        paper = _papers(fit)
        always = fit.options.se == "sandwich" or paper.number <= 4
        return {arm.name: paper if always else _bearable(fit, arm, paper) for arm in fit.arms}
    if isinstance(wanted, str) and "~" not in wanted:
        name = choice("constraints", wanted, ("paper", "outcome"), 'a formula such as "~ x1 + x2"')
        paper = _papers(fit)
        return {
            arm.name: paper if name == "paper" else _fitted(fit, arm, paper) for arm in fit.arms
        }
    columns = fit.data.columns(wanted, "constraints=")
    basis = Basis.of(matrix(columns, fit.arrays.size), [column.label for column in columns])
    return {arm.name: Balanced(basis.matrix, f"on {wanted.strip()}") for arm in fit.arms}


def notes(fit: Fit, chosen: Mapping[str, Balanced]) -> list[Note]:
    """Say when an arm's constraints overfit it."""
    found = []
    for arm in fit.arms:
        count, size = chosen[arm.name].number, effective_size(fit.weights * arm.R)
        if count > max(NOTICEABLE * size, 4):
            fits = _suits(fit, arm, chosen[arm.name])
            text = (
                f"The {arm.noun}s have {count} constraints on {size:,.0f} effective rows, so their "
                f"bounds {'are somewhat' if fits else 'may be far'} too narrow. "
                'constraints="outcome" avoids this.'
            )
            found.append(Note.warning("short interval", text, when=not fits))
    return found


def _papers(fit: Fit) -> Balanced:
    """A programme needs a column for each level of a fixed effect, which can be too many."""
    x, effects = fit.arrays.score.fixed.matrix, fit.arrays.score.effects
    words = "the paper's, on the treatment formula's columns"
    if effects and effects.count > limits.LEVELS:
        return Balanced(x, f"{words} without its fixed effects", True)
    if effects:
        own = (
            dummies_of(factor)[:, np.unique(factor.codes)[1:] - 1]
            for factor in effects.factors.values()
        )
        x = np.asfortranarray(np.hstack([x, *(each.toarray() for each in own)]))
    return Balanced(x, words)


def _bearable(fit: Fit, arm: Arm, paper: Balanced) -> Balanced:
    if _suits(fit, arm, paper):
        return paper
    if effective_size(fit.weights * arm.R) >= 4 * EFFECTIVE_ROWS:
        return _fitted(fit, arm, paper)._replace(are_fewer=True)
    return Balanced(fit.arrays.ones[:, None], "on the propensity score alone", True)


def _suits(fit: Fit, arm: Arm, balanced: Balanced) -> bool:
    weights = fit.weights * arm.R
    rows, size = np.count_nonzero(weights), effective_size(weights)
    return bool(rows >= ROWS * balanced.number and size >= EFFECTIVE_ROWS * balanced.number)


def _fitted(fit: Fit, arm: Arm, paper: Balanced) -> Balanced:
    """The outcome's linear fit on the paper's columns, each row's from the other folds.

    A fit that had seen the row would hide part of its noise from the confounder. This one
    errs on the wide side. The folds go by rank, so that the order of the rows is immaterial.
    """
    rows, x, w = np.flatnonzero(arm.R), paper.x, fit.sampling.w
    y = (fit.arrays.y - mean(fit.arrays.y, w * arm.R)) / (fit.arrays.y.std() or 1)
    ranked = rows[np.lexsort((w[rows], y[rows], fit.scored[arm.name].pi[rows].round(9)))]
    folds = [ranked[j::FOLDS] for j in range(FOLDS)]
    grams = [Span.of(x[fold]).gram(w[fold]) for fold in folds]
    moments = [(w * y)[fold] @ x[fold] for fold in folds]
    m, own = np.zeros(len(y)), fit.arrays.score.fixed.loadings
    loadings = linalg.block_diag(own, np.eye(x.shape[1] - len(own)))
    for j, fold in enumerate(folds):
        others = [k for k in range(FOLDS) if k != j]
        axes = ordered_whitener(total(grams[k] for k in others), loadings)[0]
        m[fold] = x[fold] @ (axes @ (total(moments[k] for k in others) @ axes))
    columns = [fit.arrays.ones, m] if m[rows].std() > 1e-10 else [fit.arrays.ones]
    return Balanced(np.array(columns).T, "on the outcome's cross-fitted prediction")
