"""The effects in the subgroups of `by=`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pandas as pd

from ..checks import require
from ..errors import FormulaCausalError, listing
from ..inference.intervals import ChiSquared
from ..inference.parameters import Parameters
from ..keywords import checked_methods
from ..names import marked
from ..output.document import Document
from ..output.printable import Printable, Summary
from ..studies.study import OutcomeStudy
from . import diagnostic_tables, facts, figures, headings, summary
from .frames import labelled
from .parameter_tables import ParameterTables

if TYPE_CHECKING:
    from matplotlib.axes import Axes

R = TypeVar("R")  # Result, which imports this module


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class Subgroups(Printable, ParameterTables, Generic[R]):
    """The effect in each subgroup, from models fitted within it.

    `params`, `cov` and the like are indexed by the subgroups' values, and with several arms
    by the effect too. `subgroups[value]` is one subgroup's whole result. One that could not be
    fitted is NaN, and asking for its result raises the reason.

    Examples:
        >>> births = fc.datasets.birthweight()
        >>> fit = fc.fit("mbsmoke ~ mage + medu", "bweight ~ mage + medu", births, by="mmarried")
        >>> round(fit.subgroups.test.pvalue, 3), fit.subgroups["married"].nobs
        (0.068, 3248)
    """

    _study: OutcomeStudy
    _results: dict[Any, R]

    @property
    def _parameters(self) -> Parameters:
        return self._study.subgroup_effects

    @property
    def _labels(self) -> pd.Index:
        by, several = self._study.fit.data.labels.by, self._study.fit.arms.are_several
        if len(by) == 1 and not several:
            return pd.Index(list(self), name="term", tupleize_cols=False)
        keys = [value if len(by) > 1 else (value,) for value in self]
        if several:
            keys = [(*key, effect) for key in keys for effect in self._study.effects.labels]
        return pd.MultiIndex.from_tuples(keys, names=[*by, "term"] if several else by)

    @property
    def _row_headings(self) -> dict[Any, str]:
        each = (headings.in_subgroup(self._study.fit, term) for term in self._parameters.terms)
        return dict(zip(self._labels, each, strict=True))

    def __getitem__(self, value: Any) -> R:
        if value in self._study.failed:
            where = self._study.fit.data.name_of(value)
            raise FormulaCausalError(f"Where {where}: {self._study.failed[value]}")
        if value not in self._results:
            raise KeyError(f"{value!r} is not a subgroup; they are {listing(map(repr, self))}.")
        return self._results[value]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._study.fit.data.groups)

    def __len__(self) -> int:
        return len(self._study.fit.data.groups)

    @property
    def test(self) -> ChiSquared:
        """The Wald test that the effects are equal: `statistic`, `df` and `pvalue`."""
        return self._study.equal_subgroups.test

    def summary(self, level: float = 0.95) -> Summary:
        """The report: it prints as text, shows as HTML, and exports itself."""
        fit, tables = self._study.fit, summary.subgroup_tables(self._study, level)
        title = f"Estimates by {' and '.join(map(marked, fit.data.labels.by))}"
        return Summary(labelled(Document(title, tables=tables, subject=facts.subject(fit)), fit))

    def balance(self, formula: str | None = None) -> pd.DataFrame:
        """Balance within each subgroup that was fitted, by subgroup and term."""
        fit, tables, notes = self._study.fit, {}, list[str]()
        for value, study in self._study.subgroups().items():
            tables[value], own = diagnostic_tables.balance_values(study, formula)
            notes += [f"Where {marked(fit.data.name_of(value))}: {note}" for note in own]
        require(tables, "No subgroup could be fitted, so none has weights. The summary says why.")
        table, title = pd.concat(tables, names=list(fit.data.labels.by)), "Balance within subgroups"
        return diagnostic_tables.balance_frame(table, fit, title, notes)

    def plot(self, ax: Axes | None = None, *, labels: Mapping[str, str] | None = None) -> Axes:
        """A forest plot of the effects. `labels` adds to the fit's labels, or overrides them."""
        return figures.effects(self._study, ax, labels)
