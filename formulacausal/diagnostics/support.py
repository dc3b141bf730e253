"""How far an arm's own rows can bear a line through some columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data.arms import Arm
from ..errors import listing
from ..fitting.fit import Fit
from ..models.score import columns_along
from ..names import marked
from ..notes import Note
from ..numerics.basis import Basis
from ..numerics.leverage import Solved
from ..numerics.span import Span
from ..numerics.tape import Array

LONE = 0.99  # a unit with this leverage has a coefficient of its own, and so no residual
FEW_EVENTS = 5  # behind some part of the line


class Support(NamedTuple):
    leverage: Array  # of each unit, beyond that on a mean
    unseen: Array  # directions, as columns, along which its rows do not vary
    unsure: Array  # those, and the ones along which only single units do
    notes: list[Note]

    @classmethod
    def of(cls, fit: Fit, arm: Arm, basis: Basis) -> Support:
        x, w, sampling = Span.of(basis.matrix), arm.R * np.abs(fit.weights), fit.sampling
        w = w * (w > 1e-8 * w.max())  # separation and smooth trimming leave none at exactly 0
        h = Solved(x, w).leverage(sampling.clusters)
        unseen, unsure = _flat(x, w > 0), _flat(x, (w > 0) & sampling.spread(h < LONE))
        notes = _few_events(fit, arm, x, w > 0) if x.width > 1 else []
        if unsure.size:
            where = listing(map(marked, columns_along(unsure, basis)), 4) or "the intercept"
            lack = "lack a level" if unseen.size else f"have a level with one {sampling.noun}"
            text = (
                f"The {arm.noun}s {lack}, or do not vary enough, in {where}. Whatever cannot be "
                "estimated from them is left blank. Merge levels, or use fewer terms."
            )
            notes = [Note.warning("separation", text)]
        return cls((h - sampling.totals(w) / w.sum()).clip(0), unseen, unsure, notes)


def _flat(x: Span, rows: Array) -> Array:
    values, vectors = np.linalg.eigh(x.gram(rows.astype(float)) / max(rows.sum(), 1))
    return vectors[:, values < 1e-11]


def _few_events(fit: Fit, arm: Arm, x: Span, rows: Array) -> list[Note]:
    """A note if few events support some terms.

    Among the rows with an event, a leverage of 1 / k means that k of them stand alone.
    """
    y = fit.arrays.y
    events = min((rows & (y != end) for end in (y.min(), y.max())), key=np.count_nonzero)
    if 2 * events.sum() > rows.sum():
        return []
    none = _flat(x, events).size
    if not none and Solved(x, events.astype(float)).leverage(None).max() <= 1 / FEW_EVENTS:
        return []
    text = (
        f"In part of this summary the {arm.noun}s have {'no' if none else 'very few'} events, so "
        "its intervals are too short there. Use fewer terms, or by=, which allows for few events."
    )
    return [Note.warning("short interval", text, when=none)]
