"""Rows whose score is 0 or 1: when to ignore them, when to refuse, and what to say."""

from __future__ import annotations

import numpy as np

from ..data.estimands import Estimand
from ..data.terms import ModelTerms
from ..errors import FormulaCausalError, counted, listing
from ..models.score import NEVER, FittedScore
from ..names import marked
from ..notes import Note, Severity
from ..numerics.tape import Array, Traced, plain
from ..options import Learner
from .options import FitOptions
from .trimming import Cutoffs


def comparable(score: FittedScore, estimand: Estimand, w: Traced) -> Traced:
    """The case weights. Controls who could never be treated say nothing about the ATT."""
    focal = estimand.focal_arm(score.arms)
    if focal is None or score.certain is None:
        return w
    never = score.certain & (plain(focal.pi) < NEVER) & (focal.R == 0)
    return w * ~never if never.any() else w


def refuse_certain(score: FittedScore, options: FitOptions, ends: Cutoffs | None) -> None:
    """A score that was given, not fitted, may be 0 or 1 only where trimming sets it aside."""
    certain = score.certain
    if certain is not None and ends is not None:
        (low, high), (cuts_low, cuts_high) = ends, options.estimand.cuts
        near_one = score.arms.first.pi > 0.5
        certain = certain & np.where(near_one, (high == 1) & cuts_high, (low == 0) & cuts_low)
    if certain is not None and score.arms.are_several:
        raise FormulaCausalError(
            f"The learner gives {counted(int(certain.sum()))} no chance at all of being in some "
            "group. Use a smoother learner, or clip its propensity scores with fc.Learner(..., "
            "clip=0.01)."
        )
    if certain is not None and certain.any():
        clip = ", or clip the scores with fc.Learner(..., clip=0.01)"
        raise FormulaCausalError(
            f"The propensity score is exactly 0 or 1 in {counted(int(certain.sum()))}, so those "
            "rows have no counterpart in the other group. Set them aside with trim=, as in "
            f"trim=0.05{clip if isinstance(options.ps, Learner) else ''}."
        )


def alone(score: FittedScore, estimand: Estimand, inclusion: Traced) -> Array | None:
    """The rows of the target population whose chance of a needed arm is 0."""
    if score.certain is None or not score.causes or estimand.overlap:
        return None
    lacking = [plain(arm.pi) < NEVER for arm in estimand.reweighted(score.arms)]
    member = estimand.membership(score.arms) * plain(inclusion) > 0.5
    rows = score.certain & np.logical_or.reduce(lacking) & member
    return rows if rows.any() else None


def notes(score: FittedScore, within: Array | None, terms: ModelTerms) -> list[Note]:
    """Say which rows the covariates put in one arm for certain; those `within` are `alone`."""
    if score.certain is None or not score.causes:
        return []
    fate = "can never be in some group" if score.arms.are_several else "can only be in one group"

    def through(rows: Array) -> str:
        """The levels that these rows make up, or else the columns that set them apart."""
        levels, covered = terms.levels_within(rows)
        causes = listing(map(marked, levels), 4) if covered[rows].all() else score.causes
        return f"Through {causes}, {counted(int(rows.sum()))}"

    if within is not None:
        text = f"{through(within)} of the target population {fate}, so the estimate extrapolates."
        return [Note("extrapolation", text)]
    text = (
        f"{through(score.certain)} {fate}. Such "
        "rows lie outside the target population and get no weight."
    )
    return [Note("separation", text, Severity.MILD)]
