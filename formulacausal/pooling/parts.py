"""The same study of random parts of one large table, pooled without their rows.

The parts are independent, so the estimate is their mean, weighted by their shares of the target
population, and its variance is the sum of theirs times those shares squared.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..analysis import remarks
from ..analysis.analysis import Analysis, Step, Subdivision
from ..analysis.balance import (
    STAGES,
    Balance,
    Moments,
    ScoreCheck,
    level_names,
    over_pairs,
    worst_levels,
)
from ..analysis.lazy import Lazy
from ..analysis.specification import Covariate
from ..checks import require
from ..diagnostics import balance
from ..errors import FormulaCausalError
from ..features import IN_PARTS
from ..fitting.fit import Fit
from ..fitting.options import FitOptions
from ..fitting.tally import Tally
from ..formulas import pilot
from ..inference import adequacy, single
from ..inference.parameters import NO_PARAMETERS, Parameters, Quantity, mean_term
from ..inference.score_intervals import FEW_EVENTS
from ..inference.shares import contrasted, weighted_means
from ..notes import Note, of_several
from ..numerics.tape import Array, product
from ..numerics.threads import own_threads
from ..reports.frames import WORST_LEVEL
from ..reports.variances import InParts, name_for
from ..samples import mistaken
from ..samples.binding import UserInput
from ..studies.base import Study
from ..studies.fitted import FitStudy
from ..studies.outline import question_of
from .copies import check_same_arms
from .scatter import Scattered
from .subgroups import with_subdivision

RunOnFrame = Callable[[UserInput, Sequence[FitOptions]], Sequence[Study | str]]

ROWS_PER_COLUMN = 50  # in each arm of each part
CLUSTERS = 50
UNEVEN = (
    0.04  # root(parts (1 / effective size - 1 / rows)) in a part; the bias is some 3 times this
)


class Part(NamedTuple):
    """What a worker sends back of one part's study."""

    analysis: Analysis  # with nothing left to compute from the rows
    share: float  # the weight of its target population
    by_pair: list[pd.DataFrame]  # the balance of each term and level
    groups: dict[Any, Part]
    failed: dict[Any, str]
    means: Parameters | None  # of the arms, in the whole part and in its subgroups
    events: list[float]  # in effect, in each arm; infinite where they are not few
    is_binary: bool  # its outcome

    @classmethod
    def of(cls, study: Any, count: int, is_first: bool) -> Part:
        """One of `count` parts. A subgroup that is too small in it has failed."""
        a, whole = study.analysis, study.first
        fit, groups, failed = whole.fit, {}, dict(a.subgroups.failed)
        _require_size(fit, count)
        for value, own in study.subgroups.items():
            try:
                groups[value] = cls.of(own, count, is_first)
            except FormulaCausalError as error:
                failed[value] = str(error)
        means, events = None, []
        if isinstance(whole, FitStudy):
            each = [(study.positions[k], own.inference) for k, own in study.subgroups.items()]
            means = single.means_of(whole.inference, each)
            events = [few.effective if few else np.inf for few in whole.inference.events]
        settled = replace(
            a,
            later_notes=Lazy(list),
            further={name: Lazy.of(find()) for name, find in a.further.items()},
            subgroups=replace(a.subgroups, fitted={}),
            balance=None,
            score_check=Lazy.of(a.score_check()) if is_first else None,
        )
        labels = level_names(a.models.covariates)
        by_pair = [pd.DataFrame(own, labels) for own in balance.by_level(fit, fit.data.covariates)]
        share = product(fit.target, fit.scored.overlap if fit.estimand.overlap else 1.0).sum()
        is_binary = bool(np.isin(fit.arrays.y, (0, 1)).all())
        return cls(settled, float(share), by_pair, groups, failed, means, events, is_binary)


def in_parts(run: RunOnFrame, given: UserInput, methods: Sequence[FitOptions]) -> list[Study | str]:
    """A study for each method, or the reason why there is none."""
    table, sample = Scattered(given, methods), None
    is_optimal = any(options.trim and options.trim.low == "optimal" for options in methods)
    if table.count > 1 and (is_optimal or pilot.needs_sample(table.texts)):
        sample = table.sample()
    job = _PartJob(run, table.given, methods, table.count, is_optimal)
    found: list[Study | str] = []
    for options, *each in zip(methods, *table.map(_fit_part, sample, job), strict=True):
        reasons = [part for part in each if isinstance(part, str)]
        try:
            found.append(reasons[0] if reasons else _pooled(each, options.contrast))
        except FormulaCausalError as error:
            if len(methods) == 1:
                raise
            found.append(str(error))  # a comparison keeps its other columns
    return found


@dataclass(frozen=True)
class _PartJob:
    run: RunOnFrame
    given: UserInput
    methods: Sequence[FitOptions]
    count: int
    is_optimal: bool

    def __dask_tokenize__(self) -> int:
        return id(self)


