"""The effects in the subgroups of `by=`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..errors import listing
from ..inference.parameters import ChiSquared, Parameters
from ..output import numbers
from ..output.document import Document, Printable, Table
from ..output.frame import Frame
from . import summary
from .parameter_tables import ParameterTables

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Subgroups(Printable, ParameterTables):
    """The effect in each subgroup, from models fitted within it.

    `params`, `cov` and the like are indexed by the subgroups' values, and `subgroups[value]`
    is one subgroup's whole result.
    """

    _name: str
    _results: dict[Any, Result]
    _estimates: Parameters

    def __getitem__(self, value: Any) -> Result:
        if value not in self._results:
            raise KeyError(f"{value!r} is not a subgroup; they are {listing(map(repr, self))}.")
        return self._results[value]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def test(self) -> ChiSquared:
        """The Wald test that the effects are equal: `statistic`, `df` and `pvalue`."""
        return self._estimates.equality()

    def balance(self) -> pd.DataFrame:
        """Balance within each subgroup, by subgroup and term."""
        tables = {value: result.balance() for value, result in self._results.items()}
        return Frame.of(pd.concat(tables, names=[self._name]), "Covariate balance within subgroups")

    def plot(self, ax: Axes | None = None) -> Axes:
        """A forest plot of the effects."""
        from ..output import plots

        return plots.forest(self._named(), ax)

    def _named(self) -> dict[str, Result]:
        return {f"{self._name} = {value}": result for value, result in self._results.items()}

    def _tables(self, level: float) -> list[Table]:
        title = f"Subgroups; test that they are equal: {numbers.chi_squared(*self.test)}"
        return [
            summary.estimates_table(self._estimates, list(self._named()), level, title),
            summary.subgroups_table([result._analysis for result in self._results.values()]),
        ]

    def _document(self) -> Document:
        return Document(f"Estimates by {self._name}", tables=self._tables(0.95))
