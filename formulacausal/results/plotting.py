"""The plots of a weighting fit: what each takes from the rows, for `reports/figures.py` to draw."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal

import pandas as pd

from ..checks import require
from ..confounding.odds.counterfactual import counterfactual_plot
from ..confounding.odds.result import sensitivity_of
from ..diagnostics import ratios
from ..diagnostics.curves import with_bands
from ..names import read_labels
from ..notes import warn
from ..output import plots
from ..reports import figures, forests
from ..reports.checks import outcome_check_table, score_check_table
from ..studies.base import Study
from .effect_by import effect_by_of

BalanceKind = Literal["balance", "love", "overlap", "weights", "score_check", "link"]
ResultKind = Literal[
    BalanceKind, "outcome_check", "effect_by", "distribution", "survival", "sensitivity",
    "counterfactual", "forest",
]  # fmt: skip


def draw(
    kinds: Mapping[str, Callable[..., Any]],
    kind: str,
    study: Study,
    ax: Any,
    labels: Any,
    options: Any,
) -> Any:
    """Draw one of some kinds of plot, unless the study does not offer it."""
    name = figures.chosen(kinds, kind, options)
    study.analysis.offering(f'plot("{name}")')
    return kinds[name](study, ax, read_labels(labels), **options)


def _love(study: Study, ax: Any, labels: Any, terms: Any = None) -> Any:
    return figures.love(study.analysis, ax, labels, terms)


def _overlap(study: Study, ax: Any, labels: Any) -> Any:
    fit = study.own('plot("overlap")').fit
    return figures.overlap(study.analysis, fit.scored, fit.sampling.w, fit.used, ax, labels)


def _weights(study: Study, ax: Any, labels: Any) -> Any:
    fit = study.own('plot("weights")').fit
    each = [fit.weights[arm.R * fit.used == 1] for arm in fit.arms]
    return figures.weights(study.analysis, each, ax, labels)


def _score_check(study: Study, ax: Any, labels: Any, functions: str | None = None) -> Any:
    a, found = study.analysis, ratios.of_score(study.own('plot("score_check")').fit, functions)
    return figures.z_ratios(a, score_check_table(a, found, None), found.are_default, ax, labels)


def _outcome_check(study: Study, ax: Any, labels: Any, functions: str | None = None) -> Any:
    a, found = study.analysis, ratios.of_outcome(study.own('plot("outcome_check")').fit, functions)
    return figures.z_ratios(a, outcome_check_table(a, found), found.are_default, ax, labels)


def _link(study: Study, ax: Any, labels: Any) -> Any:
    fit = study.own('plot("link")').fit
    return plots.link(pd.DataFrame(ratios.link_columns(fit)), fit.arms.first.R, fit.sampling.w, ax)


def _effect_by(
    study: Study, ax: Any, labels: Any, formula: Any = None, along: Any = None, effect: Any = None
) -> Any:
    require(formula is not None, 'The effect_by plot needs formula=, as in formula="~ ns(age, 3)".')
    return effect_by_of(study, formula, 0.95).plot(ax, along=along, effect=effect, labels=labels)


def _distribution(
    study: Study,
    ax: Any,
    labels: Any,
    of: str | None = None,
    xscale: str = "auto",
    *,
    survival: bool = False,
) -> Any:
    name, found, remarks = study.first.distributions(of)
    warn(remarks)
    a, (values, shares) = study.analysis, with_bands(found)
    if found.figure:
        return found.figure(a, values, shares, survival, ax, labels)
    return figures.distribution(
        a, name, values, shares, survival=survival, xscale=xscale, ax=ax, labels=labels
    )


def _sensitivity(
    study: Study,
    ax: Any,
    labels: Any,
    Lambdas: Any = (1, 1.1, 1.25, 1.5, 1.75, 2),
    constraints: Any = None,
    benchmark: Any = None,
) -> Any:
    return sensitivity_of(study, Lambdas, constraints, 0.95, benchmark).plot(ax, labels=labels)


def _forest(study: Study, ax: Any, labels: Any) -> Any:
    return forests.of_analysis(study.analysis, ax, labels)


OF_WEIGHTS: dict[str, Callable[..., Any]] = {
    "balance": _love,
    "overlap": _overlap,
    "weights": _weights,
    "score_check": _score_check,
    "link": _link,
}
OF_RESULTS: dict[str, Callable[..., Any]] = OF_WEIGHTS | {
    "outcome_check": _outcome_check,
    "effect_by": _effect_by,
    "distribution": _distribution,
    "survival": partial(_distribution, survival=True),
    "sensitivity": _sensitivity,
    "counterfactual": counterfactual_plot,
    "forest": _forest,
}
