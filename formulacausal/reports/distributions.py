"""The tables of `distribution()` and `quantiles()`."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..analysis.analysis import Analysis
from ..errors import listing
from ..inference.intervals import Estimate
from ..names import marked
from ..notes import Note, warn
from ..output.frame import Frame
from .frames import frame_of

_TIME = re.compile("time|day|week|month|year|dur|surv|follow|spell|tenure", re.IGNORECASE)
_CAVEAT = "Each effect is a difference between two quantiles, not a quantile of individual effects."


def censoring(a: Analysis, name: str) -> list[Note]:
    """What a survival function of the outcome must say. It is a warning if that seems a time."""
    if name != a.labels.outcome or a.options.survival:
        return []
    text = (
        f"Censoring is ignored: every value of {marked(name)} is taken as complete. If some are "
        "times at which follow-up ended without the event, survival is higher than this shows. "
        f"To allow for that, write the outcome as Surv({marked(name)}, event)."
    )
    return [Note.warning("input", text, when=_TIME.search(name))]


def distribution_table(
    a: Analysis,
    rows: list[list[Estimate]],
    grid: pd.Index,
    remarks: list[Note],
    *,
    survival: bool,
    level: float,
    is_corrected: bool,
) -> Frame:
    """The table of `distribution()`, from the shares at each value of a grid that is named."""
    label = str(grid.name)
    out = _frame(a, rows, grid, "share", level, survival)
    out = out.mask(out.abs() < 1e-13, 0)  # calibration makes some of these exactly zero
    where = "above" if survival else "at or below"
    note = f"The share of the target population with {marked(label)} {where} each value"
    note += (
        ", from each group's weighted rows; effect is their difference." if "effect" in out else "."
    )
    title = f"Weighted {'survival' if survival else 'distribution'} function of {marked(label)}"
    legend = [note, _intervals(is_corrected, level)]
    notes, pvalues = [remark.text for remark in remarks], _pvalues(out, rows)
    return frame_of(out, a, title, legend, notes=notes, level=level, pvalues=pvalues)


def quantile_table(
    a: Analysis,
    name: str,
    rows: list[list[Estimate]],
    levels: pd.Index,
    doubtful: Sequence[float],
    remarks: list[Note],
    *,
    level: float,
    is_corrected: bool,
) -> Frame:
    """The table of `quantiles()`. At the `doubtful` levels a normal interval does not hold."""
    out = _frame(a, rows, levels, "estimate", level)
    if doubtful:
        text = (
            f"At the quantiles {listing(doubtful)} the outcome is tied or at the end of its "
            "observed range, so a normal interval does not hold. distribution() gives valid "
            "intervals for the shares."
        )
        remarks.append(Note.warning("short interval", text))
    warn(remarks)
    legend = [_intervals(is_corrected, level)]
    if "effect" in out:
        legend.insert(0, _CAVEAT)
    title = f"Quantiles of {marked(name)} in the target population"
    notes = [note.text for note in remarks]
    pvalues = {each: p for each, p in _pvalues(out, rows).items() if each not in doubtful}
    return frame_of(out, a, title, legend, notes=notes, level=level, pvalues=pvalues)


def _pvalues(table: pd.DataFrame, rows: list[list[Estimate]]) -> dict[float, float]:
    """The p-values of the effects. One that is zero by construction has none."""
    if "effect" not in table:
        return {}
    effects = zip(table.index, (row[0] for row in rows), table["std_error"], strict=True)
    return {key: effect.pvalue for key, effect, error in effects if error > 0}


def _intervals(is_corrected: bool, level: float) -> str:
    corrected = ", corrected as the fit's are" if is_corrected else ""
    return f"Lower and upper are the ends of {100 * level:g}% intervals{corrected}."


def _frame(
    a: Analysis,
    rows: list[list[Estimate]],
    index: pd.Index,
    single: str,
    level: float,
    complement: bool = False,
) -> pd.DataFrame:
    """The values, their errors and then their intervals; `complement` gives 1 - each share."""
    headline = "effect" if len(a.arms) > 1 else single
    columns = {}
    for name, estimates in zip(
        (headline, *(arm.name for arm in a.arms)), zip(*rows, strict=True), strict=False
    ):
        cells = np.array([(each.value, *each.interval(level)) for each in estimates])
        if complement:
            cells = (0 if name == "effect" else 1) - cells[:, [0, 2, 1]]
        if single == "share":
            cells[:, 1:] = cells[:, 1:].clip(-1 if name == "effect" else 0, 1)
        error, prefix = ("std_error", "") if name == headline else (f"{name}_se", f"{name}_")
        columns[name], columns[f"{prefix}lower"], columns[f"{prefix}upper"] = cells.T
        columns[error] = [each.std_error for each in estimates]
    arms = [arm.name for arm in a.arms if arm.name in columns]
    first = [*arms, headline, "std_error", *(f"{name}_se" for name in arms)]
    return pd.DataFrame(columns, index)[[*first, *(c for c in columns if c not in first)]]