def _fit_part(
    data: pd.DataFrame, is_first: bool, sample: pd.DataFrame | None, job: _PartJob
) -> list[Part | str]:
    methods, where = job.methods, f"In one of the {job.count:,} parts of the data: "
    where = where if job.count > 1 else ""
    try:
        # Also for learners: parts share a process, and each would change BLAS under the others.
        with own_threads():
            if sample is not None and job.is_optimal:
                studies = job.run(replace(job.given, data=sample), methods)
                ends = [None if isinstance(s, str) else s.first.fit.start.cutoffs for s in studies]
                methods = [replace(o, cutoffs=own) for o, own in zip(methods, ends, strict=True)]
            if job.count > 1:  # a part need have no ratio of its own
                methods = [replace(options, contrast="difference") for options in methods]
            studies = job.run(replace(job.given, data=data, sample=sample), methods)
            return [s if isinstance(s, str) else Part.of(s, job.count, is_first) for s in studies]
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
        f"A group has {rows:,.0f} rows{where}, and for {columns:,} columns it needs "
        f"{needed:,.0f}, or the pooled estimate would be biased. {remedy}",
    )
    units = adequacy.fewest_units(fit)
    require(
        units >= CLUSTERS, f"A group has {units} clusters{where}, and needs {CLUSTERS}. {remedy}"
    )


@dataclass(frozen=True, eq=False)
class Parted(Study):
    """The pooled study of a Dask DataFrame. Its rows stay on the cluster."""

    pooled: Analysis
    by_pair: list[Moments]
    groups: Mapping[Any, Parted]

    @property
    def analysis(self) -> Analysis:
        return self.pooled

    @property
    def subgroups(self) -> Mapping[Any, Study]:
        return self.groups

    def balance_table(self, formula: None) -> tuple[pd.DataFrame, list[str]]:
        terms = self.pooled.models.covariates
        blank = {f"ks_{stage}": np.full(len(terms), np.nan) for stage in STAGES}
        own = balance.by_term(terms, self.by_pair, [blank] * len(self.by_pair))
        notes = [WORST_LEVEL] * any(term.levels for term in terms)
        notes.append("Means over the parts of the data. KS distances need all the rows at once.")
        return balance.table(self.pooled.arms, [own]), notes


def _pooled(parts: Sequence[Part], contrast: str) -> Parted:
    """The study of all the parts, with its subgroups."""
    for part in parts[1:]:
        check_same_arms(parts[0].analysis, part.analysis, "The parts of the data")
    names, sizes = dict[Any, str](), Counter[Any]()
    for own in sorted((part.analysis.subgroups for part in parts), key=lambda own: -len(own.names)):
        names |= own.names
        sizes.update(own.sizes)
    studies, failed, shares = {}, {}, {None: _shares(parts)}
    for value, name in names.items():
        if lacking := [part for part in parts if value not in part.groups]:
            rare = "It has too few rows to be in every part of the data."
            failed[value] = lacking[-1].failed.get(value, rare)
            continue
        each = [part.groups[value] for part in parts]
        try:
            studies[value], shares[name] = _pooled(each, contrast), _shares(each)  # type: ignore[index]
        except FormulaCausalError as error:  # its pooled means may have no ratio
            failed[value] = str(error)
    a = _together(parts, contrast)
    by_pair = _by_pair(parts, a.models.covariates)
    a = replace(a, balance=Lazy.of(Balance.of(over_pairs(a.arms, by_pair))))
    a, joint = _with_estimates(a, parts, shares) if a.variance else (a, NO_PARAMETERS)
    a = replace(a, quick_notes=[*a.quick_notes, *_own_notes(a, parts)])
    a = replace(a, later_notes=Lazy(remarks.of_weighting, a, False))
    fitted = {value: study.analysis for value, study in studies.items()}
    groups = Subdivision(names, dict(sizes), fitted, failed)
    return Parted(with_subdivision(a, groups, joint), by_pair, studies)


def _shares(parts: Sequence[Part]) -> Array:
    shares = np.array([part.share for part in parts])
    return shares / shares.sum()


