"""A table of bounds, as every kind of them holds and prints it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from ..analysis.analysis import Analysis
from ..inference.intervals import critical_value
from ..names import marked
from ..numerics import digits
from ..output.document import Document, Heading, Number, Row, Table, Text
from ..output.frame import Frame
from ..reports import facts, table_notes
from ..reports.frames import frame_of, labelled
from .bounds import ENDS, potential


def the_effect(a: Analysis) -> str:
    """Such as "the effect of smoking on weight (ATT = -229.2)", for the middle of a sentence."""
    question, estimate = a.question, a.parameters.estimates[0]
    name = question.contrast.name if question.contrast.is_ratio else question.estimand
    value = digits.beside(estimate.value, estimate.std_error)
    names = f"of {marked(question.treatment)} on {marked(question.outcome)}"
    return f"the effect {names} ({name} = {value})"


def report(
    a: Analysis,
    title: str,
    lead: str,
    table: Table,
    legend: Sequence[str],
    notes: Sequence[str] = (),
) -> Document:
    """A summary that opens with one sentence for a paper, if it has such a `lead`."""
    about = [f"{title}.", lead, *table_notes.of_one(a, with_errors=False)]
    subject = facts.subject(a)
    text = Text((), notes, legend, about, aside=subject if lead else "")
    return labelled(Document(title, [table], text, lead or subject), a)


@dataclass(frozen=True, eq=False)
class BoundsTable:
    """Bounds and their confidence limits, with a row for each strength of a confounder."""

    a: Analysis
    values: pd.DataFrame
    level: float
    is_corrected: bool

    @property
    def main(self) -> str:
        """The quantity that the bounds are about: the effect, or a lone mean."""
        return "effect" if len(self.a.arms) > 1 else potential(self.a.arms.first)

    @property
    def inference(self) -> list[str]:
        """What a legend says of the confidence limits, unless they are the plain ones."""
        if self.a.sample.has_replicates:
            return [
                "The confidence limits use the replicate weights, without refitting the models in "
                "each replicate."
            ]
        if self.a.variance and self.a.variance.is_resampled:
            return [
                "The confidence limits come from the sandwich estimator, and not from the "
                "bootstrap."
            ]
        corrected = "The limits are corrected for few rows or events, as the fit's interval is."
        return [corrected] * self.is_corrected

    def document(
        self,
        title: str,
        table: Table,
        legend: Sequence[str],
        lead: str = "",
        notes: Sequence[str] = (),
    ) -> Document:
        return report(self.a, title, lead, table, [*legend, *self.inference], notes)

    def frame(self, rows: slice = slice(None), legend: Sequence[str] = ()) -> Frame:
        title = f"Bounds, with {100 * self.level:g}% confidence limits"
        values = self.values.iloc[rows].copy()
        return frame_of(values, self.a, title, legend, level=self.level, of_effect=True)

    def headline(self, further: Mapping[str, str] = {}) -> Table:
        """The effect with its confidence limits.

        The arms' means, and any `further` quantities under their headings, are there on request.
        """
        a, table, z = self.a, self.values, critical_value(self.level)
        means = {f"{arm.name.capitalize()} mean": potential(arm) for arm in a.arms}
        others = {k: name for k, name in {**means, **further}.items() if name != self.main}
        shown = {a.question.contrast.heading: "", f"{100 * self.level:g}% limits": "_limit"}
        columns = [(text, self.main, suffix) for text, suffix in shown.items()]
        columns += [(text, name, "") for text, name in others.items() if f"{name}_lower" in table]
        headings, cells = [], []
        for text, name, suffix in columns:
            se = abs(table[f"{name}_lower"] - table[f"{name}_lower_limit"]).median() / z
            ends = table[[f"{name}_{side}{suffix}" for side in ENDS]].to_numpy()
            cells.append([Number.interval(lower, upper, se) for lower, upper in ends])
            units = "ratio" if name == "effect" and a.question.contrast.is_ratio else "outcome"
            extra = name != self.main
            headings.append(Heading(text, (name + suffix,), units=units, on_request=extra))
        keys = (f"{key:g}" if isinstance(key, float) else str(key) for key in table.index)
        rows = [Row(key, row) for key, *row in zip(keys, *cells, strict=True)]
        return Table(headings, rows, corner=str(table.index.name))
