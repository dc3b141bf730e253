"""The fitted effect along one variable of `effect_by()`'s formula."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.effects import EffectPoints
from ..checks import choice, require
from ..diagnostics.projection import Projection, Slopes
from ..errors import listing
from ..formulas.coding import Column
from ..inference.uncertainty import Inference
from ..numerics.quantile import weighted_quantiles
from ..numerics.tape import Array, mean
from ..samples.prepared import PreparedData
from .projection import pooled, project

FEW_VALUES = 10  # up to which a number is drawn as levels
MOST_CELLS = 6  # of the variables that it is crossed with
POINTS = 200  # on a curve


def projected(inference: Inference, formula: Any) -> EffectCurves:
    """The best linear summary of a fit's effects by a one-sided formula."""
    data = inference.fit.data
    columns, sources = data.columns(formula, "effect_by()"), data.sources(formula, "effect_by()")
    return EffectCurves(project(inference, columns), sources, data, columns)


def pooled_curves(each: Sequence[EffectCurves]) -> EffectCurves:
    """The summaries of imputed frames by Rubin's rules.

    A term must be the same function of the data in every frame: equal where its columns are.
    """
    found, first = pooled([own.projection for own in each]), each[0]
    values = [own.data.frame({c.label: c.values() for c in own.columns}) for own in each]
    for column, (own, terms) in itertools.product(found.columns, zip(each, values, strict=True)):
        one, other = values[0][column.label].to_numpy(), terms[column.label].to_numpy()
        same, tables = np.isfinite(one + other), (first.data.table, own.data.table)
        for name in filter(own.data.table.__contains__, first._behind(column)):
            same &= (tables[0][name].astype(object) == tables[1][name].astype(object)).to_numpy()
        require(
            np.allclose(one[same], other[same]),
            f"{':'.join(column.term)} takes its knots or scale from imputed values, so it differs "
            "between the imputed data sets. Give the knots or the scale as numbers, as in ns(x, "
            "knots=c(30, 50), Boundary.knots=c(20, 70)), or use I(x^2).",
        )
    return replace(first, projection=found)


@dataclass(frozen=True, eq=False)
class EffectCurves:
    """A summary of how an effect varies, with the data from which its curves are drawn.

    Each point on a curve is an observed row, with the other terms at their means.
    """

    projection: Projection
    sources: Mapping[str, Mapping[str, pd.Series]]  # the data behind each variable
    data: PreparedData
    columns: Sequence[Column]  # of the formula, before any is left out

    def along(self, name: str | None) -> EffectPoints:
        """The effects along one variable; by default the first that is continuous."""
        data = {name: x for each in self.sources.values() for name, x in each.items()}
        require(data, "The formula has no variable, so there is no curve. See plot('forest').")
        along = choice("along", name or min(data, key=lambda name: _is_few(data[name])), data)
        plotted, target = [along, *self._crossed(along, data)], self.projection.target
        frame = pd.DataFrame({name: data[name].array for name in plotted})[target > 0]
        cells = []
        for values, cell in (
            frame.groupby(plotted[1:], observed=True) if plotted[1:] else [((), frame)]
        ):
            rows = _chosen(cell[along], target[cell.index])
            basis = self._basis_at(rows.index.to_numpy(), set(plotted))
            bands = [_band(line, basis) for line in self.projection.lines]
            cells.append((dict(zip(plotted[1:], values, strict=True)), rows.to_numpy(), bands))
        others = [name for name in data if name not in plotted]
        return EffectPoints(along, _is_few(data[along]), others, cells)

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


def _band(line: Slopes, basis: Array) -> Array:
    return np.array([(each.value, *each.interval(0.95)) for each in line.at(basis)])
