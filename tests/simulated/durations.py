"""Times to an event with a known effect. The study ends at time 1."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

SHAPE = 1.3  # of the Weibull times
RIGHT, WRONG = "x1 + I(x1^2) + x2 + z", "x1 + z"
CENSORING = "~ x1 + z"
TIMES = (np.arange(200) + 0.5) / 200


@dataclass(frozen=True)
class Durations:
    """The score is a logit on the terms RIGHT, and so is each arm's Cox model."""

    censored: float = 0.3  # the share of rows that drop out before their event and the end
    rate: float = 0.7  # of events, in a typical control
    informative: bool = False  # whether dropping out depends on the terms CENSORING

    def sample(self, rows: int, seed: int) -> pd.DataFrame:
        data, event, loss = self._draw(rows, seed)
        loss = np.minimum(loss * self._scale(), 1.25)
        return data.assign(time=np.minimum(event, loss), died=event <= loss)

    @cache  # noqa: B019
    def truth(self, measure: str, estimand: str = "ATE", time: float = 1.0) -> float:
        """Without a model for censoring, a hazard ratio depends a little on who drops out when."""
        data = self._draw(100_000, 0)[0]
        p = _score(data)
        tilt = {"ATE": np.ones(len(p)), "ATT": p, "ATC": 1 - p, "ATO": p * (1 - p)}[estimand]
        rates, tilt = np.array([self._rates(data, t) for t in (1, 0)]), tilt / tilt.sum()
        if measure == "risk":
            return float(np.diff(np.exp(-rates * time**SHAPE) @ tilt)[0])
        alive = np.array([np.exp(-rates * t**SHAPE) @ tilt for t in TIMES]).T
        if measure == "rmst":
            return float(-np.diff(alive.mean(axis=1))[0])
        if not self.informative:
            alive_seen = alive * np.exp(-np.outer(np.exp([0.3, 0]), TIMES) / self._scale())
        else:
            alive_seen = alive
        events = -np.gradient(np.log(alive), axis=1) * alive_seen

        def score(ratio: float) -> float:
            share = ratio * alive_seen[0] / (ratio * alive_seen[0] + alive_seen[1])
            return events[0].sum() - share @ events.sum(axis=0)

        return brentq(score, 0.1, 10)

    def _rates(self, data: pd.DataFrame, t) -> np.ndarray:
        x1, x2, z = (data[name].to_numpy() for name in ("x1", "x2", "z"))
        return self.rate * np.exp(0.6 * x1 + 0.3 * (x1**2 - 1) + 0.4 * x2 + (0.3 * z - 0.5) * t)

    def _draw(self, rows: int, seed: int) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
        rng = np.random.default_rng(seed)
        x1, x2 = rng.uniform(-(3**0.5), 3**0.5, (2, rows))
        data = pd.DataFrame({"x1": x1, "x2": x2, "z": rng.integers(2, size=rows)})
        t = 1 * (rng.random(rows) < _score(data))
        event = (rng.exponential(size=rows) / self._rates(data, t)) ** (1 / SHAPE)
        leaving = np.exp(0.3 * t + self.informative * (0.5 * x1 + 0.4 * data["z"].to_numpy()))
        return data.assign(T=t), event, rng.exponential(size=rows) / leaving

    @cache  # noqa: B019
    def _scale(self) -> float:
        _, event, loss = self._draw(100_000, 0)
        return float(np.quantile(np.minimum(event, 1) / loss, 1 - self.censored))


def _score(data: pd.DataFrame) -> np.ndarray:
    x1, x2, z = (data[name].to_numpy() for name in ("x1", "x2", "z"))
    return expit(-0.6 + 0.5 * x1 + 0.3 * (x1**2 - 1) + 0.4 * x2 + 0.4 * z)
