"""The tables of `distribution()` and `quantiles()`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..checks import as_numbers, require
from ..diagnostics.distribution import Distributions, require_distribution
from ..errors import listing
from ..fitting.fit import Fit
from ..notes import Note, warn
from ..numerics.tape import Array
from ..output.frame import Frame

_COLUMNS = ["treated", "control", "effect", "treated_se", "control_se", "std_error"]
_CAVEAT = "Each effect is a difference between two quantiles, not a quantile of individual effects."


def variable(fit: Fit, of: str | None) -> tuple[str, Array]:
    """The label and values of the outcome, or of one covariate."""
    data = fit.data
    if of is None or of == data.labels.outcome:
        return str(data.labels.outcome), fit.arrays.y
    require(isinstance(of, str), f"of= takes the name of a covariate; got {of!r}.")
    columns = data.columns(
        f"~ `{of}`" if of in data.table else "~ " + of.lstrip("~"), "distribution()"
    )
    require(
        len(columns) == 1,
        f"distribution() takes one column of numbers, and {of} makes {len(columns)}. For a level "
        f"of a factor write I({of} == ...); balance() lists every level.",
    )
    return columns[0].label, columns[0].values()


def table(fit: Fit, of: str | None, at: Any, survival: bool) -> Frame:
    remarks = require_distribution(fit)
    label, x = variable(fit, of)
    warn(remarks if x is fit.arrays.y else [])
    found = Distributions.of(fit, x)
    grid = found.grid() if at is None else as_numbers("at=", at)
    out = _frame(fit, [found.at(value) for value in grid], pd.Index(grid, name=label), "share")
    out = out.mask(out.abs() < 1e-13, 0)  # calibration makes some of these exactly zero
    if survival:
        shares = out.columns.intersection(["treated", "control", "share"])
        out[shares] = 1 - out[shares]
        effect = out.columns.intersection(["effect"])
        out[effect] = 0 - out[effect]
    where = "above" if survival else "at or below"
    note = f"The share of the target population with {label} {where} each value"
    note += (
        ", from each arm's weighted rows; effect is their difference." if "effect" in out else "."
    )
    return Frame.of(
        out, f"Weighted {'survival' if survival else 'distribution'} function of {label}", [note]
    )


def quantiles(fit: Fit, levels: Any) -> Frame:
    remarks, levels = require_distribution(fit), as_numbers("quantiles()", levels)
    require(
        ((levels > 0) & (levels < 1)).all(),
        "Quantiles lie between 0 and 1, as in [0.25, 0.5, 0.75].",
    )
    found = Distributions.of(fit, fit.arrays.y)
    out = _frame(
        fit,
        [found.quantile(level) for level in levels],
        pd.Index(levels, name="quantile"),
        "estimate",
    )
    doubtful = [level for level in levels if found.is_irregular(level)]
    if doubtful:
        text = (
            f"At the quantiles {listing(doubtful)} the outcome is tied or has run out, so a normal "
            "interval does not hold. distribution() gives valid ones for the shares."
        )
        remarks.append(Note.warning("short interval", text))
    warn(remarks)
    notes = [note.text for note in remarks]
    if "effect" in out:
        notes.insert(0, _CAVEAT)
    return Frame.of(out, f"Quantiles of {fit.data.labels.outcome} in the target population", notes)


def _frame(fit: Fit, rows: list[list[float]], index: pd.Index, single: str) -> pd.DataFrame:
    if len(fit.arms) == 1:
        return pd.DataFrame(np.array(rows), index, [single, "std_error"])
    return pd.DataFrame(np.array(rows), index, _COLUMNS)[
        [*_COLUMNS[:3], "std_error", *_COLUMNS[3:5]]
    ]
