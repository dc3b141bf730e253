"""An estimate for a time to an event, as one function of the case weights.

The method finds its weights as for any outcome, with a Cox model as its outcome model. In each arm
the Kaplan-Meier mean under those weights then takes the place of the weighted mean. So a method
that is doubly robust stays so, provided that the model for censoring is right.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import autograd.numpy as anp
import numpy as np

from ...checks import require
from ...data.arms import Arm
from ...data.follow_up import FollowUp
from ...errors import counted
from ...estimators.inputs import ArmMeans, EstimatorInput
from ...fitting.options import FitOptions
from ...fitting.working_models import WorkingModels
from ...notes import Note
from ...numerics.span import Span
from ...numerics.tape import (
    Array,
    Traced,
    are_together,
    by_level,
    gradient,
    mean,
    plain,
    total,
    variable,
)
from ...options import Survival
from . import censoring, hazards
from .cox import Cox, fit_cox, ratios
from .outcome import CoxOutcome, coefficients_of, notes_on
from .timeline import Timeline

AUGMENTED = "aipw", "aipw_norm"  # the methods whose estimate is more than a weighted mean


@dataclass(eq=False)
class SurvivalModels(WorkingModels):
    _lines: dict[Any, Timeline] = field(default_factory=dict)
    _censoring: dict[Any, tuple[Cox, Traced]] = field(default_factory=dict)

    @property
    def asked(self) -> Survival:
        assert self.options.survival
        return self.options.survival

    @property
    def follow_up(self) -> FollowUp:
        assert self.arrays.follow_up
        return self.arrays.follow_up

    def timeline(self, arm: Arm | None, horizon: float | None = None) -> Timeline:
        """The timeline of an arm or of all the rows, up to `horizon` or the fit's horizon."""
        key = arm and arm.name, horizon or self.follow_up.horizon
        if key not in self._lines:
            rows = np.flatnonzero(arm.R) if arm else np.arange(len(self.arrays.y))
            self._lines[key] = Timeline.of(self.follow_up, rows, key[1])
        return self._lines[key]

    def outcome(self, options: FitOptions) -> Any:
        w, is_risk = self._weights(options), self.asked.measure == "risk"
        if (key := w is self.w) not in self._outcomes:
            model: Any = CoxOutcome(self.arrays, w, is_risk, self.timeline, self.start.outcome)
            self._outcomes[key] = model
        return self._outcomes[key]

    def run(self, options: FitOptions) -> tuple[EstimatorInput, ArmMeans]:
        method = options.method
        require(
            self.asked.measure != "hazard" or method not in (*AUGMENTED, "or"),
            f'A hazard ratio comes from weights alone, and method="{method}" uses more than '
            'weights. Use "lik2" or "ipw".',
        )
        given, found = super().run(options)
        if method == "or":
            require(
                not self.outcome(options).lacks_terms,
                'method="or" rests on the Cox model, which cannot be fitted with these terms, as '
                'the events are too few. Use fewer terms, or a method with weights, such as "ipw".',
            )
            return given, found
        means, a = self.means(found.weights), found.weights
        for k, arm in enumerate(self.arrays.arms if method in AUGMENTED else ()):
            own = a * arm.R
            share = own.sum() / given.target.sum() if method == "aipw" else 1.0
            means[k] = found.means[k] + share * (means[k] - mean(given.y, own))
        return given, found._replace(means=means, observed=None)

    def means(self, a: Traced) -> list[Traced]:
        """Each arm's restricted mean, risk or rate, under some weights."""
        arms = self.arrays.arms
        if self.asked.measure == "hazard":
            line = self.timeline(None)
            return hazards.rates(
                line, arms, line.own(self.masses(a) if self.asked.censoring else a)
            )
        return [self.average(arm, a, self.arrays.y) for arm in arms]

    def average(self, arm: Arm, a: Traced, values: Array, horizon: float | None = None) -> Traced:
        """An arm's mean of some values that its complete rows have."""
        return mean(values[self.timeline(arm, horizon).rows], self.masses_in(arm, a, horizon))

    def masses_in(self, arm: Arm, a: Traced, horizon: float | None = None) -> Traced:
        """The masses of an arm's rows, in the order of its timeline."""
        line, r = self.timeline(arm, horizon), self._of_censoring(arm, horizon)[1]
        r = r if are_together(a, r) else plain(r)  # other weights take the model as it is
        return censoring.masses(line, line.own(a), r, arm, horizon or self.follow_up.horizon)

    def masses(self, a: Traced, horizon: float | None = None) -> Traced:
        """The masses of all the rows, in the order of the data."""
        return total(
            by_level(self.masses_in(arm, a, horizon), self.timeline(arm, horizon).rows, len(a))
            for arm in self.arrays.arms
        )

    def notes(self, options: FitOptions) -> list[Note]:
        found = super().notes(options)
        for arm in self.arrays.arms if self.asked.censoring else ():
            if lost := int(self.timeline(arm).lost.sum()):
                model, count = (
                    f"model of censoring in the {arm.noun}s",
                    counted(lost, "censored row"),
                )
                consequence = "So censoring is taken as unrelated to the covariates in that group."
                found += notes_on(self._of_censoring(arm, None)[0], model, count, consequence)
        return found

    def further_coefficients(self) -> dict[str, dict[str, Traced]]:
        if not self.asked.censoring:
            return {}
        basis = self.arrays.on[self.asked.censoring]
        each = {arm.name: self._of_censoring(arm, None)[0] for arm in self.arrays.arms}
        return {
            f"censoring, {name}": coefficients_of(cox, basis.to_raw, basis.names)
            for name, cox in each.items()
        }

    def _of_censoring(self, arm: Arm, horizon: float | None) -> tuple[Cox, Traced]:
        """An arm's model of censoring, and its rows' relative hazards; None without covariates."""
        if not self.asked.censoring:
            return Cox(np.zeros(0), np.zeros(0, dtype=bool)), None
        if (key := (arm.name, horizon or self.follow_up.horizon)) not in self._censoring:
            basis, line = self.arrays.on[self.asked.censoring], self.timeline(arm, horizon)
            cox = fit_cox(line, line.lost, self.w, x := Span.of(basis.matrix), basis.loadings)
            r = ratios(line.own(cox.predictor(x, None))) if cox.kept.any() else None
            self._censoring[key] = cox, r
        return self._censoring[key]


def pseudo_values(quantity: Traced, a: Array, arm: Arm, centre: float) -> Array:
    """Values for an arm's rows whose mean under the weights `a` is `centre`.

    They move that mean as the rows move a `quantity` that was traced from those weights. So they
    are the pseudo-values of the infinitesimal jackknife.
    """
    own = a * arm.R
    slopes = gradient(quantity) * own.sum()
    return (centre + slopes - mean(slopes, own)) * arm.R


def pseudo_outcomes(models: SurvivalModels, a: Array) -> Array:
    """Outcomes without censoring that stand for the times, under some weights.

    For a hazard ratio, each arm's rows move its own rate as they move the ratio.
    """
    arms, means = models.arrays.arms, models.means(variable(a))
    found = np.zeros(len(a))
    for k, arm in enumerate(arms):
        moving = means[k]
        if models.asked.measure == "hazard":
            logs = [anp.log(own) for own in means]
            moving = plain(moving) * (logs[k] - (total(logs) - logs[k]) / (len(arms) - 1))
        found += pseudo_values(moving, a, arm, plain(means[k]))
    return found
