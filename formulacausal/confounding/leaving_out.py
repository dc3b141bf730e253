"""A fit's models without some covariates, which show how strong a confounder like them is."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ..checks import require
from ..data.arrays import ModelColumns
from ..data.terms import ModelTerms
from ..errors import FormulaCausalError, listing, suggestion
from ..fitting.fit import Fit
from ..fitting.repeated import working_models
from ..fitting.working_models import WorkingModels
from ..names import marked, names_in
from ..numerics.basis import Basis
from ..numerics.tape import Array
from ..options import Known

Stays = Callable[[str], bool]  # whether a column or a term does, by its label


class Benchmark(NamedTuple):
    """Covariates that are left out together, with every term in which one of them occurs."""

    names: tuple[str, ...]

    @property
    def key(self) -> str:
        return " + ".join(self.names)

    @property
    def heading(self) -> str:
        return " + ".join(map(marked, self.names))

    def keeps(self, label: str) -> bool:
        return names_in(label).isdisjoint(self.names)

    def is_in(self, columns: ModelColumns) -> bool:
        return not selectors(columns).isdisjoint(self.names)

    def models(self, fit: Fit) -> WorkingModels:
        """The fit's working models without these covariates, on the same rows."""
        arrays = fit.arrays
        shorter = replace(
            arrays,
            score=_without(arrays.score, self.keeps),
            outcome=_without(arrays.outcome, self.keeps),
            on={formula: _among(basis, self.keeps)[0] for formula, basis in arrays.on.items()},
        )
        return working_models(shorter, fit.options, arrays.sampling.w)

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
        "fc.Known. Let the fit estimate the score.",
    )
    covariates = set().union(*(names_in(column.label) for column in fit.data.covariates))
    known = covariates & set().union(*map(selectors, models))  # so never the treatment
    terms = dict.fromkeys(term.label for columns in models for term in columns.terms.every)
    for name in (name for group in groups for name in group if name not in known):
        raise FormulaCausalError(
            f"benchmark= names {name!r}, which is no covariate of {where}."
            f"{suggestion(name, sorted(known))} A benchmark is a covariate that the fit adjusts "
            f"for. The terms that were fitted are: {listing(terms, 20) or 'none'}."
        )
    return list(dict.fromkeys(Benchmark(tuple(group)) for group in groups))


def selectors(columns: ModelColumns) -> set[str]:
    """Every name that selects some column of a model."""
    return set().union(*map(names_in, [*columns.names[1:], *_fixed_effects(columns)]))


def _fixed_effects(columns: ModelColumns) -> Collection[str]:
    return columns.effects.factors if columns.effects else ()


def _as_list(given: Any) -> list[Any]:
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def _without(columns: ModelColumns, stays: Stays) -> ModelColumns:
    fixed, moving, moved = _among(columns.fixed, stays)[0], None, {}
    if columns.moving:
        moving, axes = _among(columns.moving, stays)
        moved = {arm: np.asfortranarray(x @ axes) for arm, x in columns.moved.items()}
    factors = {k: columns.terms.factors[k] for k in filter(stays, _fixed_effects(columns))}
    effects = replace(columns.effects, factors=factors) if columns.effects and factors else None
    labels = [*columns.fixed.names[1:], *(columns.moving.names[1:] if columns.moving else ())]
    terms = ModelTerms(
        (
            *compress(columns.terms.of_column, map(stays, labels)),
            *(effects.of_column if effects else ()),
        ),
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
