"""What a result asks of the study behind it, and what pooling asks of a design."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar, cast

from ..analysis.analysis import Analysis
from ..data.sampling import SamplingDesign
from ..inference.bootstrap import bootstrap
from ..inference.joint import Contributions
from ..notes import Note
from ..numerics.tape import Array

T = TypeVar("T")
S = TypeVar("S", covariant=True)  # a design's own study of one sample
# From a refit and a sampling design, to a row of numbers for each draw and any notes on them.
Drawer = Callable[[Callable[[Array], Any], SamplingDesign], tuple[Array, list[Note]]]


class Study(ABC, Generic[S]):
    """Whatever stands behind a result: one design's fits with their rows, or a pooling of such."""

    @property
    @abstractmethod
    def analysis(self) -> Analysis:
        """All that a report may read of it."""

    @property
    def subgroups(self) -> Mapping[Any, Study]:
        """The study of each subgroup that was fitted."""
        return {}

    @property
    def imputations(self) -> Sequence[Study]:
        """The study of each imputed frame, if there are several."""
        return ()

    @property
    def first(self) -> S:
        """The design's own study of the whole sample, in the first of any imputed frames."""
        return cast(S, self)

    def own(self, feature: str) -> S:
        """The design's own study, for a feature that needs one sample. Refuses it if pooled."""
        self.analysis.offering(feature)
        return self.first

    def across(self, find: Callable[[S], T], pool: Callable[[Sequence[T]], T]) -> T:
        """Something that `find` takes from a design's own study, pooled over any imputations."""
        return find(self.first)

    def component(self, find: Callable[[S], Study]) -> Study:
        """One of the fits behind a design, as a study that is pooled like this one."""
        return find(self.first)

    def bootstrapped(self, reps: int, seed: Any, n_jobs: int) -> Study:
        """A new study with a bootstrap's standard errors."""
        return self.resampled(partial(bootstrap, reps=reps, seed=seed, n_jobs=n_jobs))

    def resampled(self, draw: Drawer) -> Study:
        """A new study with the standard errors of the refits that `draw` makes."""
        raise NotImplementedError

    def jackknifed(self, most: int) -> Study:
        """A new study with the standard errors of a jackknife of `most` refits."""
        raise NotImplementedError


class Resampler(NamedTuple):
    """How a study is repeated in a bootstrap's draw. It must be cheap to send to a worker."""

    refit: Callable[[Array], Any]  # from how often each row was drawn, to some numbers
    size: int  # how many


class SampleStudy(Study):
    """One design's study of one sample in memory.

    For by= it gives its `rows` and `contributions`; for bootstrap(), `resampler` and `with_draws`.
    """

    @property
    @abstractmethod
    def sampling(self) -> SamplingDesign:
        """How its rows, or a panel's units, were drawn."""

    @property
    def rows(self) -> Array:
        """The position in the caller's data of each row of its sampling design."""
        raise NotImplementedError

    @property
    def contributions(self) -> Contributions:
        """What each independent unit contributes to its parameters."""
        raise NotImplementedError

    def resampler(self) -> Resampler:
        raise NotImplementedError

    def with_draws(self, draws: Array, notes: Sequence[Note]) -> SampleStudy:
        """The study with a row of its resampler's numbers for each draw; NaN where that failed."""
        raise NotImplementedError

    def resampled(self, draw: Drawer) -> Study:
        return self.with_draws(*draw(self.resampler().refit, self.sampling))


class SubgroupStudy(NamedTuple):
    """One subgroup of by=."""

    name: str
    size: int  # its rows
    study: SampleStudy | str  # or the reason why there is none


class Division(NamedTuple):
    """The studies of a whole sample and of its subgroups, before they are pooled."""

    whole: SampleStudy
    parts: Mapping[Any, SubgroupStudy]
