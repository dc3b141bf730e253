"""How an effect varies, as numbers for its table and its plot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..inference.equality import Equality
from ..inference.intervals import Estimate
from ..notes import Note
from ..numerics.tape import Array


class EffectSummary(NamedTuple):
    """The best linear summary of each of a fit's effects."""

    coefficients: Sequence[Mapping[str, Estimate]]  # for each effect, by term
    tests: Sequence[Equality]  # that each effect is constant
    variables: Sequence[str]  # the columns of the data behind the terms
    is_corrected: bool
    notes: Sequence[Note]


class EffectPoints(NamedTuple):
    """The fitted effects along one variable."""

    along: str
    has_few_values: bool
    others: Sequence[str]  # the variables that are held at their means
    # For each cell of the variables that it is crossed with: their values, its own values, and for
    # each effect an estimate and its 95% limits at each of those.
    cells: Sequence[tuple[Mapping[str, Any], Array, Sequence[Array]]]
