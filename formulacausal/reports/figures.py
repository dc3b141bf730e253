"""Each kind of plot, from an analysis and any values that only the rows can give."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.analysis import Analysis
from ..analysis.balance import IMBALANCE, STAGES, imbalance
from ..checks import choice, is_whole, require
from ..data.arms import Arm, Arms
from ..errors import FormulaCausalError, listing, suggestion
from ..keywords import check_keywords
from ..names import Names, label_for, names_in, shown, with_labels
from ..notes import warn
from ..numerics.tape import Array
from ..output import plots
from ..output.plots import Curve
from . import captions, headings
from .distributions import censoring

CRAMPED = 0.25  # the share of a linear axis below which the central 90% is hard to read
MOST_TERMS = 100  # in a love plot, unless others are asked for


def chosen(kinds: Mapping[str, Callable[..., Any]], kind: str, options: Any) -> str:
    """The name of a kind of plot, once its keywords are checked against its function's."""
    name = choice("kind", "balance" if kind == "love" else kind, kinds)
    known = list(signature(kinds[name]).parameters)[1:]
    check_keywords(f"The {name} plot", options, ["kind", *known])
    return name


def love(a: Analysis, ax: Any, labels: Any, terms: Any = None) -> Any:
    """The terms' standardised differences before and after weighting."""
    names = captions.names_for(a, labels)
    require(a.models.covariates, "The formulas have no covariates, so there is no balance to plot.")
    every = [column.label for column in a.models.covariates]
    asked = [terms] if isinstance(terms, str) else terms if np.iterable(terms) else ()
    kept = sorted({*a.distinct_terms, *(j for j, row in enumerate(every) if row in list(asked))})
    rows = [every[j] for j in kept]
    before, after = (imbalance(a.moments, stage)[kept] for stage in STAGES)
    label = "Absolute standardised difference"
    label += ", observed against all rows" if len(a.arms) == 1 else ""
    if a.arms.incomplete:
        label += ", the largest between groups or from the target population"
    elif a.arms.are_several:
        label += ", the largest in any pair of groups"
    label += " after trimming" if a.question.is_trimmed else ""
    label += captions.where(a, names)
    if terms is None or is_whole(terms, 1):
        order = list(np.argsort(-np.maximum(before, after))[: terms or MOST_TERMS])
        label += f" (worst {len(order)} of {len(rows)} terms)" if len(order) < len(rows) else ""
    else:
        order = _named_rows(rows, terms, names)
        label += f" ({len(order)} of {len(rows)} terms)" if len(order) < len(rows) else ""
    stages = {f"Before {a.adjustment}": before[order], f"After {a.adjustment}": after[order]}
    if over := a.balance and a.balance().over:
        label += f", the mean over {over}s"
        stages[f"Worst {over}, after"] = a.moments["smd_after_worst"][kept][order]
    if not a.options.reweights:
        stages = {"This method does not reweight": before[order]}
    return plots.love([label_for(rows[j], names) for j in order], stages, IMBALANCE, label, ax)


def _named_rows(rows: Sequence[str], terms: Any, labels: Names) -> list[int]:
    """The rows that each name selects, in the order of the names."""
    wanted = list(terms) if np.iterable(terms) and not isinstance(terms, str) else [terms]
    require(
        wanted and all(isinstance(name, str) for name in wanted),
        f"terms= takes how many terms to show, or a name or a list of names; got {terms!r}.",
    )
    selectors, order = [with_labels(names_in(row), labels) for row in rows], []
    for name in wanted:
        found = [j for j, names in enumerate(selectors) if name in names]
        if not found:
            hint = suggestion(name, sorted(set().union(*selectors)))
            raise FormulaCausalError(
                f"terms= names {name!r}, which is in no term of the formulas.{hint} The terms are "
                f"{listing(rows, 20)}."
            )
        order += found
    return list(dict.fromkeys(order))


