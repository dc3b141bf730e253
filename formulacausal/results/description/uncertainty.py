"""The standard errors and intervals that were actually computed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ...errors import counted
from ...fitting.fit import Fit
from ...inference.events import FEW_EVENTS, Mover, Wilson
from ...inference.intervals import Estimate
from ...inference.rubin import Pooled
from ...inference.uncertainty import Inference
from ...options import Index, Known, Learner
from ...studies.instrument import InstrumentStudy
from ...studies.panel import PanelStudy
from ...studies.study import OutcomeStudy
from .models import learners
from .references import BARNARD, CAMERON, SATTERTHWAITE, WILSON, ZOU, aside
from .terms import joined, named, option_name


def sentences(study: OutcomeStudy) -> Iterable[str]:
    if study.fit.sampling.strata:
        yield _survey(study.fit)
    if study.is_imputed:
        yield from _pooled(study)
    elif study.part_count:
        yield _in_parts(study)
    elif study.draws is not None:
        yield _bootstrap(study, len(study.draws))
    else:
        yield from _errors(study.inference)
        yield (_intervals if study.fit.arms.are_several else _interval)(study.inference)


def of_composed(study: PanelStudy | InstrumentStudy, noun: str, also: str) -> Iterable[str]:
    """For several fits together, which are independent by `noun`, and count something `also`."""
    fit, sampling, effect = study.fit, study.sampling, study.parameters.estimates[0]
    if sampling.strata:
        yield _survey(fit)
    if study.draws is not None:
        how = "rescaled for the design" if sampling.strata else "with percentile intervals"
        yield (
            f"Standard errors came from {len(study.draws):,} bootstrap resamples of the {noun}s, "
            f"{how}, and the whole estimation was repeated in each."
        )
        return
    text = "Standard errors came from a sandwich estimator"
    if noun != "observation":
        name = option_name(fit, "cluster") if sampling.is_clustered else None
        text += f", clustered by {name or noun}"
        text += f" and {named(fit, fit.data.labels.crossed)}," if sampling.crossing else ","
    counted_in = "every parametric model" if learners(fit) else "every fitted model"
    text += f" that accounts for {joined(filter(None, [counted_in, also]))}"
    if study.errors == "jackknife":
        text += f", with the most influential {noun}s of each fit left out in turn"
    if study.errors == "corrected":
        text += f", with a small-sample correction for each {noun}'s leverage where it was needed"
    yield f"{text}."
    yield from _steadying([each.fit for each in study.combination.fits])
    if learners(fit):
        yield "The cross-fitted predictions were treated as fixed."
    if type(effect) is Estimate:
        law = f"a t distribution with {effect.df:,.1f} degrees of freedom"
        law = "the normal approximation" if np.isinf(effect.df) else law
        yield f"The effect's confidence interval uses {law}."


def _in_parts(study: OutcomeStudy) -> str:
    fit, count = study.fit, study.part_count
    text = f"Standard errors came from a {'cluster-robust ' * fit.sampling.is_clustered}sandwich "
    text += "estimator that " + (
        "treats the cross-fitted predictions as fixed" if learners(fit) else "counts every model"
    )
    text += ", corrected for leverage." if study.errors == "corrected" else "."
    if count == 1:
        return text
    return (
        f"We split the {_noun(fit)}s at random into {count:,} parts, repeated the whole estimation "
        f"in each, and averaged the estimates by their shares of the target population. {text}"
    )


def _pooled(study: OutcomeStudy) -> Iterable[str]:
    corrected = [own.inference for own in study.each if own.inference.correction]
    if study.draws is not None:
        first, others = _bootstrap(study, len(study.draws)), []
    else:
        first, *others = _errors(corrected[0] if corrected else study.inference)
        if 0 < len(corrected) < len(study.each):
            others.insert(0, f"That correction was needed in {len(corrected)} of them.")
    yield f"Within each imputation, {first[0].lower()}{first[1:]}"
    yield from others
    effects = [each for each in study.effects.estimates if isinstance(each, Pooled)]
    scale = ", on the log scale" if effects[0].is_ratio else ""
    share = max(each.missing_information for each in effects)
    yield (
        f"We pooled the estimates and their variances by Rubin's rules{scale}, with t intervals on "
        f"the degrees of freedom of {BARNARD}. The fraction of missing information was "
        f"{'at most ' if len(effects) > 1 else ''}{share:.2f}."
    )


def _steadying(fits: Sequence[Fit]) -> Iterable[str]:
    if any(fit.counted_poles for fit in fits):
        yield (
            "Where a few extreme weights absorbed the calibration, the variance of their outcomes "
            "was estimated from the residuals of the observations with the next largest weights."
        )
    for is_rough in {fit.is_rough for fit in fits if fit.damped}:
        yield (
            "Where the kernel magnified the sampling noise of the propensity score, the variance "
            "takes the weights' slope in the score from a wider kernel."
            if is_rough
            else "Where a fitted outcome was nearly flat, the variance takes its slopes at the "
            "size of their sampling noise."
        )


def _errors(inference: Inference) -> Iterable[str]:
    fit = inference.fit
    yield _jackknife(inference) if inference.deletions else _sandwich(inference)
    yield from _steadying([fit])
    if used := learners(fit):
        text = (
            "The cross-fitted predictions were treated as fixed, which assumes that the "
            "propensity score and the mean outcome are both estimated consistently and fast enough"
        )
        if isinstance(fit.options.ps, Known):
            text = "The cross-fitted predictions were treated as fixed"
        repeated = any(learner.repeats > 1 for learner in used)
        yield text + ("; the variance between repetitions was added." if repeated else ".")
    if fixed := _held(fit, resampled=False):
        yield f"The variance treats {fixed} as fixed."


def _survey(fit: Fit) -> str:
    strata, labels = fit.sampling.strata, fit.data.labels
    assert strata
    text = f"Inference followed a survey design of {strata.drawn.sum():,} primary sampling units"
    text += f" in {len(strata.drawn):,} strata" if labels.strata else ""
    text += ", with a finite population correction" if labels.fpc else ""
    if labels.subset or labels.dropped or labels.subgroup:
        text += "; the observations that were not analysed stayed in that design"
    return text + "."


def _noun(fit: Fit) -> str:
    return "cluster" if fit.sampling.is_clustered else "observation"


def _bootstrap(study: OutcomeStudy, draws: int) -> str:
    fit, subgroup = study.fit, study.fit.data.labels.subgroup
    whose = "the whole sample's" if subgroup else "the"
    resamples = f"{draws:,} bootstrap resamples of {whose} {_noun(fit)}s"
    # Failed draws are left out, and only the whole sample's notes say whether there were any.
    if study.resampling_notes or subgroup:
        resamples = f"the {resamples} in which the estimate could be recomputed"
    text = f"Standard errors and percentile confidence intervals came from {resamples}"
    if fit.sampling.strata:
        text = f"Standard errors, for t intervals, came from {resamples}, rescaled for the design"
    if study.is_imputed:
        text = f"Standard errors came from {resamples}"
    text += ", with the whole estimation repeated in each"
    fixed = _held(fit, resampled=True)
    return text + (f" and {fixed} held fixed." if fixed else ".")


def _jackknife(inference: Inference) -> str:
    assert inference.deletions
    fit, count = inference.fit, len(inference.deletions.units)
    noun = _noun(fit)
    if count == fit.sampling.units:
        return f"Standard errors came from a jackknife that left out each {noun} in turn."
    corrected = ", corrected for leverage" if inference.correction else ""
    return (
        f"Standard errors came from a partial jackknife, which left out in turn "
        f"{counted(count, noun)} chosen for large influence or weight and repeated the "
        f"estimation; the other {noun}s contributed their influence values{corrected}."
    )


def _sandwich(inference: Inference) -> str:
    fit, options = inference.fit, inference.fit.options
    estimated = {
        "the propensity score": options.uses_score and not isinstance(options.ps, Known | Learner),
        "the model for being observed": fit.chances,
        "the outcome model": options.uses_outcome and not isinstance(options.family, Learner),
        "the weights": options.estimator.balances,
    }
    robust = "cluster-robust " if fit.sampling.is_clustered else ""
    text = f"Standard errors came from a {robust}sandwich estimator"
    text += f" with two-way clusters {aside(CAMERON)}" if fit.sampling.crossing else ""
    if models := [name for name, counts in estimated.items() if counts]:
        text += f" that accounts for the estimation of {joined(models)}"
    if inference.correction:
        text += f", with a small-sample correction for each {_noun(fit)}'s leverage"
    return text + "."


def _held(fit: Fit, resampled: bool) -> str:
    options, held = fit.options, []
    if options.trim and fit.is_trimmed:
        if options.trim.epsilon == 0 and not resampled:
            held.append("the trimmed sample")
        elif options.trim.low == "optimal":
            held.append("the trimming limits")
    if isinstance(options.ps, Index) or options.method == "kernel":
        held.append("the bandwidths" if isinstance(options.ps, Index) else "the bandwidth")
    return joined(held) if held else ""


def _few(inference: Inference) -> str:
    """Unequal weights, or clusters, can make many events worth few."""
    if all(few.rows < FEW_EVENTS for few in inference.events if few):
        return "events were few"
    return "the effective number of events was small"


def _interval(inference: Inference) -> str:
    headline = inference.means.estimates[0]
    subject = "The confidence interval"
    scale = " on the log scale" if headline.is_ratio else ""
    if isinstance(headline, Wilson):
        return f"As {_few(inference)}, the confidence interval is a score interval {aside(WILSON)}."
    if isinstance(headline, Mover):
        scored = [isinstance(arm, Wilson) for arm in headline.arms]
        first = inference.fit.arms.members[scored.index(True)]
        where = "each arm" if all(scored) else f"the {first.name} arm"
        return (
            f"As {_few(inference)}, we used a score interval {aside(WILSON)} in {where}, and "
            f"combined the two arms' intervals{scale} by the method of variance estimates "
            f"recovery {aside(ZOU)}."
        )
    if np.isinf(headline.df):
        return f"{subject} uses the normal approximation{scale}."
    if not inference.correction or headline.df == inference.fit.sampling.df:
        df = f"the design's {headline.df:,.0f} degrees of freedom"
        return f"{subject} uses a t distribution{scale} with {df}."
    df = f"{headline.df:,.{1 if headline.df < 20 else 0}f} degrees of freedom"
    floored = headline.df <= inference.correction.least_df
    source = "" if floored else f", from an approximation after {SATTERTHWAITE}"
    return f"{subject} uses a t distribution{scale} with {df}{source}."


def _intervals(inference: Inference) -> str:
    effects = inference.means.estimates[: len(inference.fit.arms.effects)]
    scale = " on the log scale" if effects[0].is_ratio else ""
    text = f"Confidence intervals use the normal approximation{scale}"
    if inference.fit.sampling.strata:
        text = (
            f"Confidence intervals use t distributions{scale} with the design's degrees of freedom"
        )
    if inference.correction:
        text = (
            f"Confidence intervals use t distributions{scale}, with degrees of freedom from an "
            f"approximation after {SATTERTHWAITE}"
        )
    text += ", and are not adjusted for multiple comparisons."
    if any(isinstance(each, Mover) for each in effects):
        text += (
            f" As {_few(inference)} in some arms, these have score intervals {aside(WILSON)}, "
            f"which enter the effects' by the method of variance estimates recovery {aside(ZOU)}."
        )
    return text
