"""Repeated cross-fitting: the mean of the estimates from several splits into folds.

That mean is one more function of the case weights, so its weights, its sandwich and all
that follows from them come as they do for one split.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..data.arrays import ModelArrays
from ..estimators.inputs import ArmMeans, EstimatorInput
from ..models.learner import OutcomeLearner
from ..models.outcome import OutcomeRegression
from ..models.score import FittedScore, given_score
from ..notes import Note
from ..numerics.tape import Traced, plain, total
from ..options import Learner
from .options import FitOptions
from .working_models import Damping, WarmStart, WorkingModels


def working_models(
    arrays: ModelArrays,
    options: FitOptions,
    w: Traced,
    start: WarmStart | None = None,
    damping: Damping | None = None,
) -> WorkingModels:
    kind = options.models or (RepeatedModels if options.repeats > 1 else WorkingModels)
    return kind(arrays, options, w, start or WarmStart(), damping)


class RepeatedModels(WorkingModels):
    @cached_property
    def splits(self) -> list[WorkingModels]:
        starts = self.start.splits or [WarmStart()] * self.options.repeats
        return [
            WorkingModels(self.arrays, self.options.split(j), self.w, start, self.damping)
            for j, start in enumerate(starts)
        ]

    @cached_property
    def score(self) -> FittedScore:
        """The mean score, which is for the diagnostics: each estimate uses its own split's."""
        if not isinstance(self.options.ps, Learner):
            return self.splits[0].score
        return given_score(self.arrays.arms, _mean([each.score.start for each in self.splits]))

    @cached_property
    def inclusion(self) -> Traced:
        return _mean([each.inclusion for each in self.splits])

    def outcome(self, options: FitOptions) -> OutcomeRegression | OutcomeLearner:
        return self.splits[0].outcome(options.split(0))

    def run(self, options: FitOptions) -> tuple[EstimatorInput, ArmMeans]:
        given, found = zip(*(each.run(own) for each, own in self._paired(options)), strict=True)
        means = list(zip(*(each.means for each in found), strict=True))
        sizes = [each.target.sum() for each in given]  # which trimming makes differ
        pooled = ArmMeans(
            [_mean(arm) for arm in means],
            _mean([each.weights / size for each, size in zip(found, sizes, strict=True)])
            * _mean(sizes),
            found[0].notes,
            observed=None if found[0].observed is None else _mean([f.observed for f in found]),
            between_splits=np.atleast_2d(np.cov([list(map(plain, arm)) for arm in means], ddof=0)),
        )
        f = _mean([each.f for each in given])
        return replace(given[0], f=f, fitted_score=lambda: self.joint_score), pooled

    def notes(self, options: FitOptions) -> list[Note]:
        """The notes of the first split. The others' would differ only in their counts."""
        return self.splits[0].notes(options.split(0))

    def end(self, options: FitOptions) -> WarmStart:
        ends = tuple(each.end(own) for each, own in self._paired(options))
        return replace(ends[0], splits=ends)

    def _paired(self, options: FitOptions) -> list[tuple[WorkingModels, FitOptions]]:
        return [(each, options.split(j)) for j, each in enumerate(self.splits)]


def _mean(values: Sequence[Traced]) -> Traced:
    return total(values) / len(values)