def overlap(a: Analysis, scored: Arms, w: Array, used: Any, ax: Any, labels: Any) -> Any:
    """The distribution of the propensity score in each arm, under sampling weights `w`.

    After matching it also shows which rows were `used`.
    """
    if a.arms.are_several:
        scores = [(_named(a, arm, labels), arm.pi, arm.R, w) for arm in scored]
        sides = "Rows in that group", "All other rows"
        return plots.overlap_by_row(scores, sides, "Propensity score of each group", ax)
    groups = {group.called.capitalize(): w * group.R for group in scored.groups}
    matched = used if a.options.match else None
    return plots.overlap(scored.first.pi, groups, a.models.score_range or (), ax, matched)


def weights(a: Analysis, by_arm: Sequence[Array], ax: Any, labels: Any) -> Any:
    """The distribution of each arm's weights."""
    pairs = zip(a.arms, by_arm, strict=True)
    return plots.weights([(_named(a, arm, labels), own) for arm, own in pairs], ax)


def z_ratios(a: Analysis, table: pd.DataFrame, are_default: bool, ax: Any, labels: Any) -> Any:
    """The z-ratios in a table of `score_check()` or `outcome_check()`, against normal quantiles."""
    names = captions.names_for(a, labels)

    def labelled(key: Any) -> str:
        if isinstance(key, tuple):
            return f"{key[0]}: {label_for(key[1], names)}"
        # Of our own functions, the first factor is no variable.
        factor, times, term = key.partition(" * ") if are_default else ("", "", key)
        return factor + times + label_for(term, names)

    label = "z-ratio" + ", without the replicate weights" * a.sample.has_replicates
    return plots.z_ratios(table.set_axis(list(map(labelled, table.index))), label, ax)


def distribution(
    a: Analysis,
    name: str,
    values: Array,
    shares: Sequence[Array],
    *,
    survival: bool,
    xscale: str,
    ax: Any,
    labels: Any,
) -> Any:
    """Each arm's distribution or survival function, from its `shares` and their limits."""
    ending = ", reweighted" if len(a.arms) == 1 and a.options.estimator.weights != "none" else ""
    curves = {
        arm.name.capitalize() + ending: Curve(0, *own)
        for arm, own in zip(a.arms, shares, strict=True)
    }
    return step_curves(a, name, values, curves, survival, xscale, ax, labels)


def step_curves(
    a: Analysis,
    name: str,
    values: Array,
    curves: Mapping[str, Curve],
    survival: bool,
    xscale: str,
    ax: Any,
    labels: Any,
) -> Any:
    """Some distribution functions of one variable, or with `survival` their complements."""
    names, xscale = (
        captions.names_for(a, labels),
        choice("xscale", xscale, ("auto", "linear", "asinh")),
    )
    curves = {key: curve.complement for key, curve in curves.items()} if survival else curves
    width = None if xscale == "linear" else _tail_width(values, curves, xscale == "asinh")
    across = label_for(name, names) + captions.where(a, names)
    if survival and (remarks := censoring(a, name)):
        warn(remarks)
        across += ", ignoring any censoring"
    share = f"Share {'above' if survival else 'at or below'} ({captions.population(a)})"
    return plots.distribution(values, curves, (across, share), width, ax)


def _named(a: Analysis, arm: Arm, labels: Any) -> str:
    return shown(headings.of_arm(a, arm), captions.names_for(a, labels))


def _tail_width(values: Array, curves: Mapping[str, Curve], always: bool) -> float | None:
    """The linear part of an asinh axis, if that axis gives the bulk of the rows much more room."""
    below = np.mean([np.abs(curve.height - curve.start) for curve in curves.values()], axis=0)
    mass = np.diff(below, prepend=0) * (values != 0)  # a mass at zero has no size to go by
    if not mass.any():
        return None
    order = np.argsort(np.abs(values))
    width = abs(values[order][np.searchsorted(np.cumsum(mass[order]), mass.sum() / 2)]) / 2
    if always:
        return float(width)
    if len(values) <= 10:
        return None
    bulk = values[np.searchsorted(np.cumsum(mass), np.array([0.05, 0.95]) * mass.sum())]
    linear = np.ptp(bulk) / np.ptp(values)
    bent = np.ptp(np.arcsinh(bulk / width)) / np.ptp(np.arcsinh(values / width))
    return float(width) if linear < CRAMPED and bent > 1.5 * linear else None
