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
from ...numerics.threads import products
from ...options import Known
from . import variance
from .estimator import is_adjusted
from .linear import Linearisation
from .matches import Matching
from .variance import ScoreTerms

Formula = Literal["2006", "2016", "sets", "clusters"]
NOISE = 0.02  # the share of the variance from which the noise in the score's terms is taken out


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
        regressors = self.linear.regressors()

        def average(arm: int, values: Array) -> tuple[float, Array]:
            weights = self.fit.weights * self.fit.arms.members[arm].R
            return mean(values, weights), self.linear.parts(arm, regressors, values).influence

        return average


def inference_of(
    fit: Fit,
    matching: Matching,
    score: FittedScore | None,
    predictions: list[Array],
    of_model: Array | None,
) -> MatchedInference:
    """`of_model` has each row's influence on the means through any bias adjustment."""
    y, sampling = fit.arrays.y, fit.sampling
    value, slopes = contrast_of(fit).between((0, 1), fit.means)
    outcomes, terms = _outcomes(fit, predictions), None
    if score and _has_score_terms(fit):
        terms = ScoreTerms.of(matching, score, y, outcomes, fit.means)
    formula: Formula = "clusters"
    cov = None
    if not sampling.is_clustered and not matching.match.replace:
        formula, cov = "sets", variance.by_set(matching, fit.arrays, predictions, of_model)
    elif not sampling.is_clustered:
        spread = variance.deviations(matching, y, predictions)
        reuse = variance.of_reuse(matching, outcomes, _neighbours(fit), spread)
        formula, cov = _with_score(fit, products(spread) + reuse, terms, slopes)
        terms = terms if formula == "2016" else None
        del spread  # or it would add to the peak of memory
    linear = Linearisation(matching, fit.arms, sampling)
    influence, biases, noises = linear.of_means(y, predictions)
    if of_model is not None:
        influence += of_model
    if score and terms:
        terms.add_influence(score, influence)
    extra = np.zeros((2, 2))
    if cov is not None:  # the parts take the formula's variance for the effect
        carried = products(influence)
        ratio = max(slopes @ cov @ slopes, 0) / (slopes @ carried @ slopes or np.inf)
        influence *= np.sqrt(ratio)
        extra = cov - ratio * carried
    fit = replace(fit, influence=tuple(influence))
    events = few_events(fit, y, (y.min(), y.max()) if np.ptp(y) else fit.data.outcome_range)
    signs = adequacy.signs(fit, events)
    effect = Estimate(value, sampling.standard_error(slopes @ influence), sampling.df)
    return MatchedInference(
        fit, effect, signs, events, {}, _correction(fit) if signs else None,
        linear=linear, formula=formula, counts_score=bool(terms), extra=extra,
        bias=Estimate(-float(slopes @ biases), float(np.linalg.norm(slopes * noises))),
    )  # fmt: skip


def _with_score(
    fit: Fit, known: Array, terms: ScoreTerms | None, slopes: Array
) -> tuple[Formula, Array]:
    """The covariance with an estimated score, from that with a `known` one, if it can be had."""
    if terms is None:
        return "2006", known
    cov = known + terms.change
    if fit.options.se != "sandwich" and slopes @ terms.noise @ slopes < -NOISE * (
        slopes @ known @ slopes
    ):
        cov -= terms.noise
    is_covariance = np.linalg.eigvalsh(cov)[0] > -1e-9 * np.trace(known)
    return ("2016", cov) if is_covariance else ("2006", known)


def _outcomes(fit: Fit, predictions: list[Array]) -> list[Array]:
    """For each arm, the values whose variance among neighbours is the noise in its matches.

    Those are the residuals of any bias adjustment. Abadie and Imbens (2011) take the outcome, which
    comes to the same where the neighbours are near in the covariates.
    """
    match, y = fit.options.settings, fit.arrays.y
    by_covariates = not (match_options.is_on_score(match) or match_options.is_exact_only(match))
    if by_covariates or (fit.options.se == "sandwich" and not _has_score_terms(fit)):
        return [y, y]
    found, columns = [], fit.arrays.outcome
    for arm, m in zip(fit.arms, predictions, strict=True):
        if isinstance(m, float):
            found.append(y)
        else:  # the fit has made the residuals a little small
            rows = np.count_nonzero(fit.weights if columns.moving else fit.weights * arm.R)
            found.append((y - m) * np.sqrt(rows / (rows - columns.count + 1)))
    return found


def _correction(fit: Fit) -> Correction | None:
    """Degrees of freedom alone, since the formulas and the parts allow for leverage already."""
    if fit.options.se == "sandwich":
        return None
    squares, ones = np.array(list(adequacy.weight_shares(fit))) ** 2, np.ones(fit.sampling.units)
    return Correction(0 * ones, ones, squares, least_df(adequacy.fewest_units(fit)))


def _neighbours(fit: Fit) -> int:
    """How many rows give another's variance. Where Stata has the estimator, they are as there.

    Elsewhere they reach past the matches, since the nearest alone may be copies of the row.
    """
    count = fit.options.settings.neighbors
    if not _has_score_terms(fit):
        return 2
    return max(4, 2 * count) if count > 1 or is_adjusted(fit.arrays) else 1


def _has_score_terms(fit: Fit) -> bool:
    """Whether Abadie and Imbens's (2016) theory holds: the fitted score alone is matched on."""
    match = fit.options.match
    assert match
    is_alone = match_options.is_on_score(match) and not match_options.variable_formulas(match)
    return match.replace and is_alone and not isinstance(fit.options.ps, Known)
