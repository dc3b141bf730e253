"""Where a factor has a column for every level, and where it leaves out a base level."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
from formulaic import Formula

from ..errors import listing
from ..notes import Note
from .evaluation import Variable
from .r.terms import Term, Terms


class Product(NamedTuple):
    """Variables whose columns are multiplied. A term is one product or several."""

    term: Term
    names: tuple[str, ...]
    reduced: frozenset[str] = frozenset()  # the factors that leave out a level
    as_in_r: bool = False  # whether the model depends on how they do


class Coding(NamedTuple):
    products: list[Product]
    notes: tuple[Note, ...] = ()


def products_of(formula: Terms, variables: Mapping[str, Variable]) -> Coding:
    """Products that span what R's design does."""
    terms, intercept = formula.terms, formula.intercept
    factors = {name for term in terms for name in term if variables[name].levels is not None}
    if not factors or (intercept and all(len(t) == 1 or not factors & set(t) for t in terms)):
        return Coding([Product(term, term, frozenset(factors & set(term))) for term in terms])
    in_r = _by_rs_rule(formula, factors)
    whole = _effects([Product(term, term) for term in terms], factors)
    spanned = _effects(in_r, factors)
    lost = [":".join(effect) for key, effect in whole.items() if key and key not in spanned]
    if not lost:
        return Coding(_without_redundancy(terms, factors, intercept))
    text = (
        f"As in R, a factor leaves out its base level in an interaction although {listing(lost)} "
        "is not in the model, so the estimate depends on which level that is. Add the missing "
        "terms to the formula."
    )
    return Coding(in_r, (Note.warning("input", text),))


def _by_rs_rule(formula: Terms, factors: set[str]) -> list[Product]:
    """A factor is reduced if an earlier term holds the rest of its own (Chambers and Hastie).

    Without an intercept, the first factor is not.
    """
    products, earlier, first = [], [frozenset[str]()], not formula.intercept
    for term in formula.terms:
        own = sorted(factors & set(term), key=formula.named.index)
        if own and first:
            own, first = own[1:], False
        reduced = (name for name in own if any(set(term) - {name} <= other for other in earlier))
        products.append(Product(term, term, frozenset(reduced), as_in_r=len(term) > 1))
        earlier.append(frozenset(term))
    return products


def _effects(products: Sequence[Product], factors: set[str]) -> dict[frozenset[str], Term]:
    """The main effects and interactions that some products span."""
    effects = {}
    for product in products:
        full = [name for name in product.names if name in factors - product.reduced]
        for count in range(len(full) + 1):
            for left_out in itertools.combinations(full, count):
                effect = tuple(name for name in product.names if name not in left_out)
                effects[frozenset(effect)] = effect
    return effects


def _without_redundancy(
    terms: Sequence[Term], factors: Collection[str], intercept: bool
) -> list[Product]:
    """formulaic's coding, which depends only on which variables are factors."""
    names = list(dict.fromkeys(name for term in terms for name in term))
    alias = {name: f"v{j}" for j, name in enumerate(names)}
    toy = pd.DataFrame(
        {alias[name]: pd.Categorical([0, 1]) if name in factors else [0.0, 1.0] for name in names}
    )
    written = ["1"] * intercept + [":".join(alias[name] for name in term) for term in terms]
    structure: Any = Formula(written).get_model_matrix(toy, output="numpy").model_spec.structure
    products = []
    for term, entry in zip(terms, structure[intercept:], strict=True):
        for scoped in entry.scoped_terms:
            parts = {names[int(part.factor.expr[1:])]: part.reduced for part in scoped.factors}
            if parts:
                products.append(Product(term, tuple(parts), frozenset(filter(parts.get, parts))))
    return products
