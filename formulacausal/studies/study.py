"""A study: its fits, all that there is to say of them, and with an outcome their inference."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..capabilities import Design, refuse
from ..diagnostics import balance, overidentified, overlap, reliability, score_check, target_mean
from ..diagnostics.score_check import Verdict
from ..errors import FormulaCausalError, listing
from ..fitting.fit import Fit
from ..fitting.tally import Tally
from ..inference.bootstrap import bootstrap, of_one_part
from ..inference.contrasts import contrast_of
from ..inference.equality import Equality, equality
from ..inference.intervals import Estimate
from ..inference.parameters import Parameters, effect_terms
from ..inference.uncertainty import Inference
from ..names import marked
from ..notes import Note, Severity, of_subgroups, ranked
from ..numerics.tape import Array
from ..numerics.threads import own_threads
from .subgroups import JointRefit

S = TypeVar("S", bound="Study")


@dataclass(frozen=True, eq=False)
class Study:
    fit: Fit  # on the whole sample
    groups: Mapping[Any, Fit]
    failed: Mapping[Any, str]  # the other subgroups, each with the reason

    @property
    def each(self: S) -> Sequence[S]:
        """The study of each imputed frame, or of the one frame that there is."""
        return [self]

    @property
    def is_imputed(self) -> bool:
        return len(self.each) > 1

    @property
    def designs(self) -> list[Design]:
        return self.fit.data.designs

    def offering(self: S, member: str) -> S:
        """The study, unless its design lacks that member."""
        refuse([member], self.designs)
        return self

    @property
    def part_count(self) -> int:
        """The parts in which a Dask DataFrame was fitted; 0 for data in memory."""
        return 0

    @property
    def tally(self) -> Tally:
        return self.fit.tally

    @cached_property
    def by_pair(self) -> list[balance.Moments]:
        with own_threads():
            return balance.by_pair(self.fit, self.fit.data.covariates)

    @cached_property
    def moments(self) -> balance.Moments:
        return balance.over_pairs(self.fit, self.by_pair)

    def largest_gaps(self) -> list[balance.Moments]:
        return balance.largest_gaps(self.fit, self.fit.data.covariates)

    def subgroups(self) -> dict[Any, Any]:
        """The study of each that was fitted."""
        return self._subgroups

    @cached_property
    def _subgroups(self) -> dict[Any, Any]:
        return {value: Study(fit, {}, {}) for value, fit in self.groups.items()}

    @cached_property
    def subgroup_balance(self) -> dict[Any, tuple[balance.Moments, Tally]]:
        return {value: (own.moments, own.tally) for value, own in self.subgroups().items()}

    @property
    def effective_sizes(self) -> dict[str, float]:
        return {k: own.weights.effective for k, own in self.tally.groups.items() if own.weights}

    @property
    def worst_balance(self) -> float:
        return float(balance.imbalance(self.moments).max(initial=0))

    def quick_notes(self) -> list[Note]:
        """The notes that cost nothing, among which are all the warnings."""
        notes = self._of_each_fit(
            lambda fit: [*fit.notes, *overlap.notes(fit), *overidentified.notes(fit)]
        )
        return [*notes, *self.failure_notes()]

    def failure_notes(self) -> Iterator[Note]:
        if self.failed:
            failed = tuple(map(self.fit.data.name_of, self.failed))
            names = list(map(marked, failed))
            which = f"Where {names[0]}: " if len(names) > 1 else ""
            text = f"There is no estimate where {listing(names, 4)}. {which}"
            text += next(iter(self.failed.values()))
            yield Note("failed subgroup", text, Severity.WARNING, failed)

    @cached_property
    def score_check(self) -> Verdict | None:
        with own_threads():
            return None if self.fit.propensity is None else score_check.verdict(self.fit)

    @cached_property
    def notes(self) -> list[Note]:
        """Every note, the most important first."""
        imbalance = balance.notes(self.fit, self.moments)
        within = balance.of_subgroups(
            (fit, *self.subgroup_balance[value]) for value, fit in self.groups.items()
        )
        checked = score_check.notes(self.fit, self.score_check, imbalance, not self.part_count)
        return ranked(self.quick_notes() + within + checked)

    def _of_each_fit(self, find: Callable[[Fit], list[Note]]) -> list[Note]:
        """The whole sample's notes, and those of the subgroups that are news."""
        notes = find(self.fit)

        def is_news(note: Note) -> bool:
            # That a subgroup's own column is constant in it, or that it lacks some level, is not.
            expected = note.kind == "collinearity" and note.severity < Severity.WARNING
            return note not in notes and note.severity > Severity.MILD and not expected

        name = self.fit.data.name_of
        news = {name(value): filter(is_news, find(fit)) for value, fit in self.groups.items()}
        return notes + of_subgroups(news)


