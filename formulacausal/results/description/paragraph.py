"""The paragraph in its order, and its list of references."""

from __future__ import annotations

from collections.abc import Iterable
from importlib import metadata

import numpy as np

from ...diagnostics.balance import STAGES, imbalance
from ...studies.study import OutcomeStudy
from . import design, estimators, models, uncertainty
from .consistency import consistency
from .references import cited_in
from .terms import option_name


def describe(study: OutcomeStudy) -> str:
    fit = study.fit
    return with_references(
        [
            design.question(fit),
            design.sample(fit),
            *_imputations(study),
            design.assumptions(fit),
            *models.score(fit),
            *models.outcome(fit),
            *models.response(fit),
            *models.cross_fitting(fit),
            *design.population(fit),
            estimators.wording(fit).sentences(fit),
            *consistency(fit),
            *uncertainty.sentences(study),
            *of_balance(study),
            *_subgroups(study),
        ]
    )


def with_references(sentences: Iterable[str]) -> str:
    text = " ".join([*sentences, _software()])
    references = cited_in(text)
    return "\n\n".join([text, "References", "\n".join(references)]) if references else text


def _imputations(study: OutcomeStudy) -> Iterable[str]:
    if study.is_imputed:
        yield (
            f"Missing values had been imputed {len(study.each)} times, and we repeated the whole "
            "analysis in each completed data set; counts and tuning values here are the first's."
        )


def of_balance(study: OutcomeStudy) -> Iterable[str]:
    fit = study.fit
    if not fit.data.covariates:
        return
    before, after = (
        size_of(float(np.mean([imbalance(own.moments, stage).max() for own in study.each])))
        for stage in STAGES
    )
    sides = "the arms" if len(fit.arms) > 1 else "the units with an outcome and all units"
    sides = "any two arms" if fit.arms.are_several else sides
    sides += ", or between an arm and the target population," if fit.arms.incomplete else ""
    text = (
        f"{'After trimming, the' if fit.is_trimmed else 'The'} largest absolute "
        f"standardised mean difference between {sides} in any covariate term was {before}"
    )
    text += f" before weighting and {after} after" if fit.is_reweighted else ""
    if study.is_imputed:
        text += (
            f", on average over the imputations, and {size_of(study.worst_balance)} in the worst"
        )
    yield f"{text}."


def size_of(value: float) -> str:
    return "below 0.001" if value < 0.001 else f"{value:.3f}" if np.isfinite(value) else "unbounded"


def _subgroups(study: OutcomeStudy) -> Iterable[str]:
    count = len(study.fit.data.groups)
    if not count:
        return
    name = option_name(study.fit, "by")
    text = f"We repeated the whole estimation within {count:,} subgroups"
    text += f" defined by {name}" if name else ""
    yield text + (
        ", and compared their estimates by a Wald test." if len(study.groups) > 1 else "."
    )
    if study.failed:
        yield f"In {len(study.failed):,} of them, the estimate could not be computed."
    if study.is_imputed or study.part_count:
        return
    corrected = sum(bool(study.inferences[group].correction) for group in study.groups.values())
    if study.draws is None and (corrected or study.inference.correction):
        some = {0: "none", count: "all"}.get(corrected, f"{corrected:,}")
        yield f"In {some} of them, the standard error and interval had a small-sample correction."


def _software() -> str:
    try:
        version = f", version {metadata.version('formulacausal')}"
    except metadata.PackageNotFoundError:  # run from a folder, without installing
        version = ""
    return f"Computations used the Python package formulacausal{version}."
