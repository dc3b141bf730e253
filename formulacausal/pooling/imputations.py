"""The same study of several imputed frames, pooled by Rubin's rules, for any design."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..analysis.analysis import Analysis, Step, Subdivision
from ..analysis.balance import ScoreCheck
from ..analysis.lazy import Lazy
from ..checks import require
from ..errors import FormulaCausalError
from ..features import IMPUTED
from ..fitting.tally import Tally
from ..inference.intervals import Estimate
from ..inference.parameters import Parameters
from ..inference.rubin import Pooled, pool, pool_parameters
from ..inference.score_intervals import Mover, Wilson
from ..notes import Note, Severity, of_several, ranked
from ..reports.variances import Rubin, name_for
from ..studies.base import Study
from .balance import pooled_balance
from .copies import check_alike
from .subgroups import with_own_estimates

T = TypeVar("T")
MONTE_CARLO = 0.1  # standard errors, by which other imputations may move the estimate unremarked
_UNLIKE = (
    "The imputations do not estimate the same things, so these cannot be pooled. Impute only "
    "covariates and outcomes, and merge rare levels."
)


@dataclass(frozen=True, eq=False)
class Imputed(Study):
    """The study of each imputed frame."""

    each: Sequence[Study]

    @property
    def imputations(self) -> Sequence[Study]:
        return self.each

    @cached_property
    def analysis(self) -> Analysis:
        return by_rubin([study.analysis for study in self.each])

    @cached_property
    def subgroups(self) -> dict[Any, Study]:
        fitted = self.analysis.subgroups.fitted
        return {value: Imputed([own.subgroups[value] for own in self.each]) for value in fitted}

    @property
    def first(self) -> Any:
        return self.each[0].first

    def component(self, find: Callable[[Any], Study]) -> Imputed:
        return Imputed([study.component(find) for study in self.each])

    def across(self, find: Callable[[Any], T], pool: Callable[[Sequence[T]], T]) -> T:
        return pool([study.across(find, pool) for study in self.each])

    def bootstrapped(self, reps: int, seed: Any, n_jobs: int) -> Imputed:
        return Imputed(numbered(lambda study: study.bootstrapped(reps, seed, n_jobs), self.each))

    def jackknifed(self, most: int) -> Imputed:
        return Imputed(numbered(lambda study: study.jackknifed(most), self.each))


def of_frames(by_frame: Sequence[Sequence[Study | str]]) -> Iterator[Study | str]:
    """A study for each method, from each frame's. One that fails in any has the reason instead."""
    for each in zip(*by_frame, strict=True):
        studies = [study for study in each if not isinstance(study, str)]
        failed = [(j, study) for j, study in enumerate(each, 1) if isinstance(study, str)]
        if failed:
            yield _in(*failed[0]) if studies else each[0]
        else:
            check_alike([study.analysis for study in studies])
            yield Imputed(studies)


def by_rubin(each: Sequence[Analysis]) -> Analysis:
    """One analysis from those of the imputations. Its counts and settings are the first's."""
    first, count = each[0], len(each)
    require(all(list(a.components) == list(first.components) for a in each), _UNLIKE)
    cut = "; the cut-offs and their counts are from the first imputation"
    cut = cut if first.specification and first.options.trim else ""
    step = Step(
        ("Imputations", f"{count}, each with its own models{cut}"),
        ("Imputations", str(count)),
        f"The results are pooled over {count} imputed data sets.",
        f"Missing values had been imputed {count} times, and we repeated the whole analysis in "
        "each completed data set; counts and tuning values here are from the first data set.",
    )
    further = (name for name in first.further if all(name in a.further for a in each))
    found = replace(
        first,
        limits=(*first.limits, IMPUTED),
        later_notes=Lazy(_later_notes, each),
        further={name: Lazy(_further, each, name) for name in further},
        components={key: by_rubin([a.components[key] for a in each]) for key in first.components},
        subgroups=_subgroups(each),
        steps=(*first.steps, step),
        tally=first.tally and Tally.of_imputations([a.counts for a in each]),
        balance=first.balance and Lazy(pooled_balance, each),
        score_check=first.score_check and Lazy(_score_check, each),
        j_test=None,
    )
    if first.variance:
        found = _with_estimates(found, each)
    notes = of_several([a.quick_notes for a in each], "imputation")
    found = replace(found, quick_notes=[*notes, *_own_notes(found, each)])
    if found.finish is None:
        return found
    whole = found.finish(replace(found, parameters=found.own))
    return with_own_estimates(replace(found, quick_notes=whole.quick_notes), whole)


