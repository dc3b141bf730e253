"""The estimator as one function of the case weights: models, population, means."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..checks import require
from ..data.arrays import ModelArrays
from ..errors import FormulaCausalError, counted
from ..estimators import ESTIMATORS
from ..estimators.inputs import ArmMeans, EstimatorInput
from ..models.index.score import fit_index
from ..models.learner import OutcomeLearner, learn_score
from ..models.outcome import OutcomeRegression
from ..models.score import FittedScore, fit_score, given_score
from ..notes import Note
from ..numerics.tape import Array, Traced, plain, product
from ..options import Index, Known, Learner
from .options import FitOptions
from .population import Cutoffs, cutoffs, inclusion, within


@dataclass(frozen=True, eq=False)
class WarmStart:
    """Where a fit ended, so that a refit is quick and keeps its cut-offs and bandwidths."""

    score: Any = None
    outcome: dict[int | None, Array] = field(default_factory=dict)
    cutoffs: Cutoffs | None = None

    def for_other_rows(self, spec: FitOptions) -> WarmStart:
        """Without a learner's predictions, which belong to the rows they were made for."""
        return replace(
            self,
            score=None if isinstance(spec.ps, Learner) else self.score,
            outcome={} if isinstance(spec.family, Learner) else self.outcome,
        )


@dataclass(eq=False)
class WorkingModels:
    """The working models under weights `w`, each fitted once and when first needed.

    Several methods can run on one pipeline. When `w` is a variable, all that follows from
    it is traced.
    """

    sample: ModelArrays
    spec: FitOptions
    w: Traced
    start: WarmStart = field(default_factory=WarmStart)
    _outcomes: dict[bool, OutcomeRegression | OutcomeLearner] = field(default_factory=dict)

    @cached_property
    def score(self) -> FittedScore:
        ps, start = self.spec.ps, self.start.score
        if isinstance(ps, Known):
            assert self.sample.known is not None
            return given_score(self.sample.known)
        if isinstance(ps, Learner):
            return learn_score(self.sample, ps, start)
        if isinstance(ps, Index):
            return fit_index(self.sample, self.w, ps, start)
        return fit_score(self.sample, self.w, ps, self.spec.estimand, start)

    @cached_property
    def cutoffs(self) -> Cutoffs | None:
        if self.spec.trim is None or self.start.cutoffs:
            return self.start.cutoffs
        return cutoffs(self.spec.trim, self.spec.focal, self.score.p, self.w)

    @cached_property
    def inclusion(self) -> Traced:
        """Each row's inclusion weight under trimming, or 1.0 without it."""
        if self.spec.trim is None or self.cutoffs is None:
            return 1.0
        p, (low, high) = self.score.p[1], self.cutoffs
        inside = within(plain(p), self.cutoffs)
        require(
            all(inside @ arm >= 2 for arm in self.sample.arm),
            f"Trimming to scores from {low:g} to {high:g} leaves an arm with fewer than two "
            f"rows. The scores run from {plain(p).min():.3g} to {plain(p).max():.3g}: widen "
            "the cut-offs.",
        )
        weight = inclusion(p, self.cutoffs, self.spec.trim.epsilon)
        certain = self.score.certain
        return weight if certain is None else weight * (inside | ~certain)

    def outcome(self, spec: FitOptions) -> OutcomeRegression | OutcomeLearner:
        w = self._weights(spec)
        key, starts = w is self.w, self.start.outcome
        if key not in self._outcomes:
            self._outcomes[key] = (
                OutcomeLearner(self.sample, spec.family, starts)
                if isinstance(spec.family, Learner)
                else OutcomeRegression(self.sample, w, spec.family, spec.focal, starts)
            )
        return self._outcomes[key]

    def problem(self, spec: FitOptions) -> EstimatorInput:
        f = self.inclusion
        if spec.estimand == "ATO":
            f = product(f, *self.score.p)
        if spec.uses_score and isinstance(spec.ps, Known | Learner):
            self._refuse_certain_scores()
        w = self._weights(spec)
        if w is not self.w:  # a row without weight must not constrain the calibration either
            f = f * (plain(w) > 0)
        return EstimatorInput(
            self.sample, spec, w, f, lambda: self.score, self.outcome(spec).predict
        )

    def run(self, spec: FitOptions) -> tuple[EstimatorInput, ArmMeans]:
        problem = self.problem(spec)
        estimate = ESTIMATORS[spec.method](problem)
        require(
            np.isfinite([plain(mean) for mean in estimate.means]).all(),
            f"The method {spec.method!r} gave no finite estimate, because some weights or fitted "
            "outcomes overflow. Try trim=, fewer terms, or another family.",
        )
        return problem, estimate

    def notes(self, spec: FitOptions) -> list[Note]:
        """What the working models had to say."""
        return [
            *(self.score.notes if spec.uses_score else ()),
            *(self.outcome(spec).notes if spec.uses_outcome else ()),
        ]

    def end(self, spec: FitOptions) -> WarmStart:
        score = self.score.start if "score" in vars(self) else None
        return WarmStart(score, self.outcome(spec).starts, self.cutoffs)

    def _weights(self, spec: FitOptions) -> Traced:
        """The case weights. Controls who could never be treated say nothing about the ATT."""
        if spec.focal is None or not spec.traits.needs_score or self.score.certain is None:
            return self.w
        never = self.score.certain & (plain(self.score.p[spec.focal]) < 0.5)
        never &= self.sample.t != spec.focal
        return self.w * ~never if never.any() else self.w

    def _refuse_certain_scores(self) -> None:
        certain = self.score.certain
        if certain is not None and self.cutoffs is not None:
            low, high = self.cutoffs
            near_one = self.score.p[1] > 0.5
            left_in = np.where(
                near_one, high == 1 and self.spec.focal != 0, low == 0 and self.spec.focal != 1
            )
            certain = certain & left_in
        if certain is not None and certain.any():
            clip = ", or clip them with fc.Learner(..., clip=0.01)"
            raise FormulaCausalError(
                f"The score is exactly 0 or 1 in {counted(int(certain.sum()))}, so they have no "
                "counterpart in the other arm. Set them aside with trim=, as in trim=0.05"
                f"{clip if isinstance(self.spec.ps, Learner) else ''}."
            )


def refit(sample: ModelArrays, spec: FitOptions, start: WarmStart) -> Array:
    """The means on other rows or weights, from a warm start and without a gradient."""
    require(
        0 < sample.t.sum() < len(sample.t), "An arm was empty. It has too few rows or clusters."
    )
    return np.array(WorkingModels(sample, spec, sample.w, start).run(spec)[1].means)
