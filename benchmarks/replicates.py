"""The cost of 80 replicate weights, in plain fits; and how often their intervals cover.

python -m benchmarks.replicates [speed] [coverage]
"""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

import formulacausal as fc
from tests.simulated.designs import sample
from tests.simulated.surveys import TYPES, replicated

from .work import COLUMNS, command, in_turns, make_data, ours

SHAPES = (2_000, 5), (5_000, 20), (100_000, 5), (100_000, 20), (1_000_000, 20)


def speed() -> pd.DataFrame:
    """From the frame to the summary, beside the same fit with its sampling weights alone."""
    found = {}
    for rows, count in SHAPES:
        rng, terms = np.random.default_rng(0), " + ".join(COLUMNS[:count])
        w, signs = rng.uniform(1, 3, rows), rng.integers(0, 2, (2, rows, 80), dtype=np.int8)
        columns = pd.DataFrame(w[:, None] * (1 + (signs[0] - signs[1]) / 2**0.5)).add_prefix("r")
        data = make_data(rows).assign(w=w).join(columns)
        each = {"plain": "w"} | {k: fc.Replicates("w", "r", "SDR", n_jobs=k) for k in (None, 2)}
        times = in_turns({k: partial(ours, data, terms, weights=own) for k, own in each.items()}, 6)
        plain, default, two = times
        found[rows, count] = {"seconds": plain, "fits": default / plain, "n_jobs=2": two / plain}
    return pd.DataFrame(found).T


def coverage(samples: int = 500) -> pd.DataFrame:
    """Two units in each of 15 strata, with informative weights, in %."""
    found = []
    for seed in range(samples):
        data = sample(15, "rows", seed)
        unit = data.groupby(["stratum", "unit"]).ngroup()
        for kind in TYPES:
            own, weights = replicated(data, kind, unit=unit)
            lower, upper = fc.fit("T ~ x + z", "Y ~ x + z", own, weights=weights).conf_int().iloc[0]
            found.append({"type": kind, "covers": 100.0 * (lower < 1 < upper)})
    return pd.DataFrame(found).groupby("type").mean()


if __name__ == "__main__":
    command([speed, coverage], __doc__)
