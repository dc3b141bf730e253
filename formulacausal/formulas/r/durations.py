"""R's Surv(), which pairs each row's time with whether its event was seen."""

from __future__ import annotations

import numpy as np

from ...checks import require
from ...errors import listing
from ...reading.levels import recognise
from .arguments import Rows
from .vectors import DAY, Vector, common_length, holds_numbers, number, numbers


def surv(
    time: Rows, time2: Rows | None = None, event: Rows | None = None, type: str = "right"
) -> Vector:
    """Two columns: the time, and the event as it is coded. Without an event, none is censored."""
    require(
        time2 is None or event is None,
        "Delayed entry and intervals are not offered. If every row is followed from the start of "
        "its treatment, write Surv(stop - start, event).",
    )
    require(type == "right", f'Only right censoring is offered, so leave out type="{type}".')
    require(
        time.kind != "date",
        f"{time.name} holds dates. Give the time since each row's start, as in "
        f"Surv({time.name} - start, event).",
    )
    event = event or time2 or number(1)
    length = common_length(time, event)
    times = time.values / DAY if time.kind == "duration" else numbers(time)
    return Vector(
        "matrix", np.array([np.broadcast_to(x, length) for x in (times, _codes(event))]).T
    )


def _codes(event: Vector) -> np.ndarray:
    if not event.has_labels:
        return numbers(event)
    if holds_numbers(event):
        return event.mapped(event.levels)
    used = event.used
    yes = recognise(used) if len(used) == 2 else None
    require(
        yes is not None,
        f"{event.name} holds labels ({listing(map(repr, used))}). Say which is the event with a "
        f'condition, by writing {event.name} == "..." with its label.',
    )
    return event.mapped([label == used[yes or 0] for label in event.levels])
