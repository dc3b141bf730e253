"""Which rows an analysis used and how they were drawn, as names and counts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from ..data.sampling import SamplingDesign
from ..data.strata import Strata
from ..reading.frame import SourceData
from ..samples.prepared import Labels


class Survey(NamedTuple):
    """The size of a survey's design."""

    units: int  # primary sampling units, also those without a row in use
    strata: int
    df: int
    lonely: int = 0  # the strata of one unit
    rule: str = ""  # for those

    @classmethod
    def of(cls, strata: Strata) -> Survey:
        sizes = int(strata.drawn.sum()), len(strata.drawn), strata.df, int(strata.lonely.sum())
        return cls(*sizes, strata.rule)

    @property
    def of_lonely(self) -> str:
        """A clause on the strata of one unit, if there are any."""
        rules = {
            "certainty": "taken as drawn with certainty",
            "adjust": "centred at the overall mean",
            "average": "given the other strata's mean variance",
        }
        which = f"{self.lonely:,} strata" if self.lonely > 1 else "1 stratum"
        return (
            f"{which} of a single unit {rules[self.rule]}"
            if self.lonely and self.rule in rules
            else ""
        )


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
    has_replicates: bool = False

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
            Survey.of(strata) if strata else None,
            bool(sampling.replication),
        )
