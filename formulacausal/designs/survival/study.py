"""The study of a time to an event, by weighting or by matching."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...analysis.analysis import Analysis
from ...checks import require
from ...data.follow_up import FollowUp
from ...diagnostics.distribution import Distributions, require_weights, variable_named
from ...errors import counted
from ...features import SEVERAL_ARMS, Circumstance, Offer
from ...fitting.fit import Fit
from ...fitting.options import FitOptions
from ...fitting.working_models import WorkingModels
from ...inference.uncertainty import Inference
from ...notes import Note
from ...numerics.tape import Array, Traced, plain, variable
from ...samples.prepared import PreparedData
from ...studies.fitted import FitStudy
from ..matching.study import MatchedEffect
from .censored import as_seen, followed
from .curves import Curves
from .models import AUGMENTED, SurvivalModels, pseudo_outcomes, pseudo_values
from .summary import Counts, SurvivalAccount

FEW_AT_RISK = 5  # rows at the horizon
FOLLOWED = 0.2  # the chance of being followed that far, below which each stands for many
# The curves can be drawn for any number of arms.
_SEVERAL_ARMS = Circumstance(
    SEVERAL_ARMS.name,
    {(name,): text for name, text in SEVERAL_ARMS.lacks.items() if name != 'plot("survival")'},
)


def survival_study(data: PreparedData, options: FitOptions, models: WorkingModels) -> FitStudy:
    assert isinstance(models, SurvivalModels)
    if not options.match:
        fit = Fit.of(data, options, models)
        return SurvivalStudy(fit, Inference.of(as_seen(fit, models)))
    require(
        not models.asked.censoring,
        "censoring= is not offered with matching. Leave it out, or use a method that weights the "
        "rows, such as the default.",
    )
    return MatchedSurvival.found(data, options, models, partial(pseudo_outcomes, models))


@dataclass(frozen=True, eq=False)
class SurvivalStudy(FitStudy):
    """A study of a time to an event.

    `fit` has the method's weights, and the inference's fit has those weights after censoring.
    """

    @property
    def follow_up(self) -> FollowUp:
        assert self.fit.arrays.follow_up
        return self.fit.arrays.follow_up

    def jackknifed(self, most: int) -> FitStudy:
        return SurvivalStudy(self.fit, Inference.of(self.inference.fit, most))

    def quick_notes(self) -> list[Note]:
        return [*self._of_follow_up(), *super().quick_notes()]

    def distributions(self, of: str | None) -> tuple[str, Distributions, list[Note]]:
        fit = self.fit
        require_weights(fit)
        if of not in (None, fit.data.labels.outcome, self.follow_up.names[0]):
            name, x = variable_named(fit, of)
            inference = replace(
                self.inference, fit=replace(self.inference.fit, weights=fit.weights)
            )
            return name, Distributions.of(inference, x), []
        text = (
            f'The curves use the weights of method="{fit.options.method}" alone, so they differ '
            'a little from its estimate. With "lik2" or "ipw" the two agree.'
        )
        notes = [Note("weights", text)] * (fit.options.method in AUGMENTED)
        return self.follow_up.names[0], self._curves(), notes

    def _curves(self) -> Curves:
        inference, fit = self.inference, self.inference.fit
        models = fit.models()
        assert isinstance(models, SurvivalModels)

        def influence(k: int, share: Traced, died: Array) -> Array:
            return inference.with_unseen(fit.arms.members[k], fit.sampling.influence(share), died)

        return Curves.under(models, models.run(fit.options)[1].weights, inference, influence)

    def _counts(self) -> dict[str, Counts]:
        follow_up, horizon = self.follow_up, self.follow_up.horizon
        died, lost = follow_up.died_by(horizon), follow_up.lost_before(horizon)
        each = {arm.name: arm.R * followed(self.fit) for arm in self.fit.arms}
        reached = follow_up.time >= horizon
        return {
            name: Counts(*(int(R @ rows) for rows in (died, lost, reached)))
            for name, R in each.items()
        }

    def _of_follow_up(self) -> Iterator[Note]:
        follow_up = self.follow_up
        for arm, counts in zip(self.fit.arms, self._counts().values(), strict=True):
            if not counts.events:
                text = (
                    f"The {arm.noun}s have no event by the horizon. Their estimate then lies on "
                    "the boundary, and only one end of its interval is informative. Check the "
                    "event's coding, or use a later horizon."
                )
                yield Note.warning("short interval", text)
            if np.isfinite(follow_up.horizon) and counts.at_risk < FEW_AT_RISK:
                rows = np.flatnonzero(arm.R * followed(self.fit))
                if _chance_of_lasting(follow_up.take(rows)) < FOLLOWED:
                    text = (
                        f"Only {counted(counts.at_risk, arm.noun)} remained at risk at the "
                        "horizon, since most were censored before it. The end of their curve is "
                        "then a guess, and the interval is too short. Use an earlier horizon."
                    )
                    yield Note.warning("short interval", text)

    def _of_weights(self, offer: Offer) -> Analysis:
        found, follow_up = super()._of_weights(offer), self.follow_up
        account = SurvivalAccount(follow_up.horizon, follow_up.names, self._counts(), found.account)
        limits = (_SEVERAL_ARMS if own is SEVERAL_ARMS else own for own in found.limits)
        return replace(
            found, question=account.question(found), limits=tuple(limits), account=account
        )


def _chance_of_lasting(own: FollowUp) -> float:
    """The Kaplan-Meier chance of not being censored before the horizon."""
    is_lost = own.lost_before(own.horizon)[np.lexsort((~own.event, own.time))]
    return float(np.prod(1 - is_lost / np.arange(len(is_lost), 0, -1)))


@dataclass(frozen=True, eq=False)
class MatchedSurvival(SurvivalStudy, MatchedEffect):
    """The matching's own formulas, on the pseudo-values of its Kaplan-Meier estimate."""

    def _curves(self) -> Curves:
        fit, average = self.fit, self.inference.averager()
        models = SurvivalModels(fit.arrays, fit.options, fit.sampling.w)

        def influence(k: int, share: Traced, died: Array) -> Array:
            return average(k, pseudo_values(share, fit.weights, fit.arms.members[k], plain(share)))[
                1
            ]

        return Curves.under(models, variable(fit.weights), self.inference, influence)
