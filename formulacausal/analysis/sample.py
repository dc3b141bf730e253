"""Which rows an analysis used and how they were drawn, as names and counts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from ..data.sampling import SamplingDesign
from ..reading.frame import SourceData
from ..samples.prepared import Labels


class Survey(NamedTuple):
    """The size of a survey's design."""

    units: int  # primary sampling units, also those without a row in use
    strata: int
    df: int


@dataclass(frozen=True)
class Sample:
    """The counts of a sample, and the names of the columns behind it."""

    size: int  # the rows used
    labels: Labels
    columns: frozenset[str]  # every column of the data
    units: int  # independent ones: the clusters, or else the rows or a panel's units
    is_clustered: bool
    crossed_units: int  # the clusters of a second clustering, or 0
    survey: Survey | None

    @classmethod
    def of(cls, size: int, labels: Labels, table: SourceData, sampling: SamplingDesign) -> Sample:
        strata, crossing = sampling.strata, sampling.crossing
        return cls(
            size,
            labels,
            frozenset(table.names),
            sampling.units,
            sampling.is_clustered,
            crossing.units if crossing else 0,
            Survey(int(strata.drawn.sum()), len(strata.drawn), strata.df) if strata else None,
        )
