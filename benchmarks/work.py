"""The data and the analysis that the speed benchmarks time."""

from __future__ import annotations

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import formulacausal as fc

COLUMNS = [f"x{j}" for j in range(20)]
TERMS = " + ".join(COLUMNS)


def make_data(n: int, seed: int = 0) -> pd.DataFrame:
    """20 standard normal covariates that all move the treatment and the outcome."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((len(COLUMNS), n))
    t = (rng.random(n) < 1 / (1 + np.exp(-np.linspace(-0.3, 0.3, len(x)) @ x))).astype(int)
    y = t + np.linspace(0, 1, len(x)) @ x + rng.standard_normal(n)
    return pd.DataFrame({"T": t, "Y": y, **dict(zip(COLUMNS, x, strict=True))})


def ours(data: pd.DataFrame, terms: str = TERMS, **options: Any) -> str:
    """From the data frame to the printed summary."""
    return str(fc.fit(f"T ~ {terms}", f"Y ~ {terms}", data, **options).summary())


def seconds(run: Callable[[], Any], budget: float = 3) -> float:
    """The median of as many runs as fit in the budget, and at least three if they are short."""
    times: list[float] = []
    while (
        not times
        or (len(times) < 50 and sum(times) < budget)
        or (len(times) < 3 and sum(times) < 5 * budget)
    ):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def in_turns(runs: Mapping[Any, Callable[[], Any]], budget: float = 12) -> pd.Series:
    """The median times of some runs that take turns, so that a slow spell slows them all alike."""
    times: dict[Any, list[float]] = {name: [] for name in runs}
    for _ in range(25):
        for name, run in runs.items():
            if sum(times[name]) < budget:
                time.sleep(0.15)  # the last one's BLAS threads spin for a while
                times[name].append(seconds(run, 0.15))  # a short run is repeated, to be warm
    return pd.Series({name: np.median(own) for name, own in times.items()})


def peak_bytes(run: Callable[[], Any]) -> int:
    """The most memory that Python and numpy hold during a run, beyond what they held before."""
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:  # or a peer that is not installed would leave it slowing the rest
        tracemalloc.stop()


def command(parts: Sequence[Callable[[], Any]], description: str | None) -> None:
    """A command that prints the table of each part that is named, or of all."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(named))
    warnings.simplefilter("ignore")
    for name in parser.parse_args().parts:
        print(name, named[name]().round(2).to_string(), sep="\n", flush=True)
