"""What a reader should know about an interval: that it is uncorrected, or past correcting."""

from __future__ import annotations

import numpy as np

from ..data.sampling import effective_size
from ..errors import counted
from ..fitting.fit import Fit
from ..inference import adequacy
from ..inference.uncertainty import Inference
from ..names import marked
from ..notes import Note
from ..numerics.tape import Array, mean, variance
from . import counterparts

FEW_CLUSTERS = 30  # for the sandwich, which also needs a third of this in each arm
FEWEST_UNITS = 5  # in an arm, for the correction
SKEWED = 2  # the skewness of an estimate, from which its interval covers under 90%
TAIL = 8  # rows
LONG_TAIL = 0.45  # the skewness of an arm's mean as its own sample shows it, which is too low
LARGE_SHARE = 0.1  # of a population's clusters


def notes(inference: Inference, bootstrapped: bool) -> list[Note]:
    corrected = inference.correction and not bootstrapped
    if inference.fit.sampling.replication:
        found = _of_replicates(inference)
    else:
        found = (
            _beyond_correction(inference) if corrected else _uncorrected(inference, bootstrapped)
        )
    return (
        (_no_variance(inference) or found)
        + _absorbed(inference, bool(corrected))
        + _failed_refits(inference)
        + _floored(inference)
        + _finite(inference.fit)
    )


def _absorbed(inference: Inference, is_counted: bool) -> list[Note]:
    """Where calibration has made up for a wrong score by piling weight on a few rows."""
    fit = inference.fit
    poles = {arm: pole for arm, pole in fit.poles.items() if pole.shows_wrong_score}
    if not poles or counterparts.matter(fit, inference):
        return []  # rows without a counterpart are then the cause, and have their own warning
    arm = max(poles, key=lambda name: poles[name].squares)
    pole, clause = poles[arm], adequacy.absorption(fit, arm)
    size, without = pole.sizes
    text = (
        f"{clause[0].upper()}{clause[1:]}, with {pole.weights.sum():.1%} of the group's weight, "
        f"which is {pole.raised:,.0f} times what the propensity score gives. So the propensity "
        "score model is wrong or overlap is poor, and the estimate is noisy. "
    )
    if is_counted:
        text += "The standard error accounts for that noise. "
    elif fit.sampling.replication:
        text += "The intervals are too short. "
    else:
        text += (
            'These intervals are too short; the fit\'s own intervals with se="auto" account for '
            "that noise. "
        )
    text += "Try squares or splines of skewed covariates in the propensity score model"
    if without > size:
        text += (
            ', or use method="aipw", whose weights give that group an effective size of '
            f"{without:,.0f} in place of {size:,.0f}"
        )
    return [Note.warning("pole", f"{text}.")]


def _no_variance(inference: Inference) -> list[Note]:
    """An arm that cannot show its own sampling error at all."""
    fit, cause = inference.fit, ""
    for arm, events in zip(fit.arms, inference.events, strict=True):
        if not events and _is_constant(fit.arrays.y, arm.R) and not fit.arrays.is_uptake:
            cause = f"The {arm.noun}s all have the same outcome"
            cause = f"There is only 1 {arm.noun}" if arm.R.sum() == 1 else cause
        if fit.sampling.replication and fit.sampling.replication.move_as_one(arm.R > 0):
            cause = f"The {arm.noun}s all lie in one primary sampling unit of the survey"
    if fit.sampling.is_clustered and adequacy.fewest_units(fit) == 1:
        cause = "One group lies in only 1 cluster"
    text = (
        f"{cause}, so that group's variance cannot be estimated. The standard errors omit that "
        "variance: do not report them, or their p-values."
    )
    if fit.sampling.is_clustered and len(fit.arms) > 1 and all(fit.lone_arms):
        text = (
            "Each group lies in only 1 cluster, so the variance cannot be estimated, and the "
            "standard errors are left blank. A test needs several clusters in each group."
        )
    return [Note.warning("short interval", text)] if cause else []


