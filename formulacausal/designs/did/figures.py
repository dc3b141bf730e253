"""The plots of a difference in differences."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from ...analysis.analysis import Analysis
from ...analysis.balance import IMBALANCE, STAGES, imbalance
from ...checks import require
from ...errors import listing
from ...names import label_for
from ...numerics.tape import Array
from ...output import paths, plots
from ...output.frame import Frame
from ...reading.periods import in_words
from ...reports import captions
from .cells import Cell, Cohort
from .outline import Grouping


def path(
    a: Analysis,
    by: Grouping,
    table: Frame,
    groups: Mapping[Any, Sequence[Cell]],
    level: float,
    ax: Any,
    labels: Any,
) -> Any:
    """Draw a table of aggregate(), whose rows average some `groups` of cells."""
    calendar, names = a.details.calendar, captions.names_for(a, labels)
    cohorts = [
        [a.details.cohorts[g] for g in {c.cohort for c in groups.get(key, ())}]
        for key in table.index
    ]
    is_lone = [len(own) == 1 == own[0].clusters and own[0].is_rough for own in cohorts]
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
    points = paths.Path(
        x,
        list(map(in_words, table.index)),
        table,
        x < 0 if by == "event" else np.zeros(len(x), dtype=bool),
        np.array(is_lone),
        np.array([0 < sum(each.clusters for each in own) < paths.THIN for own in cohorts]),
    )
    up = f"Effect on {label_for(str(a.question.outcome), names)}"
    return paths.path(points, level, (across[by], up), a.details.noun, ax)


def trends(a: Analysis, means: Mapping[Cohort, Array], wanted: Any, ax: Any, labels: Any) -> Any:
    """Draw each cohort's mean outcome by period, beside that of its comparison units."""
    calendar, names = a.details.calendar, captions.names_for(a, labels)
    known = {a.details.name_of(cohort): cohort for cohort in means}
    some = wanted if is_list_like(wanted) else [wanted]
    chosen = list(known) if wanted is None else list(map(in_words, some))
    require(
        chosen and set(chosen) <= set(known),
        f"cohorts= takes one or more of the cohorts, {listing(known, 20)}; got {wanted!r}.",
    )
    lines = {
        f"Cohort {name}": paths.Trend(
            means[known[name]][0], means[known[name]][1], known[name].start
        )
        for name in chosen
    }
    is_weighted = a.question.uses_method and a.options.reweights
    comparison = (
        f"Comparison {'units' if a.details.unit else 'groups'}" + ", weighted" * is_weighted
    )
    across, up = (label_for(str(name), names) for name in (calendar.name, a.question.outcome))
    ticks = list(map(in_words, calendar.periods))
    return paths.trends(calendar.clock, ticks, lines, comparison, (across, f"Mean of {up}"), ax)


def _names(a: Analysis) -> list[str]:
    return [f"Cohort {a.details.part_name(cell)}" for cell in a.components]


def cohorts_balance(a: Analysis, ax: Any, labels: Any) -> Any:
    """Draw the balance of each cohort in its first treated period."""
    rows, sizes, names = [], [], captions.names_for(a, labels)
    for name, own in zip(_names(a), a.components.values(), strict=True):
        terms = [label_for(own.models.covariates[j].label, names) for j in own.distinct_terms]
        both = np.array([imbalance(own.moments, stage)[own.distinct_terms] for stage in STAGES])
        order = np.argsort(-both.max(axis=0))[: max(40 // len(a.components), 1)]
        rows += [f"{name}: {terms[j]}" for j in order]
        sizes.append(both[:, order] * [[1], [1 if own.options.reweights else np.nan]])
    require(rows, "The formulas have no covariates, so there is no balance to plot.")
    count = sum(len(own.distinct_terms) for own in a.components.values())
    label = "Absolute standardised difference" + (
        " (each cohort's worst terms)" if count > len(rows) else ""
    )
    stages = dict(zip(("Before weighting", "After weighting"), np.hstack(sizes), strict=True))
    return plots.love(rows, stages, IMBALANCE, label, ax)


def cohorts_overlap(
    a: Analysis, scores: Mapping[Cohort, tuple[Array, Array, Array]], ax: Any
) -> Any:
    """Draw the overlap of each cohort that has `scores`: with its rows' arms and weights."""
    rows = [(f"Cohort {a.details.name_of(cohort)}", *own) for cohort, own in scores.items()]
    require(rows, "No cohort is large enough for a propensity score, so there is none to plot.")
    label = "Propensity score of each cohort"
    label += " that is large enough for one" if len(rows) < len(a.details.cohorts) else ""
    return plots.overlap_by_row(rows, ("The cohort", "Its comparison units"), label, ax)
