"""A study: its fits, all that there is to say of them, and with an outcome their inference."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..data.sampling import effective_size
from ..diagnostics import balance, overlap, reliability, score_check, target_mean
from ..fitting.fit import Fit
from ..inference.bootstrap import bootstrap
from ..inference.parameters import Parameters
from ..inference.uncertainty import Inference
from ..notes import Note
from ..numerics.tape import Array
from .subgroups import JointRefit


@dataclass(frozen=True, eq=False)
class Study:
    fit: Fit  # on the whole sample
    groups: Mapping[Any, Fit]

    @cached_property
    def moments(self) -> dict[str, Array]:
        return balance.moments(self.fit)

    @property
    def effective_sizes(self) -> dict[str, float]:
        return {arm.name: effective_size(self.fit.weights * arm.R) for arm in self.fit.arms}

    @property
    def worst_balance(self) -> float:
        return float(np.abs(self.moments["smd_after"]).max(initial=0))

    def quick_notes(self) -> list[Note]:
        """The notes that cost nothing, among which are all the warnings."""
        return self._of_each_fit(lambda fit: [*fit.notes, *overlap.notes(fit)])

    @cached_property
    def notes(self) -> list[Note]:
        """Every note, the most severe first."""
        slow = [*balance.notes(self.fit, self.moments), *score_check.notes(self.fit)]
        return sorted(dict.fromkeys(self.quick_notes() + slow), key=lambda note: -note.severity)

    def _of_each_fit(self, find: Callable[[Fit], list[Note]]) -> list[Note]:
        """The whole sample's notes, and those of a subgroup that are news."""
        notes = find(self.fit)
        for group in self.groups.values():
            where = group.data.labels.subgroup
            notes += [note.about(where) for note in find(group) if note not in notes]
        return notes


@dataclass(frozen=True, eq=False)
class OutcomeStudy(Study):
    inferences: Mapping[Fit, Inference]  # of the whole sample and of each subgroup
    draws: Array | None = None  # of a bootstrap: draws x (whole, subgroups) x parameters
    resampling_notes: tuple[Note, ...] = ()

    @classmethod
    def of(cls, fit: Fit, groups: Mapping[Any, Fit], most: int | None = None) -> OutcomeStudy:
        """With `most`, its errors are those of a jackknife with that many refits."""
        return cls(
            fit, groups, {each: Inference.of(each, most) for each in (fit, *groups.values())}
        )

    @property
    def inference(self) -> Inference:
        return self.inferences[self.fit]

    @cached_property
    def parameters(self) -> Parameters:
        groups = {value: self.inferences[group] for value, group in self.groups.items()}
        parameters, draws = Parameters.of(self.inference, groups), self.draws
        if draws is None:
            return parameters
        return parameters.bootstrapped(np.hstack([draws[:, 0], draws[:, 1:, 0]]))

    @property
    def errors(self) -> str:
        """The name of its standard errors."""
        return self.inference.name if self.draws is None else "bootstrap"

    def subgroups(self) -> dict[Any, OutcomeStudy]:
        return {
            value: OutcomeStudy(
                group,
                {},
                {group: self.inferences[group]},
                None if self.draws is None else self.draws[:, j : j + 1],
            )
            for j, (value, group) in enumerate(self.groups.items(), 1)
        }

    def bootstrapped(self, reps: int, seed: Any, n_jobs: int) -> OutcomeStudy:
        refit = JointRefit.of(self.fit, self.groups)
        draws, notes = bootstrap(refit, self.fit.sampling, reps, seed, n_jobs)
        return replace(self, draws=draws, resampling_notes=tuple(notes))

    def quick_notes(self) -> list[Note]:
        return [*super().quick_notes(), *self.resampling_notes, *self._doubts]

    @cached_property
    def _doubts(self) -> list[Note]:
        def find(fit: Fit) -> list[Note]:
            inference = self.inferences[fit]
            return target_mean.notes(inference) + reliability.notes(
                inference, self.draws is not None
            )

        return self._of_each_fit(find)
