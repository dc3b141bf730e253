"""Which columns a formula makes, and which of them change with the treatment."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..checks import require
from ..data.arms import Arm, Arms
from ..errors import FormulaCausalError
from ..notes import Note
from ..numerics.tape import Array
from ..reading import limits
from ..reading.labels import as_number
from . import coding
from .coding import Column
from .evaluation import MISSING_LEVEL, Evaluator, Variable
from .products import Product, products_of
from .r.expressions import Expression
from .r.terms import Terms
from .treatment import Treatment

MANY_LEVELS = 50


class Plan(NamedTuple):
    key: object  # equal for formulas with the same fixed columns
    fixed: list[Column]
    moving: list[Column]  # those that depend on the treatment, as observed
    moved: dict[str, list[Column]]  # and for each arm, with every row in it
    for_learner: bool
    variables: Mapping[str, Variable]
    moves: set[str]  # the variables that depend on the treatment
    offset: Array | None
    large: list[str]  # the factors of many levels, which tables sum up
    coded: list[str]  # those of them that get no columns, the largest first
    are_listed: bool  # whether their levels' coefficients are
    margins: Plan | None = None  # for an outcome model with factors


@dataclass(eq=False)
class Planner:
    """Plans the formulas of one call, the treatment formula first."""

    evaluator: Evaluator
    expressions: Mapping[str, Expression]
    treatment: Treatment | None
    _planned: set[str] = field(default_factory=set)

    def plan(self, terms: Terms, for_learner: bool = False, absorbs: bool = False) -> Plan:
        """A model that `absorbs` can take a factor as its codes."""
        expressions = {name: self.expressions[name] for name in terms.variables}
        moves = {
            name
            for name, each in expressions.items()
            if self.treatment and self.treatment.moves(each)
        }
        for name in moves & set(terms.offsets):
            raise FormulaCausalError(
                f"{name} would fix the treatment's own effect. An offset takes covariates only."
            )
        variables = {name: self._variable(each) for name, each in expressions.items()}
        plain = {name: each for name, each in variables.items() if name not in moves}
        self.evaluator.notes.extend(_numbers_as_factors(terms, plain))
        large = _large_factors(terms, variables, moves)
        coded = _coded(terms, variables, large) if absorbs else []
        are_listed = all(not _needs_codes(name, terms, variables) for name in coded)
        rest = [term for term in terms.terms if term[0] not in coded]
        terms = replace(terms, terms=rest, intercept=terms.intercept or bool(coded))
        products, notes = products_of(terms, variables)
        self.evaluator.notes.extend(notes)
        everything = coding.columns(products, variables)  # which checks their number
        if not terms.intercept:
            _require_constant(coding.matrix(everything, len(self.evaluator.index)), terms.text)
        moving = [product for product in products if moves & set(product.names)]
        still = [product for product in products if not moves & set(product.names)]
        fixed = coding.columns(still, variables) if moving else everything
        observed = coding.columns(moving, variables)
        moved = {}
        if self.treatment and moving:
            arms = self.treatment.arms
            moved = {arm.name: self._moved_columns(moving, variables, moves, arm) for arm in arms}
            _require_own_treatment(observed, moved, arms)
            self._warn_of_hidden_interactions(fixed, arms)
        self._planned |= {column.label for column in fixed}
        offset = _offset(terms, variables)
        return Plan(
            tuple(still), fixed, observed, moved, for_learner, variables, moves, offset,
            large, coded, are_listed,
        )  # fmt: skip

    def plan_outcome(self, terms: Terms, for_learner: bool, absorbs: bool) -> Plan:
        """The outcome model's plan, with each term less its factors for unseen levels."""
        plan = self.plan(terms, for_learner, absorbs)
        factors = {name for name, v in plan.variables.items() if v.levels is not None} - plan.moves
        margins = (tuple(name for name in term if name not in factors) for term in terms.terms)
        present = {frozenset(), *map(frozenset, terms.terms)}
        lacking = {frozenset(term): term for term in margins if frozenset(term) not in present}
        if for_learner or not factors:
            return plan
        rest = replace(terms, terms=sorted(lacking.values(), key=len), intercept=True, offsets=[])
        return plan._replace(margins=self.plan(rest))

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
                        "rows. If it is made from the treatment, the estimate is wrong: write "
                        "the interaction in the formula, as in t:x, so that it changes with t."
                    )
                    self.evaluator.notes.append(Note.warning("input", text))

    def _variable(self, expression: Expression, arm: Arm | None = None) -> Variable:
        if self.treatment is None:
            return self.evaluator.variable(expression)
        return self.treatment.variable(expression, arm)

    def _moved_columns(
        self, products: list[Product], variables: Mapping[str, Variable], moves: set[str], arm: Arm
    ) -> list[Column]:
        """The moving columns with every row put in one arm."""
        changed = dict(variables)
        for name in moves:
            seen = variables[name]
            try:
                now = self._variable(self.expressions[name], arm)
            except FormulaCausalError as error:
                raise FormulaCausalError(
                    f"When every row is predicted as {arm.name}: {error}"
                ) from None
            if (seen.levels is None) != (now.levels is None):
                raise _depends_on_others(seen.label)
            if seen.levels is not None and now.levels is not None:
                require(
                    set(now.levels) <= set(seen.levels),
                    f"When every row is predicted as {arm.name}, {seen.label} has a level that no "
                    "row has. Write t * g, which allows for such a level.",
                )
                codes = np.array([seen.levels.index(level) for level in now.levels])
                now = replace(seen, values=codes[now.values])
            changed[name] = now
        return coding.columns(products, changed)


