"""One finished fit as plain arrays, from which any further quantity can be traced."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..checks import require
from ..data.arms import Arm, Arms
from ..data.arrays import ModelArrays, ModelColumns
from ..data.estimands import Estimand
from ..data.sampling import SamplingDesign, effective_size
from ..errors import FormulaCausalError, listing
from ..estimators.inputs import ArmMeans, EstimatorInput
from ..models.outcome import OutcomeRegression
from ..notes import Note, merged
from ..numerics.leverage import Solved
from ..numerics.tape import Array, plain, product, variable
from ..numerics.threads import in_parallel
from ..options import Known, Learner
from ..samples.prepared import PreparedData
from . import circumstances, poles, separation, trimming
from .options import FitOptions
from .poles import Pole
from .repeated import working_models
from .tally import GroupTally, Tally, Weights, range_of
from .working_models import Damping, WarmStart, WorkingModels

# A kernel's noisy slope, an outcome model that is all but flat, and the edge of smooth trimming.
Spike = Literal["kernel", "flat", "edge"]


@dataclass(frozen=True, eq=False)
class Fit:
    data: PreparedData
    options: FitOptions
    start: WarmStart
    means: Array  # of each arm
    influence: tuple[Array, ...]  # of each row on each mean
    weights: Array
    propensity: Arms | None  # None when the score is not needed and cannot be fitted
    certain: Array | None  # the rows in which it is 0 or 1
    alone: Array | None  # the rows that some model finds without a counterpart in a needed arm
    inclusion: Array | float
    notes: tuple[Note, ...]
    flat: dict[str, float]  # arms whose fitted slopes are under their noise, with the ratio
    observed: tuple[float, Array] | None  # a reweighted target arm's own mean, and its influence
    between_splits: Array | None  # the means' covariance over a learner's repeats
    chances: dict[str, Array]  # of an outcome, in each arm for which that was fitted
    poles: dict[str, Pole]  # of the arms in which a few rows absorb the calibration
    spikes: tuple[Spike, ...] = ()  # what may make its derivatives spike
    damped: bool = False  # whether they are kept from that
    used: Array | float = 1.0  # 1.0 in the rows that a method keeps, if it discards some

    @classmethod
    def of(cls, data: PreparedData, options: FitOptions, models: WorkingModels) -> Fit:
        """Run a method, on working models that may have been fitted for another."""
        require_rows(data.arrays, options.estimand)
        return cls.of_means(data, options, models, *models.run(options))

    @classmethod
    def of_means(
        cls,
        data: PreparedData,
        options: FitOptions,
        models: WorkingModels,
        given: EstimatorInput,
        found: ArmMeans,
    ) -> Fit:
        """The fit of a method that has been run."""
        notes = [*data.notes, *models.notes(options), *found.notes]
        notes += circumstances.notes(options, data)
        scored, alone = None, None
        try:  # a method without a score is still judged by the overlap
            each = [plain(group.pi) for group in models.score.arms.groups]
            scored = data.arrays.arms.with_probabilities(each)
            alone = separation.alone(models.score, options.estimand, models.inclusion)
            notes += separation.notes(models.score, alone, data.arrays.score.terms)
        except FormulaCausalError as error:
            notes.append(Note.warning("overlap", f"Overlap could not be checked. {error}"))
        sampling, observed, arms = data.arrays.sampling, found.observed, data.arrays.arms
        responses = models.responses if options.estimator.needs_score else {}
        lacking, outcome = [alone], found.outcome or models.outcome(options)
        if options.uses_outcome and isinstance(outcome, OutcomeRegression):
            lacking += map(outcome.unseen, options.estimand.reweighted(arms))
        flat = models.flat_outcomes(options)
        included, y = plain(models.inclusion), data.arrays.y
        edge = trimming.has_heavy_edge(included, plain(found.weights), arms, y)
        spikes: dict[Spike, object] = {"kernel": found.is_rough, "flat": flat, "edge": edge}
        return cls(
            data,
            options,
            models.end(options),
            np.array([plain(mean) for mean in found.means]),
            tuple(map(sampling.influence, found.means)),
            product(plain(found.weights), arms.seen if arms.incomplete else 1.0),
            scored,
            models.score.certain if scored else None,
            _in_any(lacking),
            included,
            tuple(merged(notes)),
            flat,
            None if observed is None else (float(plain(observed)), sampling.influence(observed)),
            found.between_splits,
            {name: plain(response.chance) for name, response in responses.items()},
            poles.find(given, options, plain(found.weights)),
            tuple(name for name, may in spikes.items() if may),
        )

    @property
    def arrays(self) -> ModelArrays:
        return self.data.arrays

    @property
    def arms(self) -> Arms:
        return self.data.arrays.arms

    @property
    def sampling(self) -> SamplingDesign:
        return self.data.arrays.sampling

    @property
    def estimand(self) -> Estimand:
        return self.options.estimand

    @property
    def is_trimmed(self) -> bool:
        """The optimal rule may cut nothing, and the ATT and the ATC ignore one cut-off."""
        return self.score_range != (0, 1)

    @property
    def score_range(self) -> tuple[float, float] | None:
        """The scores that are kept; None if each row has cut-offs of its own."""
        low, high = ends = self.start.cutoffs or (0, 1)
        return None if trimming.by_row(ends) else (float(low), float(high))

    @property
    def counted_poles(self) -> dict[str, Pole]:
        """The poles whose noise the standard errors count, which the plain sandwich does not."""
        return {} if self.options.se == "sandwich" else self.poles

    @cached_property
    def arm_rows(self) -> list[int]:
        """How many rows with an outcome each arm has."""
        return [int(arm.R.sum()) for arm in self.arms]

    @cached_property
    def arm_units(self) -> list[int]:
        """How many rows, or clusters, each arm has."""
        each = (self.sampling.totals(product(arm.R, self.used)) for arm in self.arms)
        return [int(np.count_nonzero(own)) for own in each]

    @property
    def lone_arms(self) -> list[bool]:
        """For each arm, whether it is a single row or cluster, which shows no variance."""
        return [units == 1 for units in self.arm_units]

    @property
    def absorbing_units(self) -> Array:
        """The rows, or clusters, whose noise is taken from their neighbours' residuals."""
        rows = [row for pole in self.counted_poles.values() for row in pole.rows]
        return self.sampling.units_of(np.array(rows, dtype=np.intp))

    @property
    def fitted_arms(self) -> list[Arm]:
        """The arms in which an outcome model is fitted, be it only to calibrate on."""
        options, arms = self.options, self.arms
        calibrates = options.estimator.models_target and options.settings
        in_both = calibrates and not (arms.incomplete or arms.are_several)
        each = arms if in_both else options.modelled(arms)
        each = [arm for arm in each if not options.is_unmodelled(arm, self.arrays.outcome.count)]
        return [arm for arm in each if self.arrays.fixed_in(arm) is None]

    @property
    def scored(self) -> Arms:
        """The arms with their probabilities."""
        if self.propensity is None:
            raise FormulaCausalError(
                "This needs the propensity score, which could not be fitted; the summary says "
                "why. Correct the treatment formula and fit again."
            )
        return self.propensity

    @property
    def base(self) -> Array:
        """The weights before adjustment: the sampling weights, within the trimmed population."""
        return product(self.sampling.w, self.inclusion)

    @property
    def target(self) -> Array:
        """The base weights of the rows that make the target population, and 0 elsewhere."""
        return product(self.base, self.estimand.membership(self.arms))

    @cached_property
    def population(self) -> Array:
        """Each row's weight in the target population, with the ATO's tilt towards overlap."""
        return self.target * self.scored.overlap if self.estimand.overlap else self.target

    @property
    def parametric_models(self) -> list[ModelColumns]:
        """The columns of the score and of the outcome model, where the estimate rests on them."""
        options, found = self.options, []
        if options.estimator.weights != "none" and not isinstance(options.ps, Known | Learner):
            found.append(self.arrays.score)
        models_outcome = options.uses_outcome and not isinstance(options.family, Learner)
        if models_outcome or options.estimator.balances == "outcome":
            found.append(self.arrays.outcome)
        return found

    @cached_property
    def tally(self) -> Tally:
        arms, ends = self.arms, self.start.cutoffs

        def of_group(k: int) -> GroupTally:
            group = arms.groups[k]
            rows = np.flatnonzero(group.R == 1)
            seen = rows[arms.members[k].R[rows] == 1] if group.name in arms.incomplete else rows
            scored = self.propensity
            p: Any = scored.groups[k if arms.are_several else 0].pi if scored else None
            beyond = rows[~trimming.within(p, ends)[rows]] if ends else rows[:0]
            return GroupTally(
                len(rows),
                len(rows) - len(seen),
                len(beyond),
                float(self.weights[beyond].sum()) if k < len(arms) else 0.0,
                Weights.of(self.weights[seen]) if k < len(arms) else None,
                range_of(p[seen]) if scored else None,
                range_of(self.chances[group.name][rows]) if group.name in self.chances else None,
            )

        each = in_parallel(of_group, range(len(arms.groups)), len(self.weights))
        groups = {group.name: own for group, own in zip(arms.groups, each, strict=True)}
        return Tally(groups, self.sampling.units, Weights.of(self.base))

    def rows_worth(self, arm: Arm, values: Array) -> float:
        """How many rows of equal weight would tell as much of an arm's mean of some rare values."""
        return effective_size(np.abs(self.weights) * arm.R)

    def models(self, log: list[Solved] | None = None) -> WorkingModels:
        """The working models again, as functions of the case weights."""
        w = variable(self.sampling.w, log)
        damping = Damping(self.flat, "edge" in self.spikes) if self.damped else None
        return working_models(self.arrays, self.options, w, self.start, damping)

    def with_damping(self) -> Fit:
        """The fit without the spikes in its derivatives."""
        fit = replace(self, damped=True)
        return replace(fit, influence=tuple(map(self.sampling.influence, fit.retrace()[1].means)))

    def retrace(self) -> tuple[EstimatorInput, ArmMeans]:
        return self.models().run(self.options)

    def refit(self) -> Refit:
        return Refit(self.arrays, self.options, self.start.for_other_rows(self.options))


