"""Large samples with a wrong score and a right outcome model: the set "large" of `coverage`.

The covariate a is normal, the score is expit(a + 0.4 a^2 - 1), and both formulas are linear in a.
So the calibration has no solution in the population, and one row of an arm absorbs it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import formulacausal as fc

ROWS = 100_000


def sample(
    seed: int, n: int = ROWS, size: int = 1, digits: int = 12, curve: float = 0.4
) -> pd.DataFrame:
    """No effect. Each run of `size` rows shares its covariate and a third of its noise."""
    rng, group = np.random.default_rng(seed), np.arange(n) // size
    a = rng.normal(size=n).round(digits)[group]
    d = (rng.random(n) < special.expit(a + curve * a**2 - 1))[group * size]
    noise = (np.sqrt(2) * rng.normal(size=n) + rng.normal(size=n)[group]) / np.sqrt(3)
    b, u = rng.normal(size=n), rng.random(n)
    return pd.DataFrame({"a": a, "b": b, "d": 1 * d, "y": a + noise, "u": u, "group": group})


def effect(data: pd.DataFrame, score: str = "d ~ a", outcome: str = "y ~ a", **options: Any) -> Any:
    return fc.fit(score, outcome, data, **options)


def few_clusters(data: pd.DataFrame, **options: Any) -> Any:
    return effect(data, cluster=data["group"] % 100, **options)


def noisier_tails(data: pd.DataFrame, **options: Any) -> Any:
    y = data["a"] + (data["y"] - data["a"]) * np.sqrt(0.5 + data["a"] ** 2 / 2)
    return effect(data.assign(y=y), **options)


def heavy_tails(data: pd.DataFrame, **options: Any) -> Any:
    return effect(data.assign(d=data["u"] < special.expit(2.5 * data["a"])), **options)


def skewed(data: pd.DataFrame, **options: Any) -> Any:
    income = np.exp(data["a"])
    return effect(data.assign(a=income, y=data["y"] - data["a"] + income), **options)


def binary(data: pd.DataFrame, **options: Any) -> Any:
    y = data["u"] < special.expit(data["a"] / 3)
    return effect(data.assign(y=y), family="binomial", **options)


def mean(data: pd.DataFrame, **options: Any) -> Any:
    return fc.mean("~ a", "y ~ a", data.assign(y=data["y"].where(data["d"] == 0)), **options)


def three_arms(data: pd.DataFrame, **options: Any) -> Any:
    return effect(data.assign(d=data["d"] * (1 + (data["u"] < 0.5))), control=0, **options)


def attrition(data: pd.DataFrame, **options: Any) -> Any:
    """Treatment is random, and it is the model for having an outcome that is wrong."""
    data = data.assign(d=data["u"] < 0.5, y=data["y"].where(data["d"] == 0))
    return effect(data, observed="~ a", **options)


def panel(data: pd.DataFrame, **options: Any) -> Any:
    """Three periods, of which two are treated. Their changes share the first one's noise."""
    a, noise = data["a"], data["y"] - data["a"]
    each = [noise, a + data["b"], 2 * a + special.ndtri(data["u"])]
    long = pd.concat(data.assign(time=j, y=y) for j, y in enumerate(each, 1)).reset_index()
    return fc.did("I(2 * d) ~ a", "y ~ a", long, unit="index", time="time", **options)


def instrument(data: pd.DataFrame, **options: Any) -> Any:
    """Those who take the treatment have higher outcomes anyway."""
    taken = data["u"] < 0.2 + 0.6 * data["d"]
    data = data.assign(taken=taken, y=data["y"] - 2 * data["u"])
    return fc.late("d ~ a", "taken ~ a", "y ~ a", data, **options)


def in_parts(data: pd.DataFrame, **options: Any) -> Any:
    import dask
    import dask.dataframe as dd

    with dask.config.set({"formulacausal.part-rows": len(data) // 2, "scheduler": "sync"}):
        return effect(dd.from_pandas(data[["a", "d", "y"]], npartitions=2), **options)


def trial(seed: int, fit: Callable[..., Any] = effect, **settings: Any) -> dict[str, float]:
    data = sample(seed, **settings)
    plain, default = (fit(data, se=se) for se in ("sandwich", "auto"))
    (low, high), (lower, upper) = (each.conf_int().iloc[0] for each in (plain, default))
    return {
        "sandwich": low <= 0 <= high,
        "covers": lower <= 0 <= upper,
        "warned": any("So the propensity score model is wrong" in note for note in default.notes),
        "width": (upper - lower) / (high - low),
        "error": default.params.iloc[0],
    }


def _by(**options: Any) -> Any:
    return partial(trial, fit=partial(effect, **options))


LARGE = {
    **{f"n = {n:,}": partial(trial, n=n) for n in (2000, 20_000, ROWS, 10**6)},
    "the pole among the treated": _by(score="I(1 - d) ~ a"),
    "lik": _by(method="lik"),
    "reg2": _by(method="reg2"),
    "aipw": _by(method="aipw"),
    "ATT, twice the curvature": partial(_by(estimand="ATT"), curve=0.8),
    "ATC": _by(estimand="ATC"),
    "el, ATT": _by(method="el", estimand="ATT"),
    "a second covariate": _by(score="d ~ a + b", outcome="I(y + b / 4) ~ a + b"),
    "a rounded covariate": partial(trial, digits=1),
    "clusters of five": partial(trial, fit=partial(effect, cluster="group"), size=5),
    "100 clusters": partial(trial, fit=few_clusters),
    "a right score with heavy tails": partial(trial, fit=heavy_tails),
    "a score linear in the logarithm": partial(trial, fit=skewed, curve=0),
    "noisier tails": partial(trial, fit=noisier_tails),
    "a binary outcome": partial(trial, fit=binary),
    "fc.mean": partial(trial, fit=mean),
    "three arms": partial(trial, fit=three_arms),
    "observed=": partial(trial, fit=attrition),
    "fc.did, twice the curvature": partial(trial, fit=panel, curve=0.8),
    "fc.late": partial(trial, fit=instrument),
    "two Dask parts": partial(trial, fit=in_parts),
}
