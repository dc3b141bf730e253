"""A panel's periods: their order, and the time between them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..checks import require
from ..errors import FormulaCausalError, listing
from ..notes import Note
from ..numerics.tape import Array
from . import columns, limits
from .labels import as_number, is_categorical, label_of, loosely, tidy

ROUNDING = 1e-3  # of the shortest gap; a time of treatment so near a period is that period
PARTS = 12, 52  # of a year, which decimals and float32 hold only roughly

_NEVER = re.compile(r"0|inf|never([-_ ]?treated)?")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d( 00:00:00)?")
_ISO_PERIOD = re.compile(r"\d{4}(-(0[1-9]|1[0-2])|Q[1-4])")
_YEAR = r"(1[89]|2[01])\d\d"
_CODES = {  # numbers that are a year and then a part of it, and how to count in those parts
    rf"{_YEAR}[1-4]": "{0} // 10 * 4 + {0} % 10, where 4 is the number of periods in a year",
    rf"{_YEAR}(0[1-9]|1[0-2])": "{0} // 100 * 12 + {0} % 100, with 4 in place of 12 for quarters",
    rf"{_YEAR}[0-5]\d": "{0} // 100 * 52 + {0} % 100",
    rf"{_YEAR}[01]\d[0-3]\d": 'pandas.to_datetime({0}, format="%Y%m%d", errors="coerce")',
    rf"{_YEAR}\.[1-4]": "{0} // 1 * 4 + round({0} % 1 * 10)",
    rf"{_YEAR}\.(0[1-9]|1[12]?)": "{0} // 1 * 12 + round({0} % 1 * 100)",
}
_SHORT_CODES = {r"\d?\d(0[1-9]|1[0-2])": "{0} // 100 * 12 + {0} % 100"}  # these may be years


@dataclass(frozen=True, eq=False)
class Calendar:
    name: str  # of the column
    periods: pd.Index  # in their order
    clock: Array  # the time of each, from which event times are counted
    step: str  # the clock's unit in words; empty if it is the column's own

    @classmethod
    def of(cls, name: str, column: pd.Series) -> tuple[Calendar, Array]:
        """The calendar of a column of times, and each row's period by its position."""
        codes, labels = tidy(column)
        used, codes = np.unique(codes, return_inverse=True)
        limits.check(
            len(used),
            limits.LEVELS,
            f"time= ({name}) has {len(used):,} periods",
            "Round it to the periods in which the units are observed, such as years.",
        )
        order, periods = pd.factorize(_ordered(name, column, labels)[used], sort=True)
        require(
            len(periods) > 1,
            f"time= ({name}) has one value in the rows used, and a difference needs two periods.",
        )
        if periods.dtype.kind == "f":
            periods = pd.Index(_exact(periods.to_numpy()))
        return cls(name, periods, *_clock(periods)), order[codes]

    @property
    def is_numeric(self) -> bool:
        return self.periods.dtype.kind in "fiu"

    def label_at(self, time: float) -> Any:
        """A time on the clock as the data have it. Only numbers may lie between periods."""
        if self.is_numeric:
            return label_of(float(time))
        return self.periods[np.searchsorted(self.clock, time)]

    def doubts(self) -> Iterator[Note]:
        """A warning if the periods are numbers whose differences do not measure time."""
        if self.is_numeric and (how := _conversion(self.clock)):
            gaps = np.diff(self.clock)
            text = (
                f"The periods of {self.name} look like dates written as numbers, and so their gaps "
                f"run from {gaps.min():g} to {gaps.max():g}. Event times are differences of those "
                "numbers, and will not line up across cohorts. Convert the periods, and any period "
                f"of first treatment, to {how.format(self.name)}."
            )
            yield Note.warning("input", text)

    def read(self, name: str, column: pd.Series, notes: list[Note]) -> Array:
        """Each row's time of first treatment on the clock, and infinity for never."""
        codes, labels = tidy(column)
        in_use = np.bincount(codes + 1, minlength=len(labels) + 1)[1:] > 0
        dated = [j for j in np.flatnonzero(in_use) if not self.is_never(labels[j])]
        found = np.full(len(labels) + 1, np.inf)
        if dated:
            found[dated] = self._placed(name, [labels[j] for j in dated], notes)
        return found[codes]

    def is_never(self, label: Any) -> bool:
        """Whether a period of first treatment means never."""
        is_period = isinstance(self.periods, pd.CategoricalIndex) and label in self.periods
        return bool(_NEVER.fullmatch(str(loosely(label)))) and not (is_period and label != 0)

    def _placed(self, name: str, given: list[Any], notes: list[Note]) -> Array:
        """Some times of first treatment on the clock."""
        times = self._numbers(name, given) if self.is_numeric else self._dates(name, given, notes)
        near = ROUNDING * np.diff(self.clock).min()
        after = np.searchsorted(self.clock, times - near)
        later = self.clock[after.clip(max=len(self.clock) - 1)]
        is_period = np.abs(later - times) <= near
        is_between = ~is_period & (self.clock[0] < times) & (times < self.clock[-1])
        for j in np.flatnonzero(is_between)[:1]:
            notes.append(self._of_between(name, as_number(given[j]), after[j]))
        # Dates would make a cohort of every unit, so each joins that of its first treated period.
        return np.where(is_period | (is_between & (not self.is_numeric)), later, times)

    def _numbers(self, name: str, given: list[Any]) -> Array:
        numbers = list(map(as_number, given))
        for odd in (each for each in numbers if not pd.api.types.is_number(each)):
            raise self._unlike(name, odd)
        times = np.array(numbers, dtype=float)
        if not (self.clock % 1).any():
            return times
        nearest = self.clock[np.abs(times[:, None] - self.clock).argmin(axis=1)]
        error = min(_error(times), np.diff(self.clock).min() / 8)
        return np.where(np.abs(nearest - times) <= error, nearest, times)

    def _dates(self, name: str, given: list[Any], notes: list[Note]) -> Array:
        """Outside the periods, the clock goes on at its mean pace."""
        periods = self.periods
        if isinstance(periods, pd.CategoricalIndex):
            order = {str(label): j for j, label in enumerate(periods.categories)}
            for odd in (label for label in given if str(label) not in order):
                raise self._unlike(name, odd)
            return np.array([order[str(label)] for label in given], dtype=float)
        if (dates := _as_dates(given)) is None:
            odd = (label for label in given if _as_dates([label]) is None)
            raise self._unlike(name, next(odd, given[0]))
        dates = _instants(dates)
        if isinstance(periods, pd.PeriodIndex):  # each is a span, which holds its dates
            exact = dates.tz_localize(None)
            dates = _instants(exact.to_period(periods.freq))
            for j in np.flatnonzero(dates != exact)[:1]:
                text = (
                    f"A unit is treated from the period that contains its {name}, such as "
                    f"{in_words(given[j])}, although it was treated for only a part of that "
                    "period."
                )
                notes.append(Note("input", text))
        try:
            origin = _instants(periods)[0]
            own, days = ((x - origin) / pd.Timedelta(days=1) for x in (_instants(periods), dates))
        except (TypeError, ValueError):
            raise self._unlike(name, given[0]) from None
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

    def _unlike(self, name: str, value: Any) -> FormulaCausalError:
        held = "the text" if isinstance(value, str) else "values such as"
        return FormulaCausalError(
            f"{name} holds {held} {str(value)!r}, unlike the periods of {self.name} "
            f"({listing(map(in_words, self.periods), 3)}). Give each unit's period of first "
            "treatment in the same form, with 0 or a missing value for never; or a 0/1 column "
            "that switches on."
        )


