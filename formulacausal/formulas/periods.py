"""A panel's periods: their order, and the time between them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..checks import require
from ..errors import FormulaCausalError, listing
from ..numerics.tape import Array
from . import columns, limits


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
            return columns.label_of(float(time))
        return self.periods[np.searchsorted(self.clock, time)]

    def read(self, name: str, column: pd.Series) -> Array:
        """Each row's time of first treatment on the clock, and infinity for never.

        A date between two periods counts as the later of them.
        """
        gaps = columns.missing(column)
        never = np.zeros(len(column), dtype=bool) if gaps is None else gaps.copy()
        given, found = column[~never], np.full(len(column), np.inf)
        if self.is_numeric:
            numbers = _as_numbers(given)
            if numbers is None:
                raise self._unlike(name, given)
            found[~never] = np.where(numbers == 0, np.inf, numbers)
            return found
        never[~never] = given.astype(object).isin([0, "0"]).to_numpy()
        if not never.all():
            beyond = 2 * self.clock[-1] - self.clock[-2]
            found[~never] = np.r_[self.clock, beyond][self._positions(name, column[~never])]
        return found

    def _positions(self, name: str, given: pd.Series) -> Array:
        periods = self.periods
        if isinstance(periods, pd.CategoricalIndex):
            order = periods.categories.get_indexer(given.astype(object))
            if order.min() < 0:
                raise self._unlike(name, given[order < 0])
            return np.searchsorted(periods.codes, order)
        if columns.kind_of(given) in (*columns.NUMERIC, "text"):
            raise self._unlike(name, given)
        try:
            return periods.searchsorted(pd.Index(_ordered(name, given)))
        except (TypeError, ValueError):
            raise self._unlike(name, given) from None

    def _unlike(self, name: str, given: pd.Series) -> FormulaCausalError:
        return FormulaCausalError(
            f"{name} holds values such as {str(given.iloc[0])!r}, which are unlike the periods of "
            f"{self.name} ({listing(map(in_words, self.periods), 3)}). Give each unit's period of "
            "first treatment in the same form, with 0 or a missing value for never; or a 0/1 "
            "column that switches on."
        )


def in_words(period: Any) -> str:
    return str(columns.label_of(period)).removesuffix(" 00:00:00")


def _as_numbers(column: pd.Series) -> Array | None:
    if columns.is_text(column):
        column = column.astype(column.cat.categories.dtype)
    return columns.floats(column) if columns.kind_of(column) in columns.NUMERIC else None


def _ordered(name: str, column: pd.Series) -> pd.Series:
    """A column of times as values that sort by time."""
    if columns.is_text(column) and column.cat.categories.dtype.kind in "fiubM":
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
        columns.is_text(column) and column.cat.ordered,
        f"{name} holds values such as {str(column.iloc[0])!r}, whose order in time is not known. "
        "Convert it with pandas.to_numeric or pandas.to_datetime, or make it an ordered "
        "pandas.Categorical.",
    )
    return column


def _clock(periods: pd.Index) -> tuple[Array, str]:
    """Dates count in the longest unit of the calendar of which every gap is a whole number."""
    if periods.dtype.kind in "fiu":
        return periods.to_numpy(dtype=float), ""
    dates = periods.to_timestamp() if isinstance(periods, pd.PeriodIndex) else periods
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
