"""The effect of a treatment, by one method or by several on the same models."""

from __future__ import annotations

from collections.abc import Sequence

from ..fitting.options import FitOptions, kind
from ..samples.binding import ModelNeeds, UserInput
from ..samples.prepare import prepare_effect
from ..samples.prepared import PreparedData
from .base import Division, SampleStudy
from .shared import Maker, SharedModels


def effect_study(given: UserInput, options: FitOptions, study: Maker) -> SampleStudy | Division:
    """The effect of a treatment by one method."""
    options.check()
    return SharedModels(_data(given, options, options.needs), options).studied(options, study)


def effect_studies(
    given: UserInput, methods: Sequence[FitOptions], study: Maker
) -> list[SampleStudy | Division | str]:
    """A study for each method, or the reason why there is none."""
    data = _data(given, methods[0], joint_needs(methods))
    # A method's name can choose the score, and only those with the same score share models.
    scores = {kind(options.ps): options for options in reversed(methods)}
    models = {score: SharedModels(data, options) for score, options in scores.items()}
    return [models[kind(options.ps)].attempted(options, study) for options in methods]


def joint_needs(methods: Sequence[FitOptions]) -> ModelNeeds:
    """What the data must hold to serve all of some methods."""
    each = [options.needs for options in methods]
    return each[0]._replace(
        on={formula: name for needs in each for formula, name in needs.on.items()},
        read={formula: name for needs in each for formula, name in needs.read.items()},
        coded_score=all(needs.coded_score for needs in each),
        coded_outcome=all(needs.coded_outcome for needs in each),
    )


def _data(given: UserInput, options: FitOptions, needs: ModelNeeds) -> PreparedData:
    data = prepare_effect(given, needs)
    options.check_outcome(data)
    return data
