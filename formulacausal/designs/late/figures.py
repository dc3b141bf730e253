"""The table and the plot of the steps of the treatment that an instrument moves."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...analysis.analysis import Analysis
from ...inference.intervals import holm
from ...inference.parameters import Parameters
from ...names import label_for, marked
from ...notes import Note, warn
from ...numerics.tape import Array
from ...output import plots
from ...output.frame import Frame
from ...reports import captions
from ...reports.estimates import caveats
from ...reports.frames import frame_of
from ...reports.replicates import not_refitted
from .dose import Dose


def steps_table(a: Analysis, found: Parameters, knots: Array, level: float) -> Frame:
    """A row for each step, under the value at which it ends."""
    dose, name = a.details.dose or Dose(), str(a.question.treatment)
    cells = [(each.value, each.std_error, *each.interval(level)) for each in found.estimates]
    index = pd.Index([dose.name_of(end) for end in knots[1:]], name=name)
    table = pd.DataFrame(cells, index, ["estimate", "std_error", "lower", "upper"])
    moved = table["estimate"].to_numpy() * np.diff(knots)
    table["weight"] = moved / moved.sum()
    legend = [
        f"Each row is the step up to that value of {marked(name)} from the one before, and the "
        f"first starts at {_words(dose.name_of(knots[0]))}. The estimate is the instrument's "
        "effect on the chance of climbing the step, and the weight is the step's share in the "
        "average causal response.",
        *not_refitted(a),
    ]
    if abs(moved.sum() / a.own.estimates[1].value - 1) > 1e-6:
        legend.append("The steps use the method's weights alone, and not its models.")
    is_reversed = (moved * moved.sum() < 0) & (
        holm(np.array([e.pvalue for e in found.estimates])) < 0.05
    )
    text = (
        "The instrument moves some steps significantly in the opposite direction to the rest. So "
        "it does not move every row the same way, and the estimate may not be an average of "
        "effects."
    )
    notes = [Note.warning("input", text)] * bool(is_reversed.any())
    warn(notes)
    said, title = (
        [*caveats(a), *(note.text for note in notes)],
        "The steps that the instrument moves",
    )
    return frame_of(table, a, title, legend, notes=said, level=level, of_effect=True)


def steps_plot(a: Analysis, table: pd.DataFrame, knots: Array, ax: Any, labels: Any) -> Any:
    """The instrument's effect on the chance of climbing each step, with its interval."""
    name = label_for(str(a.question.treatment), captions.names_for(a, labels))
    words = name, "Effect of the instrument on the chance of climbing each step"
    band = table[["estimate", "lower", "upper"]].to_numpy()
    return plots.steps(knots, band, a.details.dose.levels if a.details.dose else (), words, ax)


def _words(amount: float | str) -> str:
    return amount if isinstance(amount, str) else f"{amount:g}"
