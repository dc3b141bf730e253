"""A study of the whole sample and one of each subgroup of `by=`, as one, for any design."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..analysis import remarks
from ..analysis.analysis import Analysis, Subdivision
from ..analysis.lazy import Lazy
from ..errors import FormulaCausalError, listing
from ..inference import bootstrap, replicates
from ..inference.joint import Member, with_subgroups
from ..inference.parameters import NO_PARAMETERS, Parameters
from ..names import marked
from ..notes import Note, Severity, of_subgroups, warn
from ..numerics.tape import Array
from ..numerics.threads import own_threads
from ..samples import auxiliary, conditions
from ..samples.binding import SubgroupRows, UserInput, reader_for
from ..samples.gaps import GapFinder
from ..samples.prepared import subgroup_name
from ..studies.base import Division, Drawer, Resampler, SampleStudy, Study, SubgroupStudy


def divided(run: Callable[[UserInput], Any], given: UserInput, whole: SampleStudy) -> Division:
    """Run a design again in each subgroup, on its rows alone."""
    reader, labels = reader_for(given), whole.analysis.offering("by=").labels
    names = conditions.by_columns(reader, given.by)
    known = np.flatnonzero(GapFinder(reader).having(names))
    groups = auxiliary.groups(reader.evaluator(known), names, np.isin(known, whole.rows))
    parts = {}
    for value, rows in groups.items():
        inside = np.zeros(len(reader.table), dtype=bool)
        inside[known[rows]] = True
        within = SubgroupRows(
            subgroup_name(labels.by, value, reader.table), inside, labels.clusters
        )
        try:
            study = run(replace(given, within=within))
        except FormulaCausalError as error:
            study = str(error)
        size = len(rows) if isinstance(study, str) else study.analysis.sample.size
        parts[value] = SubgroupStudy(within.name, size, study)
    warn(reader.notes)
    return Division(whole, parts)


def with_subdivision(whole: Analysis, groups: Subdivision, joint: Parameters) -> Analysis:
    """The analysis of a whole sample with its subgroups, given their effects' covariance."""
    effects, names = whole.parameters.terms[: whole.headline], groups.names.values()
    terms = [*whole.parameters.terms, *(t._replace(subgroup=n) for n in names for t in effects)]
    found = replace(whole, subgroups=groups, quick_notes=[*whole.quick_notes, *failures(groups)])
    found = replace(found, later_notes=Lazy(_later_notes, whole, groups))
    return (
        with_own_estimates(replace(found, parameters=joint.among(terms)), whole) if terms else found
    )


def with_own_estimates(found: Analysis, whole: Analysis) -> Analysis:
    """A pooled analysis with each estimate as its own analysis has it, interval and all."""
    own = dict(zip(whole.parameters.terms, whole.parameters.estimates, strict=True))
    for value, a in found.subgroups.fitted.items():
        name, pairs = (
            found.subgroups.names[value],
            zip(a.effects.terms, a.effects.estimates, strict=True),
        )
        own |= {term._replace(subgroup=name): estimate for term, estimate in pairs}
    joint = found.parameters
    estimates = tuple(map(own.get, joint.terms, joint.estimates))
    return replace(found, parameters=replace(joint, estimates=estimates))


def failures(groups: Subdivision) -> Iterator[Note]:
    """One warning for all the subgroups that could not be fitted."""
    if groups.failed:
        failed = tuple(groups.names[value] for value in groups.failed)
        names = list(map(marked, failed))
        which = f"Where {names[0]}: " if len(names) > 1 else ""
        text = f"There is no estimate where {listing(names, 4)}. {which}"
        text += next(iter(groups.failed.values()))
        yield Note("failed subgroup", text, Severity.WARNING, failed)


def _later_notes(whole: Analysis, groups: Subdivision) -> list[Note]:
    return [*remarks.of_parts(groups.fitted.values()), *whole.later_notes()]


