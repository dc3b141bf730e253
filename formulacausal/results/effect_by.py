"""The table of `effect_by()`, and its plot."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..checks import require
from ..diagnostics.projection import Projection, pooled, project
from ..errors import listing
from ..fitting.fit import Fit
from ..inference.parameters import effect_terms
from ..keywords import checked_methods
from ..names import marked, names_in
from ..notes import Note, warn
from ..output.frame import Frame
from ..studies.study import OutcomeStudy
from . import facts, headings
from .effect_curves import EffectCurves
from .frames import frame_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KEYWORD = "effect_by()"


@checked_methods
class EffectBy(Frame):
    """A table by term, whose `plot()` draws the fitted effect."""

    _metadata = [*Frame._metadata, "_curves"]  # noqa: RUF012  (pandas' own protocol)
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
            along: a column of the data. By default the formula's first that is continuous.
            effect: with several arms, one of them alone, as in `"low vs none"`.
            ax: the matplotlib axes to draw on.
            labels: adds to the fit's labels, or overrides them.
        """
        require(len(first) <= 2, "plot() takes along and effect by position, and the rest by name.")
        if first and not isinstance(first[0], str | None):
            ax, first = first[0], first[1:]
        along, effect = (x or named for x, named in itertools.zip_longest(first, (along, effect)))
        return self._curves.draw(ax, along, effect, labels)


def table(study: OutcomeStudy, formula: Any, level: float) -> EffectBy:
    fit = study.fit
    columns, sources = fit.data.columns(formula, _KEYWORD), fit.data.sources(formula, _KEYWORD)
    found = _pooled(study, formula) if study.is_imputed else project(study.inference, columns)
    effects = effect_terms(fit, fit.arms.effects)
    what = "effect" if len(fit.arms) > 1 else "mean"
    legend = [
        f"The best linear summary of the {what} given the covariates, in the fit's own population. "
        + _errors(study, found.is_corrected)
    ]
    rows, tests, estimates = {}, {}, []
    for effect, line in zip(effects, found.lines, strict=True):
        for term, e in found.coefficients(line).items():
            estimates.append(e)
            rows[effect.name, term] = (
                e.value,
                e.std_error,
                e.statistic,
                e.pvalue,
                *e.interval(level),
            )
        tests[effect.name] = test = found.constant(line)
        if test.test.df:
            which = f" of {headings.of_term(fit, effect)}" if len(effects) > 1 else ""
            legend.append(f"Test that the {what}{which} is constant: {facts.verdict(test)}.")
    index = pd.MultiIndex.from_tuples(list(rows), names=["effect", "term"])
    names = ["estimate", "std_error", "z", "pvalue", "lower", "upper"]
    values = pd.DataFrame(rows.values(), index if len(effects) > 1 else index.droplevel(), names)
    notes = [*found.notes, *_outside_the_models(fit, sources)]
    warn(notes)
    title, texts = f"How the {what} varies", [note.text for note in notes]
    frame = frame_of(values, fit, title, legend, notes=texts, level=level, estimates=estimates)
    result = EffectBy.like(frame)
    result._curves = EffectCurves(fit, found, sources)
    joint = {name: test.test for name, test in tests.items()}
    result.attrs["joint"] = joint if len(effects) > 1 else joint[effects[0].name]
    return result


def _pooled(study: OutcomeStudy, formula: Any) -> Projection:
    """A term must be the same function of the data in every frame: equal where its columns are."""
    data = [own.fit.data for own in study.each]
    columns = [own.columns(formula, _KEYWORD) for own in data]
    found = pooled([project(s.inference, own) for s, own in zip(study.each, columns, strict=True)])
    values = [
        d.frame({c.label: c.values() for c in own}) for d, own in zip(data, columns, strict=True)
    ]
    sources = data[0].sources(formula, _KEYWORD)
    for column, (own, terms) in itertools.product(found.columns, zip(data, values, strict=True)):
        names = {
            name for each in column.term for name in sources.get(each, ()) if name in own.table
        }
        first, other = values[0][column.label].to_numpy(), terms[column.label].to_numpy()
        same = np.isfinite(first + other)
        for name in names:
            same &= (
                own.table[name].astype(object) == data[0].table[name].astype(object)
            ).to_numpy()
        require(
            np.allclose(first[same], other[same]),
            f"{':'.join(column.term)} takes its knots or scale from imputed values, so it differs "
            "between the frames. Give them as numbers, as in ns(x, knots=c(30, 50), "
            "Boundary.knots=c(20, 70)), or use I(x^2).",
        )
    return found


def _outside_the_models(fit: Fit, sources: Mapping[str, Mapping[str, Any]]) -> list[Note]:
    modelled = set().union(*(names_in(column.label) for column in fit.data.covariates))
    names = dict.fromkeys(
        name for each in sources.values() for name in each if name not in modelled
    )
    text = (
        f"Neither formula has {listing(map(marked, names), 4)}, so this summary is not doubly "
        "robust: it needs the score to be right. To be safe, add that to both formulas."
    )
    return [Note("input", text)] if names else []


def _errors(study: OutcomeStudy, corrected: bool) -> str:
    text = "Standard errors are from the sandwich"
    text += ", corrected for leverage, with t intervals" if corrected else ""
    text += ", and pooled by Rubin's rules" if study.is_imputed else ""
    if study.fit.options.has_learner:
        return f"{text}; they take the cross-fitted predictions as fixed."
    return f"{text}; they count every fitted model."
