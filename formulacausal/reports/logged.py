"""Estimates for the logarithm of an outcome, taken back to the outcome's own scale."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from ..analysis.analysis import Analysis
from ..checks import require
from ..inference.intervals import Estimate
from ..inference.parameters import Parameters
from ..options import Learner

LEGEND = (
    "The estimates are exponentiated. For an outcome that is a natural logarithm, an effect is "
    "then a ratio of geometric means, and is tested against 1."
)
LARGEST = 35  # even the logarithm of the world's output in dollars is smaller
_FOR_LOGS = "exponentiate=True is for an outcome that is a natural logarithm"


@dataclass(frozen=True, eq=False, kw_only=True)
class Exponentiated(Estimate):
    """The exponential of an estimate and of its interval. Its test is that of the logarithm."""

    of: Estimate

    def interval(self, level: float) -> tuple[float, float]:
        with np.errstate(over="ignore"):
            lower, upper = np.exp(self.of.interval(level))
        return lower, upper

    @property
    def statistic(self) -> float:
        return self.of.statistic

    @property
    def has_t_test(self) -> bool:
        return self.of.has_t_test

    @property
    def pvalue(self) -> float:
        return self.of.pvalue


def is_asked(exponentiate: object) -> bool:
    require(
        isinstance(exponentiate, bool | np.bool_),
        f"exponentiate= takes True or False; got {exponentiate!r}.",
    )
    return bool(exponentiate)


def of_analysis(a: Analysis, found: Parameters) -> Parameters:
    """Some of an analysis's estimates, exponentiated. Refuses what is plainly no logarithm."""
    if a.specification:
        is_linear = isinstance(a.options.family, Learner) or a.options.family == "gaussian"
        require(
            is_linear and not (a.question.contrast.is_ratio or a.models.is_binary),
            f"{_FOR_LOGS}, and a difference in its means. For a ratio of risks or of means, "
            'fit with contrast="ratio"; for an odds ratio, with contrast="odds_ratio".',
        )
    _require_small(a.parameters)
    return exponentiated(str(a.question.outcome), found)


def exponentiated(outcome: str, found: Parameters) -> Parameters:
    """The estimates that are in the outcome's units, exponentiated; the others, as they are.

    A standard error is by the delta method: the estimate times that of its logarithm.
    """
    require(
        not re.search(r"\blog(2|10)\(|\blog\(.*\bbase\b|\blog\([^()]*,", outcome),
        f"{_FOR_LOGS}, and {outcome} has another base. Write log() with one argument.",
    )
    _require_small(found)

    def of_one(own: Estimate) -> Estimate:
        return Exponentiated(np.exp(own.value), np.exp(own.value) * own.std_error, own.df, of=own)

    pairs = zip(found.terms, found.estimates, strict=True)
    return replace(found, estimates=tuple(of_one(e) if t.is_of_outcome else e for t, e in pairs))


def _require_small(found: Parameters) -> None:
    largest = np.nanmax([0, *(abs(each.value) for each in found.estimates)])
    require(
        largest < LARGEST,
        f"{_FOR_LOGS}, and an estimate here is {largest:,.4g}. Fit the logarithm, as in "
        '"log(wage) ~ educ", or fit with contrast="ratio" for the ratio of arithmetic means.',
    )
