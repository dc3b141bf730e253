"""Forest plots of effects: one fit's, its subgroups', or those of a comparison."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..analysis.analysis import Analysis
from ..inference.intervals import Estimate
from ..names import label_for, read_labels, shown
from ..notes import Note, warn
from ..output import plots
from . import captions, headings
from .captions import Plotted

_MIXED = Note.warning(
    "input",
    "The plot has estimates of different kinds on one axis, such as ratios and differences, so "
    "their positions cannot be compared. Each row names its kind, but it is better to plot each "
    "kind separately.",
)


def of_analysis(a: Analysis, ax: Any, labels: Any) -> Any:
    """Draw the effect, or the subgroups' effects."""
    names, groups = captions.names_for(a, labels), a.subgroups
    each = [(label_for(name, names), groups.fitted.get(k)) for k, name in groups.names.items()]
    method = read_labels(labels).get(a.question.method, a.question.method)
    each = each or [(method + captions.where(a, names), a)]
    rows = [(name, Plotted.of(own) if own else None) for name, own in each]
    return of_several(rows, ax, labels, is_named=len(each) > 1 or bool(a.labels.subgroup))


def of_several(
    each: Sequence[tuple[str, Plotted | None]], ax: Any, labels: Any, is_named: bool = True
) -> Any:
    """Draw some effects, each under a name. One that failed is None.

    A pair of arms stands after that name if the fit `is_named`, and else alone.
    """
    found = [own for _, own in each if own]
    names, differences = captions.merged_names(found, labels), captions.of_several(found, labels)[1]
    rows: list[plots.ForestRow] = []
    for name, own in each:
        if own is None:
            rows.append((name, None))
            continue
        apart = differences.pop(0)
        row = name if apart in ("", *name.split(": ")) else f"{name} ({apart})"
        for term, effect in zip(own.effects.terms, own.effects.estimates, strict=True):
            pair = shown(headings.of_term(term), names) if len(own.effects.terms) > 1 else ""
            heading = f"{row}: {pair}" if pair and is_named else pair or row
            rows.append((heading, interval(effect, own)))
    return drawn(rows, found, ax, labels)


def interval(effect: Estimate, of: Plotted) -> plots.Interval:
    return plots.Interval(effect.value, *effect.interval(0.95), of.question.contrast.null)


def drawn(rows: Sequence[plots.ForestRow], each: Sequence[Plotted], ax: Any, labels: Any) -> Any:
    """Draw some rows on an axis that says what `each` of the fits behind them estimates."""
    label, nulls = (
        captions.of_several(each, labels)[0],
        {own.question.contrast.null for own in each},
    )
    if len(nulls) > 1:
        warn([_MIXED])
        label += ", in each row's own units"
    is_resampled = each and all(own.is_resampled for own in each)
    label += f", with 95% {'bootstrap ' if is_resampled else ''}interval"
    return plots.forest(rows, label + "; log scale" * (nulls == {1}), nulls == {1}, ax)
