"""The paragraph in its order, and its list of references."""

from __future__ import annotations

from collections.abc import Iterable
from importlib import metadata

import numpy as np

from ...analysis.analysis import Analysis
from . import design, estimators, models
from .consistency import consistency
from .references import cited_in
from .terms import option_name


def paragraph(
    a: Analysis, question: Iterable[str], method: Iterable[str] = (), checks: Iterable[str] = ()
) -> str:
    """The methods paragraph of any design, followed by the references that it cites.

    A design gives its sentences on the `question` and the sample, on its `method` and what that
    assumes, and on its `checks`. Those on pooling, standard errors and subgroups are added here.
    """
    assert a.variance
    pooling = filter(None, (step.sentence for step in a.steps))
    errors = [*_survey(a), *a.variance.paragraph(a)]
    text = " ".join([*question, *pooling, *method, *errors, *checks, *_subgroups(a), _software()])
    references = cited_in(text)
    return "\n\n".join([text, "References", "\n".join(references)]) if references else text


def of_fit(a: Analysis) -> str:
    """The methods paragraph of a weighting fit."""
    method = [design.assumptions(a), *(a.account.sentences(a) if a.account else of_weighting(a))]
    return paragraph(a, [design.question(a), design.sample(a)], method, of_balance(a))


def of_weighting(a: Analysis, is_consistent: bool = True) -> list[str]:
    """The sentences on the models and the estimator, and on when that `is_consistent`."""
    return [
        *models.score(a),
        *models.outcome(a),
        *models.response(a),
        *models.cross_fitting(a),
        *design.population(a),
        estimators.wording(a).sentences(a),
        *(consistency(a) if is_consistent else ()),
    ]


def of_balance(a: Analysis) -> Iterable[str]:
    """The sentence on the largest imbalance before and after weighting."""
    if not (a.balance and a.models.covariates):
        return
    found = a.balance()
    before, after = map(size_of, found.largest)
    sides = "the groups" if len(a.arms) > 1 else "the units with an outcome and all units"
    sides = "any two groups" if a.arms.are_several else sides
    sides += ", or between a group and the target population," if a.arms.incomplete else ""
    text = (
        f"{'After trimming, the' if a.question.is_trimmed else 'The'} largest absolute "
        f"standardised mean difference between {sides} in any covariate term was {before}"
    )
    text += f" before {a.adjustment} and {after} after" if a.options.reweights else ""
    if found.over:
        text += f", on average over the {found.over}s, and {size_of(found.worst)} in the worst"
    yield f"{text}."


def size_of(value: float) -> str:
    return "below 0.001" if value < 0.001 else f"{value:.3f}" if np.isfinite(value) else "unbounded"


def _survey(a: Analysis) -> Iterable[str]:
    if survey := a.sample.survey:
        labels = a.labels
        text = f"Inference followed a survey design of {survey.units:,} primary sampling units"
        text += f" in {survey.strata:,} strata" if labels.strata else ""
        text += ", with a finite population correction" if labels.fpc else ""
        text += f", with {survey.of_lonely}" if survey.of_lonely else ""
        if labels.subset or labels.dropped or labels.subgroup:
            text += "; the observations that were not analysed stayed in that design"
        yield f"{text}."


def _subgroups(a: Analysis) -> Iterable[str]:
    groups = a.subgroups
    if not (groups.names and a.variance):
        return
    name = option_name(a, "by")
    text = f"We repeated the whole estimation within {len(groups.names):,} subgroups"
    text += f" defined by {name}" if name else ""
    yield text + (
        ", and compared their estimates by a Wald test." if len(groups.fitted) > 1 else "."
    )
    if groups.failed:
        yield f"In {len(groups.failed):,} of them, the estimate could not be computed."
    yield from a.variance.of_subgroups(a)


def _software() -> str:
    try:
        version = f", version {metadata.version('formulacausal')}"
    except metadata.PackageNotFoundError:  # run from a folder, without installing
        version = ""
    return f"Computations used the Python package formulacausal{version}."
