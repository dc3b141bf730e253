"""Which columns a formula makes, and which of them change with the treatment."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import FormulaCausalError
from ..notes import Note
from ..numerics.tape import Array
from . import coding
from .coding import Coding, Column
from .evaluation import Evaluator, Variable
from .r.expressions import Expression
from .reader import Terms


class Treatment(NamedTuple):
    label: str
    t: Array
    levels: tuple[Any, Any]  # the control's value and the treated's
    names: set[str]  # its column, unless it is an expression


class Plan(NamedTuple):
    key: object  # equal for formulas with the same fixed columns
    fixed: list[Column]
    moving: list[Column]  # those that depend on the treatment, as observed
    moved: list[list[Column]]  # and with every row in arm 0, in arm 1
    for_learner: bool


@dataclass(eq=False)
class Planner:
    """Plans the formulas of one study, the treatment formula first."""

    evaluator: Evaluator
    expressions: Mapping[str, Expression]
    treatment: Treatment
    symbol: bool  # whether t stands for the treatment
    _planned: set[str] = field(default_factory=set)
    _covariates: dict[frozenset[str], list[Column]] = field(default_factory=dict)

    def plan(self, terms: Terms, for_learner: bool = False) -> Plan:
        n, t = len(self.treatment.t), self.treatment.t
        moves = {atom for atom in terms.atoms if self._moves(self.expressions[atom])}
        variables = {
            atom: self._moved(atom, t)
            if atom in moves
            else self.evaluator.variable(self.expressions[atom])
            for atom in terms.atoms
        }
        products = coding.products_of(terms.terms, variables, terms.intercept)
        everything = coding.columns(products, variables)  # which checks their number
        if not terms.intercept:
            _require_constant(coding.matrix(everything, n), terms.text)
        for term in terms.terms:
            covariates = tuple(atom for atom in term if atom not in moves)
            key = frozenset(variables[atom].label for atom in covariates)
            if covariates and key not in self._covariates:
                self._covariates[key] = coding.every_level(covariates, variables)
        moving = [product for product in products if any(atom in moves for atom, _ in product)]
        still = [product for product in products if not moving or product not in moving]
        fixed = coding.columns(still, variables) if moving else everything
        observed = coding.columns(moving, variables)
        moved = [self._moved_columns(moving, variables, moves, arm) for arm in (0.0, 1.0)]
        for column, control, treated in zip(observed, *moved, strict=True):
            rebuilt = np.where(t, treated.values(), control.values())
            if np.abs(rebuilt - column.values()).max() > 1e-9 * np.abs(rebuilt).max():
                raise _depends_on_others(column.label)
        if moving:
            self._warn_of_hidden_interactions(fixed)
        self._planned |= {column.label for column in fixed}
        return Plan(tuple(map(tuple, still)), fixed, observed, moved, for_learner)

    def covariates(self) -> tuple[Column, ...]:
        """Every term of the formulas so far, without the treatment and with every level."""
        return tuple(column for columns in self._covariates.values() for column in columns)

    def _warn_of_hidden_interactions(self, recipes: list[Column]) -> None:
        """A column made as treatment times x would not change with the treatment."""
        # In the treatment formula, such a column shows up as separation.
        for recipe in (recipe for recipe in recipes if recipe.label not in self._planned):
            for arm, name in ((0, "controls"), (1, "treated")):
                if all(_constant_in(recipe, self.treatment.t, arm, rows) for rows in (200, None)):
                    values = recipe.values()
                    if np.count_nonzero(values != values[self.treatment.t == arm][0]) >= 10:
                        text = (
                            f"{recipe.label} is constant among the {name} and varies in the other "
                            "arm. If it is made from the treatment, the estimate is wrong: write "
                            "the interaction in the formula, as in t:x, so that it changes with t."
                        )
                        self.evaluator.notes.append(Note.warning("input", text))

    def _moves(self, expression: Expression) -> bool:
        names = set(expression.columns.values())
        symbolic = self.symbol and "t" in names
        return (
            symbolic
            or bool(names & self.treatment.names)
            or expression.label == self.treatment.label
        )

    def _moved(self, atom: str, t: Array) -> Variable:
        """A variable that depends on the treatment, with that set to t."""
        expression, (label, _, levels, names) = self.expressions[atom], self.treatment
        index, numeric = self.evaluator.index, all(isinstance(v, int | float) for v in levels)
        coded = np.where(t, levels[1], levels[0]).astype(float) if numeric else t
        if expression.code is None or expression.label == label:
            return Variable(expression.label, coded if expression.label == label else t)
        values = coded if numeric else pd.Categorical.from_codes(t.astype(int), list(levels))
        own = pd.Series(values, index, name=label)
        replaced = dict.fromkeys(names, own) | (
            {"t": pd.Series(t, index, name="t")} if self.symbol else {}
        )
        return self.evaluator.variable(expression, replaced)

    def _moved_columns(
        self, products: Coding, variables: Mapping[str, Variable], moves: set[str], arm: float
    ) -> list[Column]:
        """The moving columns with every row put in one arm."""
        changed, n = dict(variables), len(self.treatment.t)
        for atom in moves:
            seen, now = variables[atom], self._moved(atom, np.full(n, arm))
            if seen.levels is not None and now.levels is not None:
                if not set(now.levels) <= set(seen.levels):
                    raise _depends_on_others(seen.label)
                codes = np.array([seen.levels.index(level) for level in now.levels])
                now = replace(seen, values=codes[now.values])
            changed[atom] = now
        return coding.columns(products, changed)


def _constant_in(recipe: Column, t: Array, arm: int, first: int | None) -> bool:
    """Whether a column has one value in an arm, among the first rows or all."""
    values = recipe.values(slice(first))[t[:first] == arm]
    return bool((values == values[:1]).all())


def _depends_on_others(label: str) -> FormulaCausalError:
    return FormulaCausalError(
        f"The term {label} cannot be predicted with the treatment set to each level, because it "
        "depends on the treatment of other rows. Write t, or t:x for an interaction."
    )


def _require_constant(matrix: Array, text: str) -> None:
    x = matrix[:, 1:] / np.maximum(np.linalg.norm(matrix[:, 1:], axis=0), 1e-300)
    fitted = x @ np.linalg.lstsq(x, matrix[:, 0], rcond=None)[0] if x.size else 0
    if np.abs(fitted - 1).max() > 1e-7:
        raise FormulaCausalError(
            f'"~ {text}" has no intercept, and the estimators need one. Remove the 0 or the - 1.'
        )