def in_words(period: Any) -> str:
    return str(label_of(period)).removesuffix(" 00:00:00")


def _conversion(times: Array) -> str:
    """How to count in periods, if some rising numbers look like codes for dates; or nothing."""
    gaps, words = np.diff(times), list(map(in_words, times))
    if not len(gaps) or np.ptp(gaps) <= 1e-9 * gaps.min():
        return ""
    if _are_spans(words):
        return "{0} // 100"
    codes = _CODES | (_SHORT_CODES if gaps.max() > 50 else {})
    found = (how for code, how in codes.items() if all(re.fullmatch(code, w) for w in words))
    return next(found, "dates" if 28 <= gaps.min() > gaps.max() / 1.15 else "")


def _are_spans(labels: Sequence[Any]) -> bool:
    """Whether they are school or fiscal years, such as 2005-06, which is not June."""
    found = (re.fullmatch(rf"({_YEAR})-?(\d\d)", str(label)) for label in labels)
    return all(each and (int(each[1]) + 1) % 100 == int(each[3]) for each in found)


def _instants(dates: pd.Index) -> pd.Index:
    return dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates


def _ordered(name: str, column: pd.Series, labels: list[Any]) -> pd.Index:
    """The labels of a column of times, as values that sort by time."""
    numbers = list(map(as_number, labels))
    is_declared = is_categorical(column) and column.cat.ordered
    has_text = any(isinstance(label, str) for label in labels)
    if all(map(pd.api.types.is_number, numbers)):
        values = pd.Index(numbers, dtype=float)
        require(np.isfinite(values).all(), f"{name} is infinite in some rows. Drop them.")
    else:
        values = None if len(labels) > 1 and _are_spans(labels) else _as_dates(labels)
    # Text keeps an order that was declared for it, such as a school year's "11", "12", "1".
    if values is not None and (not (is_declared and has_text) or _is_clock(values)):
        return values
    odd = next((each for each in numbers if isinstance(each, str)), labels[0])
    require(
        is_declared,
        f"{name} holds values such as {str(odd)!r}, whose order in time is not known. "
        "Convert it with pandas.to_numeric or pandas.to_datetime, or make it an ordered "
        "pandas.Categorical.",
    )
    return pd.CategoricalIndex(labels, labels, ordered=True)