def _uncorrected(inference: Inference, bootstrapped: bool) -> list[Note]:
    signs, found = inference.reasons, []
    remedy = 'The default, se="auto", allows for this.'
    if bootstrapped and inference.correction:
        remedy = "The fit's own intervals, before bootstrap(), allow for this."
    # A survey's t intervals allow for a good deal themselves.
    least = FEW_CLUSTERS // 3 if inference.fit.sampling.strata else FEW_CLUSTERS
    if clusters := _few_clusters(inference.fit, least, max(least // 3, FEWEST_UNITS)):
        text = f"{clusters}, so the standard errors are likely to be too small. {remedy}"
        found.append(Note.warning("short interval", text))
    if any(few and few.effective < 5 for few in inference.events):
        text = f"These intervals are too short, since {signs['events']}. {remedy}"
        found.append(Note.warning("short interval", text))
    if found or not signs or bootstrapped or inference.deletions:
        return found
    if "spike" in signs:
        text = f"The sandwich intervals are too long, since {signs['spike']}. {remedy}"
        return [Note.warning("long interval", text, when=inference.fit.spikes[0] == "flat")]
    text = f"The sandwich intervals may be too short, since {next(iter(signs.values()))}. {remedy}"
    return [Note("short interval", text)]


def _of_replicates(inference: Inference) -> list[Note]:
    """Replicate weights have no correction for few rows or events."""
    signs = {cause: text for cause, text in inference.signs.items() if cause != "spike"}
    if any(few and few.effective < 5 for few in inference.events):
        text = f"These intervals are too short, since {signs['events']}."
        return [Note.warning("short interval", text)]
    doubts = (f"These intervals may be too short, since {text}." for text in signs.values())
    return [Note("short interval", text) for text in doubts][:1]


def _beyond_correction(inference: Inference) -> list[Note]:
    fit = inference.fit
    if clusters := _few_clusters(fit, 2 * FEWEST_UNITS, FEWEST_UNITS):
        text = f"{clusters}, so even the corrected intervals are rough."
        return [Note.warning("short interval", text)]
    if "skew" not in inference.signs or any(inference.events):  # a score interval allows for skew
        return []
    text = (
        f"The interval is probably too short, since {inference.signs['skew']}, and a group is too "
        "small to estimate so long a tail well. A less skewed outcome, such as a logarithm, would "
        "avoid the problem."
    )
    is_short = _skewness(fit) > SKEWED or _has_one_long_tail(fit)
    return [Note.warning("short interval", text)] if is_short else []


def _skewness(fit: Fit) -> float:
    """An estimate's skewness, if all outcomes had one distribution. Equal arms cancel it."""
    shares = [fit.weights * arm.R / (fit.weights @ arm.R) for arm in fit.arms]
    signed = [shares[pair[0]] - sum(shares[k] for k in pair[1:]) for pair in fit.arms.effects]
    return abs(adequacy.excess_skewness(fit)) * max(abs(a**2 @ a) / (a @ a) ** 1.5 for a in signed)


def _has_one_long_tail(fit: Fit) -> bool:
    """Whether the outcome's tail lies in one arm alone, which is too small for its skewness."""
    y, seen = fit.arrays.y, np.flatnonzero(fit.arms.seen)
    tail = seen[np.argsort(-np.abs(y[seen] - y[seen].mean()))[:TAIL]]
    for arm in (arm for arm in fit.arms if arm.R[tail].all()):
        w = np.abs(fit.weights) * arm.R
        skewness = mean((y - mean(y, w)) ** 3, w) / (variance(y, w) ** 1.5 or 1)
        return bool(abs(skewness) > LONG_TAIL * np.sqrt(effective_size(w)))
    return False


def _is_constant(y: Array, R: Array) -> bool:
    return not ((y != y[R.argmax()]) & (R > 0)).any()


def _few_clusters(fit: Fit, in_all: int, in_arm: int) -> str:
    if not fit.sampling.is_clustered:
        return ""
    if fit.sampling.units < in_all:
        return f"There are only {fit.sampling.units} clusters"
    fewest = adequacy.fewest_units(fit)
    return f"One group lies in only {counted(fewest, 'cluster')}" if fewest < in_arm else ""


def _failed_refits(inference: Inference) -> list[Note]:
    if not (inference.deletions and (failed := inference.deletions.failed)):
        return []
    text = (
        f"{failed} of the {failed + len(inference.deletions.units)} jackknife refits have no "
        "solution, so the estimate depends on single rows and even these standard errors are too "
        "small."
    )
    return [Note.warning("resampling", text)]


def _floored(inference: Inference) -> list[Note]:
    fit, crossing = inference.fit, inference.fit.sampling.crossing
    if not crossing or inference.correction:
        return []
    parts = np.array([inference.contributions(each) for each in inference.influence])
    if crossing.is_covariance(np.array(inference.influence), parts @ parts.T):
        return []
    text = (
        "The two-way formula gave a negative variance, as it can with few clusters. Wherever that "
        "formula gave less than the one-way variance, the standard errors are clustered by "
        f"{marked(fit.data.labels.cluster)} alone."
    )
    return [Note("short interval", text)]


def _finite(fit: Fit) -> list[Note]:
    """The correction for a finite population also takes away the variance within clusters."""
    if not (strata := fit.sampling.strata):
        return []
    unseen = strata.unseen[strata.of_unit]
    if not unseen.any():
        text = (
            "According to fpc=, every unit of these rows' strata was drawn, so the standard "
            "errors are 0: do not report them, or their p-values. Leave out fpc=."
        )
        return [Note.warning("short interval", text)]
    drawn = 1 - np.average(unseen, weights=fit.sampling.totals(fit.sampling.w))
    text = (
        f"According to fpc=, {drawn:.0%} of the clusters were drawn. The standard errors are "
        "right only if each cluster was observed in full. If rows were sampled within the "
        "clusters, leave out fpc=."
    )
    return (
        [Note("short interval", text)] if fit.sampling.is_clustered and drawn > LARGE_SHARE else []
    )
