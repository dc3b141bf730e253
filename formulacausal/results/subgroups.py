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
from ..output.printable import Printable, Summary
from ..pooling.balance import balance_values
from ..reports import forests, headings, summary
from ..reports.checks import balance_frame
from ..reports.estimates import subgroup_pairs_table
from ..studies.base import Study
from .estimates import EstimateTables

if TYPE_CHECKING:
    from matplotlib.axes import Axes

R = TypeVar("R")  # the design's result, whose module imports this one


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class Subgroups(Printable, EstimateTables, Generic[R]):
    """The effect in each subgroup, from models fitted within it.

    `params`, `cov` and the like are indexed by the subgroups' values, and with more than two
    treatment groups by the effect too. `subgroups[value]` is one subgroup's whole result. A
    subgroup that could not be fitted has NaN estimates, and asking for its result raises an error
    that gives the reason.

    Examples:
        >>> births = fc.datasets.birthweight()
        >>> fit = fc.fit("mbsmoke ~ mage + medu", "bweight ~ mage + medu", births, by="mmarried")
        >>> round(fit.subgroups.test.pvalue, 3), fit.subgroups["married"].nobs
        (0.068, 3248)
    """

    _study: Study
    _results: dict[Any, R]

    @property
    def _parameters(self) -> Parameters:
        return self._analysis.subgroup_effects

    @property
    def _labels(self) -> pd.Index:
        a = self._analysis
        by, several = a.labels.by, a.headline > 1
        if len(by) == 1 and not several:
            return pd.Index(list(self), name="term", tupleize_cols=False)
        keys = [value if len(by) > 1 else (value,) for value in self]
        if several:
            keys = [(*key, effect) for key in keys for effect in a.effects.labels]
        return pd.MultiIndex.from_tuples(keys, names=[*by, "term"] if several else by)

    @property
    def _row_headings(self) -> dict[Any, str]:
        each = (headings.in_subgroup(term) for term in self._parameters.terms)
        return dict(zip(self._labels, each, strict=True))

    def __getitem__(self, value: Any) -> R:
        if value in self._analysis.subgroups.failed:
            where = self._analysis.subgroups.names[value]
            raise FormulaCausalError(f"Where {where}: {self._analysis.subgroups.failed[value]}")
        if value not in self._results:
            raise KeyError(f"{value!r} is not a subgroup; they are {listing(map(repr, self))}.")
        return self._results[value]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._analysis.subgroups.names)

    def __len__(self) -> int:
        return len(self._analysis.subgroups.names)

    @property
    def test(self) -> ChiSquared:
        """The Wald test that the subgroups' effects are equal: `statistic`, `df` and `pvalue`."""
        return self._analysis.equal_subgroups.test

    def summary(self, level: float = 0.95) -> Summary:
        """Return the report, which prints as text, shows as HTML, and exports itself."""
        return Summary(summary.of_subgroups_alone(self._analysis, level))

    def pairwise(self, level: float = 0.95) -> pd.DataFrame:
        """Each difference between two subgroups' effects; for ratios, their ratio.

        Returns:
            A table with a row for each pair, such as `"b vs a"` for b minus a. Holm's p-values and
            Bonferroni's intervals are given beside the unadjusted ones.
        """
        return subgroup_pairs_table(self._analysis, level)

    def balance(self, formula: str | None = None) -> pd.DataFrame:
        """Balance within each subgroup that was fitted, by subgroup and term."""
        a, tables, notes = self._analysis, {}, list[str]()
        for value, study in self._study.subgroups.items():
            tables[value], own = balance_values(study, formula)
            notes += [f"Where {marked(a.subgroups.names[value])}: {note}" for note in own]
        require(tables, "No subgroup could be fitted, so none has weights. The summary says why.")
        table = pd.concat(tables, names=list(a.labels.by))
        return balance_frame(table, a, "Balance within subgroups", notes)

    def plot(self, ax: Axes | None = None, *, labels: Mapping[str, str] | None = None) -> Axes:
        """Draw a forest plot of the effects, and return its axes.

        `labels` adds to the fit's labels, or overrides them.
        """
        return forests.of_analysis(self._analysis, ax, labels)
