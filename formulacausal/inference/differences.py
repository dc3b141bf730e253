"""An estimated difference between two groups, with all that a function of several needs of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ..data.sampling import SamplingDesign
from ..numerics.tape import Array
from .adequacy import weight_shares
from .uncertainty import Inference


class Difference(ABC):
    """The difference of a treated group's mean from a comparison group's.

    Influence values are by row of its own `sampling`, and the rest is by independent unit.
    """

    sampling: SamplingDesign
    value: float
    is_corrected: bool  # for few units
    is_blind: bool  # each group is a single unit, so that it shows no variance at all
    unsampled: float  # its variance that no unit carries

    @property
    @abstractmethod
    def influence(self) -> Array:
        """The influence that the standard errors use, before any correction for leverage."""

    @property
    def leader(self) -> Difference:
        """The difference whose weights and leverage it has."""
        return self

    @property
    def shown_influence(self) -> Array:
        """The influence that a result gives to the user."""
        return self.influence

    @property
    @abstractmethod
    def inflation(self) -> Array | None:
        """The correction's factor on the influence, which replaces the factor for clusters."""

    @property
    @abstractmethod
    def shares(self) -> Array:
        """For each of the two groups, each unit's share of its weight."""

    @property
    @abstractmethod
    def leverage(self) -> Array:
        """Each unit's, which is at least its share of a group."""


class FitDifference(Difference):
    """The effect of one fit."""

    def __init__(self, inference: Inference) -> None:
        self.inference, self.sampling = inference, inference.fit.sampling
        self.value, self.is_corrected = inference.sandwich.value, bool(inference.correction)
        self.is_blind, self.unsampled = all(inference.fit.lone_arms), inference.unsampled

    @cached_property
    def influence(self) -> Array:
        return self.inference.effect_influences[0]

    @property
    def shown_influence(self) -> Array:
        return self.inference.shown_influences[0]

    @property
    def inflation(self) -> Array | None:
        return self.inference.inflation if self.is_corrected else None

    @cached_property
    def shares(self) -> Array:
        return np.abs(list(weight_shares(self.inference.fit)))

    @cached_property
    def leverage(self) -> Array:
        correction = self.inference.correction
        return correction.leverage if correction else self.shares.max(axis=0)


class Follower(Difference):
    """Another outcome's difference, on the same rows with the same weights and correction."""

    def __init__(self, leader: Difference, value: float, influence: Array) -> None:
        self._leader, self.value, self._influence = leader, value, influence
        self.sampling, self.unsampled = leader.sampling, leader.unsampled
        self.is_corrected, self.is_blind = leader.is_corrected, leader.is_blind

    @property
    def leader(self) -> Difference:
        return self._leader

    @property
    def influence(self) -> Array:
        return self._influence

    @property
    def inflation(self) -> Array | None:
        return self.leader.inflation

    @property
    def shares(self) -> Array:
        return self.leader.shares

    @property
    def leverage(self) -> Array:
        return self.leader.leverage


class Change(Difference):
    """A difference in one period less that in another, from the rows of both.

    The two share one correction. With one each, what a cluster adds to both would not cancel.
    """

    def __init__(self, after: Difference, before: Difference) -> None:
        self.both, self.sampling = (after, before), after.sampling
        self.value, self.unsampled = after.value - before.value, after.unsampled + before.unsampled
        self.is_corrected = after.is_corrected or before.is_corrected
        self.is_blind = after.is_blind and before.is_blind

    @cached_property
    def influence(self) -> Array:
        return self.both[0].influence - self.both[1].influence

    @property
    def shown_influence(self) -> Array:
        return self.both[0].shown_influence - self.both[1].shown_influence

    @property
    def inflation(self) -> Array | None:
        each = [own.inflation for own in self.both if own.inflation is not None]
        return np.maximum.reduce(each) if each else None

    @property
    def shares(self) -> Array:
        return (self.both[0].shares + self.both[1].shares) / 2

    @property
    def leverage(self) -> Array:
        return np.maximum(self.both[0].leverage, self.both[1].leverage)


class Muted(Difference):
    """A difference whose treated group is taken as free of noise, given the rest's influence."""

    def __init__(self, whole: Difference, influence: Array) -> None:
        self.whole, self._influence = whole, influence
        self.sampling, self.value, self.unsampled = whole.sampling, whole.value, 0.0
        self.is_corrected, self.is_blind = whole.is_corrected, whole.is_blind

    @property
    def influence(self) -> Array:
        return self._influence

    @property
    def inflation(self) -> None:
        return None

    @property
    def shares(self) -> Array:
        return self.whole.shares * [[0], [1]]

    @property
    def leverage(self) -> Array:
        return self.whole.leverage if self.is_corrected else self.whole.shares[1]