def _is_clock(values: pd.Index) -> bool:
    """Whether they rise, and their differences measure time."""
    is_rising = values.is_monotonic_increasing and values.is_unique
    return is_rising and not (values.dtype.kind == "f" and _conversion(values.to_numpy()))


def _as_dates(labels: Sequence[Any]) -> pd.Index | None:
    """Labels as dates or pandas periods, if they are those, or text with the year first."""
    words = [label for label in labels if isinstance(label, str)]
    try:
        if len(words) == len(labels) and all(map(_ISO_PERIOD.fullmatch, words)):
            return pd.PeriodIndex(list(map(pd.Period, words)))
        if all(isinstance(label, pd.Period) for label in labels):
            return pd.PeriodIndex(labels)
        each = [pd.Timestamp(x) if x in words and _ISO_DATE.fullmatch(x) else x for x in labels]
        is_date = columns.kind_of(pd.Series(each, dtype=object)) == "date"
        return pd.to_datetime(each) if is_date else None
    except ValueError:
        return None


def _error(times: Array) -> float:
    """How far some numbers may be from what was meant, by float32 or by their few decimals."""
    places = [k for k in range(7) if (np.abs(times - times.round(k)) < 1e-10).all()]
    of_decimals = 10.0 ** -places[0] if places and places[0] > 1 else 0
    return max(of_decimals, 2 * float(np.spacing(np.float32(np.abs(times).max()))))


def _exact(times: Array) -> Array:
    """Rounded fractions of a year, such as 2010.083, as the months or weeks that they stand for."""
    error = _error(times)
    for parts in PARTS if (times % 1).any() else ():
        steps = np.round((times - times[0]) * parts)
        is_near = np.abs(times - times[0] - steps / parts).max() <= error < 0.15 / parts
        if is_near and np.diff(steps).all():
            first = round(times[0] * 2 * parts) / (2 * parts)  # its start, or its middle
            return (first if abs(first - times[0]) <= error else times[0]) + steps / parts
    return times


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
