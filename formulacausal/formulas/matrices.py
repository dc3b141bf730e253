"""The design of each formula, with the predicted designs of a pooled outcome model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import FormulaCausalError, Note, listing
from ..numerics.basis import Basis
from ..numerics.tape import Array
from ..sample import Design
from . import design
from .design import Coding, Column
from .evaluation import Evaluator, Variable
from .expressions import Expression
from .reader import Terms


class Treatment(NamedTuple):
    label: str
    t: Array
    levels: tuple[Any, Any]  # the control's value and the treated's
    names: set[str]  # its column, unless it is an expression


@dataclass(eq=False)
class Builder:
    """Builds designs, and one matrix for formulas with the same columns."""

    evaluator: Evaluator
    expressions: Mapping[str, Expression]
    treatment: Treatment
    symbol: bool  # whether t stands for the treatment
    _bases: dict[frozenset[str], Basis] = field(default_factory=dict)
    _covariates: dict[frozenset[str], list[Column]] = field(default_factory=dict)

    def design(self, terms: Terms, raw: bool = False) -> Design:
        n, t = len(self.treatment.t), self.treatment.t
        moves = {atom for atom in terms.atoms if self._moves(self.expressions[atom])}
        variables = {
            atom: self._moved(atom, t)
            if atom in moves
            else self.evaluator.variable(self.expressions[atom])
            for atom in terms.atoms
        }
        products = design.coding(terms.terms, variables, terms.intercept)
        everything = design.columns(products, variables)
        if not terms.intercept:
            _require_constant(design.matrix(everything, n), terms.text)
        for term in terms.terms:
            covariates = tuple(atom for atom in term if atom not in moves)
            key = frozenset(variables[atom].label for atom in covariates)
            if covariates and key not in self._covariates:
                self._covariates[key] = design.every_level(covariates, variables)
        moving = [product for product in products if any(atom in moves for atom, _ in product)]
        still = (
            design.columns([p for p in products if p not in moving], variables)
            if moving
            else everything
        )
        fixed = self._basis(still)
        features = design.matrix(still, n)[:, 1:] if raw else None
        if not moving:
            return Design(fixed, raw=() if features is None else (features,))
        observed = design.columns(moving, variables)
        predicted = [self._predicted(moving, variables, moves, arm) for arm in (0.0, 1.0)]
        matrix = design.matrix(observed, n)
        for j, column in enumerate(observed):
            rebuilt = np.where(t, predicted[1][:, j], predicted[0][:, j])
            if np.abs(rebuilt - matrix[:, j + 1]).max() > 1e-9 * np.abs(rebuilt).max():
                raise _depends_on_others(column.label)
        basis = Basis.of(matrix, [column.label for column in observed])
        self._name_dropped(basis)
        both = () if features is None else tuple(np.hstack([features, x]) for x in predicted)
        return Design(fixed, basis, tuple(map(basis.apply, predicted)), both)

    def covariates(self) -> tuple[Column, ...]:
        """Every term of the formulas so far, without the treatment and with every level."""
        return tuple(column for columns in self._covariates.values() for column in columns)

    def _basis(self, recipes: list[Column]) -> Basis:
        labels = [recipe.label for recipe in recipes]
        if frozenset(labels) not in self._bases:
            basis = Basis.of(design.matrix(recipes, len(self.treatment.t)), labels)
            self._name_dropped(basis)
            self._bases[frozenset(labels)] = basis
        return self._bases[frozenset(labels)]

    def _name_dropped(self, basis: Basis) -> None:
        if basis.dropped:
            self.evaluator.notes.append(
                Note(f"Left out as constant or collinear: {listing(basis.dropped, 12)}.")
            )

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
        if expression.code is None or expression.label == label:
            return Variable(expression.label, t)
        index = self.evaluator.index
        if all(isinstance(level, int | float) for level in levels):
            own = pd.Series(np.where(t, levels[1], levels[0]).astype(float), index, name=label)
        else:
            own = pd.Series(
                pd.Categorical.from_codes(t.astype(int), list(levels)), index, name=label
            )
        replaced = dict.fromkeys(names, own) | (
            {"t": pd.Series(t, index, name="t")} if self.symbol else {}
        )
        return self.evaluator.variable(expression, replaced)

    def _predicted(
        self, products: Coding, variables: Mapping[str, Variable], moves: set[str], arm: float
    ) -> Array:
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
        return design.matrix(design.columns(products, changed), n)[:, 1:]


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
