"""The outcome model of a time to an event: each row's restricted mean or risk, from a Cox model."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import autograd.numpy as anp
import numpy as np

from ...data.arms import Arm
from ...data.arrays import ModelArrays
from ...errors import counted, listing
from ...models.outcome import POOLED
from ...names import marked
from ...notes import Note, Severity
from ...numerics.tape import Array, Traced, by_level, gather, matvec, plain, so_far
from .baseline import EventTimes
from .cox import Cox, fit_cox, ratios
from .timeline import Timeline

BARE = "fitted without covariates"
PIECES = 128  # of time, in which the baseline is held at its mean
STEP, END = 1 / 16, 12.0  # of the grid of log hazards on which the restricted mean is tabulated


@dataclass(eq=False)
class CoxOutcome:
    """A Cox model of the follow-up to the horizon: in each arm, or one that has the treatment."""

    arrays: ModelArrays
    w: Traced
    is_risk: bool
    timeline: Callable[[Arm | None], Timeline]  # of an arm, or of all the rows
    starts: dict[str, Array]
    notes: list[Note] = field(default_factory=list)
    _fits: dict[str, tuple[Cox, Timeline, Traced]] = field(default_factory=dict)
    _predictions: dict[str, Traced] = field(default_factory=dict)

    def predict(self, arm: Arm) -> Traced:
        """m_t(X): every row's restricted mean, or its risk, in an arm."""
        if arm.name not in self._predictions:
            (cox, line, hazard), columns = self._fit(arm), self.arrays.outcome
            assert self.arrays.follow_up
            horizon = self.arrays.follow_up.horizon
            longest = np.flatnonzero(line.own(plain(self.w)) > 0)[-1]
            is_over = bool(line.died[longest])  # no row survives, so the curve drops to 0 there
            if is_over or np.isinf(horizon):
                horizon = line.times[line.stages[longest]]
            m = self.arrays.ones * (float(is_over) if self.is_risk else horizon)
            last = gather(hazard, np.array([len(line.times) - 1]))
            if plain(last)[0] > 0 and not (is_over and self.is_risk):
                z = cox.predictor(columns.span(arm.name), columns.offset) + anp.log(last)
                m = _risk(z) if self.is_risk else _restricted_mean(z, line, hazard / last, horizon)
            self._predictions[arm.name] = m
        return self._predictions[arm.name]

    def signal(self, arm: Arm) -> float:
        """The size of an arm's slopes, over what noise alone would give them."""
        return self._fit(arm)[0].signal

    @property
    def fitted(self) -> list[str]:
        return list(self._fits)

    @property
    def lacks_terms(self) -> bool:
        """Whether some fit had to do without its covariates."""
        return any(cox.problem for cox, _, _ in self._fits.values())

    def coefficients(self, name: str) -> dict[str, Traced]:
        """The log hazard ratios of one fit, in the data's units."""
        columns = self.arrays.outcome
        return coefficients_of(self._fits[name][0], columns.to_raw, columns.names)

    def _fit(self, arm: Arm) -> tuple[Cox, Timeline, Traced]:
        columns = self.arrays.outcome
        name = POOLED if columns.moving else arm.name
        if name not in self._fits:
            line, x = self.timeline(None if columns.moving else arm), columns.span()
            start = self.starts.get(name)
            cox = fit_cox(line, line.died, self.w, x, columns.loadings, columns.offset, start)
            r = ratios(line.own(cox.predictor(x, columns.offset)))
            w = line.own(self.w)
            times = EventTimes.of(line.stages, line.died, plain(w))
            stages = line.stages[times.survivors - 1]
            hazard = so_far(by_level(times.steps(w, r), stages, len(line.times)))
            self._fits[name] = cox, line, hazard
            self.starts = {**self.starts, name: plain(cox.theta)}
            consequence = "So in that group the estimate rests on the propensity score alone."
            what = f"{name} outcome model"
            self.notes += notes_on(cox, what, counted(int(line.died.sum()), "event"), consequence)
            if cox.kept.any() and not cox.kept[1:].all():
                lost = listing(map(marked, np.array(columns.names)[1:][~cox.kept[1:]]))
                text = f"Left out of the {what}, as constant or collinear in its rows: {lost}."
                self.notes.append(Note("collinearity", text, Severity.MILD))
        return self._fits[name]


def coefficients_of(cox: Cox, to_raw: Array, names: list[str]) -> dict[str, Traced]:
    raw = matvec(to_raw, cox.theta)
    return {names[j]: raw[j] for j in np.flatnonzero(cox.kept)}


def notes_on(cox: Cox, model: str, events: str, consequence: str) -> Iterator[Note]:
    """What to say of a model that could not have its covariates, or that sets some rows apart."""
    if cox.problem:
        why = (
            f"has only {events}, too few for its terms"
            if cox.problem == "few"
            else "has no solution"
        )
        text = f"The {model} {why}, and is {BARE}. {consequence} Use fewer terms."
        yield Note("separation", text)
    elif cox.is_separated:
        text = (
            f"In the {model}, some rows have a fitted hazard of zero, so some coefficients are "
            "infinite."
        )
        yield Note("separation", text, Severity.MILD)


def _risk(z: Traced) -> Traced:
    """From the logarithm of a row's cumulative hazard at the horizon."""
    return -anp.expm1(-ratios(z))


def _restricted_mean(z: Traced, line: Timeline, shares: Traced, horizon: float) -> Traced:
    """The area under exp(-e^z share(t)), where share(t) is the baseline's part that is spent by t.

    It is a function of z alone, so it is read off a table. No array has both rows and times.
    """
    lengths = np.diff(np.minimum(line.times, horizon), append=horizon)
    passed = np.cumsum(line.totals(line.died) > 0)
    pieces = passed * PIECES // (passed[-1] + 1)
    widths = np.bincount(pieces, lengths, PIECES)
    means = by_level(shares * lengths, pieces, PIECES) / np.where(widths > 0, widths, 1)
    grid = np.exp(np.arange(-END, END + 3 * STEP, STEP))
    table = line.times[0] + anp.dot(anp.exp(-anp.outer(grid, means)), widths)
    place = (anp.clip(z, -END, END) + END) / STEP
    at = plain(place).astype(np.intp)
    part, rises = place - at, table[1:] - table[:-1]
    bends = (rises[1:] - rises[:-1]) / 2
    return gather(table, at) + part * (gather(rises[:-1] - bends, at) + part * gather(bends, at))
