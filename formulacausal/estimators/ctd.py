"""Cao, Tsiatis and Davidian's projection estimator."""

from __future__ import annotations

from ..models.outcome import OutcomeRegression
from ..numerics.tape import total
from .inputs import ArmMeans, EstimatorInput


def ctd(s: EstimatorInput) -> ArmMeans:
    """Augmented weighting with the outcome model of least variance: Zhang and Zhang's (2.2).

    In arm t that is least squares with weights (1 - pi_t) / pi_t^2, and with
    (d pi / d gamma) / (1 - pi_t) as extra regressors that stay out of the predictions.
    """
    score, arms = s.score, s.score.arms
    weights = s.kept * arms.others / arms.own**2
    extra = total(score.regressors * (arm.R * arm.pi * score.rho) for arm in arms)
    model = OutcomeRegression(s.arrays, weights, "gaussian", None, extra=extra)
    means = [
        s.augmented_mean(arm, model.predict(arm), s.inverse_weights, s.target) for arm in s.arms
    ]
    return ArmMeans(means, s.inverse_weights, tuple(model.notes), model)
