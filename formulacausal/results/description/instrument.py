"""The paragraph for an effect among compliers."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...studies.instrument import InstrumentStudy
from . import design, estimators, models, terms, uncertainty
from .consistency import consistency, names_outcome
from .paragraph import of_balance, with_references
from .references import ANDERSON, FROLICH, IMBENS_ANGRIST, aside
from .terms import condition, named


def describe(study: InstrumentStudy) -> str:
    fit = study.fit
    return with_references(
        [
            *_question(study),
            design.sample(fit),
            _assumptions(study),
            "In what follows, the arms are those of the instrument.",
            *models.score(fit),
            *models.outcome(fit),
            *_uptake(study),
            *models.cross_fitting(fit),
            *design.population(fit),
            estimators.wording(fit).sentences(fit),
            *consistency(fit),
            *(
                [
                    "For the ratio, what is asked of the outcome model is also asked of the "
                    "treatment's."
                ]
                if study.models_uptake and names_outcome(fit)
                else []
            ),
            *uncertainty.of_composed(
                study, "cluster" if fit.sampling.is_clustered else "observation", ""
            ),
            *_strength(study),
            *of_balance(study.reduced_form),
        ]
    )


def _question(study: InstrumentStudy) -> Iterable[str]:
    fit = study.fit
    name, whom = "local average treatment effect (LATE)", "units"
    if study.estimand == "LATT":
        name, whom = "local average treatment effect on the treated (LATT)", "encouraged units"
    yield (
        f"We estimated the {name}, the effect among the {whom} whose treatment the instrument "
        f"moves {aside(IMBENS_ANGRIST)}, with {named(fit, study.outcome)} as the outcome, "
        f"treatment defined by {condition(fit, study.treated)}, and encouragement by "
        f"{condition(fit, fit.data.labels.selected)}."
    )
    yield (
        "It is the ratio of the instrument's average effects on the outcome and on the treatment "
        f"{aside(FROLICH)}."
    )


def _assumptions(study: InstrumentStudy) -> str:
    is_adjusted = terms.is_adjusted(study.fit) or terms.is_adjusted(study.first_stage.fit)
    given = " given the covariates, with overlap" if is_adjusted else ""
    return (
        f"A causal reading assumes that the instrument is as good as random{given}, that it "
        "affects the outcome only through the treatment, that it moves every unit's treatment in "
        "the same direction if at all, and that one unit's treatment does not affect another's "
        "outcome."
    )


def _uptake(study: InstrumentStudy) -> Iterable[str]:
    first = study.first_stage.fit
    if study.models_uptake:
        used = terms.of_model(first, first.arrays.outcome)
        same = set(used) == set(terms.of_model(study.fit, study.fit.arrays.outcome))
        on = "the same terms" if same else terms.listed(first, used) if used else ""
        on = f"on {on}" if used else "without covariates"
        arm, *others = first.fitted_arms
        where = "each arm" if others else f"the {arm.called} arm"
        yield f"The treatment's model was a logistic regression {on}, fitted in {where}."
    for arm in first.arms:
        if (fixed := first.arrays.fixed_in(arm)) is not None:
            yield (
                f"{'Every' if fixed else 'No'} {arm.state} unit was treated, which we took as "
                "certain."
            )


def _strength(study: InstrumentStudy) -> Iterable[str]:
    text = f"The compliers were {abs(study.parts[1]):.1%} of the target population"
    if np.isfinite(study.strength):
        text += f", and the first stage had an F statistic of {study.strength:,.1f}"
    yield f"{text}."
    if study.parts[1] < 0:
        whose = ", so those compliers were untreated" if study.estimand == "LATT" else ""
        yield f"In this sample encouragement made treatment less common{whose}."
    if study.is_robust:
        yield (
            f"The effect's test and confidence set are those of {ANDERSON}, which allow for a weak "
            "instrument."
        )
