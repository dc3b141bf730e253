"""The paragraph for a difference in differences."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...analysis.analysis import Analysis
from ...analysis.balance import STAGES, imbalance
from ...errors import counted
from ...numerics.digits import p_is
from ...reports.description import estimators, models
from ...reports.description.consistency import consistency
from ...reports.description.design import opening
from ...reports.description.paragraph import paragraph, size_of
from ...reports.description.references import CALLAWAY
from ...reports.description.terms import is_adjusted, joined, named, option_name
from .outline import pretest
from .sections import words


def did_paragraph(a: Analysis) -> str:
    """The methods paragraph of a difference in differences."""
    return paragraph(a, [*_question(a), *_sample(a)], [*_assumptions(a), *_method(a)], _checks(a))


def _question(a: Analysis) -> Iterable[str]:
    rule = a.details.comparisons
    yield (
        f"{opening(a)} estimated the average treatment effect on the treated (ATT) by "
        "difference in "
        f"differences, following {CALLAWAY}, with {named(a, a.question.outcome)} as the outcome "
        f"and the start of treatment given by {named(a, a.question.treatment)}."
    )
    others = "not treated in any period" if rule.controls == "never" else "not yet treated"
    base = "the last period before treatment"
    if rule.anticipation:
        base += f" and {counted(rule.anticipation, 'period')} of anticipation"
    each = "For each cohort and period, we" if len(a.details.cells) > 1 else "We"
    who, what = ("units", "the outcome") if a.details.unit else ("groups", "the mean outcome")
    yield (
        f"{each} compared the treated {who}' change in {what} since {base} with that of the "
        f"{who} that were {others}."
    )
    if rule.base == "varying" and len(a.details.treated) < len(a.details.cells):
        yield "Estimates for earlier periods are of the change from the period before."
    if len(a.details.treated) > 1:
        yield (
            "The overall effect averages the treated cohorts and periods"
            + (
                " by their size."
                if a.details.unit
                else ", weighting each by its cohort's average size."
            )
        )


def _sample(a: Analysis) -> Iterable[str]:
    panel, labels = a.details, a.labels
    counts = panel.counts
    text = (
        f"The analysis used {counts.rows:,} observations of {panel.units:,} units in "
        f"{len(panel.calendar.periods):,} periods, with "
        f"{counted(panel.treated_units, 'treated unit')}, in "
        f"{counted(len(a.details.cohorts), 'cohort')}"
    )
    if not panel.unit:
        text = (
            f"The analysis used {counts.rows:,} observations from {len(panel.calendar.periods):,} "
            f"repeated cross-sections, with {counted(len(panel.cohorts), 'treated cohort')}"
        )
    if labels.weights:
        name = option_name(a, "weights")
        text += "; sampling weights" + (f" ({name})" if name else "") + " applied throughout"
        text += ", each comparison using the weights of its base period" * panel.has_moving_weights
    yield f"{text}."
    if labels.subset:
        rule = "a subset" if labels.subset == "as given" else f"the subset with {labels.subset}"
        yield f"The sample was restricted to {rule}."
    if counts.always:
        count = counted(counts.always, "unit" if panel.unit else "observation")
        yield f"We left out {count} without an untreated base period."
    if not panel.unit and (lacking := labels.dropped - counts.always - counts.idle):
        yield f"We dropped {counted(lacking, 'observation')} that lacked some value or weight."
    if counts.unseen:
        yield f"We left out {counted(counts.unseen, 'unit')} whose start of treatment was not seen."
    if counts.lacking:
        yield (
            f"We left {counted(counts.lacking, 'unit')} out of the comparisons for which data were "
            "lacking."
        )
    if labels.filled:
        names = joined(named(a, name) for name in labels.filled)
        yield f"Units that lacked {names} were kept by the missing-indicator method."
    if any(note.kind == "empty cells" for note in a.quick_notes):
        yield "Cohorts and periods in which no comparison could be made were left out."


def _assumptions(a: Analysis) -> Iterable[str]:
    given = ", given the covariates" if is_adjusted(a) else ""
    early = " beyond those periods" if a.details.comparisons.anticipation else ""
    overlap = ", that each treated unit has comparable untreated ones" if given else ""
    overlap += "" if a.details.unit else ", that each group's composition was stable over time"
    yield (
        "A causal reading assumes that without treatment the mean outcomes of the treated and the "
        f"comparison units would have moved in parallel{given}, that treatment was not "
        f"anticipated{early}{overlap}, and that one unit's treatment does not affect another's "
        "outcome."
    )


def _method(a: Analysis) -> Iterable[str]:
    if not is_adjusted(a):
        return
    yield from _of_changes(a) if a.details.unit else words.method(a)
    swapped = a.details.swapped
    if swapped and a.options.method != a.details.options.method:
        yield f"We used that method in place of {a.details.options.method}, which had no solution."
    elif swapped:
        yield (
            f"For the {'cohorts' if swapped[1:] else 'cohort'} of {joined(swapped)}, where that "
            "method had no solution, we used outcome regression, which needs a correctly "
            "specified outcome model."
        )


def _of_changes(a: Analysis) -> Iterable[str]:
    yield "Each comparison had its own models, of the change, on the covariates of its base period."
    yield from (*models.score(a), *models.outcome(a), *models.cross_fitting(a))
    yield from (estimators.wording(a).sentences(a), *consistency(a))


def _checks(a: Analysis) -> Iterable[str]:
    if tiny := [a.details.name_of(g) for g, own in a.details.cohorts.items() if own.is_rough]:
        yield (
            f"The {'cohorts' if tiny[1:] else 'cohort'} of {joined(tiny)} had very few units, so "
            "standard errors that rest on such a cohort alone are unreliable."
        )
    if any(note.kind == "composition" for note in a.quick_notes):
        yield "The covariates of some group changed between periods by more than chance explains."
    test = pretest(a).test
    if np.isfinite(test.pvalue):
        some = ", in the cohorts large enough for it," if a.details.untested else ""
        yield (
            f"A Wald test that the estimates before treatment were all zero{some} gave "
            f"{p_is(test.pvalue)}."
        )
    each = [own for own in a.components.values() if own.options.reweights]
    if is_adjusted(a) and each:
        where = "In the first treated period of any reweighted cohort"
        gaps = [[imbalance(own.moments, s) for own in each] for s in STAGES]
        if not a.details.unit:
            where = "Between the groups and the target population of any cohort's first comparison"
            gaps = [[own.moments[f"smd_target_{s}"] for own in each] for s in STAGES]
        before, after = (size_of(np.concatenate(own).max(initial=0)) for own in gaps)
        yield (
            f"{where}, the largest absolute standardised mean difference was {before} before "
            f"weighting and {after} after."
        )
