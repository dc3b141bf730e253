"""What every estimator is given and returns, in the notation they share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..data.arrays import ModelArrays
from ..fitting.options import FitOptions
from ..models.outcome import OutcomeRegression
from ..models.score import FittedScore
from ..notes import Note
from ..numerics.tape import Array, Traced, inner, mean, product


class ArmMeans(NamedTuple):
    means: list[Traced]  # in the order of FitOptions.arms: treated, then control
    weights: Traced  # of each row within its own arm, sampling weights included
    notes: tuple[Note, ...] = ()
    outcome: OutcomeRegression | None = None  # if the method fits its own outcome model


@dataclass(frozen=True, eq=False)
class EstimatorInput:
    """A sample under case weights, with its working models and its target population."""

    sample: ModelArrays
    spec: FitOptions
    w: Traced  # the case weights
    f: Traced  # each row's factor for trimming and the overlap population; 1.0 for neither
    fitted_score: Callable[[], FittedScore]
    m: Callable[[int], Traced]  # m(t) is the fitted outcome in arm t

    @property
    def y(self) -> Array:
        return self.sample.y

    @property
    def R(self) -> tuple[Array, Array]:
        """R[t] marks the rows of arm t."""
        return self.sample.arm

    @property
    def score(self) -> FittedScore:
        return self.fitted_score()

    @cached_property
    def kept(self) -> Traced:
        """The case weights times the population's factor."""
        return product(self.w, self.f)

    @cached_property
    def target(self) -> Traced:
        """The weight of each row as a member of the target population."""
        focal = self.spec.focal
        return self.kept if focal is None else self.kept * self.R[focal]

    def tilt(self, p: tuple[Traced, Traced]) -> Traced:
        """The density of the covariates in the target population, over that in the sample."""
        return self.f if self.spec.focal is None else product(self.f, p[self.spec.focal])

    def own(self, p: tuple[Traced, Traced]) -> Traced:
        """Each row's value for the arm that it is in."""
        return self.R[1] * p[1] + self.R[0] * p[0]

    @cached_property
    def inverse_weights(self) -> Traced:
        """w tilt / pi(T, X), which carries each arm to the target population."""
        return product(self.w, self.tilt(self.score.p)) / self.own(self.score.p)

    def weighted_means(self, weights: Traced) -> list[Traced]:
        """The mean outcome of each arm under some weights."""
        return [mean(self.y, weights * self.R[t]) for t in self.spec.arms]

    def weighted_totals(self, weights: Traced, size: Traced) -> list[Traced]:
        """The weighted total of each arm's outcomes, over a given size."""
        return [inner(weights, self.R[t] * self.y) / size for t in self.spec.arms]

    def augmented_mean(self, t: int, m: Traced, weights: Traced, target: Traced) -> Traced:
        """The target population's mean of m, plus arm t's weighted residuals."""
        return (inner(target, m) + inner(weights, self.R[t] * (self.y - m))) / target.sum()

    def augmented_means(self, weights: Traced) -> list[Traced]:
        """The same for each arm. An arm that is the target population needs no model."""
        return [
            mean(self.y, self.target)
            if t == self.spec.focal
            else self.augmented_mean(t, self.m(t), weights, self.target)
            for t in self.spec.arms
        ]
