"""The fitted effect along one variable of `effect_by()`'s formula."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..checks import choice, require
from ..diagnostics.projection import Line, Projection
from ..errors import listing
from ..fitting.fit import Fit
from ..formulas.coding import Column
from ..inference.contrasts import contrast_of
from ..inference.parameters import Term, effect_terms
from ..names import Names, label_for, shown
from ..numerics.quantile import weighted_quantiles
from ..numerics.tape import Array, mean
from ..output import plots
from . import captions, headings

FEW_VALUES = 10  # up to which a number is drawn as levels
MOST_CELLS = 6  # of the variables that it is crossed with
POINTS = 200  # on a curve


@dataclass(frozen=True, eq=False)
class EffectCurves:
    """It needs no new data: each point is an observed row, with the other terms at their means."""

    fit: Fit
    projection: Projection
    sources: Mapping[str, Mapping[str, pd.Series]]  # the data behind each variable

    def draw(self, ax: Any, along: str | None, effect: str | None, labels: Any) -> Any:
        fit, names = self.fit, captions.names_for(self.fit, labels)
        data = {name: x for each in self.sources.values() for name, x in each.items()}
        require(data, "The formula has no variable, so there is no curve. See plot('forest').")
        along = choice("along", along or min(data, key=lambda name: _is_few(data[name])), data)
        crossed = self._crossed(along, data)
        what = "Effect on" if len(fit.arms) > 1 else "Mean of"
        label = f"{what} {label_for(str(fit.data.labels.outcome), names)}"
        label += f" ({captions.population(fit)}){captions.where(fit, names)}"
        if others := [label_for(name, names) for name in data if name not in (along, *crossed)]:
            label += f", with {listing(others, 3)} at the mean"
        terms = effect_terms(fit, fit.arms.effects)
        lines = dict(zip(terms, self.projection.lines, strict=True))
        if effect is not None:
            effect = choice("effect", effect, [term.name for term in terms])
            lines = {term: line for term, line in lines.items() if term.name == effect}
        plotted = {name: data[name] for name in (along, *crossed)}
        found = dict(self._points(along, plotted, lines, names))
        null = contrast_of(fit).null
        if not _is_few(data[along]):
            return plots.curves(found, (label_for(along, names), label), null, ax)
        rows = [
            (
                _joined(name, _where(along, value, names)),
                plots.Interval(estimate, lower, upper, null),
            )
            for name, (values, band) in found.items()
            for value, (estimate, lower, upper) in zip(values, band, strict=True)
        ]
        return plots.forest(rows, f"{label}, with 95% interval", False, ax)

    def _behind(self, column: Column) -> set[str]:
        return {name for variable in column.term for name in self.sources[variable]}

    def _crossed(self, along: str, data: Mapping[str, pd.Series]) -> list[str]:
        """The variables that share a term with it, each of whose cells has a curve of its own."""
        behind = [own for own in map(self._behind, self.projection.columns) if along in own]
        crossed = [name for name in data if name != along and any(name in own for own in behind)]
        cells = len(pd.DataFrame({name: data[name] for name in crossed}).drop_duplicates())
        require(
            cells <= MOST_CELLS,
            f"{along} is crossed with {listing(crossed)}, which would take {cells:,} curves. "
            f"Cross it with at most {MOST_CELLS} levels, or read the table.",
        )
        return crossed

    def _points(
        self, along: str, data: Mapping[str, pd.Series], lines: Mapping[Term, Line], names: Names
    ) -> Iterator[tuple[str, tuple[Array, Array]]]:
        """For each effect and cell: the variable's values, and at each an estimate and its ends."""
        fit, crossed = self.fit, [name for name in data if name != along]
        target = self.projection.target
        frame = pd.DataFrame({name: x.array for name, x in data.items()})[target > 0]
        cells = frame.groupby(crossed, observed=True) if crossed else [((), frame)]
        for values, cell in cells:
            rows = _chosen(cell[along], target[cell.index])
            basis = self._basis_at(rows.index.to_numpy(), set(data))
            where = [_where(name, v, names) for name, v in zip(crossed, values, strict=True)]
            for term, line in lines.items():
                pair = shown(headings.of_term(fit, term), names) if fit.arms.are_several else ""
                yield _joined(pair, *where), (rows.to_numpy(), _band(line, basis))

    def _basis_at(self, rows: Array, shown_variables: set[str]) -> Array:
        raw, target = np.empty((len(rows), len(self.projection.columns))), self.projection.target
        for j, column in enumerate(self.projection.columns):
            behind = self._behind(column)
            require(
                behind <= shown_variables or not behind & shown_variables,
                f"{column.label} crosses a plotted variable with a further one. Read the table.",
            )
            is_shown = behind <= shown_variables
            raw[:, j] = column.values(rows) if is_shown else mean(column.values(), target)
        return np.column_stack([np.ones(len(rows)), self.projection.basis.apply(raw)])


def _is_few(x: pd.Series) -> bool:
    return x.dtype.kind not in "fiuM" or x.nunique() <= FEW_VALUES


def _chosen(x: pd.Series, w: Array) -> pd.Series:
    """A row for each value; of many, some across the central 99% of the population."""
    rows = x.dropna().drop_duplicates().sort_values()
    if len(rows) <= POINTS or x.dtype.kind not in "fiu":
        return rows
    known = x.notna().to_numpy()
    ends = weighted_quantiles(x[known].to_numpy(float), w[known], np.array([0.005, 0.995]))
    at = np.searchsorted(rows.to_numpy(float), np.linspace(ends[0], ends[1], POINTS))
    return rows.iloc[np.unique(at)]


def _band(line: Line, basis: Array) -> Array:
    return np.array([(each.value, *each.interval(0.95)) for each in line.at(basis)])


def _where(name: str, value: Any, names: Names) -> str:
    return label_for(f"{name} = {f'{value:g}' if isinstance(value, float) else value}", names)


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))
