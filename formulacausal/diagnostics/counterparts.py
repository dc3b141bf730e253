"""Rows of the target population that have no counterpart in some arm, and whether they matter.

The models say which rows they are. A rare level seldom changes the estimate, so what they say is
a warning only if the rows are many, or if the estimate would be another without them.
"""

from __future__ import annotations

import numpy as np

from ..fitting.fit import Fit
from ..inference.uncertainty import Inference
from ..notes import Note, Severity

MANY = 0.15  # of the target population
SHIFT = 0.5  # standard errors; a bias of 0.65 takes a 95% interval's coverage to 90%


def judged(fit: Fit, inference: Inference | None) -> list[Note]:
    """A fit's notes, in which the one on such rows says how much they matter."""
    return [_judged(n, fit, inference) if n.kind == "extrapolation" else n for n in fit.notes]


def matter(fit: Fit, inference: Inference | None) -> bool:
    """Whether such rows are many, or move the estimate."""
    return _share(fit) > MANY or (inference is not None and _shift(inference) > SHIFT)


def _judged(note: Note, fit: Fit, inference: Inference | None) -> Note:
    if (share := _share(fit)) < 1e-6:
        text = f"{note.text} Those rows lie outside the target population."
        return Note(note.kind, text, Severity.MILD)
    size = f"{share:.0%}" if share >= 0.01 else "under 1%"
    text = f"{note.text} Those rows are {size} of the target population"
    if not matter(fit, inference):
        return Note(note.kind, f"{text}{', and hardly move the estimate' if inference else ''}.")
    if inference and len(fit.arms) > 1 and (shift := _shift(inference)) > SHIFT:
        text += f", and move the estimate by {shift:.1f} standard errors"
    return Note.warning(note.kind, f"{text}. The groups do not overlap there. {_remedy(fit)}")


def _share(fit: Fit) -> float:
    if fit.alone is None:
        return 0.0
    return float(fit.population @ fit.alone / fit.population.sum())


def _shift(inference: Inference) -> float:
    """How far an effect moves if such rows are left out, in standard errors.

    A single mean has no outcome in them at all, so they are taken as one deviation from the rest.
    """
    fit, effects = inference.fit, inference.means.estimates
    if fit.alone is None:
        return 0.0
    moves = [abs(each @ fit.alone) for each in inference.effect_influences]
    if len(fit.arms) == 1:
        moves = [_share(fit) * fit.arrays.y[fit.arms.first.R > 0].std()]
    errors = np.array([each.std_error for each in effects[: len(moves)]])
    return float(np.divide(moves, errors, np.zeros(len(moves)), where=errors > 0).max())


def _remedy(fit: Fit) -> str:
    usual = "merge rare levels, or leave those rows out with subset="
    if fit.options.match:
        return f"Add a caliper, which leaves them without a match; or {usual}."
    is_scored = fit.certain is not None and bool(fit.certain[fit.alone].all())
    if is_scored and "ATO" in fit.estimand.remedies:
        return f'Use estimand="ATO", which gives them no weight; or {usual}.'
    return f"{usual.capitalize()}."
