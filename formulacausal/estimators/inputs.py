"""What every estimator is given and returns, in the notation they share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..checks import require
from ..data.arms import Arm, Arms
from ..data.arrays import ModelArrays
from ..data.estimands import Estimand
from ..errors import FormulaCausalError, counted
from ..models.outcome import OutcomeRegression
from ..models.score import FittedScore
from ..notes import Note
from ..numerics.tape import Array, Traced, inner, mean, plain, product


class ArmMeans(NamedTuple):
    means: list[Traced]  # in the order of the arms
    weights: Traced  # of each row within its own arm, sampling weights included
    notes: tuple[Note, ...] = ()
    outcome: OutcomeRegression | None = None  # if the method fits its own outcome model
    observed: Traced = None  # the target arm's own mean, if the method reweights that arm
    between_splits: Array | None = None  # the means' covariance over a learner's repeats
    is_rough: bool = False  # whether the weights' derivative in the score may be mostly noise


@dataclass(frozen=True, eq=False)
class EstimatorInput:
    """A sample under case weights, with its working models and its target population."""

    arrays: ModelArrays
    estimand: Estimand
    method: str
    settings: Any  # the method's option object, if it has one
    family: str
    is_trimmed: bool
    w: Traced  # the case weights
    f: Traced  # each row's factor for trimming and the overlap population; 1.0 for neither
    fitted_score: Callable[[], FittedScore]
    m: Callable[[Arm], Traced]  # m(arm) is every row's fitted outcome in an arm
    is_damped: bool  # whether derivatives are to be kept from spikes, at the same values

    @property
    def y(self) -> Array:
        return self.arrays.y

    @property
    def arms(self) -> Arms:
        """The arms without probabilities. `score.arms` has them, and fits the score."""
        return self.arrays.arms

    @property
    def score(self) -> FittedScore:
        return self.fitted_score()

    def is_focal(self, arm: Arm) -> bool:
        """Whether an arm is the target population, and so needs no model."""
        return arm.name == self.estimand.own_arm(self.arms)

    @cached_property
    def kept(self) -> Traced:
        """The case weights times the population's factor."""
        return product(self.w, self.f)

    @cached_property
    def target(self) -> Traced:
        """The weight of each row as a member of the target population."""
        return product(self.kept, self.estimand.membership(self.arms))

    def tilt(self, scored: Arms) -> Traced:
        """The density of the covariates in the target population, over that in the sample."""
        return product(self.f, self.estimand.tilt(scored))

    @cached_property
    def inverse_weights(self) -> Traced:
        """w tilt / pi(T, X), which carries each arm to the target population."""
        return product(self.w, self.tilt(self.score.arms)) / self.score.arms.own

    def weighted_means(self, weights: Traced) -> list[Traced]:
        """The mean outcome of each arm under some weights."""
        return [mean(self.y, weights * arm.R) for arm in self.arms]

    def weighted_totals(self, weights: Traced, size: Traced) -> list[Traced]:
        """The weighted total of each arm's outcomes, over a given size."""
        return [inner(weights, arm.R * self.y) / size for arm in self.arms]

    def augmented_mean(self, arm: Arm, m: Traced, weights: Traced, target: Traced) -> Traced:
        """The target population's mean of m, plus an arm's weighted residuals."""
        return (inner(target, m) + inner(weights, arm.R * (self.y - m))) / target.sum()

    def augmented_means(self, weights: Traced) -> list[Traced]:
        """The augmented estimate of each arm's mean."""
        return [
            mean(self.y, self.target)
            if self.is_focal(arm)
            else self.augmented_mean(arm, self.m(arm), weights, self.target)
            for arm in self.arms
        ]

    def keeps_own_mean(self, arm: Arm) -> bool:
        return self.is_focal(arm) and self.settings.own_mean

    def observed_mean(self) -> Traced:
        """For a calibrated method, the mean that `own_mean` would keep and it does not."""
        reweights = self.estimand.focal and not self.settings.own_mean
        return mean(self.y, self.target) if reweights else None

    def inverse_score(self, arm: Arm) -> Traced:
        """f / pi_t as a regressor, which must be finite in the rows of the other arm too."""
        inverse, certain = self.f / arm.pi, self.score.certain
        require(
            certain is None or plain(inverse)[certain].max() < 1e5,
            f"The method {self.method!r} has the inverse of the propensity score as a regressor, "
            f"and some rows have no chance of being {arm.state}. Merge rare levels, set those "
            'rows aside with trim=, or use method="aipw".',
        )
        return inverse

    def refuse_degenerate(self, arm: Arm, weights: Traced) -> None:
        """At the edge of having no solution, an arm's weights collapse on to one row.

        That row's outcome is then the estimate, and its residual of zero hides the error.
        """
        share = plain(weights).max() / plain(weights).sum()
        if share > 0.5:
            before = plain(self.kept) * arm.R
            if before.max() < 0.05 * before.sum():  # the arm is not just small
                unless = f" short of putting {share:.0%} of a group's weight on one row"
                raise self.no_solution("calibration equations", unless)

    def no_solution(self, equations: str, unless: str = "") -> FormulaCausalError:
        """The error for equations that cannot be met."""
        remedies = self.estimand.remedies
        if self.score.certain is not None and self.score.causes and not self.estimand.is_cohort:
            count = counted(int(self.score.certain.sum()))
            remedies = (
                f"leaving out the {count} that {self.score.causes} puts in one group, trim=0.1"
            )
        return FormulaCausalError(
            f"The method {self.method!r} did not converge to usable weights: its {equations} have "
            f"no solution{unless}. The groups overlap too little for one to be reweighted to the "
            f'target population. Try {remedies}, fewer terms, or method="aipw", which '
            "extrapolates instead."
        )
