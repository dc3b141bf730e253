"""What the calls return, as plain values: one line of JSON for each.

    python -m tests.released.record VERSION > tests/released/VERSION.jsonl

Wording is no part of the promise, so text is stored only as being text. With --words it is
kept, which shows by a diff that a change to the source has left every sentence alone.
"""

import json
import sys
import warnings

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes

import formulacausal as fc
from tests.released import calls_0_1, calls_0_2

CALLS = {"0.1.0": calls_0_1.CALLS, "0.2.0": calls_0_2.CALLS}
LONG = 12  # a longer column is stored as a digest
LABEL = 45  # a longer string is prose


def run(call, words=False):
    """What a call returns and how often it warns, or that it is refused."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fc.FormulaCausalWarning)
        try:
            found = {"returns": stored(call(), words)}
        except fc.FormulaCausalError as error:
            found = {"refused": str(error) if words else True}
        finally:
            pyplot.close("all")
    ours = {str(w.message) for w in caught if w.category is fc.FormulaCausalWarning}
    return found | {"warnings": sorted(ours) if words else len(ours)}


def stored(value, words):
    if isinstance(value, pd.DataFrame | pd.Series):
        columns = value.items() if value.ndim == 2 else [(value.name, value)]
        found = {str(name): _column(column) for name, column in columns}
        numbered = pd.api.types.is_numeric_dtype(value.index)
        found["index"] = _column(value.index) if numbered else list(map(str, value.index))
        return found | ({"printed": repr(value)} if words and len(value) < 100 else {})
    if isinstance(value, Axes):
        return _drawn(value) if words else "axes"
    if hasattr(value, "to_markdown"):
        return stored(repr(value), words)
    if isinstance(value, dict):
        return {name: stored(each, words) for name, each in value.items()}
    if hasattr(value, "_asdict"):
        return stored(value._asdict() | {"in order": list(value)}, words)
    if isinstance(value, tuple) and all(isinstance(each, str) for each in value):
        return list(value) if words else "sentences"
    if isinstance(value, list):
        return [stored(each, words) for each in value]
    if isinstance(value, str):
        return value if words or len(value) <= LABEL else "text"
    if value is None or isinstance(value, bool):
        return value
    return float(f"{value:.10g}")


def _column(values):
    x = np.asarray(values, dtype=float)
    if len(x) > LONG:  # each sum is positive and sees every row, and two of them its place
        known, place = np.isfinite(x), 2 + np.cos(np.arange(len(x)))
        parts = (np.maximum(sign * x[known], 0) @ place[known] for sign in (1, -1))
        x = [len(x), known.sum(), np.linalg.norm(x[known]), *parts]
    return [float(f"{each:.10g}") for each in x]


def _drawn(ax):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())
    return [ax.get_xlabel(), ax.get_ylabel(), _column(pixels.ravel())]


if __name__ == "__main__":
    for name, call in CALLS[sys.argv[1]].items():
        found = {"call": name} | run(call, "--words" in sys.argv)
        print(json.dumps(found, separators=(",", ":")))
