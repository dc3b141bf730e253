"""The weights of a method and their balance, before any outcome is seen."""

from __future__ import annotations

from dataclasses import replace

from ..checks import require
from ..fitting import circumstances
from ..fitting.options import FitOptions
from ..notes import Note, Severity
from ..options import Calibration
from ..samples.binding import UserInput
from ..samples.prepare import prepare_effect
from .base import Division, SampleStudy
from .shared import Maker, SharedModels


def balance_study(given: UserInput, options: FitOptions, study: Maker) -> SampleStudy | Division:
    row = options.estimator
    fitted = row.weights == "own" and options.uses_outcome and row.settings is None
    require(
        not (fitted or row.balances == "outcome"),
        f"The weights of method={options.method!r} depend on the outcome formula, which balance() "
        'does not take. Use fit(), or method="ipw" or "ipt".',
    )
    require(
        not isinstance(options.settings, Calibration) or options.on,
        f"The weights of method={options.method!r} depend on the outcome model. Calibrate on "
        'covariates, as in fc.Likelihood(on="~ x1 + x2"), or use method="ipw".',
    )
    require(
        not (options.trim and options.trim.variances),
        'variances= needs outcomes, which balance() does not take. Use fit(), or trim="optimal".',
    )
    # ipw refuses a learner only for the sake of a standard error, and there is none here.
    (replace(options, method="aipw") if options.method == "ipw" else options).check()
    data = prepare_effect(given, options.needs, with_outcome=False)
    circumstances.check(options, data)
    if options.estimator.weights == "inverse" and options.estimator.needs_outcome:
        text = (
            f"The method {options.method!r} adds an outcome model to the weights of ipw, so the "
            "weights shown here are those of ipw."
        )
        data = replace(data, notes=(*data.notes, Note("weights", text, Severity.MILD)))
        options = replace(options, method="ipw", alias=options.method)
    return SharedModels(data, options).studied(options, study)
