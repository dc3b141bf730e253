"""One fit's inference, which turns the influence values of any quantity into an interval."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..data.arms import Arm, Positions
from ..fitting.fit import Fit, Spike
from ..numerics.tape import Array, mean, plain, product
from ..numerics.threads import own_threads, products
from . import adequacy, lone_rows
from .adequacy import Cause
from .contrasts import CONTRASTS, LEVEL, Contrast
from .correction import Correction
from .effects import contrast_of, effect_influences, require_contrasts
from .events import few_events
from .intervals import Estimate
from .jackknife import MOST, Deletions, jackknife
from .lone_rows import LoneRows
from .score_intervals import Events, Mover, Wilson

# The factor by which a spike must swell the sandwich to matter, and its cause.
SPIKES: dict[Spike, tuple[float, str]] = {
    "kernel": (
        1.2,
        "the kernel's noise inflates the uncorrected variance",
    ),  # most fits have a little
    "flat": (1.05, "a fitted outcome is almost constant"),
    "edge": (
        1.5,
        "a heavily weighted row at the trimming cut-off inflates the uncorrected variance",
    ),
}
Averager = Callable[[int, Array], tuple[float, Array]]


class OutcomeMean(NamedTuple):
    """Some mean of one arm's outcomes."""

    value: float
    influence: Array
    events: Events | None  # if the arm has few


class Joint(NamedTuple):
    """The contrasts of some quantity between the arms, and then the quantity in each arm."""

    estimates: list[Estimate]
    parts: Array  # each unit's contribution to each
    extra: Array  # the covariance that they have beyond that of the parts

    @property
    def cov(self) -> Array:
        return self.parts @ self.parts.T + self.extra


