"""From the arguments of `fc.did` to a panel: its rows by unit and period, and its cells."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..capabilities import refuse
from ..checks import require
from ..data.cells import Cell, Cohort, Comparisons, starts_of
from ..data.sampling import SamplingDesign
from ..errors import FormulaCausalError, counted, listing
from ..notes import Note
from ..numerics.tape import Array
from . import auxiliary, columns, filling, limits, responses, roles, survey
from .binding import BoundFormulas, ModelNeeds, UserInput, bind, reader_for
from .cohorts import Layout, onsets
from .frame import SourceData
from .gaps import GapFinder, complete_rows, merged
from .panel import CellData, Counts, Members, Panel
from .periods import Calendar, in_words
from .r.sides import split
from .reader import Reader

_CROSS_SECTIONS = "Repeated cross-sections are not offered: did() follows each unit over time."
_ONE_VALUE = {
    "weights": 'Give each unit one weight, such as groupby(unit).transform("first") gives.',
    "cluster": "A cluster holds whole units. Each unit is one already, without cluster=.",
    "strata": "Give each unit the stratum in which it was drawn.",
    "fpc": "Give each unit that of the stratum in which it was drawn.",
}


def prepare_panel(
    given: UserInput, needs: ModelNeeds, unit: Any, time: Any, comparisons: Comparisons
) -> CellData:
    bound, keys = _bound(given, needs, unit, time)
    reader, left, response = bound.reader, bound.score.left, bound.outcome.left
    assert left
    assert response
    free, finder = filling.release(bound), GapFinder(reader)
    unplaced = finder.of([*keys, *bound.named.values()], bound.outside)
    placed = bound.usable_rows(unplaced)[0]
    evaluator = reader.evaluator(placed)
    placed = np.arange(len(reader.table)) if placed is None else placed
    layout = _layout(evaluator.raw[keys[0]], evaluator.raw[keys[1]], keys, reader.notes)
    times, unknown, is_switch = onsets(evaluator, left, layout, given.treated)
    if is_switch and comparisons.anticipation:
        text = (
            f"{left.label} cannot show who begins just after the last period used, and so expects "
            "treatment while serving for comparison. If any do, give the period of first treatment."
        )
        reader.notes.append(Note.warning("input", text, when=bound.inside is not None))

    def by_period(values: Array, otherwise: Any) -> Array:
        table = np.full((len(layout.calendar.clock), len(layout.ids)), otherwise, values.dtype)
        table[layout.period, layout.unit] = values
        return table

    gaps = finder.of([response], unplaced)
    if unknown.any():
        gaps = merged(gaps, {left.label: _marked(placed[unknown], len(reader.table))})
    seen, y = ~finder.any(gaps)[placed], np.full(len(placed), np.nan)
    require(seen.any(), f"The outcome {response.label!r} is missing in every row used.")
    outcomes = evaluator if seen.all() else reader.evaluator(placed[seen])
    y[seen] = responses.outcome(outcomes, response)
    lacks_covariate = finder.of(reader.needed, gaps)
    rows, y = by_period(placed, -1), by_period(y, np.nan)
    require(
        np.any(np.fmax.reduce(y) > np.fmin.reduce(y)),
        f"The outcome {response.label!r} never changes within a unit, so there is no difference "
        "to take. Check how the data were merged.",
    )
    found = _CellFinder(comparisons, layout, times, ~np.isnan(y))
    cells = found.cells(by_period(~finder.any(lacks_covariate)[placed], False))
    # A covariate is missed only where it is needed.
    needed = _marked(rows[found.bases & (rows >= 0)], len(reader.table))
    gaps = merged(gaps, {name: gap & needed for name, gap in lacks_covariate.items()})
    missing = complete_rows(gaps, len(reader.table), bound.policy)[1]
    used = found.used.max(axis=0)
    outside = 0 if bound.inside is None else int((~bound.inside).sum())
    in_use = int(found.used.sum())
    counts = Counts(in_use, len(reader.table) - outside - in_use, missing, *found.counts(used))
    sampling, position = _sampling(bound, keys[0], layout, placed, used), np.cumsum(used) - 1
    covariates = _covariates(bound)
    others = layout.any_row[layout.unit]
    are_fixed = all((x := evaluator.raw[name].array).equals(x.take(others)) for name in covariates)
    panel = Panel(
        left.label,
        response.label,
        layout.calendar,
        comparisons,
        layout.ids[used],
        sampling,
        {cell: own._replace(units=position[own.units]) for cell, own in cells.items()},
        counts,
        tuple(dict.fromkeys([*reader.notes, *found.notes])),
    )
    bound = replace(
        bound, reader=replace(reader, raw={name: reader.raw[name] for name in covariates})
    )
    rows, y = (table.compress(used, axis=1) for table in (rows, y))
    return CellData(panel, bound, needs, free, rows, y, are_fixed)


def _bound(
    given: UserInput, needs: ModelNeeds, unit: Any, time: Any
) -> tuple[BoundFormulas, tuple[str, str]]:
    first, second = split(given.score, "cohort"), split(given.outcome, "outcome")
    require(
        first.left,
        "The cohort formula needs the period of first treatment on its left: "
        f'"first_treat {first.text}".',
    )
    reader = reader_for(given)
    keys = reader.option("unit", unit), reader.option("time", time)
    if keys[0] is None or keys[1] is None:
        raise FormulaCausalError(f"unit= and time= must each name a column. {_CROSS_SECTIONS}")
    require(keys[0] != keys[1], f"unit= and time= are both {keys[0]!r}. Name two columns.")
    bound = bind(given, needs, first, second, False, reader, map(str, keys))
    refuse(["two-way clusters"] if "crossed" in bound.named else [], ["fc.did"])
    roles.check_apart(bound, [bound.outcome.terms], "cohort", "each cell's arms")
    variables = (*bound.score.terms.variables, *bound.outcome.terms.variables)
    for name in (re.sub(r"^(?:C|factor|as\.factor)\((.*)\)$", r"\1", each) for each in variables):
        require(
            name.strip("`") not in keys,
            f"{name} is among the covariates. Leave it out: the differences already remove every "
            "effect of a unit or a period.",
        )
    # What a row needs to serve as a base. A gap in the cohort means never.
    reader.needed[:] = [each for each in reader.needed if each is not bound.score.left]
    return bound, (keys[0], keys[1])


def _layout(units: pd.Series, times: pd.Series, keys: tuple[str, str], notes: list[Note]) -> Layout:
    names = [key.removesuffix("=") for key in keys]
    calendar, period = Calendar.of(names[1], times)
    unit = columns.identifiers(names[0], units, notes)
    any_row = np.empty(unit.max() + 1, dtype=np.intp)
    any_row[unit] = np.arange(len(unit))
    layout = Layout(calendar, period, unit, pd.Index(units.iloc[any_row], name=names[0]), any_row)
    require(len(any_row) < len(unit), f"No value of {names[0]} is in two rows. {_CROSS_SECTIONS}")
    key = unit * len(calendar.clock) + period
    if len(repeated := np.flatnonzero(np.bincount(key) > 1)):
        who, when = divmod(int(repeated[0]), len(calendar.clock))
        raise FormulaCausalError(
            f"{counted(int((key == repeated[0]).sum()))} have {layout.name_of(who)} and "
            f"{names[1]} = {in_words(calendar.periods[when])}, and in all {len(repeated):,} such "
            "pairs are repeated. A panel has one row for each unit and period: drop the "
            f"duplicates, or name a finer unit=. {_CROSS_SECTIONS}"
        )
    return layout


def _covariates(bound: BoundFormulas) -> list[str]:
    formulas = bound.score.terms, bound.outcome.terms, *bound.on.values()
    return sorted(set().union(*map(bound.reader.columns_of, formulas)))


def _marked(rows: Array, n: int) -> Array:
    return np.bincount(rows, minlength=n) > 0


def _sampling(
    bound: BoundFormulas, key: str, layout: Layout, placed: Array, used: Array
) -> SamplingDesign:
    """That of the units in use, in a design that also has those outside a subset."""
    reader, named, chosen = bound.reader, bound.named, placed[layout.any_row[used]]
    for keyword, name in named.items():
        values = pd.factorize(reader.raw[name].iloc[placed])[0]
        layout.of_units(values, f"{keyword}= ({name.removesuffix('=')})", _ONE_VALUE[keyword])
    cluster = None if bound.is_survey else named.get("cluster")
    sampling = auxiliary.sampling(reader.evaluator(chosen), named.get("weights"), cluster)
    if not bound.is_survey:
        return sampling
    ids = reader.raw[key]
    others = np.flatnonzero(ids.notna() & ~ids.duplicated() & ~ids.isin(ids.iloc[chosen]))
    raw = {name: reader.raw[name].iloc[np.r_[chosen, others]] for name in named.values()}
    units = Reader(SourceData({name: x.array for name, x in raw.items()}), {}, reader.notes)
    units.raw = {name: units.table[name] for name in raw}
    return survey.design(units, named, sampling.w, np.arange(len(chosen)))


class _CellFinder:
    """Finds the cells that have units on both sides, and keeps count of what is left out."""

    def __init__(self, comparisons: Comparisons, layout: Layout, times: Array, seen: Array) -> None:
        self.comparisons, self.calendar, self.times, self.seen = (
            comparisons, layout.calendar, times, seen,
        )  # fmt: skip
        self.starts, self.periods = starts_of(times, layout.calendar.clock), len(seen)
        self.always = self.starts <= comparisons.anticipation
        self.lacking = np.zeros(len(times), dtype=bool)
        self.bases, self.used = np.zeros_like(seen), np.zeros_like(seen)  # by period and unit
        self.notes: list[Note] = []

    def cells(self, whole: Array) -> dict[Cell, Members]:
        """`whole` is where a unit has its covariates."""
        found, alone = dict[Cell, Members](), list[Cell]()
        for cohort in self._cohorts():
            inside = self.times == cohort.time
            cells = self.comparisons.cells(cohort, self.periods)
            own = {cell: self._members(cell, inside, whole) for cell in cells}
            kept = {cell: members for cell, members in own.items() if members}
            alone += [cell for cell in own if cell.is_treated and cell not in kept]
            found |= kept if any(cell.is_treated for cell in kept) else {}
        self._require_some(found)
        for cell, members in found.items():
            self.used[cell.period, members.units] = self.used[cell.base, members.units] = True
        self._note_empty(alone)
        return found

    def counts(self, used: Array) -> list[int]:
        """Those of the units, in the order of `Counts`."""
        unseen = np.isnan(self.times)
        idle = ~(used | self.always | unseen | self.lacking)
        never = used & (self.starts >= self.periods)
        return [int(each.sum()) for each in (never, self.always, unseen, self.lacking, idle)]

    def _cohorts(self) -> list[Cohort]:
        times = np.unique(self.times[~self.always & (self.starts < self.periods)])
        limits.check(
            len(times) * self.periods,
            limits.CELLS,
            f"The cohorts and periods make {len(times) * self.periods:,} cells",
            "Use coarser periods, or fewer of them.",
        )
        if late := int((np.isfinite(self.times) & (self.starts >= self.periods)).sum()):
            text = (
                f"{counted(late, 'unit')} first treated after the last period count as untreated."
            )
            self.notes.append(Note("input", text))
        starts = starts_of(times, self.calendar.clock)
        return [Cohort(float(time), int(start)) for time, start in zip(times, starts, strict=True)]

    def _members(self, cell: Cell, inside: Array, whole: Array) -> Members | None:
        others = self.comparisons.eligible(cell, self.starts, self.periods) & ~inside
        if not others.any():
            return None
        wanted = inside | others
        able = wanted & self.seen[cell.period] & self.seen[cell.base] & whole[cell.base]
        self.bases[cell.base] |= wanted
        self.lacking |= wanted & ~able
        if not (able & inside).any() or (able & others).sum() < 2:
            return None
        return Members(units := np.flatnonzero(able), inside[units])

    def _require_some(self, found: dict[Cell, Members]) -> None:
        if found:
            return
        span = " to ".join(in_words(self.calendar.periods[j]) for j in (0, -1))
        require(
            (~self.always & (self.starts < self.periods)).any(),
            f"No unit is seen both untreated and treated in the periods from {span}: "
            f"{self.always.sum():,} are always treated"
            f"{', or expect to be,' if self.comparisons.anticipation else ''} and the others "
            "never. Check that the first left side is the period of first treatment, or a 0/1 "
            "column that switches on.",
        )
        never = (self.starts >= self.periods + self.comparisons.anticipation).sum()
        require(
            never > 1 or self.comparisons.controls != "never",
            f"There are no comparison units: {'only one' if never else 'no'} unit is never "
            'treated. With several cohorts, controls="not yet" compares each with the later ones.',
        )
        raise FormulaCausalError(
            "There are no comparison units: in no treated period are a treated unit and two "
            "untreated ones seen both then and in the base period, with their covariates. Check "
            "when treatment begins, and for missing values."
        )

    def _note_empty(self, cells: list[Cell]) -> None:
        if cells:
            calendar = self.calendar
            cohorts = dict.fromkeys(in_words(calendar.label_at(c.cohort.time)) for c in cells)
            periods = (in_words(calendar.periods[j]) for j in sorted({c.period for c in cells}))
            text = (
                f"The effects leave out {counted(len(cells), 'treated cell')} without comparison "
                f"units, or without a unit of the cohort seen in both periods. The cohorts are "
                f"{listing(cohorts)}, and the periods {listing(periods)}."
            )
            self.notes.append(Note("empty cells", text))
