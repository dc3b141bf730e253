"""A population mean whose outcomes are missing at random: a study with one arm."""

from __future__ import annotations

from ..fitting.options import FitOptions
from ..samples.binding import UserInput
from ..samples.prepare import prepare_mean
from .base import Division, SampleStudy
from .shared import Maker, SharedModels


def mean_study(given: UserInput, options: FitOptions, study: Maker) -> SampleStudy | Division:
    options.check()
    data = prepare_mean(given, options.needs)
    options.check_outcome(data)
    return SharedModels(data, options).studied(options, study)
