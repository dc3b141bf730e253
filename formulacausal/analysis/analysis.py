"""The one record that every summary, table, paragraph and figure reads."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..data.arms import Arms
from ..data.estimands import Estimand
from ..features import FEATURES, Circumstance, Offer, refuse
from ..fitting.options import FitOptions
from ..fitting.tally import Tally
from ..inference.contrasts import CONTRASTS, Contrast
from ..inference.equality import Equality, equality
from ..inference.parameters import NO_PARAMETERS, Parameters
from ..notes import Note, ranked
from ..samples.prepared import Labels
from .balance import Balance, JTest, Moments, ScoreCheck, mirrors
from .lazy import Lazy
from .sample import Sample
from .specification import Specification

_NO_NOTES: Lazy[list[Note]] = Lazy(list)


class Question(NamedTuple):
    """What was estimated, and by which method."""

    title: str  # such as "Average treatment effect (ATE)"
    estimand: str  # its short name
    treatment: str | None
    outcome: str | None
    method: str  # as the user writes it
    contrast: Contrast = CONTRASTS["difference"]
    is_trimmed: bool = False
    target: str = ""  # among several arms, the one that is the target population
    uses_method: bool = True  # without covariates, a design may give one estimate by any method
    settings: tuple[tuple[str, str], ...] = ()  # by which a comparison tells its columns apart
    design: str = ""  # a sentence on the design, for the note beneath a paper's table
    method_title: str = ""  # where `method` is a name in the code

    @property
    def method_in_words(self) -> str:
        return self.method_title or self.method


class Step(NamedTuple):
    """A pooling of several analyses into one, as each report words it."""

    line: tuple[str, str]  # of the summary
    setting: tuple[str, str]  # of a comparison
    note: str  # beneath a paper's table
    sentence: str = ""  # of the paragraph


@dataclass(frozen=True, eq=False, kw_only=True)
class Variance(ABC):
    """A kind of inference, with its own wording. The kinds are in `reports/variances.py`."""

    name: str  # as a comparison shows it
    fixed: tuple[str, ...] = ()  # what it takes as given, although that was estimated

    @property
    def is_corrected(self) -> bool:
        return self.name == "corrected"

    @property
    def is_resampled(self) -> bool:
        return False

    @property
    def pooling(self) -> str:
        """A clause on how other tables' standard errors are pooled, if they are."""
        return ""

    @property
    def columns(self) -> dict[str, str]:
        """The further columns of tidy(), each with the attribute of an estimate that fills it."""
        return {}

    @abstractmethod
    def line(self, a: Analysis) -> str:
        """What the standard errors are, for the summary."""

    @abstractmethod
    def sentences(self, a: Analysis) -> Iterable[str]:
        """What the standard errors are, for the methods paragraph."""

    def source(self, a: Analysis) -> str:
        """What the standard errors are from, for the note beneath a paper's table."""
        return f"the {self.line(a)}"

    def asides(self, a: Analysis) -> list[str]:
        """The further sentences on the standard errors in that note."""
        return ["The standard errors have a small-sample correction."] * self.is_corrected

    def lines(self, a: Analysis, level: float) -> list[str]:
        """The summary's lines on the standard errors and the intervals."""
        return [self.line(a)]

    def assumptions(self, a: Analysis) -> list[str]:
        """The summary's lines on what the standard errors assume beyond the usual."""
        return []

    def paragraph(self, a: Analysis) -> Iterable[str]:
        """The paragraph's sentences on the standard errors and the intervals."""
        return self.sentences(a)

    def of_subgroups(self, a: Analysis) -> Iterable[str]:
        """What the paragraph adds on the subgroups' standard errors."""
        return ()


class Account(ABC):
    """The words of a fit whose method does more than weight the rows, as matching does."""

    @abstractmethod
    def lines(self, a: Analysis) -> list[tuple[str, str]]:
        """The summary's lines on the method and its models."""

    @abstractmethod
    def sentences(self, a: Analysis) -> Iterable[str]:
        """The paragraph's sentences on them."""

    def tables(self, a: Analysis) -> list[Any]:
        """Any further tables of the summary."""
        return []

    def note(self, a: Analysis) -> str:
        """What the note beneath a paper's table says of the method and the rows that it keeps."""
        return ""


