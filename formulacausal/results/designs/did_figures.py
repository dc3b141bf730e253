"""The plots of a difference in differences."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import Any, Literal

import numpy as np

from ...checks import choice, require
from ...diagnostics.balance import IMBALANCE, STAGES, imbalance
from ...formulas.periods import in_words
from ...keywords import check_keywords
from ...names import Names, label_for
from ...output import panels, plots
from ...studies.panel import PanelStudy
from .. import captions
from . import did_tables

Kind = Literal["event", "cohort", "time", "balance", "overlap"]


def draw(kind: str, study: PanelStudy, ax: Any, labels: Any, options: Any) -> Any:
    name = choice("kind", "balance" if kind == "love" else kind, _KINDS)
    known = list(signature(_KINDS[name]).parameters)[3:]
    check_keywords(f"The {name} plot", options, ["kind", "ax", "labels", *known])
    return _KINDS[name](study, ax, captions.names_for(study.fit, labels), **options)


def _path(
    by: did_tables.Grouping,
    study: PanelStudy,
    ax: Any,
    names: Names,
    level: float = 0.95,
    balanced: Any = None,
) -> Any:
    table, calendar = did_tables.aggregate(study, by, level, balanced), study.panel.calendar
    groups = did_tables.groups_of(study, by, balanced)
    clusters = [
        sum(study.cohorts[g].clusters for g in {c.cohort for c in groups.get(key, ())})
        for key in table.index
    ]
    is_number = by == "event" or calendar.is_numeric
    x = table.index.to_numpy(dtype=float) if is_number else np.arange(len(table))
    period = label_for(calendar.name, names)
    across = {
        "event": f"{calendar.step.capitalize()} since treatment"
        if calendar.step
        else f"Time since treatment ({period})",
        "cohort": f"Cohort, by {period} of first treatment",
        "time": period,
    }
    points = panels.Path(
        x,
        list(map(in_words, table.index)),
        table,
        x < 0 if by == "event" else np.zeros(len(x), dtype=bool),
        np.equal(clusters, 1),
    )
    up = f"Effect on {label_for(study.outcome, names)}"
    return panels.path(points, level, (across[by], up), study.panel.noun, ax)


def _names(study: PanelStudy) -> list[str]:
    return [f"Cohort {in_words(study.panel.label_of(cohort))}" for cohort in study.cohorts]


def _balance(study: PanelStudy, ax: Any, names: Names) -> Any:
    rows, sizes = [], []
    for name, own in zip(_names(study), study.cohorts.values(), strict=True):
        terms = [label_for(column.label, names) for column in own.first.fit.data.covariates]
        both = np.array([imbalance(own.first.moments, stage) for stage in STAGES])
        order = np.argsort(-both.max(axis=0))[: max(40 // len(study.cohorts), 1)]
        rows += [f"{name}: {terms[j]}" for j in order]
        sizes.append(both[:, order] * [[1], [1 if own.first.fit.is_reweighted else np.nan]])
    require(rows, "The formulas have no covariates, so there is no balance to plot.")
    count = sum(len(own.first.fit.data.covariates) for own in study.cohorts.values())
    label = "Absolute standardised difference" + (
        " (each cohort's worst terms)" if count > len(rows) else ""
    )
    stages = dict(zip(("Before weighting", "After weighting"), np.hstack(sizes), strict=True))
    return plots.love(rows, stages, IMBALANCE, label, ax)


def _overlap(study: PanelStudy, ax: Any, names: Names) -> Any:
    fits = zip(_names(study), (own.first.fit for own in study.cohorts.values()), strict=True)
    rows = [
        (name, fit.scored.first.pi, fit.arms.first.R, fit.sampling.w)
        for name, fit in fits
        if fit.propensity
    ]
    require(rows, "No cohort is large enough for a propensity score, so there is none to plot.")
    label = "Propensity score of each cohort"
    label += " that is large enough for one" if len(rows) < len(study.cohorts) else ""
    return plots.overlap_by_row(rows, ("The cohort", "Its comparison units"), label, ax)


_KINDS: dict[str, Callable[..., Any]] = {
    **{by: partial(_path, by) for by in ("event", "cohort", "time")},
    "balance": _balance,
    "overlap": _overlap,
}
