"""The treatment inside other terms: as it was observed, or with every row put in one arm."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..data.arms import Arm, Arms
from ..numerics.tape import Array
from ..reading.columns import NUMERIC, kind_of
from ..reading.labels import is_categorical
from ..reading.levels import left_labels
from .evaluation import Evaluator, Variable, variable_of
from .r.expressions import Expression
from .r.python import from_labels, from_series
from .r.vectors import Vector, number


@dataclass(frozen=True, eq=False)
class Treatment:
    left: Expression
    evaluator: Evaluator
    arms: Arms
    treated: Any  # its value where t is 1; among several arms, that of treated= if any
    is_indicator: bool  # whether it is the number t itself
    base: str  # the level against which a regression would measure the others

    @property
    def t(self) -> Vector:
        """What t stands for in a formula: 1 or 0, or among several arms a factor."""
        names = tuple(arm.name for arm in self.arms)
        codes = self.arms.codes
        return Vector("factor", codes, names) if self.arms.are_several else number(codes)

    @property
    def level(self) -> str | None:
        return None if self.is_indicator or self.treated is None else str(self.treated)

    @property
    def selected(self) -> str:
        return "" if self.arms.are_several else f"{self.left.label} = {self.treated}"

    @property
    def names(self) -> set[str]:
        """The names of the treatment: its own column, and t unless the data has such a column."""
        own = self.left.columns if self.left.is_column else []
        return {*own, *(["t"] if "t" not in self.evaluator.raw else [])}

    def moves(self, expression: Expression) -> bool:
        return bool(self.names & expression.rowwise) or expression.written == self.left.written

    def variable(self, expression: Expression, arm: Arm | None = None) -> Variable:
        if expression.written == self.left.written:
            variable = variable_of(expression.label, self._own)
            if variable.levels is not None and not self.arms.are_several:
                variable = replace(variable, shown=int(variable.values[self.arms.first.R.argmax()]))
            return replace(variable, values=variable.values[self._rows(arm)])
        named = self.names.intersection(expression.columns)
        return (self.setting(arm) if named else self.evaluator).variable(expression)

    def setting(self, arm: Arm | None) -> Evaluator:
        """Evaluation as observed, which must come first; or with every row in an arm."""
        own, rows = self.left.columns if self.left.is_column else [], self._rows(arm)
        values = {name: self._own if name in own else self.t for name in self.names}
        return self.evaluator.replacing(
            {name: replace(x, values=x.values[rows]) for name, x in values.items()}
        )

    def _rows(self, arm: Arm | None) -> Array | slice:
        return slice(None) if arm is None else np.full(len(arm.R), arm.R.argmax())

    @cached_property
    def _own(self) -> Vector:
        """The treatment's values, with the spellings of its labels merged."""
        if not self.left.is_column:
            return self.evaluator.value(self.left)
        raw = self.evaluator.response(self.left)
        if kind_of(raw) in NUMERIC:
            return from_series(raw)
        return from_labels(
            left_labels(self.left.label, raw, None, self.arms.are_several), is_categorical(raw)
        )
