"""The estimator as one function of the case weights: models, population, means."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..checks import require
from ..data.arms import Arm
from ..data.arrays import ModelArrays
from ..estimators.inputs import ArmMeans, EstimatorInput
from ..estimators.registry import ARM_BY_ARM
from ..models.cbps import fit_cbps
from ..models.index.score import fit_index
from ..models.learner import OutcomeLearner, learn_score
from ..models.multinomial import fit_multinomial
from ..models.outcome import OutcomeRegression
from ..models.response import Response, fit_responses
from ..models.score import FittedScore, fit_score, given_score
from ..models.variances import fit_variances
from ..notes import Note
from ..numerics.tape import Array, Traced, mean, plain, product, wiggle
from ..options import Calibration, Index, Known, Learner
from . import separation, trimming
from .options import FitOptions, kind
from .trimming import Cutoffs


@dataclass(frozen=True, eq=False)
class WarmStart:
    """Where a fit ended, so that a refit is quick and keeps its cut-offs and bandwidths."""

    score: Any = None
    outcome: dict[str, Array] = field(default_factory=dict)
    cutoffs: Cutoffs | None = None
    splits: tuple[WarmStart, ...] = ()  # for repeated cross-fitting, that of each repeat

    def for_other_rows(self, options: FitOptions) -> WarmStart:
        """The starting values without a learner's predictions, which belong to their own rows."""
        return replace(
            self,
            score=None if isinstance(options.ps, Learner) else self.score,
            outcome={} if isinstance(options.family, Learner) else self.outcome,
            splits=tuple(split.for_other_rows(options) for split in self.splits),
        )

    def replicate(self, counts: Array) -> WarmStart:
        """The starting values for the rows that `ModelArrays.replicate` keeps."""
        splits = tuple(split.replicate(counts) for split in self.splits)
        return replace(self, cutoffs=trimming.of_rows(self.cutoffs, counts != 0), splits=splits)


class Damping(NamedTuple):
    """How a fit's derivatives are kept from spikes, at the same values."""

    flat: dict[str, float]  # by arm, a factor on the derivatives of m_t
    holds_edge: bool  # whether the inclusion weights of smooth trimming have none


