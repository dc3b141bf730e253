"""The result of a difference in differences' `sensitivity()`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
import pandas as pd

from ....checks import as_numbers, choice, is_number, require
from ....errors import listing
from ....inference.intervals import critical_value
from ....keywords import checked_methods
from ....output.printable import Printable, Summary
from ....studies.base import Study
from ..cells import Cell
from ..outline import mean_of
from ..study import PanelStudy
from .path import EventPath, Restriction
from .relative import RelativeMagnitudes
from .report import TrendBounds
from .smooth import Smoothness

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RestrictionName = Literal["relative", "smooth"]
MULTIPLES = np.array([0, 0.5, 1, 1.5, 2])  # of a restriction's unit, for the default M


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class TrendSensitivity(Printable):
    """Bounds on an effect for each size M of a departure from parallel trends.

    They are those of Rambachan and Roth (2023).
    """

    _bounds: TrendBounds
    _restriction: Restriction

    @property
    def table(self) -> pd.DataFrame:
        """For each M, `effect_lower`, `effect_upper` and their confidence limits (`..._limit`)."""
        return self._bounds.frame()

    @cached_property
    def tipping_point(self) -> float:
        """The smallest M at which the bounds reach no effect."""
        return self._restriction.breakdown(None)

    @cached_property
    def tipping_point_limit(self) -> float:
        """The breakdown value: the smallest M at which the confidence limits reach no effect."""
        return self._restriction.breakdown(self._bounds.level)

    def plot(self, ax: Axes | None = None, *, labels: Mapping[str, str] | None = None) -> Axes:
        """Draw the bounds and their confidence limits against M, and return the axes.

        `labels` adds to the fit's labels, or overrides them.
        """
        return self._bounds.plot(self.tipping_point_limit, ax, labels)

    def summary(self) -> Summary:
        """Return the report, which prints as text, shows as HTML, and exports itself."""
        return Summary(self._bounds.document(self.tipping_point_limit))


def sensitivity_of(
    study: Study[PanelStudy], M: Any, name: object, event: Any, window: Any, level: float
) -> TrendSensitivity:
    """The bounds of a study, from its event study with a universal base."""
    is_smooth = choice("restriction", name, get_args(RestrictionName)) == "smooth"
    critical_value(level)
    universal = study.own("sensitivity()").universal
    path, times = _path(universal, event, window, level)
    restriction = Smoothness(path) if is_smooth else RelativeMagnitudes(path)
    sizes = MULTIPLES * float(f"{restriction.unit:.0e}") if M is None else as_numbers("M=", M)
    require(
        ((sizes >= 0) & np.isfinite(sizes)).all(),
        "M= takes sizes of a departure from parallel trends, each 0 or more, as in [0.5, 1, 2].",
    )
    rows = [(*restriction.bounds(size), *restriction.limits(size, level)) for size in sizes]
    names = [f"effect_{end}{kind}" for kind in ("", "_limit") for end in ("lower", "upper")]
    table = pd.DataFrame(rows, pd.Index(sizes.round(15), name="M"), names)
    error = float(np.sqrt(path.target @ path.cov @ path.target))
    earlier = times[: path.earlier]
    target = [time for time, part in zip(times, path.target, strict=True) if part]
    early = (cell for own in universal.cohorts.values() for cell in own.early)
    swapped = sum(universal.outline.event_time(cell) in earlier for cell in early)
    bounds = TrendBounds(
        study.analysis, table, level, is_smooth, target, earlier, swapped, path.estimate, error
    )
    return TrendSensitivity(bounds, restriction)


def _path(
    study: PanelStudy, event: Any, window: Any, level: float
) -> tuple[EventPath, list[float]]:
    """The event study, and its event times.

    The paper takes the covariance as known. Where the target's own interval is wider than a normal
    one, as with few clusters, the covariance is enlarged to match.
    """
    panel = study.outline
    groups = panel.groups("event", window=window)
    cohorts = {cell.cohort for cells in groups.values() for cell in cells}
    bases = {
        panel.event_time(Cell(g, b := panel.comparisons.last_untouched(g), b)) for g in cohorts
    }
    require(
        len(bases) == 1,
        f"The cohorts' base periods lie at different event times, {listing(sorted(bases))}, so "
        "the cohorts do not share one event-study path. Use evenly spaced periods, or choose a "
        "cohort with subset=.",
    )
    times, base = list(groups), bases.pop()
    require(
        times[0] < base,
        "The bounds need an estimate from before the base period, to show how far the trends may "
        "differ. Add an earlier period" + (", or widen window=." if window else "."),
    )
    later = [time for time in times if time >= 0]
    require(later, f"window={window!r} has no event time from 0 on, and so no effect to bound.")
    require(
        event is None or (is_number(event) and event in later),
        f"event= takes one of the event times from 0 on, which are {listing(later, 20)}; "
        f"got {event!r}.",
    )
    chosen = later if event is None else [event]
    each = {time: mean_of(cells) for time, cells in groups.items()}
    found = study.averages(each | {"target": mean_of(*(groups[time] for time in chosen))})
    *estimates, target = found.estimates
    require(
        np.isfinite(found.cov).all() and target.std_error > 0,
        "Some event times have no standard error, so there are no bounds. See the fit's warnings.",
    )
    factor = (target.interval(level)[1] - target.value) / (critical_value(level) * target.std_error)
    values, weights = (
        np.array([own.value for own in estimates]),
        np.isin(times, chosen) / len(chosen),
    )
    return EventPath(
        values, factor**2 * found.cov[:-1, :-1], np.subtract(times, base), weights
    ), times
