"""What the reports of a difference in differences know of its panel, and the averages they show."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple
from weakref import WeakKeyDictionary

from ...analysis.analysis import Analysis
from ...checks import is_number, require
from ...errors import FormulaCausalError, listing
from ...fitting.options import FitOptions
from ...inference.equality import UNTESTED, Equality, are_zero, equality
from ...inference.parameters import Parameters
from ...numerics import digits
from ...reading.periods import Calendar, in_words
from .cells import Cell, Cohort, Comparisons
from .panel import Counts

# The plain mean of some weighted means, in each of which a cell's weight has some factor.
Average = Sequence[Mapping[Cell, float]]
Grouping = Literal["event", "cohort", "time"]


def mean_of(*groups: Iterable[Cell]) -> Average:
    """The average in which each group of cells counts the same."""
    return [dict.fromkeys(group, 1.0) for group in groups]


def mean_by_size(*groups: Sequence[Cell]) -> Average:
    """The average in which each group counts by the weight of one of its cells."""
    return [{cell: 1 / len(group) for group in groups for cell in group}]


class CohortOutline(NamedTuple):
    """The size of a cohort, and what became of its fits."""

    clusters: int  # or units: the fewest that it has in any cell
    borrows: bool  # whether its variance comes from the other units
    is_rough: bool  # whether it has too few clusters to show its variance, and cannot borrow
    is_swapped: bool  # whether outcome regression took the place of the method


@dataclass(frozen=True, eq=False)
class PanelOutline:
    """A panel's periods, cohorts and cells, with their counts and without its units."""

    calendar: Calendar
    comparisons: Comparisons
    counts: Counts
    unit: str  # the column of the units; repeated cross-sections have none
    units: int
    treated_units: int
    noun: str  # what is independent: "unit" or "cluster"
    cells: Mapping[Cell, int]  # each with its number of treated units
    cohorts: Mapping[Cohort, CohortOutline]
    options: FitOptions  # as they were asked for
    has_moving_weights: bool

    @property
    def treated(self) -> list[Cell]:
        return [cell for cell in self.cells if cell.is_treated]

    @property
    def swapped(self) -> list[str]:
        """The names of the cohorts that have outcome regression in place of the method."""
        return [self.name_of(cohort) for cohort, own in self.cohorts.items() if own.is_swapped]

    @property
    def borrowers(self) -> list[str]:
        """The names of the cohorts whose own effects take their variance from the other units."""
        return [self.name_of(cohort) for cohort, own in self.cohorts.items() if own.borrows]

    @cached_property
    def untested(self) -> list[Cohort]:
        """The cohorts too small to estimate the covariance of their own earlier periods."""
        earlier = Counter(cell.cohort for cell in self.cells if self.comparisons.is_placebo(cell))
        small = (g for g, count in earlier.items() if self.cohorts[g].clusters < count + 3)
        return [] if self.options.se == "sandwich" else list(small)

    @property
    def tested(self) -> list[Cell]:
        """The cells whose effects are zero if trends are parallel, as the pretest takes them."""
        placebos = filter(self.comparisons.is_placebo, self.cells)
        return [cell for cell in placebos if cell.cohort not in self.untested]

    def label_of(self, cohort: Cohort) -> object:
        return self.calendar.label_at(cohort.time)

    def name_of(self, cohort: Cohort) -> str:
        return in_words(self.label_of(cohort))

    def part_name(self, cell: Cell) -> str:
        """The name of one of an analysis's components: its cohort, and any period of its own."""
        period = "" if self.unit else f", in {in_words(self.period_label(cell.period))}"
        return self.name_of(cell.cohort) + period

    def period_label(self, period: int) -> object:
        return self.calendar.label_at(self.calendar.clock[period])

    def event_time(self, cell: Cell) -> float:
        since = round(float(self.calendar.clock[cell.period] - cell.cohort.time), 9)
        return int(since) if since.is_integer() else since

    def groups(
        self, by: Grouping, balanced: float | None = None, window: Any = None
    ) -> dict[Any, list[Cell]]:
        """The cells at each event time, or the treated ones of each cohort or period."""
        kept = list(self.cells) if by == "event" else self.treated
        if balanced is not None:
            seen = {cell.cohort for cell in self.treated if self.event_time(cell) == balanced}
            times = sorted(set(map(self.event_time, self.treated)))
            require(
                by == "event" and is_number(balanced) and seen,
                'balanced= goes with by="event", and takes one of the event times '
                f"{listing(times, 12)}.",
            )
            kept = [c for c in kept if c.cohort in seen and self.event_time(c) <= balanced]
        low, high = ends_of(window)
        kept = [cell for cell in kept if low <= self.event_time(cell) <= high]
        if not kept:
            times = sorted(set(map(self.event_time, self.cells if by == "event" else self.treated)))
            raise FormulaCausalError(
                f"window= holds none of the event times, {listing(times, 20)}."
            )
        keys: dict[str, Callable[[Cell], float]] = {
            "event": self.event_time,
            "cohort": lambda cell: cell.cohort.time,
            "time": lambda cell: self.calendar.clock[cell.period],
        }
        found: dict[Any, list[Cell]] = {}
        for cell in sorted(kept, key=keys[by]):
            at = keys[by](cell)
            found.setdefault(at if by == "event" else self.calendar.label_at(at), []).append(cell)
        return found


def ends_of(window: Any) -> tuple[float, float]:
    """The first and last event time of window=, either of which may be None."""
    ends = (None, None) if window is None else window
    require(
        isinstance(ends, tuple | list)
        and len(ends) == 2
        and all(x is None or is_number(x) for x in ends),
        f"window= takes the first and last event time, such as (-4, 4); got {window!r}.",
    )
    return -math.inf if ends[0] is None else ends[0], math.inf if ends[1] is None else ends[1]


def equal_cohorts(a: Analysis) -> Equality:
    """Wald's test that every cohort has the same mean effect over its treated periods."""
    return equality(a.further["cohorts"](), None)


# A summary asks several times, and with many cells the test is most of its cost.
_TESTED = WeakKeyDictionary[Parameters, Equality]()


def pretest(a: Analysis) -> Equality:
    """Wald's test that the cells before treatment have no effect."""
    found = a.further["placebos"]()
    if found.terms and found not in _TESTED:
        _TESTED[found] = are_zero(found, a.sample.units)
    return _TESTED.get(found, UNTESTED)


def statistics(a: Analysis) -> dict[str, str]:
    """The test of parallel trends, as a paper's table has it beneath the estimates."""
    pvalue, count = digits.pvalue(pretest(a).test.pvalue), len(a.details.cohorts)
    if pvalue and a.details.untested:
        pvalue += f" ({len({cell.cohort for cell in a.details.tested})} of {count} cohorts)"
    return {"Pre-trends p-value": pvalue} if pvalue else {}
