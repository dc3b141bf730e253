"""Signs that few rows, clusters or events carry an estimate, so that the sandwich runs short.

Each takes a few passes over the rows, so a fit that shows none pays next to nothing.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from ..data.sampling import SamplingDesign, effective_size
from ..errors import counted
from ..fitting.fit import Fit
from ..numerics.tape import Array
from .effects import effect_influences
from .score_intervals import FEW_EVENTS, Events

HEAVIEST = 0.025  # one unit's share of its arm's weight
UNITS_PER_COLUMN = 15
TOP_FIVE = 0.45  # their share of the variance
SURVEY_UNITS = 25
MILD_SKEW = 2
UNITS_PER_SKEW = 10  # effective rows for each unit of squared skewness

Cause = Literal["events", "weight", "columns", "variance", "skew", "spike", "pole", "lone"]


def signs(fit: Fit, events: Sequence[Events | None]) -> dict[Cause, str]:
    """Each sign that a fit shows, as a clause."""
    found: dict[Cause, str] = {}
    fit = as_judged(fit)
    noun, width = fit.sampling.noun, columns(fit)
    if fit.poles:
        found["pole"] = absorption(fit, next(iter(fit.poles)))
    rare = [(few, arm) for arm, few in zip(fit.arms, events, strict=True) if few]
    if rare:
        few, arm = min(rare, key=lambda pair: pair[0].effective)
        count = counted(few.rows, "outcome") if few.rows else "no outcome"
        found["events"] = f"the {arm.noun}s have {count} other than {few.origin:g}"
        if few.rows > 2 * few.effective or few.rows >= FEW_EVENTS:
            found["events"] += f" (in effect {few.effective:.1f})"
    heaviest = max(np.abs(shares).max() for shares in weight_shares(fit))
    if heaviest > HEAVIEST:
        found["weight"] = f"one {noun} has {heaviest:.1%} of its group's weight"
    if (fewest := fewest_units(fit)) < UNITS_PER_COLUMN * width:
        found["columns"] = f"a group has {counted(fewest, noun)} for {counted(width, 'column')}"
    parts = map(fit.sampling.contributions, effect_influences(fit))
    if (share := max(map(top_five, parts))) > TOP_FIVE:
        found["variance"] = concentration(noun, share)
    if skew := excess_skewness(fit):
        found["skew"] = f"the outcome has a skewness of {skew:.1f}"
    return found


def as_judged(fit: Fit) -> Fit:
    """The fit, but without its design if every arm is spread over a survey's many primary units.

    That survey's degrees of freedom allow for its clusters, and not for its rows.
    """
    sampling = fit.sampling
    many = sampling.strata and sampling.is_clustered and sampling.units >= SURVEY_UNITS
    if not (many and 4 * fewest_units(fit) >= 3 * sampling.units):
        return fit
    arrays = replace(fit.arrays, sampling=SamplingDesign(sampling.w))
    return replace(fit, data=replace(fit.data, arrays=arrays))


def weight_shares(fit: Fit) -> Iterator[Array]:
    """For each arm, each unit's share of its weight, as the variance counts it."""
    for arm in fit.arms:
        shares = fit.weights * arm.R
        shares /= shares.sum()
        pole = fit.counted_poles.get(arm.name)
        yield fit.sampling.totals(pole.spread(shares) if pole else shares)


def absorption(fit: Fit, arm: str) -> str:
    """A clause on the rows that absorb an arm's calibration."""
    count, noun = len(fit.poles[arm].rows), fit.arms[arm].noun
    who = f"one {noun} gets" if count == 1 else f"{counted(count, noun)} get"
    return f"{who} extreme weight from the calibration"


def fewest_units(fit: Fit) -> int:
    """The rows or clusters of the arm that has fewest."""
    return min(fit.arm_units)


def top_five(contributions: Array) -> float:
    """The share of the variance that the five largest parts carry."""
    squares = contributions**2
    total = squares.sum()
    if len(squares) <= 5 or not total > 0:
        return 1.0
    # The largest five of any part are a floor for those of all, and leave few to be sorted.
    above = squares[squares >= np.partition(squares[:1000], -5)[-5]]
    return float(np.partition(above, -5)[-5:].sum() / total)


def concentration(noun: str, share: float) -> str:
    return f"five {noun}s account for {share:.0%} of the variance"


def columns(fit: Fit) -> int:
    """The width of the widest parametric model behind the estimate."""
    options, arrays = fit.options, fit.arrays
    counts = [1, *(model.count for model in fit.parametric_models)]
    formulas = options.on, options.observed if fit.chances else None
    return max(counts + [arrays.on[formula].matrix.shape[1] for formula in formulas if formula])


def excess_skewness(fit: Fit) -> float:
    """The outcome's skewness, if it is over 2 and an arm too small to bear it; else 0.

    It is taken from all arms, since the samples that mislead are those in which the small
    arm happens to lack the tail.
    """
    y, arms = fit.arrays.y, fit.arms
    found = float(skewness(y[arms.seen > 0] if arms.incomplete or arms.outside else y))
    return found if found**2 > MILD_SKEW**2 and found**2 > bearable_skew(fit) else 0.0


def skewness(values: Array) -> Array:
    """The skewness of some values, or of each row of them."""
    centred = values - values.mean(axis=-1, keepdims=True)
    spread = np.sqrt(np.einsum("...i,...i", centred, centred) / values.shape[-1])
    centred /= np.where(spread > 0, spread, 1)[..., None]
    return np.einsum("...i,...i", centred * centred, centred) / values.shape[-1]


def bearable_skew(fit: Fit) -> float:
    """The largest squared skewness of an outcome that needs no correction."""
    size = min(effective_size(fit.weights * arm.R) for arm in fit.arms)
    return max(size / UNITS_PER_SKEW, MILD_SKEW**2)