@dataclass(frozen=True, eq=False)
class Subdivision:
    """The subgroups of by=, each under its value."""

    names: Mapping[Any, str]  # of all of them, as in "sex = f"
    sizes: Mapping[Any, int]
    fitted: Mapping[Any, Analysis]
    failed: Mapping[Any, str]  # the others, each with the reason


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis:
    """What a study estimated and how, as data. It has no fit, and nothing for each row.

    Subgroups, imputations and Dask parts are functions from several analyses to one, which pool
    every field. So a design that puts its numbers here gets all three, and their reports.
    """

    question: Question
    sample: Sample
    limits: tuple[Offer | Circumstance, ...]  # its design's offer, and what narrows that
    parameters: Parameters = NO_PARAMETERS  # its own, and then the effects in each subgroup
    headline: int = 1  # how many of the first parameters are the effects that it is about
    variance: Variance | None = None
    quick_notes: Sequence[Note] = ()  # those that cost nothing, among which are all the warnings
    later_notes: Lazy[list[Note]] = _NO_NOTES  # those that need the balance or a model's check
    further: Mapping[str, Lazy[Parameters]] = field(default_factory=dict)  # estimates, by name
    components: Mapping[Any, Analysis] = field(default_factory=dict)  # the fits behind a design
    details: Any = None  # whatever else the design's own reports need
    finish: Callable[[Analysis], Analysis] | None = None  # redoes what pooled numbers change
    statistics: Callable[[Analysis], Mapping[str, str]] | None = None  # beneath a paper's estimates
    subgroups: Subdivision = Subdivision({}, {}, {}, {})
    steps: tuple[Step, ...] = ()
    # Of a design that weights its rows:
    specification: Specification | None = None
    tally: Tally | None = None
    balance: Lazy[Balance] | None = None
    score_check: Lazy[ScoreCheck] | None = None
    j_test: JTest | None = None
    account: Account | None = None

    def offering(self, feature: str) -> Analysis:
        """The analysis itself. Raises FormulaCausalError if it does not offer the feature."""
        refuse([FEATURES[feature].name], self.limits)  # a misspelt name must not pass as offered
        return self

    @property
    def labels(self) -> Labels:
        return self.sample.labels

    @property
    def notes(self) -> list[Note]:
        """Every note, the most important first."""
        return ranked([*self.quick_notes, *self.later_notes()])

    @property
    def own(self) -> Parameters:
        """The parameters of the whole sample."""
        return self.parameters.where(lambda term: not term.subgroup)

    @property
    def effects(self) -> Parameters:
        """The effects that the analysis is about, or a lone mean."""
        return self.parameters.among(self.parameters.terms[: self.headline])

    @property
    def subgroup_effects(self) -> Parameters:
        return self.parameters.where(lambda term: term.subgroup)

    @property
    def equal_means(self) -> Equality:
        """The test that every arm has the same mean."""
        means = self.own.where(lambda term: not term.is_effect)
        return equality(means, self.question.contrast.link)

    @property
    def equal_subgroups(self) -> Equality:
        """The test that every subgroup has the same effects."""
        link = np.log if self.question.contrast.is_ratio else None
        return equality(self.subgroup_effects, link, self.headline)

    @property
    def worst_balance(self) -> float:
        """The largest standardised difference after weighting, in it or its components."""
        if self.balance:
            return self.balance().worst
        return max((each.worst_balance for each in self.components.values()), default=np.nan)

    @property
    def models(self) -> Specification:
        """The specification, for the reports of a design that has one."""
        assert self.specification
        return self.specification

    @property
    def options(self) -> FitOptions:
        return self.models.options

    @property
    def arms(self) -> Arms:
        return self.models.arms

    @property
    def estimand(self) -> Estimand:
        return self.options.estimand

    @property
    def adjustment(self) -> str:
        """What balance is before and after: "weighting" or "matching"."""
        return self.options.estimator.adjustment

    @property
    def counts(self) -> Tally:
        """The tally, for the reports of a design that has one."""
        assert self.tally
        return self.tally

    @property
    def distinct_terms(self) -> list[int]:
        """The positions of the covariates, without the first level of each factor of two."""
        labels = [covariate.label for covariate in self.models.covariates]
        repeats = mirrors(labels, self.moments["smd_before"])
        return [j for j, is_mirror in enumerate(repeats) if not is_mirror]

    @property
    def moments(self) -> Moments:
        """Each term's balance, for the reports of a design that has that."""
        assert self.balance
        return self.balance().moments