@dataclass(frozen=True, eq=False)
class Grouped(Study):
    """The studies of a whole sample and of its subgroups."""

    whole: SampleStudy
    parts: Mapping[Any, SubgroupStudy]

    @cached_property
    def subgroups(self) -> dict[Any, SampleStudy]:
        return {k: part.study for k, part in self.parts.items() if not isinstance(part.study, str)}

    @cached_property
    def positions(self) -> dict[Any, Array]:
        """Each fitted subgroup's rows, among the whole sample's."""
        rows = self.whole.rows
        place = np.zeros(rows.max() + 1, dtype=np.intp)
        place[rows] = np.arange(len(rows))
        return {value: place[study.rows] for value, study in self.subgroups.items()}

    @cached_property
    def analysis(self) -> Analysis:
        whole, parts = self.whole.analysis, self.parts
        groups = Subdivision(
            {value: part.name for value, part in parts.items()},
            {value: part.size for value, part in parts.items()},
            {value: study.analysis for value, study in self.subgroups.items()},
            {value: part.study for value, part in parts.items() if isinstance(part.study, str)},
        )
        news = {
            groups.names[value]: [note for note in a.quick_notes if _is_news(note, whole)]
            for value, a in groups.fitted.items()
        }
        told = replace(whole, quick_notes=[*whole.quick_notes, *of_subgroups(news)])
        return with_subdivision(told, groups, self._joint() if whole.variance else NO_PARAMETERS)

    @property
    def first(self) -> SampleStudy:
        return self.whole

    def resampled(self, draw: Drawer) -> Grouped:
        whole = self.whole.resampler()
        each = [(study.resampler(), self.positions[k]) for k, study in self.subgroups.items()]
        refit = partial(_refitted, whole, each)
        draws, notes = draw(refit, self.whole.sampling)
        ends = np.cumsum([whole.size, *(own.size for own, _ in each)])[:-1]
        first, *others = np.split(draws, ends, axis=1)
        own = dict(zip(self.subgroups, others, strict=True))
        judge = (replicates if self.whole.sampling.replication else bootstrap).of_one_part
        notes += of_subgroups({self.parts[k].name: judge(some) for k, some in own.items()})
        found = {k: study.with_draws(own[k], ()) for k, study in self.subgroups.items()}
        return self._with(self.whole.with_draws(first, notes), found)

    def jackknifed(self, most: int) -> Grouped:
        whole, found = self.whole.jackknifed(most), dict[Any, Any]()
        for value, study in self.subgroups.items():
            try:
                found[value] = study.jackknifed(most)
            except FormulaCausalError as error:
                found[value] = str(error)
        return self._with(whole, found)

    def _with(self, whole: Any, studies: Mapping[Any, Any]) -> Grouped:
        parts = {
            k: part._replace(study=studies.get(k, part.study)) for k, part in self.parts.items()
        }
        return Grouped(whole, parts)

    @own_threads()
    def _joint(self) -> Parameters:
        members = [
            Member(self.parts[value].name, self.positions[value], study.contributions)
            for value, study in self.subgroups.items()
        ]
        joint = with_subgroups(self.whole.contributions, members)
        if (draws := self.whole.analysis.parameters.draws) is None:
            return joint
        each = (study.analysis.effects.draws for study in self.subgroups.values())
        return joint.resampled(np.hstack([draws, *(own for own in each if own is not None)]))


def _is_news(note: Note, whole: Analysis) -> bool:
    # That a subgroup's own column is constant in it, or that it lacks some level, is no news.
    expected = note.kind == "collinearity" and note.severity < Severity.WARNING
    return note not in whole.quick_notes and note.severity > Severity.MILD and not expected


def _refitted(whole: Resampler, each: Sequence[tuple[Resampler, Array]], counts: Array) -> Array:
    """A subgroup that has no estimate in a draw is NaN, and does not cost the others theirs."""
    found = [whole.refit(counts)]
    for (refit, size), rows in each:
        try:
            found.append(refit(counts[rows]))
        except FormulaCausalError:
            found.append(np.full(size, np.nan))
    return np.concatenate(found)
