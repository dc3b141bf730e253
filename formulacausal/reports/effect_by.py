"""The table of `effect_by()`, and its plot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..analysis.analysis import Analysis
from ..analysis.effects import EffectPoints, EffectSummary
from ..checks import choice
from ..errors import listing
from ..names import Names, label_for, marked, names_in, shown
from ..notes import Note, warn
from ..output import plots
from ..output.frame import Frame
from . import captions, facts, headings
from .frames import frame_of


def summary_table(a: Analysis, found: EffectSummary, level: float) -> Frame:
    """The coefficients of each effect's best linear summary, with the test that it is constant."""
    effects, what = a.effects.terms, "effect" if len(a.arms) > 1 else "mean"
    legend = [
        f"The best linear summary of the {what} given the covariates, in the fit's own population. "
        + _errors(a, found.is_corrected)
    ]
    rows, joint = {}, {}
    for effect, own, test in zip(effects, found.coefficients, found.tests, strict=True):
        for term, e in own.items():
            rows[effect.name, term] = (
                e.value,
                e.std_error,
                e.statistic,
                e.pvalue,
                *e.interval(level),
            )
        joint[effect.name] = test.test
        if test.test.df:
            which = f" of {headings.of_term(effect)}" if len(effects) > 1 else ""
            legend.append(f"Test that the {what}{which} is constant: {facts.verdict(test)}.")
    index = pd.MultiIndex.from_tuples(list(rows), names=["effect", "term"])
    names = ["estimate", "std_error", "z", "pvalue", "lower", "upper"]
    values = pd.DataFrame(rows.values(), index if len(effects) > 1 else index.droplevel(), names)
    notes = [*found.notes, *_outside_the_models(a, found.variables)]
    warn(notes)
    each = [estimate for own in found.coefficients for estimate in own.values()]
    title, texts = f"How the {what} varies", [note.text for note in notes]
    frame = frame_of(values, a, title, legend, notes=texts, level=level, estimates=each)
    frame.attrs["joint"] = joint if len(effects) > 1 else joint[effects[0].name]
    return frame


def curves_plot(a: Analysis, found: EffectPoints, effect: str | None, ax: Any, labels: Any) -> Any:
    """The fitted effects along a variable, or one `effect` alone: as curves, or as a forest."""
    names, along, terms = captions.names_for(a, labels), found.along, a.effects.terms
    label = (
        f"{'Effect on' if len(a.arms) > 1 else 'Mean of'} {label_for(str(a.labels.outcome), names)}"
    )
    label += f" ({captions.population(a)}){captions.where(a, names)}"
    if found.others:
        label += (
            f", with {listing((label_for(name, names) for name in found.others), 3)} at the mean"
        )
    effect = effect if effect is None else choice("effect", effect, [term.name for term in terms])
    curves = {}
    for cell, values, bands in found.cells:
        where = [_where(name, value, names) for name, value in cell.items()]
        for term, band in zip(terms, bands, strict=True):
            pair = shown(headings.of_term(term), names) if term.has_levels else ""
            if effect in (None, term.name):
                curves[_joined(pair, *where)] = values, band
    null = a.question.contrast.null
    if not found.has_few_values:
        return plots.curves(curves, (label_for(along, names), label), null, ax)
    rows = [
        (_joined(name, _where(along, value, names)), plots.Interval(estimate, lower, upper, null))
        for name, (values, band) in curves.items()
        for value, (estimate, lower, upper) in zip(values, band, strict=True)
    ]
    return plots.forest(rows, f"{label}, with 95% interval", False, ax)


def _errors(a: Analysis, corrected: bool) -> str:
    source = "replicate weights, without refitting" if a.sample.has_replicates else "sandwich"
    text = f"Standard errors are from the {source}"
    text += ", corrected for leverage, with t intervals" if corrected else ""
    text += a.variance.pooling if a.variance else ""
    if a.options.has_learner:
        return f"{text}; they treat the cross-fitted predictions as fixed."
    return f"{text}; they account for every fitted model."


def _outside_the_models(a: Analysis, variables: Sequence[str]) -> list[Note]:
    modelled = set().union(*(names_in(column.label) for column in a.models.covariates))
    names = [name for name in variables if name not in modelled]
    text = (
        f"Neither formula has {listing(map(marked, names), 4)}, so this summary is not doubly "
        "robust: it needs a correctly specified propensity score model. To be safe, add what is "
        "missing to both formulas."
    )
    return [Note("input", text)] if names else []


def _where(name: str, value: Any, names: Names) -> str:
    return label_for(f"{name} = {f'{value:g}' if isinstance(value, float) else value}", names)


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))
