"""The score of several arms: a multinomial logit, with the control for its base."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..data.arrays import ModelArrays
from ..errors import FormulaCausalError, listing
from ..names import marked
from ..numerics.basis import ordered_whitener
from ..numerics.design import Solution
from ..numerics.multinomial import probabilities, solve_multinomial
from ..numerics.multinomial_absorption import solve_absorbed
from ..numerics.newton import NoRoot
from ..numerics.tape import Array, Traced, plain
from .score import SEPARATED, FittedScore, absorbed_columns, certain_rows, check_size


def fit_multinomial(arrays: ModelArrays, w: Traced, start: Array | None) -> FittedScore:
    """log(pi_k / pi_control) = gamma_k' x, by maximum likelihood."""
    columns, arms = arrays.score, arrays.arms
    control, others = arms.members[arms.control], [arms.members[k] for k, _ in arms.effects]
    design, R = columns.design(w), [arm.R for arm in others]
    gram = design.gram if design.factor else columns.fixed.gram / len(control.R)
    axes, kept = ordered_whitener(gram, columns.loadings)
    if start is None:
        smallest = min(arms, key=lambda arm: arm.R.sum())
        whose, size = f"the arm {smallest.name!r}", kept.sum() + design.effects
        check_size(size, smallest.R.sum(), "score model", whose, columns.terms)
        start = np.zeros(len(others) * len(kept))
        start[:: len(kept)] = [np.log(plain(w) @ own / (plain(w) @ control.R)) for own in R]
    try:
        if design.factor:
            found = solve_absorbed(design, [*R, control.R], axes, start)
        else:
            found = Solution(*solve_multinomial(columns.fixed.matrix, w, R, axes, start))
    except NoRoot:
        raise FormulaCausalError(SEPARATED) from None
    each = {arm.name: _of_arm(found, j, len(kept)) for j, arm in enumerate(others)}
    *pi, base = probabilities([own.linear(design.x) for own in each.values()])
    scored = arms.with_probabilities([*pi[: arms.control], base, *pi[arms.control :]])
    flat = np.hstack(np.split(found.flat, len(others)))  # as directions in the columns
    certain, causes = certain_rows(columns, scored, found._replace(flat=flat))
    seen = design.seen if design.factor else None
    return FittedScore(
        scored,
        regressors=design.x,
        start=plain(found.theta),
        certain=certain,
        causes=listing(map(marked, causes), 4),
        notes=tuple(absorbed_columns(columns, kept)),
        by_arm={k: partial(columns.coefficients, own, kept, seen) for k, own in each.items()},
    )


def _of_arm(found: Solution, j: int, width: int) -> Solution:
    """One arm's part of the solution, against the base."""
    effects = found.effects[:, j] - found.effects[:, -1] if found.factor else None
    return found._replace(theta=found.theta[j * width : (j + 1) * width], effects=effects)
