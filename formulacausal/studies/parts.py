"""The same study of random parts of one large table, pooled without their rows.

The parts are independent, so the estimate is their mean, weighted by their shares of the target
population, and its variance is the sum of theirs times those shares squared.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..capabilities import Design
from ..checks import require
from ..diagnostics import balance
from ..diagnostics.balance import STAGES, Moments
from ..diagnostics.score_check import Verdict
from ..errors import FormulaCausalError
from ..fitting.fit import Fit, WithoutRows
from ..fitting.options import FitOptions
from ..fitting.tally import Tally
from ..formulas import pilot
from ..formulas.binding import UserInput
from ..formulas.coding import Column
from ..formulas.imputations import check_same_arms
from ..formulas.prepared import Subgroup
from ..inference import adequacy
from ..inference.contrasts import contrast_of
from ..inference.events import FEW_EVENTS
from ..inference.intervals import Estimate
from ..inference.parameters import Parameters, Term, effect_terms, mean_term
from ..inference.shares import contrasted, weighted, weighted_means
from ..notes import Note, of_several
from ..numerics.tape import Array, product
from ..numerics.threads import own_threads
from .scatter import Scattered
from .study import OutcomeStudy, Study, errors_of

Run = Callable[[UserInput, Sequence[FitOptions]], Sequence[Study | str]]

ROWS_PER_COLUMN = 50  # in each arm of each part
CLUSTERS = 50
UNEVEN = (
    0.04  # root(parts (1 / effective size - 1 / rows)) in a part; the bias is some 3 times this
)


class Estimates(NamedTuple):
    means: Parameters  # of the arms, in the whole part and in its subgroups
    # Of the first part alone: their terms serve, and their numbers if it is the only one.
    parameters: Parameters | None
    pairs: Parameters | None
    observed: Estimate | None
    errors: str
    events: list[float]  # in effect, in each arm; infinite where they are not few

    @classmethod
    def of(cls, study: OutcomeStudy, is_first: bool) -> Estimates:
        groups = {value: study.inferences[fit] for value, fit in study.groups.items()}
        return cls(
            Parameters.of_means(study.inference, groups),
            study.parameters if is_first else None,
            study.pairs if is_first and len(study.fit.arms) > 1 else None,
            study.observed_mean,
            study.errors,
            [few.effective if few else np.inf for few in study.inference.events],
        )


class Part(NamedTuple):
    """What a worker sends back of one part's study."""

    fit: WithoutRows
    share: float  # the weight of its target population
    by_pair: list[pd.DataFrame]
    notes: list[Note]
    verdict: Verdict | None  # of the first part alone
    groups: dict[Any, Part]
    failed: dict[Any, str]
    estimates: Estimates | None

    @classmethod
    def of(cls, study: Study, options: FitOptions, count: int, is_first: bool) -> Part:
        """Of one of so many parts. A subgroup that is too small in it has failed."""
        fit, groups, failed = study.fit, {}, dict(study.failed)
        _require_size(fit, count)
        for value, own in study.subgroups().items():
            try:
                groups[value] = cls.of(own, options, count, is_first)
            except FormulaCausalError as error:
                failed[value] = str(error)
        tilt = fit.scored.overlap if fit.estimand.overlap else 1.0
        labels = balance.level_names(fit.data.covariates)
        return cls(
            replace(fit.without_rows(), options=replace(fit.options, contrast=options.contrast)),
            float(product(fit.target, tilt).sum()),
            [pd.DataFrame(own, labels) for own in balance.by_level(fit, fit.data.covariates)],
            study.quick_notes(),
            study.score_check if is_first else None,
            groups,
            failed,
            Estimates.of(study, is_first) if isinstance(study, OutcomeStudy) else None,
        )


def in_parts(run: Run, given: UserInput, methods: Sequence[FitOptions]) -> list[Study | str]:
    """A study for each method, or the reason why there is none."""
    table, sample = Scattered(given, methods), None
    is_optimal = any(options.trim and options.trim.low == "optimal" for options in methods)
    if table.count > 1 and (is_optimal or pilot.needs_sample(table.texts)):
        sample = table.sample()
    job = _Job(run, table.given, methods, table.count, is_optimal)
    found: list[Study | str] = []
    for each in zip(*table.map(_fit_part, sample, job), strict=True):
        reasons = [part for part in each if isinstance(part, str)]
        try:
            found.append(reasons[0] if reasons else _pooled(each))
        except FormulaCausalError as error:
            if len(methods) == 1:
                raise
            found.append(str(error))  # a comparison keeps its other columns
    return found


@dataclass(frozen=True)
class _Job:
    run: Run
    given: UserInput
    methods: Sequence[FitOptions]
    count: int
    is_optimal: bool

    def __dask_tokenize__(self) -> int:
        return id(self)


