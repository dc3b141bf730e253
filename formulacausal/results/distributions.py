"""The tables of `distribution()` and `quantiles()`."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ..checks import as_numbers, require
from ..diagnostics.distribution import Distributions, require_distribution
from ..errors import listing
from ..fitting.fit import Fit
from ..inference.intervals import Estimate
from ..inference.uncertainty import Inference
from ..names import marked
from ..notes import Note, warn
from ..numerics.tape import Array
from ..output.frame import Frame
from .frames import frame_of

_TIME = re.compile("time|day|week|month|year|dur|surv|follow|spell|tenure", re.IGNORECASE)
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


def censoring(fit: Fit, name: str) -> list[Note]:
    """What a survival function of the outcome must say. It is a warning if that seems a time."""
    if name != fit.data.labels.outcome:
        return []
    text = (
        f"Censoring is ignored: every value of {marked(name)} is taken as complete. If some are "
        "times at which follow-up ended without the event, survival is higher than this shows."
    )
    return [Note.warning("input", text, when=_TIME.search(name))]


def table(inference: Inference, of: str | None, at: Any, survival: bool, level: float) -> Frame:
    fit = inference.fit
    remarks, (label, x) = require_distribution(fit), variable(fit, of)
    remarks = remarks if x is fit.arrays.y else []
    remarks += censoring(fit, label) if survival else []
    warn(remarks)
    found = Distributions.of(inference, x)
    grid = pd.Index(found.grid() if at is None else as_numbers("at=", at), name=label)
    rows = [found.at(value) for value in grid]
    out = _frame(fit, rows, grid, "share", level, survival)
    out = out.mask(out.abs() < 1e-13, 0)  # calibration makes some of these exactly zero
    where = "above" if survival else "at or below"
    note = f"The share of the target population with {marked(label)} {where} each value"
    note += (
        ", from each arm's weighted rows; effect is their difference." if "effect" in out else "."
    )
    title = f"Weighted {'survival' if survival else 'distribution'} function of {marked(label)}"
    legend = [note, _intervals(inference, level)]
    notes, pvalues = [remark.text for remark in remarks], _pvalues(out, rows)
    return frame_of(out, fit, title, legend, notes=notes, level=level, pvalues=pvalues)


def quantiles(inference: Inference, levels: Any, level: float) -> Frame:
    fit = inference.fit
    remarks, levels = require_distribution(fit), as_numbers("quantiles()", levels)
    require(
        ((levels > 0) & (levels < 1)).all(),
        "Quantiles lie between 0 and 1, as in [0.25, 0.5, 0.75].",
    )
    found = Distributions.of(inference, fit.arrays.y)
    rows = [found.quantile(each) for each in levels]
    out = _frame(fit, rows, pd.Index(levels, name="quantile"), "estimate", level)
    doubtful = [each for each in levels if found.is_irregular(each)]
    if doubtful:
        text = (
            f"At the quantiles {listing(doubtful)} the outcome is tied or has run out, so a normal "
            "interval does not hold. distribution() gives valid ones for the shares."
        )
        remarks.append(Note.warning("short interval", text))
    warn(remarks)
    legend = [_intervals(inference, level)]
    if "effect" in out:
        legend.insert(0, _CAVEAT)
    title = f"Quantiles of {marked(fit.data.labels.outcome)} in the target population"
    notes = [note.text for note in remarks]
    pvalues = {each: p for each, p in _pvalues(out, rows).items() if each not in doubtful}
    return frame_of(out, fit, title, legend, notes=notes, level=level, pvalues=pvalues)


def _pvalues(table: pd.DataFrame, rows: list[list[Estimate]]) -> dict[float, float]:
    """Of the effects. One that is zero by construction has none."""
    if "effect" not in table:
        return {}
    effects = zip(table.index, (row[0] for row in rows), table["std_error"], strict=True)
    return {key: effect.pvalue for key, effect, error in effects if error > 0}


def _intervals(inference: Inference, level: float) -> str:
    corrected = ", corrected as the fit's are" if inference.correction else ""
    return f"Lower and upper are the ends of {100 * level:g}% intervals{corrected}."


def _frame(
    fit: Fit,
    rows: list[list[Estimate]],
    index: pd.Index,
    single: str,
    level: float,
    complement: bool = False,
) -> pd.DataFrame:
    """The values, their errors and then their intervals; `complement` gives 1 - each share."""
    headline = "effect" if len(fit.arms) > 1 else single
    columns = {}
    for name, estimates in zip(
        (headline, *(a.name for a in fit.arms)), zip(*rows, strict=True), strict=False
    ):
        cells = np.array([(each.value, *each.interval(level)) for each in estimates])
        if complement:
            cells = (0 if name == "effect" else 1) - cells[:, [0, 2, 1]]
        if single == "share":
            cells[:, 1:] = cells[:, 1:].clip(-1 if name == "effect" else 0, 1)
        error, prefix = ("std_error", "") if name == headline else (f"{name}_se", f"{name}_")
        columns[name], columns[f"{prefix}lower"], columns[f"{prefix}upper"] = cells.T
        columns[error] = [each.std_error for each in estimates]
    arms = [arm.name for arm in fit.arms if arm.name in columns]
    first = [*arms, headline, "std_error", *(f"{name}_se" for name in arms)]
    return pd.DataFrame(columns, index)[[*first, *(c for c in columns if c not in first)]]
