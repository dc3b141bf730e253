"""Several fits side by side: the result of `fc.compare`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..analysis.analysis import Analysis
from ..errors import FormulaCausalError, listing
from ..keywords import checked_methods
from ..names import read_labels
from ..output.printable import Printable, Summary
from ..reports import figures, side_by_side
from .base import analysis_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Printable):
    """A column for each fit. `comparison[name]` is one fit's whole result."""

    _columns: dict[str, Any]  # a result, or the reason why there is none

    def __getitem__(self, name: str) -> Any:
        if name not in self._columns:
            raise KeyError(f"{name!r} is not a column; they are {listing(map(repr, self), 20)}.")
        column = self._columns[name]
        if isinstance(column, str):
            raise FormulaCausalError(column)
        return column

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def summary(self) -> Summary:
        """The table: it prints as text, shows as HTML, and exports itself."""
        return Summary(side_by_side.document(self._analyses))

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each fit's effect, with the reason in `failure` where there is none.

        With several arms, the rows are by fit and effect.
        """
        return side_by_side.tidy(self._analyses, level)

    def plot(self, ax: Axes | None = None, *, labels: Mapping[str, str] | None = None) -> Axes:
        """Draw a forest plot of the effects, and return its axes.

        `labels` names variables, and also the fits.
        """
        names = read_labels(labels)
        each = self._analyses.items()
        rows = [(names.get(name, name), None if isinstance(a, str) else a) for name, a in each]
        return figures.forest(rows, ax, names)

    @property
    def _analyses(self) -> dict[str, Analysis | str]:
        return {
            name: c if isinstance(c, str) else analysis_of(c) for name, c in self._columns.items()
        }
