"""Replicate weights for simulated surveys, and an instrument for a treatment that is a dose."""

import numpy as np
import pandas as pd
from scipy import linalg, special

import formulacausal as fc

TYPES = {
    "BRR": {},
    "Fay": {"rho": 0.5},
    "JK1": {},
    "JKn": {"rscales": 0.5},
    "bootstrap": {},
    "SDR": {},
}


def multipliers(kind, strata, seed=0):
    """A row for each of two units in each stratum, and a column for each replicate."""
    units, signs = 2 * strata, np.tile([1, -1], strata)[:, None]
    hadamard = linalg.hadamard(2 ** int(np.ceil(np.log2(units + 2))))
    half = signs * np.repeat(linalg.hadamard(len(hadamard) // 2)[1 : strata + 1], 2, axis=0)
    drawn = np.random.default_rng(seed).choice([1, -1], (strata, 60))
    return {
        "BRR": 1.0 + half,
        "Fay": 1 + 0.5 * half,
        "JK1": (1 - np.eye(units)) * units / (units - 1),
        "JKn": 1 + np.kron(np.eye(strata), [[-1, 1], [1, -1]]),
        "bootstrap": 1.0 + signs * np.repeat(drawn, 2, axis=0),
        "SDR": 1 + (hadamard[1 : units + 1] - hadamard[2 : units + 2]) / 8**0.5,
    }[kind]


def replicated(data, kind="Fay", strata=15, unit=None, **settings):
    """The data with the replicates r1, r2, ... of its weights w; and the option that names them."""
    unit = np.arange(len(data)) % (2 * strata) if unit is None else np.asarray(unit)
    values = multipliers(kind, strata)[unit] * data["w"].to_numpy()[:, None]
    columns = pd.DataFrame(values, data.index, [f"r{j + 1}" for j in range(values.shape[1])])
    data = pd.concat([data.assign(psu=unit, layer=unit // 2), columns], axis=1)
    return data, fc.Replicates("w", "r", kind, **TYPES[kind] | settings)


def schooling(rows, strength, seed, continuous=False):
    """Years D that the instrument Z raises, with diminishing returns and a hidden ability.

    `attrs["truth"]` is the average causal response in these very rows.
    """
    rng = np.random.default_rng([seed, 5])
    x, ability = rng.uniform(-1.5, 1.5, rows), rng.normal(size=rows)
    z = rng.random(rows) < special.expit(0.5 * x + 0.4 * x**2 - 0.3)
    wish, noise = 12 + 0.5 * x + 0.5 * x**2 + 1.5 * ability, ability + rng.normal(size=rows) / 2
    push = strength * rng.uniform(0, 2, rows) * (1 + x / 2)
    d = [wish + on * push if continuous else np.round(wish + on * push) for on in (0, 1)]
    y = [(0.5 + 0.1 * x) * each - 0.02 * (each - 12) ** 2 + x**2 + noise for each in d]
    data = pd.DataFrame(
        {"Z": z * 1, "D": np.where(z, *d[::-1]), "Y": np.where(z, *y[::-1]), "x": x}
    )
    data.attrs["truth"] = np.mean(y[1] - y[0]) / np.mean(d[1] - d[0])
    return data
