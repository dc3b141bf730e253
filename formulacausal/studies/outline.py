"""What a finished fit tells its reports: its question, its specification and its variance."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ..analysis.analysis import Question, Variance
from ..analysis.specification import Specification, WorkingModel
from ..data.arrays import ModelColumns
from ..data.replication import Replication
from ..data.sampling import SamplingDesign
from ..diagnostics.balance import outlined
from ..fitting.fit import Fit
from ..formulas.r.terms import Term
from ..inference.contrasts import CONTRASTS, LEVEL
from ..inference.effects import contrast_of
from ..inference.score_intervals import FEW_EVENTS
from ..inference.uncertainty import Inference
from ..models.cbps import Overidentified
from ..models.index.score import IndexFit
from ..names import marked
from ..numerics.tape import Array, plain
from ..options import Kernel
from ..reports.replicates import Replicated
from ..reports.variances import DeltaMethod, JointBootstrap, Sandwich, held_fixed, name_for
from ..samples.prepared import Labels


def question_of(models: Specification, labels: Labels) -> Question:
    """What a weighting fit estimates."""
    options, arms = models.options, models.arms
    estimand, role = options.estimand, "Treated" if len(arms) > 1 else "Observed"
    return Question(
        estimand.title,
        estimand.name,
        labels.treatment if len(arms) > 1 else None,
        labels.outcome,
        options.method,
        CONTRASTS[options.contrast] if len(arms) > 1 else LEVEL,
        models.is_trimmed,
        target=(estimand.focal or "") if arms.are_several else "",
        settings=((role, marked(labels.selected)),) if labels.selected else (),
        method_title=options.method_in_words,
    )


def specification_of(fit: Fit) -> Specification:
    arrays, score, covariates = fit.arrays, fit.start.score, outlined(fit.data.covariates)
    known = {covariate.label: covariate.term for covariate in covariates}

    def terms(columns: Iterable[str]) -> list[Term]:
        return [known.get(label) or (re.sub(r"\[[^\]]*\]$", "", label),) for label in columns]

    def model(columns: ModelColumns) -> WorkingModel:
        used = [term.variables for term in columns.terms.every]
        # A learner also gets the columns that a regression drops as collinear.
        used += terms(columns.fixed.dropped if columns.raw else ())
        each = tuple(term.variables for term in (*columns.terms.of_column, *columns.terms.absorbed))
        return WorkingModel(tuple(dict.fromkeys(used)), each, columns.offset is not None)

    return Specification(
        fit.options,
        fit.arms.without_rows(),
        covariates,
        model(arrays.score),
        model(arrays.outcome),
        {text: tuple(dict.fromkeys(terms(own.names[1:]))) for text, own in arrays.on.items()},
        tuple(arm.name for arm in fit.fitted_arms),
        {arm.name: share for arm in fit.arms if (share := arrays.fixed_in(arm)) is not None},
        fit.score_range,
        bool(fit.chances),
        score.bandwidth if isinstance(score, IndexFit) else None,
        _smoothed_rows(fit),
        isinstance(score, Overidentified) and bool(score.df),
        set(fit.data.outcome_range) <= {-1, 0, 1},
        frozenset(note.kind for note in fit.notes),
    )


def _smoothed_rows(fit: Fit) -> int:
    if not isinstance(fit.options.settings, Kernel):
        return 0
    return int(np.count_nonzero(plain(fit.models().input_for(fit.options).w)))


def variance_of(inference: Inference, models: Specification) -> Sandwich:
    """The sandwich of one fit, or its jackknife."""
    fit, correction, spread = inference.fit, inference.correction, None
    if (between := fit.between_splits) is not None:
        each = [contrast_of(fit).between(pair, fit.means)[1] for pair in fit.arms.effects]
        spread = float(np.sqrt(max(0, *(slopes @ between @ slopes for slopes in each))))
    return Sandwich(
        name=inference.name,
        fixed=held_fixed(models, is_resampled=False),
        reasons=tuple(inference.reasons.values()) if correction else (),
        plain=None if all(inference.fit.lone_arms) else inference.sandwich,
        least_df=correction.least_df if correction else 0,
        steadied=steadied([inference]),
        has_few_events=all(few.rows < FEW_EVENTS for few in inference.events if few),
        spread=spread,
        deleted=len(inference.deletions.units) if inference.deletions else None,
    )


def combined_variance(
    each: Sequence[Inference],
    sampling: SamplingDesign,
    models: Specification,
    draws: Array | None,
    noun: str,
    *,
    unit: str = "",
    also: str = "",
) -> Variance:
    """The variance of a function of several fits, which is a bootstrap's if it has `draws`.

    What is independent is called `noun`, and without a cluster it is the column `unit`, if any.
    `also` is what the sandwich counts beside the fitted models.
    """
    fixed = held_fixed(models, is_resampled=draws is not None)
    if draws is not None and sampling.replication:
        return by_replicates(sampling.replication, models)
    if draws is not None:
        return JointBootstrap(name="bootstrap", fixed=fixed, draws=len(draws), noun=noun, unit=unit)
    return DeltaMethod(
        name=name_for([own.name for own in each]),
        fixed=fixed,
        noun=noun,
        unit=unit,
        also=also,
        steadied=steadied(each),
    )


def by_replicates(replication: Replication, models: Specification) -> Replicated:
    fixed = held_fixed(models, is_resampled=True)
    return Replicated(fixed=fixed, rule=replication.rule, df=replication.df)


def steadied(each: Sequence[Inference]) -> tuple[str, ...]:
    """The sources of spikes or of unseen noise for which some fit's variance makes up."""
    fits = [inference.fit for inference in each]
    found = ["pole"] * any(fit.counted_poles for fit in fits)
    found += ["lone"] * any(inference.lone for inference in each)
    return tuple(dict.fromkeys(found + [name for fit in fits if fit.damped for name in fit.spikes]))