def _fit_part(
    data: pd.DataFrame, is_first: bool, sample: pd.DataFrame | None, job: _Job
) -> list[Part | str]:
    methods, where = job.methods, f"In one of the {job.count:,} parts of the data: "
    where = where if job.count > 1 else ""
    try:
        # Also for learners: parts share a process, and each would change BLAS under the others.
        with own_threads():
            if sample is not None and job.is_optimal:
                studies = job.run(replace(job.given, data=sample), methods)
                ends = [None if isinstance(s, str) else s.fit.start.cutoffs for s in studies]
                methods = [replace(o, cutoffs=own) for o, own in zip(methods, ends, strict=True)]
            if job.count > 1:  # a part need have no ratio of its own
                methods = [replace(options, contrast="difference") for options in methods]
            studies = job.run(replace(job.given, data=data, sample=sample), methods)
            return [
                study if isinstance(study, str) else Part.of(study, options, job.count, is_first)
                for study, options in zip(studies, job.methods, strict=True)
            ]
    except FormulaCausalError as error:
        raise FormulaCausalError(f"{where}{error}") from None


def _require_size(fit: Fit, count: int) -> None:
    """A part's bias is of the order columns / rows. It stays in the mean, whose error shrinks."""
    if count == 1:
        return
    rows, columns = min(arm.R.sum() for arm in fit.arms), adequacy.columns(fit)
    needed = max(ROWS_PER_COLUMN * columns, count * columns**2 / 8)
    where = " in a part" if fit.data.labels.subgroup else ""
    remedy = "Give the workers more memory, use fewer terms, or fit data.compute() in memory."
    require(
        rows >= needed,
        f"An arm has {rows:,.0f} rows{where}, and for {columns:,} columns it needs {needed:,.0f}, "
        f"or the pooled estimate would be biased. {remedy}",
    )
    units = adequacy.fewest_units(fit)
    require(
        units >= CLUSTERS, f"An arm has {units} clusters{where}, and needs {CLUSTERS}. {remedy}"
    )


def _pooled(parts: Sequence[Part]) -> Study:
    first = parts[0]
    for part in parts[1:]:
        check_same_arms(first.fit.data, part.fit.data, "The parts of the data")
    fit = _together([part.fit for part in parts])
    rare = "It has too few rows to be in every part of the data."
    studies, failed = {}, {}
    for value in fit.data.groups:
        if lacking := [part for part in parts if value not in part.groups]:
            failed[value] = lacking[-1].failed.get(value, rare)
            continue
        try:
            studies[value] = _pooled([part.groups[value] for part in parts])
        except FormulaCausalError as error:  # its pooled means may have no ratio
            failed[value] = str(error)
    groups = {value: study.fit for value, study in studies.items()}
    if first.estimates is None:
        return PartedStudy(fit, groups, failed, parts=parts, studies=studies)
    study = PartedOutcomeStudy(fit, groups, failed, {}, parts=parts, studies=studies)
    _ = study.parameters  # so that a ratio that does not exist is refused now
    return study


def _together(fits: Sequence[WithoutRows]) -> WithoutRows:
    """One whose counts are those of all, and which has every level that any has."""
    each = [fit.data for fit in fits]
    # One part may happen to have all its outcomes.
    typical = max(fits, key=lambda fit: len(fit.arms.incomplete))
    data, labels = typical.data, [own.labels for own in each]
    counts: dict[str, Any] = {
        key: sum(getattr(own, key) for own in labels) for key in ("dropped", "outside")
    }
    for key in ("missing", "filled"):
        counts[key] = dict(sum((Counter(getattr(own, key)) for own in labels), Counter()))
    groups: dict[Any, Subgroup] = {}
    for own in sorted(each, key=lambda own: -len(own.groups)):
        for value, group in own.groups.items():
            size = group.arrays.size + (groups[value].arrays.size if value in groups else 0)
            groups[value] = group._replace(arrays=replace(group.arrays, size=size))
    fullest = max(each, key=lambda own: len(own.covariates))
    columns: dict[str, Column] = {}
    for column in (column for own in (fullest, *each) for column in own.covariates):
        levels = dict.fromkeys(columns.get(column.label, column).levels + column.levels)
        columns[column.label] = replace(column, levels=tuple(levels))
    data = replace(
        data,
        arrays=replace(data.arrays, size=sum(own.arrays.size for own in each)),
        labels=replace(data.labels, **counts),
        covariates=tuple(columns.values()),
        groups=groups,
    )
    return replace(typical, data=data, counted=Tally.of_parts([fit.tally for fit in fits]))