@dataclass(frozen=True, eq=False)
class OutcomeStudy(Study):
    inferences: Mapping[Fit, Inference]  # of the whole sample and of each subgroup
    draws: Array | None = None  # of a bootstrap: draws x (whole, subgroups) x parameters
    resampling_notes: tuple[Note, ...] = ()

    @classmethod
    def of(
        cls, fit: Fit, groups: Mapping[Any, Fit], failed: Mapping[Any, str], most: int | None = None
    ) -> OutcomeStudy:
        """With `most`, its errors are those of a jackknife with that many refits."""
        inferences, failed = {fit: Inference.of(fit, most)}, dict(failed)
        for value, group in groups.items():
            try:
                inferences[group] = Inference.of(group, most)
            except FormulaCausalError as error:
                failed[value] = str(error)
        fitted = {value: group for value, group in groups.items() if value not in failed}
        return cls(fit, fitted, failed, inferences)

    @property
    def inference(self) -> Inference:
        return self.inferences[self.fit]

    @cached_property
    def parameters(self) -> Parameters:
        groups = {value: self.inferences[group] for value, group in self.groups.items()}
        with own_threads():
            parameters, draws = Parameters.of(self.inference, groups), self.draws
        fit, effects = self.fit, self.fit.arms.effects
        if draws is not None:
            within = draws[:, 1:, : len(effects)].reshape(len(draws), -1)
            parameters = parameters.bootstrapped(np.hstack([draws[:, 0], within]))
        terms = [term for term in parameters.terms if not term.subgroup]
        for value in fit.data.groups:  # those that failed get a blank
            terms += effect_terms(fit, effects, fit.data.name_of(value))
        return parameters.among(terms)

    @property
    def effects(self) -> Parameters:
        """Each arm against the control in the whole sample, or a lone mean."""
        return self.parameters.among(effect_terms(self.fit, self.fit.arms.effects))

    @property
    def means(self) -> Parameters:
        return self.parameters.where(lambda term: not (term.is_effect or term.subgroup))

    @property
    def pairs(self) -> Parameters:
        return Parameters.of_pairs(self.inference, self.means)

    @property
    def observed_mean(self) -> Estimate | None:
        """Of the target arm, if the method reweights it."""
        return target_mean.observed_mean(self.inference)

    @property
    def subgroup_effects(self) -> Parameters:
        return self.parameters.where(lambda term: term.subgroup)

    @property
    def equal_means(self) -> Equality:
        return equality(self.means, contrast_of(self.fit).link)

    @property
    def equal_subgroups(self) -> Equality:
        link = np.log if contrast_of(self.fit).is_ratio else None
        return equality(self.subgroup_effects, link, len(self.fit.arms.effects))

    @property
    def errors(self) -> str:
        """The name of its standard errors."""
        return self.inference.name if self.draws is None else "bootstrap"

    @cached_property
    def _subgroups(self) -> dict[Any, OutcomeStudy]:
        return {
            value: OutcomeStudy(
                group,
                {},
                {},
                {group: self.inferences[group]},
                None if self.draws is None else self.draws[:, j : j + 1],
            )
            for j, (value, group) in enumerate(self.groups.items(), 1)
        }

    def jackknifed(self, most: int) -> OutcomeStudy:
        return OutcomeStudy.of(self.fit, self.groups, self.failed, most)

    def bootstrapped(self, reps: int, seed: Any, n_jobs: int) -> OutcomeStudy:
        refit = JointRefit.of(self.fit, self.groups)
        draws, notes = bootstrap(refit, self.fit.sampling, reps, seed, n_jobs)
        names = [self.fit.data.name_of(value) for value in self.groups]
        notes += of_subgroups({name: of_one_part(draws[:, j]) for j, name in enumerate(names, 1)})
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


def errors_of(names: Sequence[str]) -> str:
    """The name for several fits' standard errors: the corrected ones, if any needed them."""
    return "corrected" if "corrected" in names else names[0]
