"""The classical estimators: regression, weighting, and the two combined."""

from __future__ import annotations

from ..models.families import CANONICAL
from ..models.outcome import OutcomeRegression
from ..notes import Note
from ..numerics.tape import mean
from .inputs import ArmMeans, EstimatorInput


def unadjusted(s: EstimatorInput) -> ArmMeans:
    """The arms' own means."""
    return ArmMeans(s.weighted_means(s.kept), s.kept)


def outcome_regression(s: EstimatorInput) -> ArmMeans:
    """The mean of m_t over the target population. A cohort keeps its own mean, without a model."""
    means = [
        mean(s.y, s.target * arm.R if s.arms.incomplete else s.target)
        if s.estimand.is_cohort and arm.name == s.estimand.focal
        else mean(s.m(arm), s.target)
        for arm in s.arms
    ]
    return ArmMeans(means, s.kept)


def ht(s: EstimatorInput) -> ArmMeans:
    """Unnormalised weighting: Tan's IPW, and Yang and Ding's (4).

    The ATT divides by the treated total, as Shu and Tan do. Under trimming it divides by
    the total of inclusion weight times score, as Yang and Ding do in their section 4.
    """
    size = (s.w * s.tilt(s.score.arms) if s.is_trimmed else s.target).sum()
    return ArmMeans(s.weighted_totals(s.inverse_weights, size), s.inverse_weights)


def ipw(s: EstimatorInput) -> ArmMeans:
    """Weighting, normalised within each arm."""
    return ArmMeans(s.weighted_means(s.inverse_weights), s.inverse_weights)


def aipw(s: EstimatorInput) -> ArmMeans:
    """Augmented weighting: Yang and Ding's (5); for the ATT, Shu and Tan's Proposition 2(i)."""
    return ArmMeans(s.augmented_means(s.inverse_weights), s.inverse_weights)


def aipw_norm(s: EstimatorInput) -> ArmMeans:
    """The same, with each arm's residuals divided by its own total weight."""
    a = s.inverse_weights
    means = [
        mean(s.y, s.target)
        if s.is_focal(arm)
        else mean(s.m(arm), s.target) + mean(s.y - s.m(arm), a * arm.R)
        for arm in s.arms
    ]
    return ArmMeans(means, a)


def aipw_sp(s: EstimatorInput) -> ArmMeans:
    """Shu and Tan's Propositions 2(ii) and 4(ii), which is Yang and Ding's (10).

    The score, not the treatment, marks the target population. That is efficient when the
    score model is right, and not doubly robust.
    """
    target = s.w * s.tilt(s.score.arms)
    means = [s.augmented_mean(arm, s.m(arm), s.inverse_weights, target) for arm in s.arms]
    return ArmMeans(means, s.inverse_weights)


def ipwra(s: EstimatorInput) -> ArmMeans:
    """Outcome regression, with the model fitted under the inverse weights.

    A canonical link makes the weighted residuals sum to zero, and so makes it doubly robust.
    """
    model = OutcomeRegression(s.arrays, s.inverse_weights, s.family, s.estimand.focal)
    means = [mean(model.predict(arm), s.target) for arm in s.arms]
    text = (
        f'With family="{s.family}", ipwra needs a correctly specified outcome model: that '
        "family's link is not the canonical one, so ipwra is not doubly robust. For double "
        'robustness, use method="lik2" or "aipw".'
    )
    is_robust = s.family in CANONICAL or not s.arrays.outcome.terms.every
    notes = model.notes if is_robust else [*model.notes, Note("tuning", text)]
    return ArmMeans(means, s.inverse_weights, tuple(notes), model)