@dataclass(eq=False)
class WorkingModels:
    """The working models under weights `w`, each fitted once and when first needed.

    Methods that differ in nothing else can share them. When `w` is a variable, all that
    follows from it is traced.
    """

    arrays: ModelArrays
    options: FitOptions
    w: Traced
    start: WarmStart = field(default_factory=WarmStart)
    damping: Damping | None = None
    _outcomes: dict[bool, OutcomeRegression | OutcomeLearner] = field(default_factory=dict)
    _designs: dict[bool, Any] = field(default_factory=dict)  # of those, if they are regressions

    @cached_property
    def score(self) -> FittedScore:
        arrays = replace(self.arrays, arms=self.arrays.arms.assigned)
        ps, start = self.options.ps, self.start.score
        if isinstance(ps, Known):
            assert arrays.known is not None
            return given_score(arrays.arms, arrays.known)
        if isinstance(ps, Learner):
            return learn_score(arrays, ps, start)
        if isinstance(ps, Index):
            return fit_index(arrays, self.w, ps, start)
        if arrays.arms.are_several:
            return fit_multinomial(arrays, self.w, start)
        if ps == "cbps":
            return fit_cbps(arrays, self.w, self.options.estimand, start)
        return fit_score(arrays, self.w, ps, self.options.estimand, start)

    @property
    def splits(self) -> list[WorkingModels]:
        """The models of each repeat of a learner's cross-fitting; without repeats, these."""
        return [self]

    def for_outcome(self, arrays: ModelArrays, options: FitOptions) -> WorkingModels:
        """The models of another outcome of the same rows, which share a score that is fitted."""
        other = type(self)(arrays, options, self.w)
        if "score" in vars(self):
            other.score = self.score
        is_complete = not (arrays.arms.incomplete or self.arrays.arms.incomplete)
        if is_complete and arrays.outcome is self.arrays.outcome:
            other._designs = self._designs
        return other

    @cached_property
    def responses(self) -> dict[str, Response]:
        formula = self.options.observed
        return fit_responses(self.arrays, formula, self.w) if formula else {}

    @cached_property
    def joint_score(self) -> FittedScore:
        """The score as each row's chance of being in an arm and having an outcome."""
        if not self.arrays.arms.incomplete:
            return self.score
        chances = {name: each.chance for name, each in self.responses.items()}
        return replace(self.score, arms=self.arrays.arms.responding(self.score.arms, chances))

    @cached_property
    def cutoffs(self) -> Cutoffs | None:
        options, w, variances = self.options, plain(self.w), None
        if options.trim is None or self.start.cutoffs or options.cutoffs:
            return self.start.cutoffs or options.cutoffs
        if options.trim.variances:
            # A model of its own, since the estimate may need no arm's, or only one's.
            model = (
                self.outcome(options)
                if isinstance(options.family, Learner)
                else OutcomeRegression(self.arrays, w, str(options.family), None)
            )
            variances = fit_variances(
                self.arrays, options.trim.variances, model.predict, plain(self.score.arms.first.pi)
            )
        return trimming.cutoffs(options.trim, options.estimand, self.score.arms, w, variances)

    @cached_property
    def inclusion(self) -> Traced:
        """Each row's inclusion weight under trimming, or 1.0 without it."""
        if self.options.trim is None or self.cutoffs is None:
            return 1.0
        found = trimming.inclusion(self.score, self.cutoffs, self.options.trim.epsilon)
        return plain(found) if self.damping and self.damping.holds_edge else found

    def outcome(self, options: FitOptions) -> OutcomeRegression | OutcomeLearner:
        w, family = self._weights(options), options.family
        key, starts = w is self.w, self.start.outcome
        if key not in self._outcomes:
            self._outcomes[key] = (
                OutcomeLearner(self.arrays, family, starts)
                if isinstance(family, Learner)
                else OutcomeRegression(
                    self.arrays,
                    w,
                    str(family),
                    options.estimand.focal,
                    starts,
                    designs=self._designs.setdefault(key, {}),
                )
            )
        return self._outcomes[key]

    def input_for(self, options: FitOptions) -> EstimatorInput:
        f, w = self.inclusion, self._weights(options)
        if options.estimand.overlap:
            f = product(f, self.score.arms.overlap)
        if options.uses_score and isinstance(options.ps, Known | Learner):
            separation.refuse_certain(self.score, options, self.cutoffs)
        if w is not self.w:  # a row without weight must not constrain the calibration either
            f = f * (plain(w) != 0)
        return EstimatorInput(
            self.arrays,
            options.estimand,
            options.method,
            options.settings,
            kind(options.family),
            options.trim is not None,
            w,
            f,
            lambda: self.joint_score,
            partial(self._predict, self.outcome(options)),
            self.damping is not None,
        )

    def run(self, options: FitOptions) -> tuple[EstimatorInput, ArmMeans]:
        given, apart = self.input_for(options), self.arrays.arms.are_apart
        found = (ARM_BY_ARM[options.method] if apart else options.estimator.function)(given)
        require(
            np.isfinite([plain(mean) for mean in found.means]).all(),
            f"The method {options.method!r} gave no finite estimate, because some weights or "
            "fitted outcomes overflow. Try fewer terms, another estimand, or another family.",
        )
        return given, found

    def notes(self, options: FitOptions) -> list[Note]:
        """What the working models had to say."""
        responses = self.responses.values() if options.estimator.needs_score else ()
        of_score = self.score.notes if options.uses_score else ()
        if options.uses_outcome and self.arrays.outcome.effects:
            # The outcome model's own fixed effects make up for the score's small levels.
            of_score = tuple(note for note in of_score if note.kind != "small levels")
        return [
            *of_score,
            *(note for response in responses for note in response.notes),
            *(self.outcome(options).notes if options.uses_outcome else ()),
        ]

    def further_coefficients(self) -> dict[str, dict[str, Traced]]:
        """The coefficients of any models beside the score, response and outcome, by model."""
        return {}

    def end(self, options: FitOptions) -> WarmStart:
        score = self.score.start if "score" in vars(self) else None
        return WarmStart(score, self.outcome(options).starts, self.cutoffs)

    def flat_outcomes(self, options: FitOptions) -> dict[str, float]:
        """The arms whose slopes are smaller than their own noise, and by what ratio.

        Calibration uses only the slopes' direction, which then turns at the slightest touch.
        Its derivative has no bound, although what a turn can do to the estimate has.
        """
        model = self.outcome(options)
        calibrates = isinstance(options.settings, Calibration) and options.uses_outcome
        if not calibrates or isinstance(model, OutcomeLearner):
            return {}
        arms = self.arrays.arms
        used = options.modelled(arms) if arms.are_apart else arms  # two share their constraints
        used = [arm for arm in used if not options.is_unmodelled(arm, self.arrays.outcome.count)]
        ratios = {arm.name: model.signal(arm) for arm in used}
        return {name: ratio for name, ratio in ratios.items() if ratio < 1}

    def _predict(self, model: OutcomeRegression | OutcomeLearner, arm: Arm) -> Traced:
        if self.options.is_unmodelled(arm, self.arrays.outcome.count):
            return self.arrays.ones * mean(self.arrays.y, self.w * arm.R)
        m, factors = model.predict(arm), self.damping.flat if self.damping else {}
        return plain(m) + factors[arm.name] * wiggle(m) if arm.name in factors else m

    def _weights(self, options: FitOptions) -> Traced:
        if options.estimand.focal and options.estimator.needs_score:
            return separation.comparable(self.score, options.estimand, self.w)
        return self.w
