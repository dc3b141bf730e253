"""The effect of a binary treatment, by one method or by several on the same models."""

from __future__ import annotations

from collections.abc import Sequence

from ..errors import FormulaCausalError
from ..fitting.options import FitOptions
from ..formulas.binding import ModelNeeds, UserInput
from ..formulas.prepare import prepare_effect
from .study import OutcomeStudy
from .subgroups import SharedModels


def effect_study(given: UserInput, options: FitOptions) -> OutcomeStudy:
    options.check()
    return OutcomeStudy.of(*_models(given, options, options.needs).fit(options))


def effect_studies(given: UserInput, methods: Sequence[FitOptions]) -> list[OutcomeStudy | str]:
    """A study for each method, or the reason why there is none."""
    needs = methods[0].needs._replace(on=tuple(options.on for options in methods if options.on))
    models = _models(given, methods[0], needs)
    found: list[OutcomeStudy | str] = []
    for options in methods:
        try:
            options.check()
            found.append(OutcomeStudy.of(*models.fit(options)))
        except FormulaCausalError as error:
            found.append(str(error))
    return found


def _models(given: UserInput, options: FitOptions, needs: ModelNeeds) -> SharedModels:
    data = prepare_effect(given, needs)
    options.check_outcome(data)
    return SharedModels(data, options)
