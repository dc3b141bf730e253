"""The studies of a matching: its balance, and with an outcome its estimates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.analysis import Analysis, Variance
from ...analysis.balance import Moments
from ...analysis.specification import Specification
from ...data.sampling import SamplingDesign
from ...diagnostics import balance, counterparts, overlap
from ...estimators.inputs import ArmMeans, EstimatorInput
from ...features import Offer
from ...fitting.fit import Fit, require_rows
from ...fitting.options import FitOptions
from ...fitting.working_models import WorkingModels
from ...formulas.coding import Column
from ...inference.bootstrap import bootstrap
from ...inference.contrasts import Contrast
from ...inference.effects import contrast_of
from ...inference.parameters import parameter_values
from ...inference.uncertainty import Inference
from ...notes import Note, Severity, warn
from ...numerics.tape import Array, plain, product
from ...samples.prepared import PreparedData
from ...studies.fitted import OF_FIT, FitStudy, WeightingStudy
from . import doubts, offer
from .estimator import MatchedSample, is_adjusted
from .inference import MatchedInference, inference_of
from .matches import Matching
from .summary import Counts, MatchAccount, question_of
from .wording import MatchVariance, SetBootstrap


@dataclass(frozen=True, eq=False, kw_only=True)
class MatchedBalance(WeightingStudy):
    """The matches, and what they do to the covariates."""

    matching: Matching

    @classmethod
    def found(cls, data: PreparedData, options: FitOptions, models: WorkingModels) -> Any:
        given, matching = _matched(data, options, models)
        fit = Fit.of_means(data, options, models, given, ArmMeans([0.0, 0.0], matching.weights))
        return cls(replace(fit, used=1.0 * (fit.weights > 0)), matching=matching)

    def matches(self) -> pd.DataFrame:
        index = self.fit.data.table.index
        text = (
            "The data's index repeats some labels, so the labels cannot show which rows were "
            "matched. Fit data.reset_index() instead."
        )
        warn([Note.warning("input", text, when=not index.is_unique)])
        return self.matching.table(index[self.rows])

    def moments(self, columns: Sequence[Column], present: Array | float = 1.0) -> list[Moments]:
        """With the mean of the rows that found no match, and its distance from that of the rest."""
        (found,), whole = super().moments(columns, present), product(self.fit.target, present)
        kept = product(self.matching.target, present)
        if kept.any() and (left := whole - kept).any():
            found |= _apart(columns, kept, left, whole)
        return [found]

    def _of_models(self, inference: Inference | None) -> list[Note]:
        fit, matching = self.fit, self.matching
        unmatched = fit.target - matching.target
        matched = replace(fit, inclusion=1 - unmatched) if unmatched.any() else fit
        each = counterparts.judged(matched, inference)
        # Rows without a counterpart are no news once they have been left without a match.
        own = (n for n in each if n.kind != "extrapolation" or n.severity > Severity.MILD)
        return [*doubts.of_matches(fit, matching), *own, *overlap.notes(matched)]

    def _of_weights(self, usual: Offer) -> Analysis:
        fit, matching = self.fit, self.matching
        found = super()._of_weights(
            offer.OF_MATCHING if usual is OF_FIT else offer.OF_MATCHED_BALANCE
        )
        each = {
            fit.arms.members[1 - k].name: Counts(
                int(fit.arms.members[1 - k].R.sum()),
                int(own.queries.counts @ (own.sizes > 0)),
                int(
                    own.queries.counts @ ((own.sizes > 0) & (own.sizes < matching.match.neighbors))
                ),
                int(own.queries.counts @ (own.sizes > matching.match.neighbors)),
                int(np.count_nonzero(matching.uses * fit.arms.members[k].R)),
            )
            for k, own in sorted(matching.sets.items(), reverse=True)
        }
        account = MatchAccount(each, doubts.split_ties(matching), is_adjusted(fit.arrays))
        return replace(
            found,
            question=question_of(found, account),
            limits=(*found.limits, *offer.limits(fit.data, fit.options)),
            account=account,
        )


@dataclass(frozen=True, eq=False)
class MatchedEffect(FitStudy, MatchedBalance):
    """A matching with an outcome."""

    inference: MatchedInference

    @classmethod
    def found(
        cls,
        data: PreparedData,
        options: FitOptions,
        models: WorkingModels,
        outcomes: Callable[[Array], Array] | None = None,
    ) -> MatchedEffect:
        """`outcomes` makes values to stand for censored ones, from the weights of the matching."""
        given, matching = _matched(data, options, models)
        if outcomes:
            data = replace(data, arrays=replace(data.arrays, y=outcomes(matching.weights)))
        sample, arrays = _sample(data, options, matching), data.arrays
        model = sample.model(models.w)
        predictions = sample.predictions(model)
        means = sample.means(1.0, predictions)
        found = ArmMeans(means, matching.weights, tuple(model.notes) if model else ())
        fit = Fit.of_means(data, options, models, given, found)
        unseen = [model.unseen(arrays.arms.members[k]) for k in sample.pools] if model else []
        lacking = [rows for rows in (fit.alone, *unseen) if rows is not None]
        alone = np.logical_or.reduce(lacking) if lacking else None
        fit = replace(fit, used=1.0 * (fit.weights > 0), alone=alone)
        score = models.score if options.uses_score else None
        # So far only the bias adjustment depends on the case weights.
        of_model = np.array(fit.influence) if model else None
        inference = inference_of(fit, matching, score, list(map(plain, predictions)), of_model)
        return cls(inference.fit, inference, matching=matching)

    def quick_notes(self) -> list[Note]:
        return [*super().quick_notes(), *doubts.of_estimate(self.inference, self.matching)]

    def bootstrapped(self, reps: int, seed: Any, n_jobs: int) -> FitStudy:
        """Resample the matched sets and match no more, as in Abadie and Spiess (2022)."""
        fit, sets = self.fit, self.matching.set_of
        sample = _sample(fit.data, fit.options, self.matching)
        refit = partial(_refitted, sample, contrast_of(fit), sets)
        sampling = SamplingDesign(np.ones(sets.max() + 1))
        return self.with_draws(*bootstrap(refit, sampling, reps, seed, n_jobs))

    def _variance(self, models: Specification) -> Variance:
        if self.draws is not None:
            return SetBootstrap(name="bootstrap", draws=len(self.draws))
        own = self.inference
        return MatchVariance.of(own.formula, own.counts_score, bool(own.correction))


def _matched(
    data: PreparedData, options: FitOptions, models: WorkingModels
) -> tuple[EstimatorInput, Matching]:
    offer.check(data, options)
    require_rows(data.arrays, options.estimand)
    given = models.input_for(replace(options, method="unadjusted", settings=None))
    return given, Matching.of(given, options.settings)


def _sample(data: PreparedData, options: FitOptions, matching: Matching) -> MatchedSample:
    family = "gaussian" if options.survival else str(options.family)
    return MatchedSample(data.arrays, family, matching.target, matching.uses)


def _refitted(sample: MatchedSample, contrast: Contrast, sets: Array, counts: Array) -> Any:
    w = counts[sets] * 1.0  # an unused row has no weight to multiply
    means = sample.means(w, sample.predictions(sample.model(w)))
    return parameter_values(contrast, [(0, 1)], np.array(means))


def _apart(columns: Sequence[Column], kept: Array, left: Array, whole: Array) -> Moments:
    """Each column's mean in the rows `left`, and how many SDs that lies from the `kept` rows'."""
    is_plain, found = (
        np.array([not c.levels for c in columns], bool),
        np.full((2, len(columns)), np.nan),
    )
    ordinary = [column for column in columns if not column.levels]
    origin, means, variances = balance.weighted_moments(ordinary, [kept, left, whole])
    spread = np.sqrt(np.where(variances[2] > 0, variances[2], np.inf))
    found[:, is_plain] = origin + means[1], (means[1] - means[0]) / spread
    return {"mean_unmatched": found[0], "smd_unmatched": found[1]}
