"""A population mean whose outcomes are missing at random: a study with one arm."""

from __future__ import annotations

from ..fitting.options import FitOptions
from ..formulas.binding import UserInput
from ..formulas.prepare import prepare_mean
from .study import OutcomeStudy
from .subgroups import SharedModels


def mean_study(given: UserInput, options: FitOptions) -> OutcomeStudy:
    options.check()
    data = prepare_mean(given, options.needs)
    options.check_outcome(data)
    return OutcomeStudy.of(*SharedModels(data, options).fit(options))
