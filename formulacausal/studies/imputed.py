"""The same study of several imputed frames, pooled."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from ..capabilities import Design
from ..diagnostics import balance
from ..errors import FormulaCausalError
from ..fitting.options import FitOptions
from ..fitting.tally import Tally
from ..formulas.binding import UserInput
from ..formulas.imputations import check_alike
from ..inference.events import Asymmetric
from ..inference.intervals import Estimate
from ..inference.parameters import Parameters
from ..inference.rubin import Pooled, pool, pool_parameters
from ..notes import Note, Severity, of_several, ranked
from ..numerics.tape import Array
from .study import OutcomeStudy, Study, errors_of

S = TypeVar("S", bound=Study)
T = TypeVar("T")

MONTE_CARLO = 0.1  # standard errors, by which other imputations may move the estimate unremarked


def of_frames(
    run: Callable[[UserInput, Sequence[FitOptions]], Sequence[S | str]],
    given: UserInput,
    methods: Sequence[FitOptions],
    frames: Sequence[Any],
) -> list[S | str]:
    """A study for each method. One that fails in any frame has the reason instead."""
    found: list[S | str] = []
    by_frame = _numbered(lambda data: run(replace(given, data=data), methods), frames)
    for each in zip(*by_frame, strict=True):
        failed = [(j, study) for j, study in enumerate(each, 1) if isinstance(study, str)]
        if len(failed) == len(each):
            found.append(each[0])
        else:
            found.append(_in(*failed[0]) if failed else pooled(cast(Sequence[S], each)))
    return found


def pooled(each: Sequence[S]) -> S:
    check_alike([study.fit.data for study in each])
    return _pooled(each)


def _pooled(each: Sequence[S]) -> S:
    first: Any = each[0]
    numbered = list(enumerate(each, 1))[::-1]
    failed = {value: _in(j, why) for j, study in numbered for value, why in study.failed.items()}
    groups = {value: fit for value, fit in first.groups.items() if value not in failed}
    if not isinstance(first, OutcomeStudy):
        return cast(S, ImputedStudy(first.fit, groups, failed, imputations=tuple(each)))
    own = first.inferences, first.draws
    return cast(S, ImputedOutcomeStudy(first.fit, groups, failed, *own, imputations=tuple(each)))


@dataclass(frozen=True, eq=False)
class ImputedStudy(Study):
    """Its `fit` and `groups` are the first imputation's, and serve for words and counts."""

    imputations: tuple[Any, ...] = field(kw_only=True)

    @property
    def each(self) -> Sequence[Any]:
        return self.imputations

    @property
    def designs(self) -> list[Design]:
        return [*super().designs, "imputed frames"]

    @cached_property
    def moments(self) -> dict[str, Array]:
        return _moments([(study.fit, study.moments) for study in self.each])

    @cached_property
    def tally(self) -> Tally:
        return Tally.of_imputations([study.tally for study in self.each])

    @cached_property
    def _subgroups(self) -> dict[Any, Any]:
        each = [study.subgroups() for study in self.each]
        return {value: _pooled([own[value] for own in each]) for value in self.groups}

    @property
    def worst_balance(self) -> float:
        return max(study.worst_balance for study in self.each)

    def quick_notes(self) -> list[Note]:
        return [
            *of_several([study.quick_notes() for study in self.each], "imputation"),
            *self._own_notes(),
        ]

    @cached_property
    def notes(self) -> list[Note]:
        return ranked(
            [*of_several([study.notes for study in self.each], "imputation"), *self._own_notes()]
        )

    def _own_notes(self) -> Iterator[Note]:
        def counts(study: Study) -> list[Any]:
            fits = study.fit, *(study.groups[value] for value in self.groups)
            return [arm.R.sum() for fit in fits for arm in (*fit.arms, *fit.arms.groups)]

        if any(counts(study) != counts(self.each[0]) for study in self.each):
            text = "The imputations differ in their counts of rows. Those shown are the first's."
            yield Note("input", text, Severity.MILD)


@dataclass(frozen=True, eq=False)
class ImputedOutcomeStudy(ImputedStudy, OutcomeStudy):
    @cached_property
    def parameters(self) -> Parameters:
        return pool_parameters([study.parameters for study in self.each])

    @property
    def pairs(self) -> Parameters:
        return pool_parameters([study.pairs for study in self.each])

    @property
    def observed_mean(self) -> Estimate | None:
        each = [study.observed_mean for study in self.each]
        return pool(each) if all(each) else None

    @property
    def errors(self) -> str:
        return errors_of([study.errors for study in self.each])

    def jackknifed(self, most: int) -> OutcomeStudy:
        return pooled(_numbered(lambda study: study.jackknifed(most), self.each))

    def bootstrapped(self, reps: int, seed: Any, n_jobs: int) -> OutcomeStudy:
        return pooled(_numbered(lambda study: study.bootstrapped(reps, seed, n_jobs), self.each))

    def _own_notes(self) -> Iterator[Note]:
        yield from super()._own_notes()
        estimates = (estimate for study in self.each for estimate in study.parameters.estimates)
        if any(isinstance(estimate, Asymmetric) for estimate in estimates):
            text = (
                "Events are few in some arm. Rubin's rules give symmetric intervals, which are "
                "then rough; see the score intervals in .imputations."
            )
            yield Note.warning("short interval", text)
        between = max(each.between for each in self.effects.estimates if isinstance(each, Pooled))
        if (noise := np.sqrt(between / (len(self.each) + 1))) > MONTE_CARLO:
            text = (
                f"Other imputations would move the estimate by about {noise:.2f} of its standard "
                f"error. Some {np.ceil(between / MONTE_CARLO**2 / 10) * 10:.0f} would steady it."
            )
            yield Note("resampling", text, Severity.MILD)


def _numbered(run: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """An error says which imputation it is about, unless the first has it too."""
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


def _moments(each: Sequence[tuple[Any, dict[str, Array]]]) -> dict[str, Array]:
    tables = [
        pd.DataFrame(
            own | {f"mean_imbalance_{s}": balance.imbalance(own, s) for s in balance.STAGES},
            [column.label for column in fit.data.covariates],
        )
        for fit, own in each
    ]
    return {str(key): column.to_numpy() for key, column in balance.over_imputations(tables).items()}