@dataclass(frozen=True, eq=False)
class Refit:
    """The means as a function of how often each row appears, without a gradient.

    It is all that a worker needs: arrays, without the caller's data frame.
    """

    arrays: ModelArrays
    options: FitOptions
    start: WarmStart

    def __call__(self, counts: Array) -> Array:
        present = all(counts @ group.R for group in (*self.arrays.arms, *self.arrays.arms.outside))
        require(present, "A group was empty. It has too few rows or clusters.")
        arrays, start = self.arrays.replicate(counts), self.start.replicate(counts)
        models = working_models(arrays, self.options, arrays.sampling.w, start)
        return np.array(models.run(self.options)[1].means)


def _in_any(each: list[Array | None]) -> Array | None:
    found = [rows for rows in each if rows is not None and rows.any()]
    return np.logical_or.reduce(found) if found else None


def require_rows(arrays: ModelArrays, estimand: Estimand) -> None:
    """Refuse arms that are too small, and a single cluster."""
    arms = arrays.arms
    sizes = listing((f"{group.R.sum():,.0f}" for group in (*arms, *arms.outside)), 20)
    sizes = sizes if arms.are_several else sizes.replace(", ", " and ")
    whose = " with an outcome" if arms.incomplete else ""
    require(
        arms.fewest and (estimand.is_cohort or all(arm.R.sum() >= 2 for arm in arms)),
        f"Each group needs at least two rows{whose}, and they have {sizes}. Use more data.",
    )
    arrays.sampling.check()
