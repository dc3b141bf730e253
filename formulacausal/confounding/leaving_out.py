"""A fit's models without some covariates, which show how strong a confounder like them is."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ..checks import require
from ..data.arrays import ModelArrays, ModelColumns
from ..data.terms import ModelTerms
from ..errors import FormulaCausalError, counted, listing, suggestion
from ..fitting.fit import Fit
from ..formulas.coding import Column
from ..formulas.matrices import model_term
from ..names import marked, names_in
from ..notes import Note
from ..numerics.basis import Basis
from ..numerics.tape import Array
from ..options import Known

MANY, ROWS = 5, 100  # columns, and rows for each, from which a benchmark's overfitting shows
Stays = Callable[[str], bool]  # whether a column or a term does, by its label


class Benchmark(NamedTuple):
    """Covariates that are left out together, with every term in which one of them occurs."""

    names: tuple[str, ...]
    known: frozenset[str]  # the data's columns
    columns: int = 0  # that they have in the wider model

    @property
    def key(self) -> str:
        return " + ".join(self.names)

    @property
    def heading(self) -> str:
        return " + ".join(map(marked, self.names))

    def keeps(self, label: str) -> bool:
        return _selectors([label], self.known).isdisjoint(self.names)

    def width_in(self, model: ModelColumns) -> int:
        """How many of a model's coefficients they have."""
        effects = model.effects.factors if model.effects else {}
        levels = (len(own.levels) - 1 for name, own in effects.items() if not self.keeps(name))
        return sum(not self.keeps(label) for label in _labels(model)) + sum(levels)

    def without(self, fit: Fit) -> ModelArrays:
        """A fit's arrays without these covariates."""
        arrays, covariates = fit.arrays, {column.label: column for column in fit.data.covariates}
        return replace(
            arrays,
            score=_without(arrays.score, self.keeps, covariates),
            outcome=_without(arrays.outcome, self.keeps, covariates),
            on={formula: _among(basis, self.keeps)[0] for formula, basis in arrays.on.items()},
        )

    def notes(self, fit: Fit) -> Iterator[Note]:
        """Even pure noise explains something, if it has many columns."""
        if self.columns >= max(MANY, fit.arms.fewest / ROWS):
            text = (
                f"The benchmark {self.heading} has {self.columns:,} columns, and the smaller "
                f"group has {counted(fit.arms.fewest)}. Part of its strength is overfitting, so "
                "the strength tends to be overstated."
            )
            yield Note("tuning", text)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """A context whose errors say that they are of a fit without these covariates."""
        try:
            yield
        except FormulaCausalError as error:
            raise FormulaCausalError(f"For the benchmark without {self.key}: {error}") from None


def read_benchmarks(
    given: Any, fit: Fit, models: Sequence[ModelColumns], where: str
) -> list[Benchmark]:
    """The benchmarks that a user names, each of which must be in one of some `models`."""
    if given is None:
        return []
    groups = [_as_list(each) for each in _as_list(given)]
    require(
        all(group and all(isinstance(name, str) for name in group) for group in groups),
        "benchmark= takes the names of covariates, with a list for any that are left out together, "
        f'as in ["income", ["black", "hispanic"]]; got {given!r}.',
    )
    require(
        not (groups and isinstance(fit.options.ps, Known)),
        "benchmark= refits the propensity score without a covariate, so it is not offered with "
        "fc.Known. Let the fit estimate the propensity score.",
    )
    table = frozenset(fit.data.table.names)
    fitted = (label for own in models for label in (*_labels(own), *_fixed_effects(own)))
    covariates = (column.label for column in fit.data.covariates)  # so never the treatment
    known = _selectors(fitted, table) & _selectors(covariates, table)
    if unknown := [name for group in groups for name in group if name not in known]:
        terms = dict.fromkeys(term.label for columns in models for term in columns.terms.every)
        raise FormulaCausalError(
            f"benchmark= names {unknown[0]!r}, which is not a covariate of "
            f"{where}.{suggestion(unknown[0], sorted(known))} A benchmark is a covariate that the "
            f"fit adjusts for. The terms that were fitted are: {listing(terms, 20) or 'none'}."
        )
    each = dict.fromkeys(Benchmark(tuple(group), table) for group in groups)
    return [own._replace(columns=max(map(own.width_in, models))) for own in each]


def _selectors(labels: Iterable[str], table: Collection[str]) -> set[str]:
    """Every name that selects one of some columns. A column of the data has only its own."""
    return set().union(*({label} if label in table else names_in(label) for label in labels))


def _labels(columns: ModelColumns) -> list[str]:
    return [*columns.fixed.names[1:], *(columns.moving.names[1:] if columns.moving else ())]


def _fixed_effects(columns: ModelColumns) -> Collection[str]:
    return columns.effects.factors if columns.effects else ()


def _as_list(given: Any) -> list[Any]:
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def _without(columns: ModelColumns, stays: Stays, covariates: Mapping[str, Column]) -> ModelColumns:
    of_column = dict(zip(_labels(columns), columns.terms.of_column, strict=False))
    fixed, moving, moved = _among(columns.fixed, stays)[0], None, {}
    # A column that was collinear may no longer be.
    if lost := [covariates[k] for k in columns.fixed.dropped if stays(k) and k in covariates]:
        x = np.asfortranarray(np.column_stack([fixed.raw, *(own.values() for own in lost)]))
        fixed = Basis.of(x, [*fixed.labels, *(own.label for own in lost)])
        of_column |= {own.label: model_term(own, columns.terms.factors) for own in lost}
    if columns.moving:
        moving, axes = _among(columns.moving, stays)
        moved = {arm: np.asfortranarray(x @ axes) for arm, x in columns.moved.items()}
    factors = {k: columns.terms.factors[k] for k in filter(stays, _fixed_effects(columns))}
    effects = replace(columns.effects, factors=factors) if columns.effects and factors else None
    labels = [*fixed.names[1:], *(moving.names[1:] if moving else ())]
    terms = ModelTerms(
        (*(of_column[label] for label in labels), *(effects.of_column if effects else ())),
        {name: factor for name, factor in columns.terms.factors.items() if stays(name)},
        absorbed=tuple(effects.terms[:1]) if effects else (),
    )
    kept = [stays(name) for name in columns.raw_names]
    raw, raw_names = tuple(x[:, kept] for x in columns.raw), compress(columns.raw_names, kept)
    return ModelColumns(fixed, terms, columns.offset, moving, moved, raw, (*raw_names,), effects)


def _among(basis: Basis, stays: Stays) -> tuple[Basis, Array]:
    """A basis for some of the raw columns, and the orthonormal map to it from the old one."""
    labels = basis.names[1:]
    kept = np.array([stays(label) for label in labels], dtype=bool)
    axes, r = np.linalg.qr(basis.loadings[1:, 1:][:, kept])
    matrix = np.asfortranarray(np.column_stack([basis.matrix[:, 0], basis.matrix[:, 1:] @ axes]))
    names = tuple(compress(labels, kept))
    return Basis(matrix, kept[kept], basis.shift[kept], np.linalg.inv(r), names), axes