def _together(parts: Sequence[Part], contrast: str) -> Analysis:
    """An analysis whose counts are those of all the parts, and which has every level of any."""
    each, count = [part.analysis for part in parts], len(parts)
    typical = max(each, key=lambda a: len(a.arms.incomplete))  # one may have all its outcomes
    counts: dict[str, Any] = {
        key: sum(getattr(a.labels, key) for a in each) for key in ("dropped", "outside")
    }
    for key in ("missing", "filled"):
        counts[key] = dict(sum((Counter(getattr(a.labels, key)) for a in each), Counter()))
    has_zeros = any(a.labels.has_zero_weights for a in each)
    labels = replace(typical.labels, has_zero_weights=has_zeros, **counts)
    fullest, terms = max(each, key=lambda a: len(a.models.covariates)), dict[str, Covariate]()
    for term in (term for a in (fullest, *each) for term in a.models.covariates):
        levels = dict.fromkeys(terms.get(term.label, term).levels + term.levels)
        terms[term.label] = term._replace(levels=tuple(levels))
    options = replace(typical.options, contrast=contrast)
    models = replace(typical.models, options=options, covariates=tuple(terms.values()))
    tally, size = Tally.of_parts([a.counts for a in each]), sum(a.sample.size for a in each)
    whole = "whole clusters" if typical.sample.is_clustered else "rows"
    how = f"{count:,} random parts of {whole}, each with its own models, and then pooled"
    how = how if count > 1 else "one part held every row, so the pooled fit is exact"
    assert each[0].score_check
    if (verdict := each[0].score_check().verdicts[0]) and count > 1:
        verdict = verdict._replace(how=f"{verdict.how} in one part".strip())
    said = [[note for note in a.quick_notes if note.kind != "failed subgroup"] for a in each]
    pooled = f"The estimate is the average of those in {count:,} random parts of the sample."
    return replace(
        typical,
        question=question_of(models, labels),
        sample=replace(typical.sample, size=size, labels=labels, units=tally.units),
        limits=(*typical.limits, IN_PARTS),
        quick_notes=of_several(said, "part"),
        steps=(Step(("Dask", how), ("Parts pooled", f"{count:,}"), pooled * (count > 1)),),
        specification=models,
        tally=tally,
        score_check=Lazy.of(ScoreCheck((verdict,))),
        j_test=None,
    )


def _by_pair(parts: Sequence[Part], terms: Sequence[Covariate]) -> list[Moments]:
    """The mean balance over the parts. A level that one lacks has a share of 0 there."""
    labels, found = level_names(terms), []
    for tables in zip(*(part.by_pair for part in parts), strict=True):
        keys = max((table.columns for table in tables), key=len)
        each = (
            t[~t.index.duplicated()].reindex(labels, columns=keys, fill_value=0) for t in tables
        )
        mean = np.tensordot(_shares(parts), [table.to_numpy(float) for table in each], 1)
        found.append(dict(zip(keys, mean.T, strict=True)))
    return worst_levels(found, terms)


def _with_estimates(
    a: Analysis, parts: Sequence[Part], shares: Mapping[Any, Array]
) -> tuple[Analysis, Parameters]:
    """The analysis with its pooled estimates; and those together with the subgroups' effects.

    `shares` has the parts' shares of the whole sample, under None, and of each fitted subgroup.
    """
    each, own, further = [part.analysis for part in parts], a.labels.subgroup, {}
    variance = InParts(
        name=name_for([b.variance.name for b in each if b.variance]), count=len(each)
    )
    if len(parts) == 1:
        return replace(a, parameters=a.own, variance=variance), a.parameters
    terms = {
        mean_term(arm.name, k or own, a.arms.are_several): v
        for k, v in shares.items()
        for arm in a.arms
    }
    means = [part.means.among(list(terms)) for part in parts if part.means]
    pooled = weighted_means(means, np.transpose(list(terms.values())))

    def of(wanted: Sequence[Quantity]) -> Parameters:
        named = [term._replace(subgroup=term.subgroup or own) for term in wanted]
        return replace(contrasted(pooled, named, a.question.contrast), terms=tuple(wanted))

    if "pairs" in a.further:
        further["pairs"] = Lazy.of(of(a.further["pairs"]().terms))
    if all("observed mean" in b.further for b in each):
        seen = [b.further["observed mean"]() for b in each]
        further["observed mean"] = Lazy.of(weighted_means(seen, shares[None][:, None]))
    effects = (t._replace(subgroup=name) for name in shares if name for t in a.effects.terms)
    joint = of([*a.own.terms, *effects])
    return replace(
        a, parameters=joint.among(a.own.terms), further=further, variance=variance
    ), joint


def _own_notes(a: Analysis, parts: Sequence[Part]) -> Iterator[Note]:
    """The doubts that only the pooling of several parts raises."""
    if (count := len(parts)) == 1:
        return
    if a.question.contrast.is_ratio:  # which no part was asked for
        yield from mistaken.ratio_of_logs(str(a.labels.outcome), all(p.is_binary for p in parts))
    # Unequal weights give each part a bias, which stays in their mean.
    arms = a.counts.groups.values()
    excess = max(
        1 / arm.weights.effective - 1 / (arm.rows - arm.lacking) for arm in arms if arm.weights
    )
    if count * np.sqrt(max(excess, 0)) > UNEVEN:
        text = (
            f"The weights are too unequal for {count:,} parts of this size, so the pooled estimate "
            "may be biased. Give the workers more memory, trim, or fit data.compute() in memory."
        )
        yield Note.warning("overlap", text)
    if (events := np.sum([part.events for part in parts], axis=0).min(initial=np.inf)) < FEW_EVENTS:
        text = (
            f"A group has the equivalent of only {events:.1f} events, so these symmetric "
            "intervals are rough."
        )
        yield Note.warning("short interval", text)
