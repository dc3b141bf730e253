"""Knots, scales and summaries that the parts of a large table share, from one sample of it."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..checks import require
from ..numerics.tape import Array
from .evaluation import Evaluator
from .r.expressions import Expression
from .r.functions import FUNCTIONS
from .r.vectors import Vector

_BY_ROW = ("I", "C", "factor", "interaction", "offset", "log", "sqrt", "exp", "log1p", "ifelse")
_MEMBER = re.compile(r"[\w)`]\.[^\W\d]")


@dataclass(eq=False)
class Learned:
    """The first reading fills it, and a second then takes the same terms from it."""

    expressions: dict[str, Expression] = field(default_factory=dict)
    memories: dict[Expression, dict[Any, Any]] | None = None

    def recalled(self) -> dict[Expression, dict[Any, Any]]:
        return {key: _without_levels(memory) for key, memory in (self.memories or {}).items()}


def _without_levels(memory: dict[Any, Any]) -> dict[Any, Any]:
    """A level that the sample lacks is still a level."""
    if memory.get("spans"):  # and a value beyond its range is in an outer interval of cut()
        edges, names = memory["edges"]
        return {"edges": (np.r_[-np.inf, edges[1:-1], np.inf], names)}
    kept = ((key, value) for key, value in memory.items() if key not in ("levels", "used"))
    return {key: _without_levels(v) if type(v) is dict else v for key, v in kept}


def needs_sample(text: str) -> bool:
    """Whether a formula has anything that may look at more than one row, as x.size does."""
    return any(name not in _BY_ROW for name in _calls(text)) or bool(_MEMBER.search(text))


def check_by_row(
    expression: Expression,
    evaluator_of: Callable[[Array], Evaluator],
    rows: Array,
    is_response: bool,
) -> None:
    """A term must give a row the same value in either half of these as in all.

    One that ranks or groups would mean something else in a part than in the whole. R's own
    summaries are the sample's on a right side, but that is too rough for a left side or a subset.
    """
    calls = [name for name in _calls(expression.label) if name not in _BY_ROW]
    # pd.cut() has the name of one of ours, and learns nothing from the sample.
    has_python = any(node.kind in ("call", "attribute") for node in expression.tree.walk())
    is_learned = not (is_response or has_python) and all(name in FUNCTIONS for name in calls)
    if is_learned or not (calls or has_python):
        return

    def value(some: Array) -> Vector:
        evaluator = evaluator_of(some)
        return (replace(evaluator, memories={}) if is_response else evaluator).value(expression)

    whole = value(rows)
    for half in (slice(len(rows) // 2), slice(len(rows) // 2, None)):
        require(
            are_equal(value(rows[half]), replace(whole, values=whole.values[half])),
            f"With a Dask DataFrame, {expression.label} would differ from part to part, since it "
            "depends on other rows. Compute it first, as a column or a number.",
        )


def are_equal(one: Vector, other: Vector) -> bool:
    """Row by row: in their labels, or but for rounding in their numbers."""
    a, b = (
        np.array([*x.levels, None], dtype=object)[x.codes] if x.has_labels else x.values
        for x in (one, other)
    )
    if a.dtype.kind == b.dtype.kind == "f" and a.shape == b.shape:
        return np.allclose(a, b, 1e-9, 0, equal_nan=True)
    return np.array_equal(a, b)


def _calls(text: str) -> list[str]:
    return re.findall(r"(\w+)\s*\(", text)
