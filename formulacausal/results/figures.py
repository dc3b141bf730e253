"""Each kind of plot. The first three arguments are the study, the axes and the user's labels."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from inspect import signature
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..checks import choice, is_whole, require
from ..data.arms import Arm, Arms
from ..diagnostics.balance import IMBALANCE, STAGES, imbalance
from ..errors import FormulaCausalError, listing, suggestion
from ..fitting.fit import Fit
from ..inference.contrasts import contrast_of
from ..keywords import check_keywords
from ..names import Names, label_for, names_in, read_labels, shown, with_labels
from ..notes import Note, warn
from ..output import plots
from ..studies.study import OutcomeStudy, Study
from . import captions, curves, diagnostic_tables, effect_by, headings
from .distributions import censoring
from .sensitivity import sensitivity_of

BalanceKind = Literal["balance", "love", "overlap", "weights", "score_check", "link"]
ResultKind = Literal[
    BalanceKind, "outcome_check", "effect_by", "distribution", "survival", "sensitivity", "forest"
]
MOST_TERMS = 100  # in a love plot, unless others are asked for

_MIXED = Note.warning(
    "input",
    "The plot has estimates of different kinds on one axis, such as ratios and differences, so "
    "their positions cannot be compared. Each row says which it is; better, plot each kind apart.",
)


def draw(
    kinds: Mapping[str, Callable[..., Any]],
    kind: str,
    study: Study,
    ax: Any,
    labels: Any,
    options: Any,
) -> Any:
    name = choice("kind", "balance" if kind == "love" else kind, kinds)
    known = list(signature(kinds[name]).parameters)[1:]
    check_keywords(f"The {name} plot", options, ["kind", *known])
    return kinds[name](study.offering(f'plot("{name}")'), ax, read_labels(labels), **options)


def forest(studies: Mapping[str, OutcomeStudy | None], ax: Any, labels: Any) -> Any:
    """Rows under the names given, which `labels` may replace."""
    given = read_labels(labels)
    return _forest([(given.get(name, name), study) for name, study in studies.items()], ax, given)


def effects(study: OutcomeStudy, ax: Any, labels: Any) -> Any:
    """The effect, or those of the subgroups."""
    fit, names, fitted = study.fit, captions.names_for(study.fit, labels), study.subgroups()
    if groups := [(label_for(fit.data.name_of(v), names), fitted.get(v)) for v in fit.data.groups]:
        return _forest(groups, ax, labels)
    method = read_labels(labels).get(fit.options.method, fit.options.method)
    return _forest([(method + captions.where(fit, names), study)], ax, labels)


def _forest(studies: Sequence[tuple[str, OutcomeStudy | None]], ax: Any, labels: Any) -> Any:
    found = [study for _, study in studies if study]
    label, differences = captions.of_several([study.fit for study in found], labels)
    rows: list[tuple[str, plots.Interval | None]] = []
    for name, study in studies:
        if study is None:
            rows.append((name, None))
            continue
        fit, effects, own = study.fit, study.effects, differences.pop(0)
        for term, effect in zip(effects.terms, effects.estimates, strict=True):
            row = f"{name} ({own})" if own else name
            if fit.arms.are_several:
                pair = shown(headings.of_term(fit, term), captions.names_for(fit, labels))
                row = f"{row}: {pair}" if len(studies) > 1 or fit.data.labels.subgroup else pair
            ends = effect.interval(0.95)
            rows.append((row, plots.Interval(effect.value, *ends, contrast_of(fit).null)))
    nulls = {contrast_of(study.fit).null for study in found}
    log = nulls == {1}
    if len(nulls) > 1:
        warn([_MIXED])
        label += ", in each row's own units"
    resampled = found and all(study.draws is not None for study in found)
    label += f", with 95% {'bootstrap ' if resampled else ''}interval"
    return plots.forest(rows, label + ("; log scale" if log else ""), log, ax)


def _love(study: Study, ax: Any, labels: Any, terms: Any = None) -> Any:
    fit, names = study.fit, captions.names_for(study.fit, labels)
    rows = [column.label for column in fit.data.covariates]
    require(rows, "The formulas have no covariates, so there is no balance to plot.")
    before, after = (imbalance(study.moments, stage) for stage in STAGES)
    label = "Absolute standardised difference"
    label += ", observed against all rows" if len(fit.arms) == 1 else ""
    if fit.arms.incomplete:
        label += ", the largest between arms or from the target population"
    elif fit.arms.are_several:
        label += ", the largest in any pair of arms"
    label += " after trimming" if fit.is_trimmed else ""
    label += captions.where(fit, names)
    if terms is None or is_whole(terms, 1):
        order = list(np.argsort(-np.maximum(before, after))[: terms or MOST_TERMS])
        label += f" (worst {len(order)} of {len(rows)} terms)" if len(order) < len(rows) else ""
    else:
        order = _named_rows(rows, terms, names)
        label += f" ({len(order)} of {len(rows)} terms)" if len(order) < len(rows) else ""
    stages = {"Before weighting": before[order], "After weighting": after[order]}
    if study.is_imputed:
        label += ", the mean over imputations"
        stages["Worst imputation, after"] = study.moments["smd_after_worst"][order]
    if not fit.is_reweighted:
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


def _overlap(study: Study, ax: Any, labels: Any) -> Any:
    fit = study.fit
    if fit.arms.are_several:
        scores = [
            (name, arm.pi, arm.R, fit.sampling.w) for name, arm in _named(fit, fit.scored, labels)
        ]
        sides = "Rows in that arm", "All other rows"
        return plots.overlap_by_row(scores, sides, "Propensity score of each arm", ax)
    groups = {group.called.capitalize(): fit.sampling.w * group.R for group in fit.arms.groups}
    return plots.overlap(fit.scored.first.pi, groups, fit.score_range or (), ax)


def _weights(study: Study, ax: Any, labels: Any) -> Any:
    fit = study.fit
    own = [(name, fit.weights[arm.R == 1]) for name, arm in _named(fit, fit.arms, labels)]
    return plots.weights(own, ax)


def _named(fit: Fit, arms: Arms, labels: Any) -> list[tuple[str, Arm]]:
    names = captions.names_for(fit, labels)
    return [(shown(headings.of_arm(fit, arm), names), arm) for arm in arms]


def _score_check(study: Study, ax: Any, labels: Any, functions: str | None = None) -> Any:
    names = captions.names_for(study.fit, labels)

    def labelled(function: str) -> str:
        if functions is not None:
            return label_for(function, names)
        factor, times, term = function.partition(" * ")  # the factor is ours, and no variable
        return factor + times + label_for(term, names)

    table = diagnostic_tables.score_check_table(study.fit, functions)
    if study.fit.arms.are_several:
        return _ratios_by_arm(table, names, ax)
    return plots.z_ratios(table.rename(index=labelled), ax)


def _outcome_check(study: OutcomeStudy, ax: Any, labels: Any, functions: str | None = None) -> Any:
    table = diagnostic_tables.outcome_check_table(study.fit, functions)
    return _ratios_by_arm(table, captions.names_for(study.fit, labels), ax)


def _ratios_by_arm(table: pd.DataFrame, names: Names, ax: Any) -> Any:
    rows = [f"{arm}: {label_for(function, names)}" for arm, function in table.index]
    return plots.z_ratios(table.set_axis(rows), ax)


def _effect_by(
    study: OutcomeStudy,
    ax: Any,
    labels: Any,
    formula: Any = None,
    along: Any = None,
    effect: Any = None,
) -> Any:
    require(formula is not None, 'The effect_by plot needs formula=, as in formula="~ ns(age, 3)".')
    return effect_by.table(study, formula, 0.95).plot(
        ax=ax, along=along, effect=effect, labels=labels
    )


def _link(study: Study, ax: Any, labels: Any) -> Any:
    table = pd.DataFrame(diagnostic_tables.link_columns(study.fit))
    return plots.link(table, study.fit.arms.first.R, study.fit.sampling.w, ax)


def _distribution(
    study: OutcomeStudy,
    ax: Any,
    labels: Any,
    of: str | None = None,
    xscale: str = "auto",
    *,
    survival: bool = False,
) -> Any:
    fit, names = study.fit, captions.names_for(study.fit, labels)
    xscale = choice("xscale", xscale, ("auto", "linear", "asinh"))
    name, values, found = curves.with_bands(study.inference, of, survival)
    width = None if xscale == "linear" else curves.tail_width(values, found, xscale == "asinh")
    share = f"Share {'above' if survival else 'at or below'} ({captions.population(fit)})"
    words = label_for(name, names) + captions.where(fit, names), share
    if survival and (remarks := censoring(fit, name)):
        warn(remarks)
        words = f"{words[0]}, ignoring any censoring", share
    return plots.distribution(values, found, words, width, ax)


def _sensitivity(
    study: OutcomeStudy,
    ax: Any,
    labels: Any,
    Lambdas: Any = (1, 1.1, 1.25, 1.5, 1.75, 2),
    constraints: Any = None,
) -> Any:
    return sensitivity_of(study.inference, Lambdas, constraints, 0.95).plot(ax, labels=labels)


OF_BALANCE: dict[str, Callable[..., Any]] = {
    "balance": _love,
    "overlap": _overlap,
    "weights": _weights,
    "score_check": _score_check,
    "link": _link,
}
OF_RESULTS: dict[str, Callable[..., Any]] = OF_BALANCE | {
    "outcome_check": _outcome_check,
    "effect_by": _effect_by,
    "distribution": _distribution,
    "survival": partial(_distribution, survival=True),
    "sensitivity": _sensitivity,
    "forest": effects,
}
