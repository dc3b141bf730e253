"""A panel's periods: their order, and the time between them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..checks import require
from ..errors import FormulaCausalError, listing
from ..notes import Note
from ..numerics.tape import Array
from . import columns, limits
from .labels import is_categorical, label_of

NEVER = {0, "0", "never", "Never"}
ROUNDING = 1e-3  # of the shortest gap; a time of treatment so near a period is that period


@dataclass(frozen=True, eq=False)
class Calendar:
    name: str  # of the column
    periods: pd.Index  # in their order
    clock: Array  # the time of each, from which event times are counted
    step: str  # the clock's unit in words; empty if it is the column's own

    @classmethod
    def of(cls, name: str, column: pd.Series) -> tuple[Calendar, Array]:
        """With each row's period, by its position."""
        codes, periods = pd.factorize(_ordered(name, column), sort=True)
        limits.check(
            len(periods),
            limits.LEVELS,
            f"time= ({name}) has {len(periods):,} periods",
            "Round it to the periods in which the units are observed, such as years.",
        )
        require(
            len(periods) > 1,
            f"time= ({name}) has one value in the rows used, and a difference needs two periods.",
        )
        return cls(name, periods, *_clock(periods)), codes

    @property
    def is_numeric(self) -> bool:
        return self.periods.dtype.kind in "fiu"

    def label_at(self, time: float) -> Any:
        """A time on the clock as the data have it. Only numbers may lie between periods."""
        if self.is_numeric:
            return label_of(float(time))
        return self.periods[np.searchsorted(self.clock, time)]

    def read(self, name: str, column: pd.Series, notes: list[Note]) -> Array:
        """Each row's time of first treatment on the clock, and infinity for never."""
        gaps = columns.missing(column)
        never = np.zeros(len(column), dtype=bool) if gaps is None else gaps.copy()
        codes, values = pd.factorize(column[~never])
        never[~never] = np.array([value in NEVER for value in values], dtype=bool)[codes]
        found = np.full(len(column), np.inf)
        if never.all():
            return found
        given = column[~never]
        times = self._numbers(name, given) if self.is_numeric else self._dates(name, given)
        after = np.searchsorted(self.clock, times - ROUNDING * np.diff(self.clock).min())
        later = self.clock[after.clip(max=len(self.clock) - 1)]
        is_period = np.abs(later - times) <= ROUNDING * np.diff(self.clock).min()
        is_between = ~is_period & (self.clock[0] < times) & (times < self.clock[-1])
        if is_between.any():
            notes.append(self._of_between(name, given[is_between].iloc[0], after[is_between][0]))
        # Dates would make a cohort of every unit, so each joins that of its first treated period.
        found[~never] = np.where(is_period | (is_between & (not self.is_numeric)), later, times)
        return found

    def _numbers(self, name: str, given: pd.Series) -> Array:
        given = given.astype(object).infer_objects() if given.dtype.kind == "O" else given
        if columns.kind_of(given) not in columns.NUMERIC:
            is_odd = pd.to_numeric(given, errors="coerce").isna()
            raise self._unlike(name, given[is_odd] if is_odd.any() else given)
        return columns.floats(given)

    def _dates(self, name: str, given: pd.Series) -> Array:
        """Outside the periods, the clock goes on at its mean pace."""
        periods = self.periods
        if isinstance(periods, pd.CategoricalIndex):
            order = periods.categories.get_indexer(given.astype(object))
            if order.min() < 0:
                raise self._unlike(name, given[order < 0])
            return order.astype(float)
        if columns.kind_of(given) in (*columns.NUMERIC, "text"):
            raise self._unlike(name, given)
        try:
            origin, dates = _instants(periods)[0], _instants(pd.Index(_ordered(name, given)))
            own, days = ((x - origin) / pd.Timedelta(days=1) for x in (_instants(periods), dates))
        except (TypeError, ValueError):
            raise self._unlike(name, given) from None
        outside = np.asarray(days) - np.clip(days, 0, own[-1])
        return np.interp(days, own, self.clock) + np.asarray(outside) * np.ptp(self.clock) / own[-1]

    def _of_between(self, name: str, value: Any, position: int) -> Note:
        before, after = (in_words(self.periods[position + j]) for j in (-1, 0))
        text = (
            f"Some values of {name} lie between periods. So {in_words(value)} is treated from "
            f"{after}, and {before} counts as untreated. If that period was partly treated, give "
            "it as the first, or use anticipation=1."
        )
        return Note.warning("input", text, when=not (self.is_numeric and value == round(value)))

    def _unlike(self, name: str, given: pd.Series) -> FormulaCausalError:
        held = "the text" if isinstance(given.iloc[0], str) else "values such as"
        return FormulaCausalError(
            f"{name} holds {held} {str(given.iloc[0])!r}, unlike the periods of {self.name} "
            f"({listing(map(in_words, self.periods), 3)}). Give each unit's period of first "
            "treatment in the same form, with 0 or a missing value for never; or a 0/1 column "
            "that switches on."
        )


def in_words(period: Any) -> str:
    return str(label_of(period)).removesuffix(" 00:00:00")


def _instants(dates: pd.Index) -> pd.Index:
    return dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates


def _ordered(name: str, column: pd.Series) -> pd.Series:
    """A column of times as values that sort by time."""
    if is_categorical(column) and column.cat.categories.dtype.kind in "fiubM":
        column = column.astype(column.cat.categories.dtype)
    kind = columns.kind_of(column)
    if kind in columns.NUMERIC:
        values = columns.floats(column)
        require(np.isfinite(values).all(), f"{name} is infinite in some rows. Drop them.")
        return pd.Series(values)
    if kind == "date":
        return pd.to_datetime(column)
    if kind == "dates or times" and isinstance(column.iloc[0], pd.Period):
        return pd.Series(pd.PeriodIndex(column))
    require(
        is_categorical(column) and column.cat.ordered,
        f"{name} holds values such as {str(column.iloc[0])!r}, whose order in time is not known. "
        "Convert it with pandas.to_numeric or pandas.to_datetime, or make it an ordered "
        "pandas.Categorical.",
    )
    return column


def _clock(periods: pd.Index) -> tuple[Array, str]:
    """Dates count in the longest unit of the calendar of which every gap is a whole number."""
    if periods.dtype.kind in "fiu":
        return periods.to_numpy(dtype=float), ""
    dates = _instants(periods)
    if isinstance(dates, pd.DatetimeIndex):
        months = np.asarray(12 * dates.year + dates.month)
        days = np.asarray((dates.tz_localize(None).normalize() - pd.Timestamp(0)).days)
        is_monthly = np.diff(months).all() and np.diff(days).min() >= 26
        counts, steps = (days, {"weeks": 7, "days": 1})
        if is_monthly and (np.diff(days) != 28).any():
            counts, steps = (months, {"years": 12, "quarters": 3, "months": 1})
        for step, size in steps.items():
            if np.diff(counts).all() and not (np.diff(counts) % size).any():
                return (counts - counts[0]) / size, step
    order = periods.codes if isinstance(periods, pd.CategoricalIndex) else range(len(periods))
    return np.array(order, dtype=float), "periods"
