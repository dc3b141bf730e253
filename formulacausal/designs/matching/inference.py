"""The inference of a matching estimate: which variance it has, and its intervals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...fitting import match_options
from ...fitting.fit import Fit
from ...inference import adequacy
from ...inference.correction import Correction, least_df
from ...inference.effects import contrast_of
from ...inference.events import few_events
from ...inference.intervals import Estimate
from ...inference.uncertainty import Averager, Inference
from ...models.score import FittedScore
from ...numerics.tape import Array, mean
from ...numerics.threads import in_parallel, products
from ...options import Known
from . import variance
from .estimator import is_adjusted
from .linear import Linearisation
from .matches import Matching

Formula = Literal["2006", "2016", "sets", "clusters"]


@dataclass(frozen=True, eq=False, kw_only=True)
class MatchedInference(Inference):
    """The rows' parts are from `linear`, and `extra` takes their covariance to the formula's."""

    linear: Linearisation
    formula: Formula
    counts_score: bool  # whether the variance allows for estimating the score
    extra: Array
    bias: Estimate  # of the effect, from the differences that matching left

    @property
    def uncarried(self) -> Array:
        return self.extra

    def averager(self) -> Averager:
        def average(arm: int, values: Array) -> tuple[float, Array]:
            weights = self.fit.weights * self.fit.arms.members[arm].R
            return mean(values, weights), self.linear.parts(arm, values).influence

        return average


def inference_of(
    fit: Fit,
    matching: Matching,
    score: FittedScore | None,
    predictions: list[Array],
    of_model: Array | None,
) -> MatchedInference:
    """`of_model` has each row's influence on the means through the bias adjustment."""
    y, sampling, contrast = fit.arrays.y, fit.sampling, contrast_of(fit)
    value, slopes = contrast.between((0, 1), fit.means)
    linear = Linearisation(matching, fit.arms, sampling)
    each = in_parallel(lambda k: linear.parts(k, y, predictions[k]), [0, 1], len(y))
    influence = np.array([own.influence for own in each])
    if of_model is not None:
        influence += of_model
    terms, outcomes = None, [y, y]
    if score and has_score_terms(fit):
        outcomes = [y if isinstance(m, float) else y - m for m in predictions]
        terms = variance.ScoreTerms.of(matching, score, y, outcomes, fit.means)
        for own, through_score in zip(influence, terms.influence(score), strict=True):
            own += through_score
    formula: Formula = "clusters"
    extra = np.zeros((2, 2))
    if not sampling.is_clustered:
        spread = variance.deviations(matching, y, predictions)
        if not matching.match.replace:
            formula, cov = "sets", variance.by_set(matching, spread, of_model)
        else:
            formula = "2016" if terms else "2006"
            cov = products(spread) + variance.of_reuse(matching, outcomes, _neighbours(fit))
            if terms and np.linalg.eigvalsh(cov + terms.change)[0] < -1e-9 * np.trace(cov):
                formula, terms = "2006", None  # the estimated gain is mostly noise
            cov += terms.change if terms else 0
        carried = products(influence)
        ratio = max(slopes @ cov @ slopes, 0) / (slopes @ carried @ slopes or np.inf)
        influence *= np.sqrt(ratio)
        extra = cov - ratio * carried
    fit = replace(fit, influence=tuple(influence))
    events = few_events(fit, y, (y.min(), y.max()) if np.ptp(y) else fit.data.outcome_range)
    signs, correction = adequacy.signs(fit, events), None
    if signs and fit.options.se != "sandwich":
        squares = np.array(list(adequacy.weight_shares(fit))) ** 2
        ones = np.ones(sampling.units)  # the parts have their leverage already
        correction = Correction(0 * ones, ones, squares, least_df(adequacy.fewest_units(fit)))
    plain_effect = Estimate(value, sampling.standard_error(slopes @ influence), sampling.df)
    biases, noises = np.array([own[1:] for own in each]).T
    bias = Estimate(-float(slopes @ biases), float(np.linalg.norm(slopes * noises)))
    return MatchedInference(
        fit, plain_effect, signs, events, {}, correction,
        linear=linear, formula=formula, counts_score=bool(terms), extra=extra, bias=bias,
    )  # fmt: skip


def _neighbours(fit: Fit) -> int:
    """How many rows give another's variance. Where Stata has the estimator, they are as there.

    Elsewhere they reach past the matches, since the nearest alone may be copies of the row.
    """
    count = fit.options.settings.neighbors
    if not has_score_terms(fit):
        return 2
    return max(4, 2 * count) if count > 1 or is_adjusted(fit.arrays) else 1


def has_score_terms(fit: Fit) -> bool:
    """Whether Abadie and Imbens's (2016) theory holds: the fitted score alone is matched on."""
    match = fit.options.match
    assert match
    is_alone = match_options.is_on_score(match) and not match_options.variable_formulas(match)
    return match.replace and is_alone and not isinstance(fit.options.ps, Known)