@dataclass(frozen=True, eq=False)
class Inference:
    fit: Fit
    sandwich: Estimate  # the first effect, without any correction
    signs: dict[Cause, str]
    events: list[Events | None]  # of the outcome, in the arms that have few
    lone: dict[str, LoneRows]  # whose noise is counted, by arm
    correction: Correction | None = None
    deletions: Deletions | None = None
    undamped: Fit | None = None  # a kernel's, whose derivatives stay the ones that users see

    @classmethod
    def of(cls, fit: Fit, most: int | None = None) -> Inference:
        """The inference that `se=` asks for; with `most`, by a jackknife of that many refits."""
        y, se, contrast = fit.arrays.y, fit.options.se, contrast_of(fit)
        most = MOST if most is None and se == "jackknife" else most
        require_contrasts(fit)
        errors, first = _errors(fit), contrast.between(fit.arms.effects[0], fit.means)[0]
        sandwich = Estimate(first, float(errors[0]), fit.sampling.df, contrast.is_ratio)
        ends = y.min(), y.max()  # which meet in a subgroup without any event
        events = few_events(fit, y, ends if ends[0] < ends[1] else fit.data.outcome_range)
        damped = fit.with_damping() if fit.spikes else fit
        swelling, cause = SPIKES[fit.spikes[0]] if fit.spikes else (np.inf, "")
        spiked = damped is not fit and (errors > swelling * _errors(damped)).any()
        signs = adequacy.signs(damped if spiked else fit, events)
        if lone := lone_rows.find(fit):
            signs = {"lone": next(iter(lone.values())).clause, **signs}
        if spiked:
            signs = {"spike": cause, **signs}
        corrects = signs and se != "sandwich" and not fit.sampling.replication
        undamped = fit if "kernel" in fit.spikes and most is None else None
        fit = damped if spiked and corrects else fit
        deletions = None if most is None else jackknife(fit, fit.refit(), most)
        correction = Correction.of(fit, as_jackknife=most is not None) if corrects else None
        lone = lone if corrects else {}
        return cls(fit, sandwich, signs, events, lone, correction, deletions, undamped)

    @property
    def name(self) -> str:
        if self.deletions:
            return "jackknife"
        return "corrected" if self.correction else "sandwich"

    @property
    def top_five(self) -> float:
        """The share of the reported variance that the five largest units carry."""
        return max(map(adequacy.top_five, self.means.parts[: len(self.fit.arms.effects)]))

    @property
    def reasons(self) -> dict[Cause, str]:
        """The signs for a reader, who sees the variance only as it is after any correction."""
        reasons = dict(self.signs)
        if "variance" in reasons:
            reasons["variance"] = adequacy.concentration(self.fit.sampling.noun, self.top_five)
        return reasons

    @cached_property
    def influence(self) -> tuple[Array, ...]:
        """Each row's influence on each arm's mean, as the standard errors count it."""
        pairs = zip(self.fit.arms, (self.deletions or self.fit).influence, strict=True)
        return tuple(self.with_unseen(arm, own, self.fit.arrays.y) for arm, own in pairs)

    @property
    def effect_influences(self) -> list[Array]:
        """Each row's influence on each effect, as the standard errors count it."""
        return self._on_effects(self.influence)

    @property
    def shown_influences(self) -> list[Array]:
        """Each row's influence on each effect, as a result gives it to the user."""
        return self._on_effects((self.undamped or self.deletions or self.fit).influence)

    def averager(self) -> Averager:
        """A function for the weighted mean of any values in an arm, and its influence values."""
        fit, weights = self.fit, self.fit.retrace()[1].weights
        each = [weights * arm.R for arm in fit.arms]

        def average(arm: int, values: Array) -> tuple[float, Array]:
            found = mean(values, each[arm])
            influence = fit.sampling.influence(found)
            return plain(found), self.with_unseen(fit.arms.members[arm], influence, values)

        return average

    def with_unseen(self, arm: Arm, influence: Array, values: Array) -> Array:
        """The influence on an arm's mean of some values, with the noise of exactly fitted rows."""
        if pole := self.fit.counted_poles.get(arm.name):
            influence = influence + pole.noise(values)
        return influence + self.lone_noise(arm, values) if arm.name in self.lone else influence

    def lone_noise(self, arm: Arm, values: Array) -> Array:
        """The part of that noise which is of the arm's lone rows."""
        return self.lone[arm.name].noise(values, self.fit.sampling.spread(self.inflation))

    def _on_effects(self, on_means: Sequence[Array]) -> list[Array]:
        fit, contrast = self.fit, contrast_of(self.fit)
        return [contrast.influence(pair, fit.means, on_means) for pair in fit.arms.effects]

    @cached_property
    def inflation(self) -> Any:
        """The correction's factor on each unit's influence on the means, or 1.0."""
        if not (self.correction and self.deletions):
            return self.correction.inflation if self.correction else 1.0
        found = self.correction.inflation.copy()
        found[self.deletions.units] = 1  # a deletion has counted the leverage itself
        return found

    @property
    def unsampled(self) -> float:
        """A difference's variance that no unit carries: between splits, or of unseen events."""
        signs, scored = np.array([1, -1]), any(self.events) and self.fit.options.se != "sandwich"
        arms = (arm for arm in self.means.estimates if isinstance(arm, Wilson)) if scored else ()
        unseen = sum(arm.std_error**2 - arm.sandwich**2 for arm in arms)
        return float(signs @ self.uncarried @ signs + unseen)

    def contributions(self, influence: Array) -> Array:
        parts = self.fit.sampling.contributions(influence)
        return parts * self.correction.inflation if self.correction else parts

    def beyond(self, influences: Sequence[Array], parts: Array) -> Array:
        """What a second clustering adds to the covariance of those parts."""
        return self.fit.sampling.beyond(influences, parts, cautious=bool(self.correction))

    def estimate(self, value: float, influence: Array, arm: int | None = None) -> Estimate:
        """A quantity of one arm, by its position, or of all."""
        parts = self.contributions(influence)
        df = self.df(None if arm is None else (arm,), parts)
        variance = parts @ parts + self.beyond([influence], parts[None])[0, 0]
        return Estimate(value, float(np.sqrt(max(variance, 0))), df)

    @cached_property
    def means(self) -> Joint:
        """The effects and the arms' means."""
        return self.compared(self.fit.arms.effects)

    @own_threads()
    def compared(self, pairs: Sequence[Positions]) -> Joint:
        """The contrasts of any pairs of arms, and the arms' means, with their covariance."""
        each = map(self.fit.sampling.contributions, self.influence)
        parts = np.array([product(own, self.inflation) for own in each])
        contrast, values = contrast_of(self.fit), self.fit.means
        extra = self.uncarried + self.beyond(self.influence, parts)
        return self._joint(contrast, values, parts, self.events, extra, pairs)

    def like_means(self, means: Sequence[OutcomeMean]) -> Joint:
        """The effects and intervals of other means of the outcome, such as its bounds."""
        parts = np.array([self.contributions(each.influence) for each in means])
        values, events = np.array([each.value for each in means]), [each.events for each in means]
        extra = self.uncarried + self.beyond([each.influence for each in means], parts)
        return self._joint(contrast_of(self.fit), values, parts, events, extra)

    def like_mean(self, arm: int, own: OutcomeMean) -> Estimate:
        """The interval of another mean of the outcome in one arm, such as a bound."""
        parts = self.contributions(own.influence)
        extra = self.uncarried[arm, arm] + self.beyond([own.influence], parts[None])[0, 0]
        variance = float(parts @ parts + extra)
        return self._unless_lone(self._arm(arm, own.value, parts, variance, own.events), (arm,))

    def differences(
        self, values: Sequence[float], influences: Sequence[Array], indicator: Array | None = None
    ) -> Joint:
        """Any quantity of each arm, such as the mean of an indicator, and the arms' differences."""
        parts = np.array([self.contributions(each) for each in influences])
        events = (
            [None] * len(values) if indicator is None else few_events(self.fit, indicator, (0, 1))
        )
        contrast = LEVEL if len(values) == 1 else CONTRASTS["difference"]
        return self._joint(
            contrast, np.array(values), parts, events, self.beyond(influences, parts)
        )

    @property
    def uncarried(self) -> Array:
        """The covariance of the means that no unit's influence carries."""
        between = self.fit.between_splits
        return np.zeros((len(self.fit.arms),) * 2) if between is None else between

    def _joint(
        self,
        contrast: Contrast,
        values: Array,
        parts: Array,
        events: Sequence[Events | None],
        between: Array,
        pairs: Sequence[Positions] = ((0, 1),),
    ) -> Joint:
        cov = products(parts) + between
        arms = [self._arm(k, values[k], parts[k], cov[k, k], few) for k, few in enumerate(events)]
        scored = [isinstance(arm, Wilson) for arm in arms]
        extra = np.diag((np.array([arm.std_error for arm in arms]) ** 2 - np.diag(cov)) * scored)
        extra += between
        if contrast.null is None:
            return Joint([self._unless_lone(arms[0], (0,))], parts, extra)
        found = [contrast.between(pair, values) for pair in pairs]
        jacobian = np.vstack([*(slopes for _, slopes in found), np.eye(len(values))])
        parts, extra, effects = jacobian @ parts, jacobian @ extra @ jacobian.T, []
        for at, ((j, k), (value, _)) in enumerate(zip(pairs, found, strict=True)):
            error = float(np.sqrt(max(parts[at] @ parts[at] + extra[at, at], 0)))
            if not (scored[j] or scored[k]):
                effect = Estimate(value, error, self.df((j, k), parts[at]), contrast.is_ratio)
            else:
                correlation = cov[j, k] / (arms[j].std_error * arms[k].std_error or 1)
                effect = Mover(
                    value, error, self.df((j, k)), contrast.is_ratio,
                    contrast=contrast, arms=(arms[j], arms[k]), correlation=correlation,
                )  # fmt: skip
            effects.append(self._unless_lone(effect, (j, k)))
        arms = [self._unless_lone(arm, (k,)) for k, arm in enumerate(arms)]
        return Joint([*effects, *arms], parts, extra)

    def _unless_lone(self, estimate: Estimate, arms: Positions) -> Estimate:
        """An estimate, with a blank standard error if it rests on lone arms alone."""
        if all(self.fit.lone_arms[k] for k in arms):
            return Estimate(estimate.value, np.nan, estimate.df, estimate.is_ratio)
        return estimate

    def _arm(
        self, arm: int, value: float, parts: Array, variance: float, events: Events | None
    ) -> Estimate:
        if events and self.fit.options.se != "sandwich":
            return Wilson.of(value, variance, self.df((arm,)), events)
        return Estimate(value, np.sqrt(max(variance, 0)), self.df((arm,), parts))

    def df(self, arms: Positions | None, parts: Array | None = None) -> float:
        own = self.correction.df(arms, parts) if self.correction else np.inf
        return float(min(own, self.fit.sampling.df))


def _errors(fit: Fit) -> Array:
    return np.array([fit.sampling.standard_error(each) for each in effect_influences(fit)])
