"""Data with a hidden confounder of known strength, on each of the scales that the bounds use."""

import numpy as np
import pandas as pd
from scipy import special

FORMULAS = "T ~ x1 + x2", "Y ~ x1 + x2"
EFFECT = 1.0


def _covariates(rows, rng):
    x1, x2 = rng.uniform(-1.5, 1.5, (2, rows))
    return pd.DataFrame({"x1": x1, "x2": x2}), special.expit(0.6 * x1 - 0.4 * x2 - 0.3)


def by_odds(rows, Lambda, seed, missing=False):
    """The worst confounder that Lambda allows: the ATT is at its lower bound.

    Among the treated, the high residuals are Lambda times as likely, and the others 1 / Lambda.
    """
    rng = np.random.default_rng([seed, 1])
    data, p = _covariates(rows, rng)
    t, rank, cut = rng.random(rows) < p, rng.random(rows), Lambda / (1 + Lambda)
    rank = np.where(t, np.interp(rank, [0, 1 - cut, 1], [0, cut, 1]), rank)
    y = data["x1"] + 0.5 * data["x2"] + EFFECT * t + special.ndtri(rank)
    is_seen = rng.random(rows) < special.expit(1 + data["x1"] - 0.5 * t)
    return data.assign(T=t * 1.0, Y=y.where(is_seen) if missing else y)


def by_variance(rows, estimand, seed, worst=True, clusters=None):
    """A confounder U of +1 or -1, and the true effect and strengths in the rows drawn.

    The `worst` one moves the outcome in step with the weights, so the truth is at the lower bound.
    Any other simply adds to the outcome. `clusters` share their U and part of their noise.
    """
    rng = np.random.default_rng([seed, 2])
    data, short = _covariates(rows, rng)
    group = np.arange(rows) % (clusters or rows)
    u = rng.choice([-1.0, 1.0], rows)[group]
    long = short + 0.5 * u * short * (1 - short)
    t = rng.random(rows) < long

    def weight(arm, p):
        return (p if estimand == "ATT" else 1) * np.where(arm, 1 / p, -1 / (1 - p))

    def hidden(arm):
        return 0.5 * (weight(arm, short) - weight(arm, long)) if worst else 0.3 * u

    noise = (rng.normal(size=rows) + rng.normal(size=rows)[group] / 2) / 1.25**0.5
    y = data["x1"] + 0.5 * data["x2"] + EFFECT * t + hidden(t) + noise
    target = t if estimand == "ATT" else np.ones(rows)
    truth = EFFECT + np.average(hidden(True) - hidden(False), weights=target)
    # Given T and X, U has the mean (1 - p) / 2 among the treated, and -p / 2 among the controls.
    explained = np.mean((hidden(t) - (not worst) * 0.15 * (t - short)) ** 2)
    gain = 1 - np.mean(weight(t, short) ** 2) / np.mean(weight(t, long) ** 2)
    known = {"truth": truth, "outcome": explained / (explained + 1), "treatment": gain}
    return data.assign(T=t * 1.0, Y=y, U=u, group=group, w=rng.uniform(0.5, 2, rows)), known


def by_risk_ratio(rows, ratio, seed):
    """No effect, and the worst confounder with one risk ratio for both treatment and outcome.

    All the treated have it, and 1 / ratio of the controls, so the E-value should be that ratio.
    """
    rng = np.random.default_rng([seed, 3])
    data, p = _covariates(rows, rng)
    t = rng.random(rows) < p
    u = t | (rng.random(rows) < 1 / ratio)
    risk = (0.1 + 0.02 * data["x1"]) * np.where(u, ratio, 1)
    return data.assign(T=t * 1.0, Y=(rng.random(rows) < risk) * 1.0)
