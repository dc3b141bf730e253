"""Cao, Tsiatis and Davidian's projection estimator."""

from __future__ import annotations

from ..models.outcome import OutcomeRegression
from ..numerics.span import Span
from .inputs import ArmMeans, EstimatorInput


def ctd(s: EstimatorInput) -> ArmMeans:
    """Augmented weighting with the outcome model of least variance: Zhang and Zhang's (2.2).

    In arm t that is least squares with weights (1 - pi_t) / pi_t^2, and with
    (d pi / d gamma) / (1 - pi_t) as extra regressors that stay out of the predictions.
    """
    score, p = s.score, s.score.p
    weights = s.kept * s.own(p[::-1]) / s.own(p) ** 2
    extra = sum((score.regressors * (s.R[t] * p[t] * score.rho) for t in s.spec.arms), Span())
    model = OutcomeRegression(s.sample, weights, "gaussian", None, extra=extra)
    means = [
        s.augmented_mean(t, model.predict(t), s.inverse_weights, s.target) for t in s.spec.arms
    ]
    return ArmMeans(means, s.inverse_weights, tuple(model.notes), model)
