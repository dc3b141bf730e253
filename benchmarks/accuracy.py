"""The root mean squared error of the default method over AIPW's, in the placebo designs.

    python -m benchmarks.accuracy [--samples 500] [--jobs -1]

The true effect is 0. Both methods see the same samples; one in which either fails is left out.
"""

from __future__ import annotations

import argparse

import joblib
import numpy as np
import pandas as pd

import formulacausal as fc

from .placebos import DESIGNS, SETS, drawn
from .replicate import recording


def measure(name: str, samples: int) -> pd.Series:
    _, _, outcome, covariates, options = DESIGNS[name]
    formulas, rows = (f"placebo ~ {covariates}", f"{outcome} ~ {covariates}"), []
    for seed in range(samples):
        with recording():
            try:
                both = fc.compare(*formulas, drawn(name, seed), methods=["lik2", "aipw"], **options)
            except fc.FormulaCausalError:
                continue
        rows.append(both.tidy()["estimate"].tolist())
    errors = pd.DataFrame(rows, columns=["lik2", "aipw"]).dropna()
    found = np.sqrt((errors**2).mean())
    found["ratio"], found["left out"] = found["lik2"] / found["aipw"], samples - len(errors)
    return found.rename(name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    names = [name for kind, some in SETS.items() if kind != "hard" for name in some]
    tasks = (joblib.delayed(measure)(name, options.samples) for name in names)
    table = pd.DataFrame(joblib.Parallel(options.jobs)(tasks)).sort_values("ratio")
    print(table.to_string(float_format="{:.3g}".format))
    print("median ratio", table["ratio"].median().round(3))


if __name__ == "__main__":
    from . import accuracy  # so that the workers can find these functions by name

    accuracy.main()
