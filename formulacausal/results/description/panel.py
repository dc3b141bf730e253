"""The paragraph for a difference in differences."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...diagnostics.balance import STAGES, imbalance
from ...errors import counted
from ...formulas.periods import in_words
from ...numerics.digits import p_is
from ...studies.panel import PanelStudy
from . import estimators, models, uncertainty
from .consistency import consistency
from .paragraph import size_of, with_references
from .references import CALLAWAY
from .terms import is_adjusted, joined, named, option_name


def describe(study: PanelStudy) -> str:
    return with_references(
        [
            *_question(study),
            *_sample(study),
            *_assumptions(study),
            *_method(study),
            *uncertainty.of_composed(study, study.panel.noun, "the cohorts' shares"),
            *_checks(study),
        ]
    )


def _question(study: PanelStudy) -> Iterable[str]:
    fit, rule = study.fit, study.panel.comparisons
    yield (
        f"We estimated the average treatment effect on the treated (ATT) by difference in "
        f"differences, following {CALLAWAY}, with {named(fit, study.outcome)} as the outcome and "
        f"the start of treatment given by {named(fit, study.treatment)}."
    )
    others = "not treated in any period" if rule.controls == "never" else "not yet treated"
    base = "the last period before treatment"
    if rule.anticipation:
        base += f" and {counted(rule.anticipation, 'period')} of anticipation"
    each = "For each cohort and period, we" if len(study.cells) > 1 else "We"
    yield (
        f"{each} compared the treated units' change in the outcome since {base} with that of the "
        f"units that were {others}."
    )
    if rule.base == "varying" and len(study.treated) < len(study.cells):
        yield "Estimates for earlier periods are of the change from the period before."
    if len(study.treated) > 1:
        yield "The overall effect averages the treated cohorts and periods by their size."


def _sample(study: PanelStudy) -> Iterable[str]:
    panel, fit, labels = study.panel, study.fit, study.labels
    counts, treated = panel.counts, set().union(*(m.units[m.treated] for m in panel.cells.values()))
    text = (
        f"The analysis used {counts.rows:,} observations of {len(panel.ids):,} units in "
        f"{len(panel.calendar.periods):,} periods, with {counted(len(treated), 'treated unit')}, "
        f"in {counted(len(study.cohorts), 'cohort')}"
    )
    if labels.weights:
        name = option_name(fit, "weights")
        text += "; sampling weights" + (f" ({name})" if name else "") + " applied throughout"
    yield f"{text}."
    if labels.subset:
        rule = "a subset" if labels.subset == "as given" else f"the subset with {labels.subset}"
        yield f"They were of {rule}."
    if counts.always:
        yield f"We left out {counted(counts.always, 'unit')} without an untreated base period."
    if counts.unseen:
        yield f"We left out {counted(counts.unseen, 'unit')} whose start of treatment was not seen."
    if counts.lacking:
        yield (
            f"We left {counted(counts.lacking, 'unit')} out of the comparisons for which data were "
            "lacking."
        )
    if labels.filled:
        names = joined(named(fit, name) for name in labels.filled)
        yield f"Units that lacked {names} were kept by the missing-indicator method."
    if any(note.kind == "empty cells" for note in panel.notes):
        yield "Cohorts and periods in which no comparison could be made were left out."


def _assumptions(study: PanelStudy) -> Iterable[str]:
    given = ", given the covariates" if is_adjusted(study.fit) else ""
    early = " beyond those periods" if study.panel.comparisons.anticipation else ""
    overlap = ", that each treated unit has comparable untreated ones" if given else ""
    yield (
        "A causal reading assumes that without treatment the mean outcomes of the treated and the "
        f"comparison units would have moved in parallel{given}, that treatment was not "
        f"anticipated{early}{overlap}, and that one unit's treatment does not affect another's "
        "outcome."
    )


def _method(study: PanelStudy) -> Iterable[str]:
    fit = study.fit
    if not is_adjusted(study.fit):
        return
    yield "Each comparison had its own models, of the change, on the covariates of its base period."
    yield from (*models.score(fit), *models.outcome(fit), *models.cross_fitting(fit))
    yield from (estimators.wording(fit).sentences(fit), *consistency(fit))
    swapped = [
        in_words(study.panel.label_of(g)) for g, own in study.cohorts.items() if own.is_swapped
    ]
    if swapped and fit.options is not study.options:
        yield f"That was in place of {study.options.method}, which had no solution."
    elif swapped:
        yield (
            f"For the {'cohorts' if swapped[1:] else 'cohort'} of {joined(swapped)}, where that "
            "had no solution, we used outcome regression, which needs a right outcome model."
        )


def _checks(study: PanelStudy) -> Iterable[str]:
    if tiny := [
        in_words(study.panel.label_of(g)) for g, own in study.cohorts.items() if own.is_tiny
    ]:
        yield (
            f"The {'cohorts' if tiny[1:] else 'cohort'} of {joined(tiny)} had very few units, so "
            "standard errors that rest on those alone are unreliable."
        )
    test = study.pretest.test
    if np.isfinite(test.pvalue):
        some = ", in the cohorts large enough for it," if study.untested else ""
        yield (
            f"A Wald test that the estimates before treatment were all zero{some} gave "
            f"{p_is(test.pvalue)}."
        )
    each = [own.first for own in study.cohorts.values() if own.first.fit.is_reweighted]
    if is_adjusted(study.fit) and each:
        before, after = (
            size_of(max(imbalance(own.moments, s).max(initial=0) for own in each)) for s in STAGES
        )
        yield (
            "In the first treated period of any reweighted cohort, the largest absolute "
            f"standardised mean difference was {before} before weighting and {after} after."
        )
