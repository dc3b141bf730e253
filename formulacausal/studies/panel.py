"""Difference in differences: Callaway and Sant'Anna's (2021) cells, and their averages.

Cell k has the effect theta_k, and its treated units the total weight W_k. Every average is

    theta = sum_k W_k theta_k / sum_k W_k

over some cells, or a mean of such averages. So a treated unit acts on it through its cells'
effects, and also through their weights, by w_i (theta_k - theta) / sum W.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..capabilities import refuse
from ..data.cells import Cell, Cohort, Comparisons
from ..data.sampling import SamplingDesign
from ..fitting import designs
from ..fitting.fit import Fit, Refit
from ..fitting.options import FitOptions
from ..formulas.binding import UserInput
from ..formulas.long_form import prepare_panel
from ..formulas.panel import Panel
from ..formulas.prepared import Labels
from ..inference.bootstrap import bootstrap
from ..inference.combination import Combination
from ..inference.equality import UNTESTED, Equality, are_zero
from ..inference.parameters import Parameters, Term
from ..notes import Note, ranked
from ..numerics.tape import Array
from ..numerics.threads import own_threads
from . import panel_notes
from .cohorts import CohortStudy
from .sources import in_memory
from .study import OutcomeStudy, errors_of

# The plain mean of some weighted means, in each of which a cell's weight has some factor.
Average = Sequence[Mapping[Cell, float]]


def mean_of(*groups: Iterable[Cell]) -> Average:
    """Each group of cells counts the same."""
    return [dict.fromkeys(group, 1.0) for group in groups]


def mean_by_size(*groups: Sequence[Cell]) -> Average:
    """Each counts by the weight of one of its cells, however many it has."""
    return [{cell: 1 / len(group) for group in groups for cell in group}]


def panel_study(
    given: UserInput, options: FitOptions, unit: Any, time: Any, comparisons: Comparisons
) -> PanelStudy:
    refuse(designs.asked(options), ["fc.did"])
    options.check()
    with in_memory(given, options, "fc.did"):
        cells = prepare_panel(given, options.needs, unit, time, comparisons)
        cohorts = {cohort: CohortStudy.of(cells, cohort, options) for cohort in cells.panel.cohorts}
        return PanelStudy(cells.panel, options, cohorts)


@dataclass(frozen=True, eq=False)
class PanelStudy:
    panel: Panel
    options: FitOptions
    cohorts: Mapping[Cohort, CohortStudy]
    replicates: Array | None = None  # of a bootstrap: draws x (effects, weights) x cells
    resampling_notes: tuple[Note, ...] = ()

    @cached_property
    def cells(self) -> dict[Cell, OutcomeStudy]:
        return {cell: own for each in self.cohorts.values() for cell, own in each.cells.items()}

    @property
    def fit(self) -> Fit:
        """For the words on the method and the models: a cell's that has the method asked for."""
        each = [own.first.fit for own in self.cohorts.values()]
        return max(each, key=lambda f: (f.options is self.options, len(f.data.covariates)))

    @property
    def method(self) -> str:
        """The name of the method, with the cohorts that have outcome regression in its place."""
        swapped = [g for g, own in self.cohorts.items() if own.is_swapped]
        if len(swapped) in (0, len(self.cohorts)):
            return self.fit.options.method
        some = f"{len(swapped)} of {len(self.cohorts)} cohorts"
        return f"{self.options.method}, but outcome regression for {some}"

    @property
    def estimand(self) -> str:
        return "ATT"

    @property
    def nobs(self) -> int:
        return self.panel.counts.rows

    @property
    def sampling(self) -> SamplingDesign:
        return self.panel.sampling

    @property
    def labels(self) -> Labels:
        """With the whole panel's counts. A filled gap is counted in the cell that has most."""
        counts, each = self.panel.counts, (own.fit.data.labels for own in self.cells.values())
        filled = dict(sorted(item for own in each for item in own.filled.items()))
        own, missing = self.fit.data.labels, counts.missing
        return replace(own, dropped=counts.dropped, missing=missing, filled=filled, subgroup=None)

    @property
    def treatment(self) -> str:
        return self.panel.treatment

    @property
    def outcome(self) -> str:
        return self.panel.outcome

    @property
    def treated(self) -> list[Cell]:
        return [cell for cell in self.cells if cell.is_treated]

    @cached_property
    def combination(self) -> Combination:
        fits = [study.inference for study in self.cells.values()]
        return Combination(
            self.panel.sampling, fits, [own.units for own in self.panel.cells.values()]
        )

    def event_time(self, cell: Cell) -> float:
        return self.panel.event_time(cell.cohort, cell.period)

    def grouped(self, cells: Sequence[Cell], key: Callable[[Cell], Any]) -> dict[Any, list[Cell]]:
        groups: dict[Any, list[Cell]] = {}
        for cell in sorted(cells, key=key):
            groups.setdefault(key(cell), []).append(cell)
        return groups

    @cached_property
    def parameters(self) -> Parameters:
        """The overall effect; and if there are several cells, the effect at each event time."""
        events = self.grouped(list(self.cells), self.event_time) if len(self.cells) > 1 else {}
        each = {f"event time {time}": mean_of(cells) for time, cells in events.items()}
        return self.averages({"effect": mean_of(self.treated), **each})

    @property
    def draws(self) -> Array | None:
        return self.parameters.draws

    @own_threads()
    def averages(self, each: Mapping[Any, Average]) -> Parameters:
        factors = list(map(self._factors, each.values()))
        values, slopes, direct = zip(*map(self._expanded, factors), strict=True)
        terms = [Term(str(name), ("treated", "control")) for name in each]
        parameters = self.combination.parameters(terms, np.array(values), np.array(slopes), direct)
        if self.replicates is None:
            return parameters
        effects, weights = self.replicates.transpose(1, 2, 0)
        with np.errstate(invalid="ignore"):  # a draw may lack every cohort of some average
            draws = [(c @ (weights * effects) / (c @ weights)).mean(axis=0) for c in factors]
        return parameters.bootstrapped(np.transpose(draws))

    def influence(self) -> Array:
        """Of each unit on the overall effect."""
        _, slopes, direct = self._expanded(self._factors(mean_of(self.treated)))
        return self.combination.influence(slopes) + direct

    @cached_property
    def untested(self) -> list[Cohort]:
        """The cohorts too small to estimate the covariance of their own earlier periods."""
        earlier = self.grouped(self._placebos, lambda cell: cell.cohort)
        small = (g for g, own in earlier.items() if self.cohorts[g].clusters < len(own) + 3)
        return [] if self.options.se == "sandwich" else list(small)

    @cached_property
    def pretest(self) -> Equality:
        tested = [cell for cell in self._placebos if cell.cohort not in self.untested]
        if not tested:
            return UNTESTED
        each = self.averages({cell: mean_of([cell]) for cell in tested})
        noise = self.combination.noise(list(map(list(self.cells).index, tested)))
        return are_zero(replace(each, noise=noise), self.panel.sampling.units)

    @property
    def errors(self) -> str:
        own = errors_of([study.errors for study in self.cells.values()])
        return own if self.replicates is None else "bootstrap"

    def bootstrapped(self, reps: int, seed: Any, n_jobs: int) -> PanelStudy:
        parts = [
            (own.fit.refit(), self.panel.cells[cell].units) for cell, own in self.cells.items()
        ]
        draws, notes = bootstrap(_Refits(parts), self.panel.sampling, reps, seed, n_jobs)
        return replace(self, replicates=draws, resampling_notes=tuple(notes))

    def quick_notes(self) -> list[Note]:
        return self._quick_notes

    @cached_property
    def _quick_notes(self) -> list[Note]:
        found = panel_notes.quick(self.panel, self.cohorts, self.replicates is not None)
        return [*self.panel.notes, *self.resampling_notes, *found]

    @cached_property
    def notes(self) -> list[Note]:
        return ranked([*self.quick_notes(), *panel_notes.of_balance(self.cohorts)])

    @property
    def _placebos(self) -> list[Cell]:
        return list(filter(self.panel.comparisons.is_placebo, self.cells))

    @cached_property
    def _weights(self) -> Array:
        return np.array([study.fit.target.sum() for study in self.cells.values()])

    def _factors(self, average: Average) -> Array:
        return np.array([[group.get(cell, 0.0) for cell in self.cells] for group in average])

    def _expanded(self, factors: Array) -> tuple[float, Array, Array | float]:
        """An average, its derivatives in the effects, and the units' influence by weight."""
        effects = self.combination.values
        shares = factors * self._weights / (factors @ self._weights)[:, None]
        means = shares @ effects
        by_weight = (shares * (effects - means[:, None])).mean(axis=0) / self._weights
        if not by_weight.any():  # as for one cell
            return means.mean(), shares.mean(axis=0), 0.0
        direct = np.zeros(len(self.panel.ids))
        for slope, own in zip(by_weight, self.panel.cells.values(), strict=True):
            if slope:
                direct[own.units[own.treated]] += slope
        return means.mean(), shares.mean(axis=0), direct * self.panel.sampling.w


@dataclass(frozen=True, eq=False)
class _Refits:
    parts: list[tuple[Refit, Array]]

    def __call__(self, counts: Array) -> Array:
        """Each cell's effect and weight. A cohort that was not drawn has no weight."""
        found = np.zeros((2, len(self.parts)))
        for k, (refit, units) in enumerate(self.parts):
            arrays = refit.arrays
            if weight := arrays.arms.first.R @ (arrays.sampling.w * counts[units]):
                treated, control = refit(counts[units])
                found[:, k] = treated - control, weight
        return found