def _numbers_as_factors(terms: Terms, variables: Mapping[str, Variable]) -> Iterator[Note]:
    """A column of numbers is categorical by accident if Stata gave one of its values a label."""
    for name, variable in variables.items():
        levels = [level for level in variable.levels or () if level != MISSING_LEVEL]
        is_bare = variable.is_column and name not in terms.after_bar
        if is_bare and len(levels) > 2 and all(type(as_number(x)) in (int, float) for x in levels):
            text = (
                f"{variable.label} is categorical in the data, so its {len(levels):,} numbers are "
                "the levels of a factor. To fit it as a number, convert it with astype(float), or "
                "read a Stata file with convert_categoricals=False. For a factor without this "
                f"note, write C({name})."
            )
            yield Note("input", text)


def _large_factors(terms: Terms, variables: Mapping[str, Variable], moves: set[str]) -> list[str]:
    """The factors that are in no interaction, and have many levels or stand after a |."""
    crossed = {name for term in terms.terms if len(term) > 1 for name in term}
    alone = (term[0] for term in terms.terms if term[0] not in crossed | moves)
    sizes = {name: len(variables[name].levels or ()) for name in alone}
    large = (n for n, size in sizes.items() if size > (1 if n in terms.after_bar else MANY_LEVELS))
    return sorted(large, key=lambda name: -sizes[name])


def _coded(terms: Terms, variables: Mapping[str, Variable], large: list[str]) -> list[str]:
    """A coding of the user's own, or one without an intercept, needs columns to be shown."""
    coded = [
        name
        for name in large
        if (terms.intercept and variables[name].contrasts is None)
        or _needs_codes(name, terms, variables)
    ]
    count = sum(len(variables[name].levels or ()) for name in coded[1:])
    limits.check(
        count,
        limits.COLUMNS,
        f"Beside the largest, the fixed effects have {count:,} levels",
        "Leave one out, or merge its levels.",
    )
    return coded


def _needs_codes(name: str, terms: Terms, variables: Mapping[str, Variable]) -> bool:
    return name in terms.after_bar or len(variables[name].levels or ()) > limits.LEVELS


def _offset(terms: Terms, variables: Mapping[str, Variable]) -> Array | None:
    for variable in (variables[name] for name in terms.offsets):
        require(
            variable.values.ndim == 1 and variable.levels in (None, (False, True)),
            f"{variable.label} must be one column of numbers.",
        )
    columns = [variables[name].values for name in terms.offsets]
    return np.sum(columns, axis=0, dtype=float) if columns else None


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
