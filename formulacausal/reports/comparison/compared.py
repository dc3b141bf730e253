"""What a comparison needs to know of each thing in it: one of our results, or a regression."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...analysis.analysis import Analysis, Question
from ...estimators.registry import ESTIMATORS
from ...inference.parameters import Parameters
from ...names import Names, marked
from ...notes import Note, Severity
from ...output.document import Document, Prose
from .. import headings, logged, table_notes
from ..captions import Plotted
from ..table_notes import Topics
from .settings import settings_of

Key = str | tuple[str, ...]  # a column's heading, after any that span it
SIZE, BALANCE = "Effective sample size", "Worst balance"
_METHODS: dict[str, str] = {code: row.name for code, row in ESTIMATORS.items()}


@dataclass(frozen=True, eq=False)
class Compared(ABC):
    """Some estimates, with what a table says about them."""

    question: Question
    parameters: Parameters
    headline: int  # how many of the first parameters are the effects
    size: int
    names: Names  # the user's labels
    variables: Collection[str]

    @property
    def effects(self) -> Parameters:
        return self.parameters.among(self.parameters.terms[: self.headline])

    @property
    def method(self) -> str:
        """The heading of its column, unless the user gives one."""
        return self.question.method

    @property
    def plotted(self) -> Plotted:
        return Plotted(self.question, self.effects, self.names, is_resampled=False)

    @property
    def doubts(self) -> list[Note]:
        """The notes that a comparison repeats for the analyst."""
        return []

    @property
    def effective_sizes(self) -> dict[str, float]:
        """The effective sample size of each arm, under its heading."""
        return {}

    @property
    @abstractmethod
    def settings(self) -> Mapping[str, str | Prose]:
        """The choices by which columns may differ, in the order of a table's rows."""

    @property
    @abstractmethod
    def statistics(self) -> Mapping[str, str]:
        """The figures that stand beneath the sample's size."""

    @abstractmethod
    def exponentiated(self) -> Parameters:
        """The exponentiated effects, for an outcome that is a logarithm."""

    @abstractmethod
    def topics(self, outcome: bool, method: bool) -> Topics:
        """The sentences for a table's note, which may leave out the `outcome` and the `method`."""


@dataclass(frozen=True, eq=False)
class ComparedAnalysis(Compared):
    """One of this package's results."""

    a: Analysis

    @classmethod
    def of(cls, a: Analysis) -> ComparedAnalysis:
        size, names, variables = a.sample.size, a.labels.names, a.sample.columns
        return cls(a.question, a.parameters, a.headline, size, names, variables, a)

    @property
    def method(self) -> str:
        a = self.a
        return (a.options.alias or a.options.method) if a.specification else a.question.method

    @property
    def plotted(self) -> Plotted:
        return Plotted.of(self.a)

    @property
    def doubts(self) -> list[Note]:
        notes = self.a.quick_notes
        return [n for n in notes if n.severity is Severity.WARNING or n.kind == "short interval"]

    @property
    def effective_sizes(self) -> dict[str, float]:
        a = self.a
        sizes = a.tally.effective_sizes if a.tally else {}
        return {headings.of_arm(a, a.arms[name]): size for name, size in sizes.items()}

    @property
    def settings(self) -> dict[str, str | Prose]:
        return settings_of(self.a)

    @property
    def statistics(self) -> dict[str, str]:
        a = self.a
        worst = a.worst_balance if a.specification and a.models.covariates else np.nan
        own = a.statistics(a) if a.statistics else {}
        return {**({} if np.isnan(worst) else {BALANCE: f"{worst:.3f}"}), **own}

    def exponentiated(self) -> Parameters:
        return logged.of_analysis(self.a, self.effects)

    def topics(self, outcome: bool, method: bool) -> Topics:
        return table_notes.topics(self.a, outcome, method)


class Entrant(NamedTuple):
    """One of the things in a comparison, under its key."""

    key: Key
    path: tuple[str, ...]  # the headings that span its own, and then that
    found: Compared | str  # or the reason why there is no estimate

    @classmethod
    def each(cls, given: Mapping[Key, Compared | str]) -> list[Entrant]:
        """Keys that are numbered lose their numbers, since a table has its own."""
        found = []
        for j, (key, own) in enumerate(given.items(), 1):
            *spans, heading = key if isinstance(key, tuple) else [key]
            found.append(cls(key, (*spans, re.sub(rf"^\({j}\)( |$)", "", heading)), own))
        return found

    @property
    def parts(self) -> tuple[str, ...]:
        """The parts of the entry's key, with any number."""
        return self.key if isinstance(self.key, tuple) else (self.key,)

    @property
    def name(self) -> str:
        """What selects it in `columns=`, and what a note or a plot calls it."""
        return ": ".join(self.parts)

    @property
    def is_named_for_method(self) -> bool:
        own = self.found
        return self.path[-1] in (_METHODS if isinstance(own, str) else [own.method])

    @property
    def names_method(self) -> bool:
        """Whether its headings say which method it is, in the code's name or in words."""
        words = "" if isinstance(self.found, str) else self.found.question.method_in_words
        return self.is_named_for_method or words.casefold() in map(str.casefold, self.path)

    @property
    def on_paper(self) -> str:
        """The entry's own heading, with a method's name in words."""
        heading, own = self.path[-1], self.found
        if not self.is_named_for_method:
            return marked(heading)
        words = _METHODS[heading] if isinstance(own, str) else own.question.method_in_words
        return words[0].upper() + words[1:]

    @property
    def in_full(self) -> str:
        """The entry's heading as a row on paper, after any spanning headings and any number."""
        number = self.parts[-1].removesuffix(self.path[-1])
        return ": ".join([*map(marked, self.path[:-1]), number + self.on_paper])


def fitted(entrants: Sequence[Entrant]) -> list[Compared]:
    return [each.found for each in entrants if not isinstance(each.found, str)]


def with_labels(document: Document, entrants: Sequence[Entrant]) -> Document:
    """A document with the labels of all the results, of which the first one's prevail."""
    each = fitted(entrants)
    labels = {name: text for own in each[::-1] for name, text in own.names.items()}
    variables = frozenset(name for own in each for name in own.variables)
    return replace(document, labels=labels, variables=variables)
