"""The table, the summary and the plot of the bounds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ....analysis.analysis import Analysis
from ....errors import counted
from ....names import label_for
from ....numerics import digits
from ....output import plots
from ....output.document import Document, Heading, Number, Row, Table, Text
from ....output.frame import Frame
from ....reports import captions, facts, table_notes
from ....reports.description.references import RAMBACHAN
from ....reports.estimates import caveats
from ....reports.frames import frame_of, labelled
from ....reports.replicates import not_refitted

TITLE = "Sensitivity to trends that are not parallel"


@dataclass(frozen=True, eq=False)
class TrendBounds:
    """Bounds and their confidence limits, with a row for each M."""

    a: Analysis
    values: pd.DataFrame
    level: float
    is_smooth: bool  # the restriction, which is else on relative magnitudes
    target: Sequence[float]  # the event times whose mean effect is bounded
    earlier: Sequence[float]  # those before the base
    swapped: int  # the cells among them that fell back on outcome regression
    estimate: float  # of the target, under parallel trends
    std_error: float

    def frame(self) -> Frame:
        title = f"Bounds, with {100 * self.level:g}% confidence limits"
        values, notes = self.values.copy(), caveats(self.a)
        return frame_of(
            values, self.a, title, self._legend, notes=notes, level=self.level, of_effect=True
        )

    def document(self, breakdown: float) -> Document:
        """The summary, given the breakdown value."""
        rows, error = [], self.std_error
        for M, lower, upper, least, most in self.values.itertuples():
            cells = Number.interval(lower, upper, error), Number.interval(least, most, error)
            rows.append(Row(f"{M:g}", cells))
        names = {"Bounds": "effect", f"{100 * self.level:g}% limits": "effect_limit"}
        columns = [Heading(text, (name,), units="outcome") for text, name in names.items()]
        said = (
            f"The breakdown value is M = {digits.significant(breakdown)}: at that M the "
            "confidence limits reach 0."
        )
        if not breakdown:
            said = "The breakdown value is 0: even at M = 0 the confidence limits include 0."
        elif np.isinf(breakdown):
            said = "The confidence limits exclude 0 at every M that was tried."
        about = [f"{TITLE}.", *table_notes.of_one(self.a, with_errors=False)]
        text = Text((), caveats(self.a), [*self._legend, said], about)
        table = Table(columns, rows, corner="M")
        return labelled(Document(TITLE, [table], text, facts.subject(self.a)), self.a)

    def plot(self, breakdown: float, ax: Any, labels: Any) -> Any:
        """Draw the bounds and their limits against M, and mark the breakdown value."""
        outcome = label_for(str(self.a.question.outcome), captions.names_for(self.a, labels))
        across = "M, as a multiple of the largest change before treatment"
        across = "M, the largest change in the slope" if self.is_smooth else across
        both = across, f"Effect on {outcome}, {self._when}"
        return plots.sensitivity(self.values, self.level, both, 0, ax, breakdown)

    @property
    def _when(self) -> str:
        first, last = self.target[0], self.target[-1]
        return (
            f"at event time {first:g}"
            if first == last
            else f"over event times {first:g} to {last:g}"
        )

    @property
    def _legend(self) -> list[str]:
        gap = "the gap between the treated and the comparison units' untreated outcomes"
        rule = (
            f"After the base period, {gap} may move in each period by M times its largest move "
            f"from event time {self.earlier[0]:g} up to the base. M = 0 is parallel trends."
        )
        if self.is_smooth:
            rule = (
                f"From one period to the next, the slope of {gap} may change by M, in the "
                "outcome's units. M = 0 is a linear trend. The bounds extend the last slope "
                "before treatment, while the confidence limits use every earlier period, so the "
                "bounds can lie outside the limits."
            )
        what = "effect" if len(self.target) == 1 else "mean effect"
        value = digits.beside(self.estimate, self.std_error)
        first = f"The bounds of {RAMBACHAN} are on the {what} {self._when}"
        swaps = (
            f"Before treatment, the method has no solution in {counted(self.swapped, 'cell')}. "
            "The bounds use outcome regression there."
        )
        first += f", which is {value} under parallel trends."
        first += " That mean weights the event times equally." * (len(self.target) > 1)
        return [first, rule, *[swaps][: self.swapped], *not_refitted(self.a)]