def pool_alike(each: Sequence[Parameters]) -> Parameters:
    """Rubin's rules for some estimates, which must be the same ones in every frame."""
    require(all(own.terms == each[0].terms for own in each), _UNLIKE)
    return pool_parameters(each)


Coefficients = tuple[dict[Any, Estimate], list[str]]  # by model and term, and notes on them


def pooled_coefficients(each: Sequence[Coefficients]) -> Coefficients:
    """The working models' coefficients by Rubin's rules."""
    first = each[0][0]
    require(
        all(own.keys() == first.keys() for own, _ in each),
        "The imputations' models have different columns, so their coefficients cannot be pooled. "
        "Use imputations[0], and so on.",
    )
    text = (
        "Pooled by Rubin's rules. A term that takes its knots or scale from imputed values "
        "differs a little between the imputed data sets."
    )
    return {key: pool([own[key] for own, _ in each]) for key in first}, [text]


def numbered(run: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """The value for each imputation. An error says which it is about, unless that is the first."""
    found: list[T] = []
    for item in items:
        try:
            found.append(run(item))
        except FormulaCausalError as error:
            if not found:
                raise
            raise FormulaCausalError(_in(len(found) + 1, str(error))) from None
    return found


def _in(number: int, text: str) -> str:
    return f"In imputation {number}: {text}"


def _with_estimates(found: Analysis, each: Sequence[Analysis]) -> Analysis:
    pooled = pool_alike([a.parameters for a in each])
    effects = [own for own in pooled.estimates[: found.headline] if isinstance(own, Pooled)]
    within = tuple(a.variance for a in each if a.variance)
    variance = Rubin(name=name_for([own.name for own in within]), within=within, effects=effects)
    return replace(found, parameters=pooled, variance=variance)


def _subgroups(each: Sequence[Analysis]) -> Subdivision:
    groups, backwards = each[0].subgroups, list(enumerate(each, 1))[::-1]
    failed = {k: _in(j, why) for j, a in backwards for k, why in a.subgroups.failed.items()}
    kept = (value for value in groups.fitted if value not in failed)
    fitted = {value: by_rubin([a.subgroups.fitted[value] for a in each]) for value in kept}
    return replace(groups, fitted=fitted, failed=failed)


def _further(each: Sequence[Analysis], name: str) -> Parameters:
    return pool_alike([a.further[name]() for a in each])


def _score_check(each: Sequence[Analysis]) -> ScoreCheck:
    return ScoreCheck(
        tuple(a.score_check().verdicts[0] for a in each if a.score_check), "imputation"
    )


def _later_notes(each: Sequence[Analysis]) -> list[Note]:
    return of_several([ranked(a.later_notes()) for a in each], "imputation")


def _own_notes(found: Analysis, each: Sequence[Analysis]) -> Iterator[Note]:
    def counts(a: Analysis) -> list[Any]:
        parts = a, *(a.subgroups.fitted[value] for value in found.subgroups.fitted)
        arms = (arm for own in parts if own.tally for arm in own.tally.groups.values())
        return [*(own.sample.size for own in parts), *((arm.rows, arm.lacking) for arm in arms)]

    if any(counts(a) != counts(each[0]) for a in each):
        text = (
            "The imputations differ in their counts of rows. The counts shown are from the first "
            "imputation."
        )
        yield Note("input", text, Severity.MILD)
    if any(isinstance(own, Wilson | Mover) for a in each for own in a.parameters.estimates):
        text = (
            "Events are few in some group. Rubin's rules give symmetric intervals, which are then "
            "rough; see the score intervals in .imputations."
        )
        yield Note.warning("short interval", text)
    effects = found.variance.effects if isinstance(found.variance, Rubin) else ()
    between = max((effect.between for effect in effects), default=0)
    if (noise := np.sqrt(between / (len(each) + 1))) > MONTE_CARLO:
        text = (
            f"Other imputations would move the estimate by about {noise:.2f} of its standard "
            f"error. About {np.ceil(between / MONTE_CARLO**2 / 10) * 10:.0f} imputations would "
            "make the estimate stable."
        )
        yield Note("resampling", text, Severity.MILD)
