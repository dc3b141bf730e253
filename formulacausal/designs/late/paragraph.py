"""The paragraph for an effect among compliers."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...analysis.analysis import Analysis
from ...inference.anderson_rubin import AndersonRubin
from ...numerics import digits
from ...reports.description import design, estimators, models, terms
from ...reports.description.consistency import consistency, names_outcome
from ...reports.description.paragraph import of_balance, paragraph
from ...reports.description.references import (
    ANDERSON,
    ANGRIST_IMBENS,
    FROLICH,
    IMBENS_ANGRIST,
    aside,
)
from ...reports.description.terms import condition, named
from .strength import first_stage_f, models_uptake


def late_paragraph(a: Analysis) -> str:
    """The methods paragraph of an instrument's analysis."""
    method = [
        _assumptions(a),
        "In what follows, the groups are defined by the instrument.",
        *models.score(a),
        *models.outcome(a),
        *_uptake(a),
        *models.cross_fitting(a),
        *design.population(a),
        estimators.wording(a).sentences(a),
        *consistency(a),
    ]
    if models_uptake(a.components["first stage"]) and names_outcome(a):
        method.append(
            "For the ratio, each condition on the outcome model also applies to the treatment "
            "model."
        )
    return paragraph(a, [*_question(a), design.sample(a)], method, [*_strength(a), *of_balance(a)])


def _of_dose(a: Analysis) -> Iterable[str]:
    whom = "encouraged units" if a.details.is_of_treated else "units"
    step = "level" if a.details.dose.levels else "unit"
    yield (
        f"{design.opening(a)} estimated the average causal response {aside(ANGRIST_IMBENS)} of "
        f"{named(a, a.question.outcome)} to {named(a, a.question.treatment)}, with encouragement "
        f"defined by {condition(a, a.labels.selected)}. It is a weighted mean of the effects of "
        f"one more {step} of the treatment, among the {whom} whose treatment the instrument "
        "moves. Each step of the treatment counts in proportion to the share that is moved "
        "across it."
    )


def _of_compliers(a: Analysis) -> Iterable[str]:
    name, whom = "local average treatment effect (LATE)", "units"
    if a.details.is_of_treated:
        name, whom = "local average treatment effect on the treated (LATT)", "encouraged units"
    yield (
        f"{design.opening(a)} estimated the {name}, the effect among the {whom} whose treatment "
        f"the instrument moves {aside(IMBENS_ANGRIST)}, "
        f"with {named(a, a.question.outcome)} as the outcome, "
        f"treatment defined by {condition(a, a.details.treated)}, and encouragement by "
        f"{condition(a, a.labels.selected)}."
    )


def _question(a: Analysis) -> Iterable[str]:
    yield from _of_compliers(a) if a.details.dose is None else _of_dose(a)
    yield (
        "The estimate is the ratio of the instrument's average effects on the outcome and on the "
        f"treatment {aside(FROLICH)}."
    )


def _assumptions(a: Analysis) -> str:
    is_adjusted = terms.is_adjusted(a) or terms.is_adjusted(a.components["first stage"])
    given = " given the covariates, with overlap" if is_adjusted else ""
    return (
        f"A causal reading assumes that the instrument is as good as random{given}, that it "
        "affects the outcome only through the treatment, that it moves every unit's treatment in "
        "the same direction if at all, and that one unit's treatment does not affect another's "
        "outcome."
    )


def _uptake(a: Analysis) -> Iterable[str]:
    first = a.components["first stage"]
    if models_uptake(first):
        used = first.models.outcome.terms
        same = set(used) == set(a.models.outcome.terms)
        on = "the same terms" if same else terms.listed(first, used) if used else ""
        on = f"on {on}" if used else "without covariates"
        arm, *others = (first.arms[name] for name in first.models.fitted_arms)
        where = "each group" if others else f"the {arm.called} group"
        kind = "logistic" if a.details.dose is None else "linear"
        yield f"The treatment's model was a {kind} regression {on}, fitted in {where}."
    for arm in first.arms:
        if (fixed := first.models.certain.get(arm.name)) is not None:
            what = f"{'Every' if fixed else 'No'} {arm.state} unit was treated"
            if a.details.dose is not None:
                what = f"Every {arm.state} unit had the same treatment"
            yield f"{what}, which we took as certain."


def _strength(a: Analysis) -> Iterable[str]:
    share, strength = a.own.estimates[1].value, first_stage_f(a.own)
    text = f"The compliers were {abs(share):.1%} of the target population"
    if a.details.dose is not None:
        size = digits.beside(abs(share), a.own.estimates[1].std_error)
        text = f"Encouragement {'raised' if share > 0 else 'lowered'} the mean treatment by {size}"
    if np.isfinite(strength):
        text += f", and the first stage had an F statistic of {strength:,.1f}"
    yield f"{text}."
    if share < 0 and a.details.dose is None:
        whose = ", so those compliers were untreated" if a.details.is_of_treated else ""
        yield f"In this sample encouragement made treatment less common{whose}."
    if isinstance(a.own.estimates[0], AndersonRubin):
        yield (
            f"The effect's test and confidence set are those of {ANDERSON}, which allow for a weak "
            "instrument."
        )
