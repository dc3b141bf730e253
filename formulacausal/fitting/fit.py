"""One finished fit as plain arrays, from which any further quantity can be traced."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import require
from ..data.arrays import ModelArrays
from ..errors import FormulaCausalError, counted
from ..estimators.inputs import ArmMeans, EstimatorInput
from ..formulas.prepared import PreparedData
from ..inference import contrasts
from ..inference.intervals import contributions, influence
from ..notes import Note
from ..numerics.tape import Array, plain, variable
from .options import FitOptions
from .working_models import WarmStart, WorkingModels


@dataclass(frozen=True, eq=False)
class Fit:
    study: PreparedData
    spec: FitOptions
    start: WarmStart
    means: Array  # in the order of spec.arms
    influence: tuple[Array, ...]  # of each row on each mean
    weights: Array
    p: tuple[Array, Array] | None  # None when the score is not needed and cannot be fitted
    inclusion: Array | float
    notes: tuple[Note, ...]
    jackknifed: int = 0  # rows or clusters whose influence is the effect of leaving them out

    @classmethod
    def of(cls, study: PreparedData, spec: FitOptions, pipeline: WorkingModels) -> Fit:
        """Run a method, on working models that may have been fitted for another."""
        estimate = pipeline.run(spec)[1]
        notes = [*study.notes, *pipeline.notes(spec), *estimate.notes]
        p = None
        try:  # a method without a score is still judged by the overlap
            p = plain(pipeline.score.p[0]), plain(pipeline.score.p[1])
            notes += _separation(pipeline)
        except FormulaCausalError as error:
            notes.append(Note.warning("overlap", f"Overlap could not be checked. {error}"))
        return cls(
            study,
            spec,
            pipeline.end(spec),
            np.array([plain(mean) for mean in estimate.means]),
            tuple(influence(mean, study.sample.w) for mean in estimate.means),
            plain(estimate.weights),
            p,
            plain(pipeline.inclusion),
            tuple(dict.fromkeys(notes)),
        )

    def pipeline(self) -> WorkingModels:
        """The working models again, as functions of the case weights."""
        return WorkingModels(
            self.study.sample, self.spec, variable(self.study.sample.w), self.start
        )

    def retrace(self) -> tuple[EstimatorInput, ArmMeans]:
        return self.pipeline().run(self.spec)

    @property
    def score(self) -> tuple[Array, Array]:
        if self.p is None:
            raise FormulaCausalError(
                "This needs the score, which could not be fitted; the summary says why. "
                "Mend the treatment formula and fit again."
            )
        return self.p

    @property
    def base(self) -> Array:
        """The weights before adjustment: the sampling weights, within the trimmed population."""
        w = self.study.sample.w
        return w if isinstance(self.inclusion, float) else w * self.inclusion

    def effect_influence(self) -> Array:
        slopes = contrasts.effect(self.spec.contrast, self.means)[1]
        return contrasts.effect_influence(slopes, self.influence)

    def sides(self, weights: Array) -> tuple[Array, Array]:
        """The two groups that balance compares: the arms, or the observed rows and all rows."""
        control, treated = self.study.sample.arm
        return weights * treated, self.base if self.spec.estimand == "mean" else weights * control


class SharedModels:
    """A study and its subgroups, each with working models that several methods can share."""

    def __init__(self, study: PreparedData, spec: FitOptions) -> None:
        studies = [study, *map(study.subgroup, study.groups)]
        self._parts = [(s, WorkingModels(s.sample, spec, variable(s.sample.w))) for s in studies]

    def analyse(self, spec: FitOptions) -> tuple[Fit, dict[Any, Fit]]:
        """One method on the whole sample, and on each subgroup."""
        found = []
        for study, pipeline in self._parts:
            try:
                _require_rows(study.sample, spec)
                found.append(Fit.of(study, spec, pipeline))
            except FormulaCausalError as error:
                if not found:
                    raise
                raise FormulaCausalError(f"Where {study.labels.subgroup}: {error}") from None
        return found[0], dict(zip(found[0].study.groups, found[1:], strict=True))


def _require_rows(sample: ModelArrays, spec: FitOptions) -> None:
    treated, control = int(sample.t.sum()), int((1 - sample.t).sum())
    require(
        treated >= 2 and control >= len(spec.arms),
        f"Each arm needs at least two rows, and they have {treated:,} and {control:,}. Use more "
        "data, or merge small subgroups.",
    )
    if sample.clusters is not None:
        contributions(sample.w, sample.clusters)  # refuses a lone cluster before the work


def _separation(pipeline: WorkingModels) -> list[Note]:
    """Say which rows the covariates put in one arm for certain, and whether it matters."""
    score, spec = pipeline.score, pipeline.spec
    if score.certain is None or not score.causes:
        return []
    alone = score.certain & np.logical_or.reduce([pipeline.sample.t != t for t in spec.reweighted])
    alone &= plain(pipeline.inclusion) > 0.5
    if alone.any() and spec.estimand != "ATO":
        text = (
            f"Through {score.causes}, {counted(int(alone.sum()))} of the target population can "
            "only be in one arm, so the estimate extrapolates to them. Drop those rows, merge the "
            "level with another, or use trim= or another estimand."
        )
        return [Note.warning("separation", text)]
    text = (
        f"Through {score.causes}, {counted(int(score.certain.sum()))} can only be in one arm. They "
        "lie outside the target population and get no weight."
    )
    return [Note("separation", text)]
