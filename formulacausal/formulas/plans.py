"""Which columns a formula makes, and which of them change with the treatment."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data.arms import Arm, Arms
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
    arms: Arms
    levels: tuple[Any, Any]  # its values where t is 0 and where it is 1
    names: set[str]  # its column, unless it is an expression

    @property
    def t(self) -> Array:
        return self.arms.first.R

    @property
    def selected(self) -> str:
        return f"{self.label} = {self.levels[1]}"


class Plan(NamedTuple):
    key: object  # equal for formulas with the same fixed columns
    fixed: list[Column]
    moving: list[Column]  # those that depend on the treatment, as observed
    moved: dict[str, list[Column]]  # and for each arm, with every row in it
    for_learner: bool


@dataclass(eq=False)
class Planner:
    """Plans the formulas of one call, the treatment formula first."""

    evaluator: Evaluator
    expressions: Mapping[str, Expression]
    treatment: Treatment | None
    symbol: bool  # whether t stands for the treatment
    _planned: set[str] = field(default_factory=set)
    _covariates: dict[frozenset[str], list[Column]] = field(default_factory=dict)

    def plan(self, terms: Terms, for_learner: bool = False) -> Plan:
        moves = {atom for atom in terms.atoms if self._moves(self.expressions[atom])}
        variables = {
            atom: self._moved(atom, None)
            if atom in moves
            else self.evaluator.variable(self.expressions[atom])
            for atom in terms.atoms
        }
        products = coding.products_of(terms.terms, variables, terms.intercept)
        everything = coding.columns(products, variables)  # which checks their number
        if not terms.intercept:
            _require_constant(coding.matrix(everything, len(self.evaluator.index)), terms.text)
        for term in terms.terms:
            covariates = tuple(atom for atom in term if atom not in moves)
            key = frozenset(variables[atom].label for atom in covariates)
            if covariates and key not in self._covariates:
                self._covariates[key] = coding.every_level(covariates, variables)
        moving = [product for product in products if any(atom in moves for atom, _ in product)]
        still = [product for product in products if not moving or product not in moving]
        fixed = coding.columns(still, variables) if moving else everything
        observed = coding.columns(moving, variables)
        moved = {}
        if self.treatment and moving:
            arms = self.treatment.arms
            moved = {arm.name: self._moved_columns(moving, variables, moves, arm) for arm in arms}
            _require_own_treatment(observed, moved, arms)
            self._warn_of_hidden_interactions(fixed, arms)
        self._planned |= {column.label for column in fixed}
        return Plan(tuple(map(tuple, still)), fixed, observed, moved, for_learner)

    def covariates(self) -> tuple[Column, ...]:
        """Every term of the formulas so far, without the treatment and with every level."""
        return tuple(column for columns in self._covariates.values() for column in columns)

    def _warn_of_hidden_interactions(self, recipes: list[Column], arms: Arms) -> None:
        """A column made as treatment times x would not change with the treatment."""
        # In the treatment formula, such a column shows up as separation.
        unplanned = (recipe for recipe in recipes if recipe.label not in self._planned)
        for recipe, arm in itertools.product(unplanned, arms):
            if all(_constant_in(recipe, arm, rows) for rows in (200, None)):
                values = recipe.values()
                if np.count_nonzero(values != values[arm.R == 1][0]) >= 10:
                    text = (
                        f"{recipe.label} is constant among the {arm.noun}s and varies in the other "
                        "arm. If it is made from the treatment, the estimate is wrong: write "
                        "the interaction in the formula, as in t:x, so that it changes with t."
                    )
                    self.evaluator.notes.append(Note.warning("input", text))

    def _moves(self, expression: Expression) -> bool:
        if self.treatment is None:
            return False
        names = set(expression.columns.values())
        return (
            (self.symbol and "t" in names)
            or bool(names & self.treatment.names)
            or expression.label == self.treatment.label
        )

    def _moved(self, atom: str, arm: Arm | None) -> Variable:
        """A variable that depends on the treatment: as observed, or with every row in an arm."""
        assert self.treatment
        expression, (label, _, levels, names) = self.expressions[atom], self.treatment
        t = self.treatment.t if arm is None else np.full(len(arm.R), float(arm.code))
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
        self, products: Coding, variables: Mapping[str, Variable], moves: set[str], arm: Arm
    ) -> list[Column]:
        """The moving columns with every row put in one arm."""
        changed = dict(variables)
        for atom in moves:
            seen, now = variables[atom], self._moved(atom, arm)
            if seen.levels is not None and now.levels is not None:
                if not set(now.levels) <= set(seen.levels):
                    raise _depends_on_others(seen.label)
                codes = np.array([seen.levels.index(level) for level in now.levels])
                now = replace(seen, values=codes[now.values])
            changed[atom] = now
        return coding.columns(products, changed)


def _constant_in(recipe: Column, arm: Arm, first: int | None) -> bool:
    """Whether a column has one value in an arm, among the first rows or all."""
    values = recipe.values(slice(first))[arm.R[:first] == 1]
    return bool((values == values[:1]).all())


def _require_own_treatment(
    observed: list[Column], moved: Mapping[str, list[Column]], arms: Arms
) -> None:
    """Each row's observed value must be the one predicted for its own arm."""
    for j, column in enumerate(observed):
        rebuilt = np.select([arm.R == 1 for arm in arms], [moved[a.name][j].values() for a in arms])
        if np.abs(rebuilt - column.values()).max() > 1e-9 * np.abs(rebuilt).max():
            raise _depends_on_others(column.label)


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
