"""The table of `effect_by()`, and its plot."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..analysis.analysis import Analysis
from ..analysis.effects import EffectSummary
from ..checks import require
from ..diagnostics.effect_curves import EffectCurves, pooled_curves, projected
from ..keywords import checked_methods
from ..output.frame import Frame
from ..reports.effect_by import curves_plot, summary_table
from ..studies.base import Study
from ..studies.fitted import FitStudy

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@checked_methods
class EffectBy(Frame):
    """A table by term, whose `plot()` draws the fitted effect."""

    _metadata = [*Frame._metadata, "_analysis", "_curves"]  # noqa: RUF012  (pandas' own protocol)
    _analysis: Analysis
    _curves: EffectCurves

    def plot(
        self,
        *first: Any,
        along: str | None = None,
        effect: str | None = None,
        ax: Axes | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> Axes:
        """The effect along one variable, with pointwise 95% intervals.

        Args:
            first: `along` and `effect` by position, or `ax`.
            along: a column of the data. By default, the first continuous variable of the formula.
            effect: with more than two treatment groups, the one effect to draw, as in
                `"low vs none"`.
            ax: the matplotlib axes to draw on.
            labels: adds to the fit's labels, or overrides them.
        """
        require(len(first) <= 2, "plot() takes along and effect by position, and the rest by name.")
        if first and not isinstance(first[0], str | None):
            ax, first = first[0], first[1:]
        along, effect = (x or named for x, named in itertools.zip_longest(first, (along, effect)))
        return curves_plot(self._analysis, self._curves.along(along), effect, ax, labels)


def effect_by_of(study: Study[FitStudy], formula: Any, level: float) -> EffectBy:
    a = study.analysis.offering("effect_by()")
    curves = study.across(lambda own: projected(own.inference, formula), pooled_curves)
    found, variables = curves.projection, (name for own in curves.sources.values() for name in own)
    summary = EffectSummary(
        list(map(found.coefficients, found.lines)),
        list(map(found.constant, found.lines)),
        list(dict.fromkeys(variables)),
        found.is_corrected,
        found.notes,
    )
    frame = summary_table(a, summary, level)
    result = EffectBy.like(frame)
    result.attrs, result._analysis, result._curves = frame.attrs, a, curves
    return result
