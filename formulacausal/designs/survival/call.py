"""The options of a call whose outcome is Surv(time, event)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...checks import require
from ...estimators.registry import METHODS_WITH
from ...features import TIME_TO_EVENT
from ...fitting.options import FitOptions, kind
from ...formulas.r.sides import split
from ...options import Calibration, Survival
from .models import AUGMENTED, SurvivalModels


def is_duration(outcome: Any) -> bool:
    """Whether an outcome formula has Surv() as its left side."""
    return isinstance(outcome, str) and str(split(outcome, "outcome").left).startswith("Surv(")


def comparable(methods: Sequence[str], outcome: Any, family: Any) -> list[str]:
    """The methods, among those given, that can estimate what is asked of this outcome."""
    if not is_duration(outcome):
        return list(methods)
    asked = family if isinstance(family, Survival) else Survival()
    lacking = [*(AUGMENTED if asked.measure == "hazard" else ())]
    lacking += ["or"] * bool(asked.measure == "hazard" or asked.censoring)
    return [name for name in methods if name in METHODS_WITH[TIME_TO_EVENT] and name not in lacking]


def for_outcome(options: FitOptions, outcome: Any, is_by_name: bool) -> FitOptions:
    """The options as a time to an event needs them; for another outcome, as they are.

    A calibrated method that was given by name leaves the target arm of an ATT as it was observed.
    """
    if not is_duration(outcome):
        require(
            not options.survival,
            'fc.Survival is for a single outcome of the form "Surv(time, event) ~ x". Write the '
            "outcome that way, or leave out family=.",
        )
        return options
    require(
        options.survival or options.family == "gaussian",
        f"family={kind(options.family)!r} does not go with Surv(), whose outcome model is Cox's. "
        "Leave it out, or give fc.Survival().",
    )
    require(
        not options.observed,
        "observed= is not offered with a time to an event. For rows that drop out, give "
        'fc.Survival(censoring="~ x"). A row that was never followed should have a time of 0 and '
        "no event.",
    )
    asked, settings = options.survival or Survival(), options.settings
    require(
        options.contrast != "odds_ratio" or asked.measure == "risk",
        'contrast="odds_ratio" is for a risk. Give fc.Survival(measure="risk"), or use "ratio".',
    )
    require(
        options.method != "or" or not asked.censoring,
        'method="or" takes no censoring=, since it lets censoring depend on the terms of the '
        "outcome formula. Put the covariates of censoring in the outcome formula.",
    )
    if is_by_name and options.estimand.focal and isinstance(settings, Calibration):
        settings = replace(settings, own_mean=True)
    contrast = "hazard_ratio" if asked.measure == "hazard" else options.contrast
    return replace(
        options, family=asked, settings=settings, contrast=contrast, models=SurvivalModels
    )
