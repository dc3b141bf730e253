"""Which study a method of `fc.fit` or `fc.balance` makes of one sample."""

from __future__ import annotations

from ..fitting.fit import Fit
from ..fitting.options import FitOptions
from ..fitting.working_models import WorkingModels
from ..samples.prepared import PreparedData
from ..studies.fitted import FitStudy, WeightingStudy
from .matching.study import MatchedBalance, MatchedEffect
from .survival.study import survival_study


def with_outcome(data: PreparedData, options: FitOptions, models: WorkingModels) -> FitStudy:
    if options.survival:
        return survival_study(data, options, models)
    if options.match:
        return MatchedEffect.found(data, options, models)
    return FitStudy.of(Fit.of(data, options, models))


def without_outcome(
    data: PreparedData, options: FitOptions, models: WorkingModels
) -> WeightingStudy:
    if options.match:
        return MatchedBalance.found(data, options, models)
    return WeightingStudy(Fit.of(data, options, models))
