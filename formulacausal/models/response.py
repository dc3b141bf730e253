"""The response model: the chance that a row's outcome is observed, given its arm and covariates."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ..data.arms import Arm
from ..data.arrays import ModelArrays
from ..errors import FormulaCausalError, counted
from ..notes import Note
from ..numerics.basis import Basis, ordered_whitener
from ..numerics.newton import NoRoot, solve
from ..numerics.span import Span
from ..numerics.tape import Array, Traced, expit, matvec, mean, plain
from .links import LINKS
from .score import check_size

UNLIKELY = 0.01  # times an arm's mean chance
# A few missing outcomes are often separated from all the rest. With a trace of both answers in
# every row, the coefficients stay finite, and the rows with an outcome end at a chance of 1.
TRACE = 1e-10
LEAST_LOG_ODDS = -50  # for the rows of other arms, which may lie far out


class Response(NamedTuple):
    """One arm's model."""

    chance: Traced  # r_t(X), in every row
    coefficients: dict[str, Traced]
    notes: list[Note]
    is_separated: bool  # so that some coefficients would be infinite


def fit_responses(arrays: ModelArrays, formula: str, w: Traced) -> dict[str, Response]:
    """A logit in each arm that lacks some outcomes. In any other the chance is 1."""
    arms, basis = arrays.arms, arrays.on[formula]
    return {
        arm.name: _fit(arm, arms.seen, basis, w * arm.R)
        for arm in arms.assigned
        if arm.name in arms.incomplete
    }


def _fit(arm: Arm, seen: Array, basis: Basis, w: Traced) -> Response:
    x, weights = Span.of(basis.matrix), plain(w)
    axes, kept = ordered_whitener(x.gram(weights) / weights.sum(), basis.loadings)
    check_size(kept.sum(), arm.R.sum(), "model of observed=, which is fitted in each group,")
    try:
        theta, flat = solve(
            LINKS["logit"].residuals, x, w, seen + TRACE, 1 - seen + TRACE, axes=axes
        )
    except NoRoot:
        raise FormulaCausalError(
            f"The model of observed= did not converge in the {arm.noun}s. Use fewer terms."
        ) from None
    chance, raw = expit(anp.maximum(x.dot(theta), LEAST_LOG_ODDS)), matvec(basis.to_raw, theta)
    coefficients = {basis.names[j]: raw[j] for j in np.flatnonzero(kept)}
    return Response(chance, coefficients, list(_notes(arm, plain(chance), weights)), flat.size > 0)


def _notes(arm: Arm, chance: Array, w: Array) -> Iterator[Note]:
    """A few such rows are to be expected where few outcomes are missing, and do no harm."""
    alone = (chance < UNLIKELY * mean(chance, w)) & (arm.R == 1)
    if alone.any():
        text = (
            f"According to the model of observed=, {counted(int(alone.sum()), arm.noun)} had "
            "almost no chance of an observed outcome. No row with an outcome resembles them, so "
            "their outcomes rest on the outcome model alone. Leave such rows out with subset=, "
            "unless the cause is too many terms for so few rows."
        )
        yield Note.warning("overlap", text, when=mean(alone, w) > 0.02)
