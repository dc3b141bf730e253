"""How far trim= moves a fit in three parts from the exact fit, in its standard errors.

python -m benchmarks.parts
"""

from __future__ import annotations

import warnings
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

import formulacausal as fc
from tests.support import OUTCOME, SCORE, gaps_in_errors, simulate

SAMPLES = {20_000: 8, 200_000: 3}  # by the rows in a part
KEPT = {
    "smooth edge": {"trim": 0.3},
    "hard cut": {"trim": fc.Trim(0.3, epsilon=0)},
    "the same rows": {"subset": "p > 0.3 & p < 0.7"},
}
GROUPS = {"six subgroups": {"by": ["z", "region"]}, "none": {}}


def gaps(rows: int, seed: int, options: dict[str, Any]) -> pd.Series:
    data = simulate(3 * rows, seed)
    with dask.config.set({"formulacausal.part-rows": rows, "scheduler": "synchronous"}):
        found, exact = (
            fc.fit(SCORE, OUTCOME, frame, ps="probit", se="sandwich", **options)
            for frame in (dd.from_pandas(data, npartitions=5), data)
        )
    return gaps_in_errors(found, exact)


def main() -> None:
    warnings.simplefilter("ignore", fc.FormulaCausalWarning)
    cells = {}
    for group, by in GROUPS.items():
        for rows, samples in SAMPLES.items():
            for name, kept in KEPT.items():
                gap = np.array([gaps(rows, seed, by | kept) for seed in range(samples)])
                cells[group, rows, name] = {"rms": np.sqrt(np.mean(gap**2)), "largest": gap.max()}
    print(pd.DataFrame(cells).T.round(2))


if __name__ == "__main__":
    main()
