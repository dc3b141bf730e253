"""A panel, an instrument, a survey and two-way clusters, each with a known effect."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special
from scipy.special import expit

PERIODS, COHORTS = 6, np.array([0, 3, 4, 6])


def panel(units: int, seed: int, clusters: int | None = None) -> pd.DataFrame:
    """Trends and cohorts both follow x and z^2. The effect varies with x, cohort and exposure.

    With `clusters`, whole ones are in a cohort, and share a shock in each period.
    """
    rng = np.random.default_rng(seed)
    group = np.arange(units) % (clusters or units)
    x, z = rng.normal(size=(2, units))
    index = np.outer([0, 1, 0.7, 0.4], 0.5 * x + 0.3 * (z**2 - 1))
    index = (0 * index if clusters else index) - np.array([[0], [0.7], [0.7], [0.7]])
    cohort = COHORTS[(rng.random(units)[group] > special.softmax(index, 0).cumsum(0)).sum(0)]
    time = np.arange(1, PERIODS + 1)[:, None]
    on = (cohort > 0) & (time >= cohort)
    effect = on * (1 + 0.5 * (time - cohort) + 0.5 * x + (cohort == 3))
    noise = rng.normal(size=(PERIODS, units)) + 0.5 * rng.normal(size=(PERIODS, units)).cumsum(0)
    noise += 0.5 * rng.normal(size=(PERIODS, units))[:, group] if clusters else 0
    y = cohort + rng.normal(size=units) + time * (0.3 * x + 0.2 * z**2) + effect + noise
    own = {"unit": np.arange(units), "group": group, "cohort": cohort, "x": x, "z": z}
    columns = {name: np.tile(values, PERIODS) for name, values in own.items()}
    return pd.DataFrame(
        {**columns, "time": time.repeat(units), "on": on.ravel(), "y": y.ravel()}
    ).assign(effect=effect.ravel())


def encouraged(
    n: int, seed: int, sides: int = 2, share: float | None = None, tails: str = "normal"
) -> pd.DataFrame:
    """The instrument, the chances of treatment and the outcome all follow x and z^2.

    With a `share` of compliers in every row, the effect is 1 and the treatment very endogenous.
    """
    rng = np.random.default_rng(seed)
    (x, z, noise), u = rng.normal(size=(3, n)), rng.random(n)
    z = z if tails == "normal" else 12**0.5 * (special.ndtr(z) - 0.5)
    on = rng.random(n) < special.expit(0.5 * x + 0.3 * (z**2 - 1))
    index = 0.4 * x + 0.1 * (z**2 - 1)
    low, high = (sides - 1) * special.expit(index - 1.3), special.expit(index + 1)
    if share:
        low, high = 0.5 - share / 2, 0.5 + share / 2
    d, effect = u < np.where(on, high, low), np.ones(n)
    if share:
        y = x + z**2 + d + 3 * (u < 0.5) + noise / 2
    else:  # so that the mean outcome is linear in each arm, as the treatment's is logistic
        effect = (0.5 + 0.2 * x) / (high - low)
        y = x + z**2 + (d - low) * effect + 2 * u + noise
    columns = {"Z": on, "D": d, "Y": y, "x": x, "z": z}
    return pd.DataFrame({**columns, "effect": effect, "complier": (low <= u) & (u < high)})


DESIGN = {"weights": "w", "strata": "stratum", "cluster": "unit"}


def sample(strata: int, assigned: str, seed: int, rows: int = 40) -> pd.DataFrame:
    """Two units in each stratum. The effect varies by stratum, by unit and with z; its mean is 1.

    Rows with z = 1 are half the population, and are three times as likely to be drawn.
    """
    rng = np.random.default_rng(seed)
    unit = np.repeat(np.arange(2 * strata), rows)
    level, n = np.linspace(-1, 1, strata)[unit // 2], len(unit)
    shock, gain, lean, draw = rng.normal(size=(4, 2 * strata))[:, unit]
    x, z = rng.normal(size=n) + 0.5 * lean, rng.random(n) < 0.75
    t = rng.random(n) < special.expit(0.6 * x - 0.5 * z) if assigned == "rows" else draw > 0
    y = level + 0.5 * shock + x + z + t * (0.5 + z + level + 0.3 * gain) + rng.normal(size=n)
    design = {"stratum": unit // 2, "unit": unit % 2, "w": np.where(z, 1, 3)}
    return pd.DataFrame({"T": t, "Y": y, "x": x, "z": z, **design})


def crossed_sample(firms: int, years: int, shocks: float, seed: int) -> pd.DataFrame:
    """A row for each firm and year. Both move x, the outcome and the effect, whose mean is 1."""
    rng = np.random.default_rng(seed)
    firm, year = np.divmod(np.arange(firms * years), years)
    both = rng.normal(size=(3, firms))[:, firm] + rng.normal(size=(3, years))[:, year]
    (lean, level, gain), (x, noise) = shocks * both, rng.normal(size=(2, len(firm)))
    t = 1.0 * (rng.random(len(firm)) < special.expit(0.5 * (x + lean)))
    y = x + lean + level + t * (1 + 0.5 * gain) + noise
    return pd.DataFrame({"T": t, "Y": y, "x": x + lean, "firm": firm, "year": year})


def cross_sections(rows: int, seed: int, periods: int = 2, clusters: int = 0) -> pd.DataFrame:
    """Trends and cohorts both follow x and z^2, and each row is seen in one period.

    With `clusters`, whole ones are in a cohort. They differ in level, and share a shock in each
    period. Without, the score is a logit in x and z^2, and with them very nearly one.
    """
    rng = np.random.default_rng(seed)
    time, group = rng.integers(1, periods + 1, rows), rng.integers(clusters or 1, size=rows)
    starts = np.arange(max(periods - 2, 2), periods + 1)
    is_treated = group < 0.4 * clusters if clusters else rng.random(rows) < 0.4
    cohort = is_treated * starts[(group if clusters else np.arange(rows)) % len(starts)]
    # Normal covariates whose mean, or variance, differs by arm give a logit in x and z^2.
    x, z = rng.normal(0.5 * is_treated), rng.normal(0, 1 - 0.25 * is_treated)
    effect = np.where(is_treated & (time >= cohort), 1 + 0.5 * x + 0.3 * (time - cohort), 0)
    y = 1 + x + is_treated + 0.5 * time * (x + z**2) + effect + rng.normal(size=rows)
    if clusters:
        y += (
            rng.normal(0, 0.5, clusters)[group]
            + rng.normal(0, 0.2, (periods + 1, clusters))[time, group]
        )
    columns = {"time": time, "cohort": cohort, "y": y, "x": x, "z": z, "group": group}
    return pd.DataFrame(columns).assign(w=rng.uniform(0.5, 2, rows))


def triple(seed: int, treated: int, shock: float = 1.0, states: int = 30) -> pd.DataFrame:
    """States of unequal size, whose two subgroups share a shock. The law does nothing."""
    rng = np.random.default_rng([seed, treated])
    state = np.repeat(
        np.arange(states), 4 * np.ceil(rng.lognormal(2.5, 0.7, states) + 2).astype(int)
    )
    time, high = np.arange(len(state)) % 2, np.arange(len(state)) // 2 % 2
    y = rng.normal(0, shock, (states, 2))[state, time] + rng.normal(size=len(state))
    y += rng.normal(0, 0.1, (states, 2, 2))[state, time, high]
    return pd.DataFrame(
        {"state": state, "time": time, "high": high, "cohort": 1 * (state < treated), "y": y}
    )


def sections_effect(periods: int, clusters: int = 0) -> float:
    """The overall effect in `cross_sections`."""
    starts = np.arange(max(periods - 2, 2), periods + 1)
    treated = np.arange(int(np.ceil(0.4 * clusters)) if clusters else len(starts))
    cells = [time - g for g in starts[treated % len(starts)] for time in range(g, periods + 1)]
    return 1.25 + 0.3 * float(np.mean(cells))


def matching_sample(
    rows: int, seed: int, clusters: int = 0, whole: bool = False, varies: bool = True
) -> pd.DataFrame:
    """A third are treated, and the score is a logit. The effect on y is 1, plus x1 if it `varies`.

    The mean of x1 in each target population is in `attrs`. Clusters share a shock to y, and may be
    treated `whole`. The treatment does nothing to `event`.
    """
    rng = np.random.default_rng(seed)
    group = rng.integers(clusters or 1, size=rows)
    t = group % 3 == 0 if whole else rng.random(rows) < 1 / 3
    x1, x2, x3 = rng.normal(size=(3, rows)) + np.outer([0.6, -0.3, 0], t)
    z = rng.random(rows) < 0.4 + 0.2 * t
    y = x1 + 0.5 * x2 + 0.7 * x3 + 0.5 * z + 0.2 * x1**2 + t * (1 + varies * x1)
    y += rng.normal(size=rows) * (1 + 0.5 * z) + rng.normal(0, 0.5, clusters or 1)[group]
    event = rng.random(rows) < expit(x1 - 3.5)
    columns = {"T": t, "y": y, "event": event, "x1": x1, "x2": x2, "x3": x3, "z": z, "group": group}
    data = pd.DataFrame(columns, dtype=float)
    data.attrs = {"ATE": 0.6 * (np.mean(np.arange(clusters) % 3 == 0) if whole else 1 / 3)}
    data.attrs |= {"ATT": 0.6, "ATC": 0.0}
    return data
