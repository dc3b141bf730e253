"""A left side Surv(time, event): its checks, the coding of its event, and its horizon."""

from __future__ import annotations

import numpy as np

from ..checks import require
from ..data.arms import Arms
from ..data.follow_up import NEAR, FollowUp
from ..errors import FormulaCausalError, counted, listing
from ..formulas.evaluation import Evaluator, finite
from ..formulas.r.expressions import Expression
from ..formulas.r.functions import FUNCTIONS
from ..names import marked
from ..notes import Note, Severity
from ..numerics.tape import Array
from ..options import Survival
from .gaps import GapFinder

AT_RISK = 0.1  # the share of each arm that is still followed at the default horizon
FEWEST_AT_RISK = 10  # rows, unless that is over half of an arm
KINDS = 6  # of event; a column with more values is something else
ROUND = np.array([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9])  # times a power of ten


def is_duration(left: Expression) -> bool:
    tree = left.tree.inner
    return tree.kind == "function" and tree.value is FUNCTIONS["Surv"]


def follow_up(
    finder: GapFinder, evaluator: Evaluator, left: Expression, arms: Arms, asked: Survival
) -> tuple[FollowUp, Array]:
    """The rows' follow-up, and their outcome up to the horizon.

    A row that is censored before the horizon has none, and shows as a row without an event.
    """
    time, codes = (finite(left.label, own.copy()) for own in evaluator.value(left).values.T)
    first, *others = (part.parts[0].text for part in left.tree.inner.parts if part.value.takes_rows)
    require(
        time.min() >= 0,
        f"{first} is negative in {counted(int((time < 0).sum()))}, down to {time.min():g}. A time "
        "counts from the start of follow-up: correct those rows, or leave them out with subset=.",
    )
    time = _without_noise(time)
    names = first, "".join(others) or "the event"
    event = _events(finder, evaluator, left, codes, names[1])
    horizon = asked.horizon or np.inf
    if asked.horizon is None and (asked.measure != "hazard" or asked.censoring):
        horizon = _usual_horizon(time, arms)
    if np.isfinite(horizon):
        time[np.abs(time - horizon) <= NEAR * horizon] = horizon
    found = FollowUp(time, event, float(horizon), names)
    died = found.died_by(horizon)
    require(
        died.any(),
        f"No row has an event{f' by the horizon, {horizon:g}' * bool(event.any())}, so there is "
        f"nothing to estimate. Check that {names[1]} is 1 for an event, or give fc.Survival a "
        "later horizon.",
    )
    y = np.where(died, time, time.max() if np.isinf(horizon) else horizon)
    y = died.astype(float) if asked.measure == "risk" else y
    require(
        y.min() < y.max() or asked.measure == "hazard",
        f"Every row has the same outcome up to the horizon, {horizon:g}, so there is nothing to "
        "estimate. Check the times, or give fc.Survival another horizon.",
    )
    return found, y


def _without_noise(time: Array) -> Array:
    """The times to ten digits, so that 2010.3 - 2010 ties with 2001.4 - 2001.1."""
    typical = np.median(time) or time.max() or 1
    return time.round(9 - int(np.floor(np.log10(typical))))


def _events(
    finder: GapFinder, evaluator: Evaluator, left: Expression, codes: Array, name: str
) -> Array:
    """The events as R reads them: coded 0 and 1, or else 1 for censored and 2 for the event."""
    values = set(np.unique(codes))
    if values <= {1, 2} and evaluator.whole:  # the rows that are left out may show the coding
        rows = np.flatnonzero(finder.having(left.columns))
        others = {0, 2} & set(finder.reader.evaluator(rows).value(left).values[:, 1])
        values |= others if 2 in values or 0 not in others else set()
    if values == {1, 2} or values == {2}:
        text = f"As in R, {marked(name)} = 2 is the event and 1 is censored."
        evaluator.notes.append(Note("input", text, Severity.REMARK))
        return codes == 2
    require(
        len(values) <= KINDS,
        f"{name} has {len(values):,} values, and an event takes 0 or 1. The time comes first, as "
        "in Surv(time, event).",
    )
    if not values <= {0, 1}:
        raise FormulaCausalError(
            f"{name} has the values {listing(f'{v:g}' for v in sorted(values))}, and an event "
            "takes 0 or 1. Competing risks are not offered. For the first event of any kind, "
            f"write a condition such as {name} > 0. With {name} == 1 the other kinds count as "
            "censoring, which overstates the risk of this one."
        )
    return codes == 1


def _usual_horizon(time: Array, arms: Arms) -> float:
    """The latest round time at which every arm still has enough rows at risk."""
    ends = []
    for own in (time[arm.R == 1] for arm in arms):
        count = max(int(np.ceil(AT_RISK * len(own))), min(FEWEST_AT_RISK, len(own) // 2), 1)
        ends.append(np.partition(own, -count)[-count])
    require(
        (latest := min(ends)) > 0,
        "Nearly every time in one group is 0, so no horizon can be chosen. Check the times.",
    )
    candidates = [
        float(f"{x}e{int(np.floor(np.log10(latest))) + k}") for k in (-1, 0) for x in ROUND
    ]
    return max(x for x in candidates if x <= latest * (1 + NEAR))
