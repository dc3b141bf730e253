"""A study: its fits, all that there is to say of them, and with an outcome their inference."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..diagnostics import balance, leverage, overlap, score_check
from ..fitting.fit import Fit
from ..inference.bootstrap import bootstrap
from ..inference.jackknife import jackknife
from ..inference.parameters import Parameters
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
        return {arm.name: balance.effective_size(self.fit.weights * arm.R) for arm in self.fit.arms}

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
    parameters: Parameters
    draws: Array | None = None  # of a bootstrap: draws x (whole, subgroups) x parameters
    resampling_notes: tuple[Note, ...] = ()

    @classmethod
    def of(cls, fit: Fit, groups: Mapping[Any, Fit], draws: Array | None = None) -> OutcomeStudy:
        parameters = Parameters.of(fit, groups)
        if draws is not None:
            parameters = parameters.bootstrapped(np.hstack([draws[:, 0], draws[:, 1:, 0]]))
        return cls(fit, groups, parameters, draws)

    @property
    def inference(self) -> str:
        """The name of its standard errors."""
        if self.draws is not None:
            return "bootstrap"
        return "jackknife" if self.fit.jackknifed else "sandwich"

    def subgroups(self) -> dict[Any, OutcomeStudy]:
        return {
            value: self.of(group, {}, None if self.draws is None else self.draws[:, j : j + 1])
            for j, (value, group) in enumerate(self.groups.items(), 1)
        }

    def bootstrapped(self, reps: int, seed: Any, n_jobs: int) -> OutcomeStudy:
        refit = JointRefit.of(self.fit, self.groups)
        draws, notes = bootstrap(refit, self.fit.sampling, reps, seed, n_jobs)
        return replace(self.of(self.fit, self.groups, draws), resampling_notes=tuple(notes))

    def jackknifed(self, most: int) -> OutcomeStudy:
        groups = {value: jackknife(fit, fit.refit(), most) for value, fit in self.groups.items()}
        return self.of(jackknife(self.fit, self.fit.refit(), most), groups)

    def quick_notes(self) -> list[Note]:
        def doubts(fit: Fit) -> list[Note]:
            rows = leverage.few_rows(fit) if self.inference == "sandwich" else []
            return leverage.few_clusters(fit) + rows

        return [*super().quick_notes(), *self.resampling_notes, *self._of_each_fit(doubts)]