@dataclass(frozen=True, eq=False)
class PartedStudy(Study):
    """Its fits have words and counts, and no rows."""

    parts: Sequence[Part] = field(kw_only=True)
    studies: dict[Any, Any] = field(kw_only=True)  # of the subgroups

    @property
    def part_count(self) -> int:
        return len(self.parts)

    @property
    def designs(self) -> list[Design]:
        return [*super().designs, "a Dask DataFrame"]

    @property
    def _shares(self) -> Array:
        shares = np.array([part.share for part in self.parts])
        return shares / shares.sum()

    @cached_property
    def by_pair(self) -> list[Moments]:
        """Means over the parts. A level that one lacks has a share of 0 there."""
        labels, found = balance.level_names(self.fit.data.covariates), []
        for tables in zip(*(part.by_pair for part in self.parts), strict=True):
            keys = max((table.columns for table in tables), key=len)
            each = (
                t[~t.index.duplicated()].reindex(labels, columns=keys, fill_value=0) for t in tables
            )
            mean = np.tensordot(self._shares, [table.to_numpy(float) for table in each], 1)
            found.append(dict(zip(keys, mean.T, strict=True)))
        return balance.worst_levels(found, self.fit.data.covariates)

    def largest_gaps(self) -> list[Moments]:
        """These need all the rows at once."""
        blank = np.full(len(self.fit.data.covariates), np.nan)
        return [{f"ks_{stage}": blank for stage in STAGES} for _ in self.by_pair]

    @cached_property
    def score_check(self) -> Verdict | None:
        found = self.parts[0].verdict
        if found is None or self.part_count == 1:
            return found
        return found._replace(how=f"{found.how} in one part".strip())

    def subgroups(self) -> dict[Any, Any]:
        return self.studies

    def quick_notes(self) -> list[Note]:
        each = [[n for n in part.notes if n.kind != "failed subgroup"] for part in self.parts]
        return [*of_several(each, "part"), *self.failure_notes(), *self._uneven()]

    def _uneven(self) -> Iterator[Note]:
        """Unequal weights give each part a bias, which stays in their mean."""
        arms = self.tally.groups.values()
        excess = max(1 / a.weights.effective - 1 / (a.rows - a.lacking) for a in arms if a.weights)
        if self.part_count > 1 and self.part_count * np.sqrt(max(excess, 0)) > UNEVEN:
            text = (
                f"The weights are too unequal for {self.part_count:,} parts of this size, so the "
                "pooled estimate may be biased. Give the workers more memory, trim, or fit "
                "data.compute() in memory."
            )
            yield Note.warning("overlap", text)


@dataclass(frozen=True, eq=False)
class PartedOutcomeStudy(PartedStudy, OutcomeStudy):
    @property
    def _estimates(self) -> list[Estimates]:
        return [part.estimates for part in self.parts if part.estimates]

    @cached_property
    def _means(self) -> Parameters:
        shares = {s.fit.data.labels.subgroup: s._shares for s in (self, *self.studies.values())}
        terms = [mean_term(arm.name, subgroup) for subgroup in shares for arm in self.fit.arms]
        each = [own.means.among(terms) for own in self._estimates]
        return weighted_means(each, np.transpose([shares[term.subgroup] for term in terms]))

    def _contrasted(self, terms: Sequence[Term]) -> Parameters:
        """Blank for the subgroups that failed."""
        own, known = self.fit.data.labels.subgroup, {term.subgroup for term in self._means.terms}
        named = {t: t._replace(subgroup=t.subgroup or own) for t in terms}
        named = {term: whole for term, whole in named.items() if whole.subgroup in known}
        found = contrasted(self._means, list(named.values()), contrast_of(self.fit))
        return replace(found, terms=tuple(named)).among(terms)

    @cached_property
    def parameters(self) -> Parameters:
        fit, first = self.fit, self._estimates[0].parameters
        assert first
        if self.part_count == 1:
            return first
        terms = [term for term in first.terms if not term.subgroup]
        for value in fit.data.groups:
            terms += effect_terms(fit, fit.arms.effects, fit.data.name_of(value))
        return self._contrasted(terms)

    @property
    def pairs(self) -> Parameters:
        first = self._estimates[0].pairs
        assert first
        return first if self.part_count == 1 else self._contrasted(first.terms)

    @property
    def observed_mean(self) -> Estimate | None:
        each = [own.observed for own in self._estimates if own.observed]
        return weighted(each, self._shares) if len(each) == self.part_count else None

    @property
    def errors(self) -> str:
        return errors_of([own.errors for own in self._estimates])

    def quick_notes(self) -> list[Note]:
        events = np.sum([own.events for own in self._estimates], axis=0).min()
        text = f"An arm has in effect {events:.1f} events, so these symmetric intervals are rough."
        is_rough = self.part_count > 1 and events < FEW_EVENTS
        return super().quick_notes() + ([Note.warning("short interval", text)] if is_rough else [])
