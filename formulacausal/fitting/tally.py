"""The counts and ranges that a report gives of a fit's rows, and how those of several add up."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..data.sampling import effective_size
from ..numerics.tape import Array

Range = tuple[float, float] | None


class Weights(NamedTuple):
    total: float
    effective: float  # Kish's size
    largest: float  # one row's share

    @classmethod
    def of(cls, w: Array) -> Weights:
        total = float(w.sum())
        return cls(total, effective_size(w), float(np.abs(w).max()) / total)

    @classmethod
    def together(cls, each: Sequence[Weights]) -> Weights:
        totals, sizes, shares = np.transpose(each)
        total = totals.sum()
        return cls(total, total**2 / np.sum(totals**2 / sizes), max(totals * shares) / total)


class GroupTally(NamedTuple):
    """The counts of an arm as it was assigned, or of the rows outside a lone arm."""

    rows: int
    lacking: int  # of them that have no outcome, and stay by observed=
    set_aside: int  # beyond the cut-offs of trimming
    beyond: float  # the weight that a smooth edge leaves to those
    weights: Weights | None
    scores: Range
    chances: Range  # of an outcome


class Tally(NamedTuple):
    groups: dict[str, GroupTally]
    units: int
    base: Weights  # of all rows, before adjustment

    @property
    def lacking(self) -> int:
        return sum(group.lacking for group in self.groups.values())

    @property
    def effective_sizes(self) -> dict[str, float]:
        """Kish's effective size of each arm."""
        return {name: own.weights.effective for name, own in self.groups.items() if own.weights}

    @classmethod
    def of_parts(cls, each: Sequence[Tally]) -> Tally:
        """The tally of a whole sample, from the tallies of its parts."""

        def added(groups: Sequence[GroupTally]) -> GroupTally:
            rows, lacking, set_aside, beyond, weights, scores, chances = zip(*groups, strict=True)
            both = Weights.together(weights) if weights[0] else None
            counts = sum(rows), sum(lacking), sum(set_aside), sum(beyond)
            return GroupTally(*counts, both, _widest(scores), _widest(chances))

        groups = {name: added([own.groups[name] for own in each]) for name in each[0].groups}
        units = sum(own.units for own in each)
        return cls(groups, units, Weights.together([own.base for own in each]))

    @classmethod
    def of_imputations(cls, each: Sequence[Tally]) -> Tally:
        """The first's counts, the mean effective sizes, and the extremes of the rest."""

        def typical(weights: Sequence[Weights]) -> Weights:
            totals, sizes, shares = np.transpose(weights)
            return Weights(totals.mean(), sizes.mean(), shares.max())

        def merged(groups: Sequence[GroupTally]) -> GroupTally:
            *_, weights, scores, chances = zip(*groups, strict=True)
            both = typical(weights) if weights[0] else None
            return groups[0]._replace(
                weights=both, scores=_widest(scores), chances=_widest(chances)
            )

        groups = {name: merged([own.groups[name] for own in each]) for name in each[0].groups}
        return cls(groups, each[0].units, typical([own.base for own in each]))


def range_of(values: Array) -> Range:
    return float(values.min()), float(values.max())


def _widest(ranges: Iterable[Range]) -> Range:
    ends = [end for each in ranges if each for end in each]
    return (min(ends), max(ends)) if ends else None
