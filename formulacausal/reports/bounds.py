"""A table of bounds, as `sensitivity()` and `bias_bounds()` both hold and print it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.analysis import Analysis
from ..analysis.bounds import ENDS, LARGEST, counterfactual, potential
from ..inference.intervals import critical_value
from ..output import plots
from ..output.document import Document, Heading, Number, Row, Table, Text
from ..output.frame import Frame
from . import captions, table_notes
from .facts import subject
from .frames import frame_of, labelled


@dataclass(frozen=True, eq=False)
class BoundsTable:
    """Bounds and their confidence limits, with a row for each size of hidden bias."""

    a: Analysis
    values: pd.DataFrame
    level: float
    is_corrected: bool

    def document(
        self,
        title: str,
        tables: Sequence[Table],
        legend: Sequence[str],
        facts: Sequence[tuple[str, str]] = (),
        notes: Sequence[str] = (),
    ) -> Document:
        lines = [*facts]
        if self.is_corrected:
            lines.append(("Limits", "corrected for few rows or events, as the fit's interval is"))
        about = [f"{title}.", *table_notes.of_one(self.a, with_errors=False)]
        about += [f"{name}: {line}." for name, line in lines]
        text = Text(lines, notes, legend, about)
        return labelled(Document(title, tables, text, subject(self.a)), self.a)

    def of_bias(self) -> Document:
        """The summary of `bias_bounds()`."""
        legend = (
            "The hidden bias is how much the mean potential outcome of the arm in which it is "
            "unseen may exceed that of the arm in which it is seen, at the same covariates. It is "
            "in the outcome's units, and a single delta allows it in either direction."
        )
        return self.document("Bounds under a hidden bias", [self.headline()], [legend])

    def of_sensitivity(
        self, tipping_points: Sequence[float], constraints: Mapping[str, str], said: Sequence[str]
    ) -> Document:
        """The summary of `sensitivity()`, given each arm's constraints in words and some notes."""
        a, wording = self.a, self.a.estimand.wording
        pairs = zip(wording.counterfactuals, a.arms, strict=True)
        unseen = self.ranges(
            {heading: (counterfactual(arm), "") for heading, arm in pairs},
            "Unseen outcomes given the covariates, averaged over the target population",
        )
        legend = [
            "Lambda is the largest factor by which something unmeasured may multiply or divide a "
            f"row's odds of {wording.event}, given its covariates; 1 is no hidden confounding."
        ]
        notes = []
        if a.question.contrast.null is not None:
            first, second = (
                f"Lambda {point:.2f}" if np.isfinite(point) else f"a Lambda above {LARGEST:,.0f}"
                for point in tipping_points
            )
            legend.append(
                f"Tipping point: the bounds reach no effect at {first}, and their confidence "
                f"limits at {second}."
            )
            if np.isinf(tipping_points[0]):
                notes.append(
                    "The bounds only reweight the outcomes that were seen. In an arm with few rows "
                    "or events, their staying put is no proof against confounding."
                )
        each = "; ".join(f"{name}: {text}" for name, text in constraints.items())
        line = next(iter(constraints.values())) if len(set(constraints.values())) == 1 else each
        title, tables = "Sensitivity to hidden confounding", [self.headline(), unseen]
        return self.document(title, tables, legend, [("Constraints", line)], [*notes, *said])

    def plot(self, ax: Any, labels: Any) -> Any:
        """Draw the bounds and their confidence limits against Lambda, and return the axes."""
        a, names = self.a, captions.names_for(self.a, labels)
        label = captions.estimate(a.question, names) + captions.where(a, names)
        both = "Lambda, the largest hidden factor on the odds", label
        return plots.sensitivity(self.values, self.level, both, a.question.contrast.null, ax)

    def frame(self) -> Frame:
        title = f"Bounds, with {100 * self.level:g}% confidence limits"
        return frame_of(self.values.copy(), self.a, title, level=self.level, of_effect=True)

    def headline(self) -> Table:
        """The effect with its confidence limits, and the arms' means."""
        contrast, arms = self.a.question.contrast, self.a.arms
        means = {f"{arm.name.capitalize()} mean": potential(arm) for arm in arms}
        first, others = (potential(arms.first), {}) if contrast.null is None else ("effect", means)
        columns = {
            contrast.heading: (first, ""),
            f"{100 * self.level:g}% limits": (first, "_limit"),
        }
        return self.ranges(columns | {heading: (name, "") for heading, name in others.items()})

    def ranges(self, columns: Mapping[str, tuple[str, str]], heading: str = "") -> Table:
        """A column of intervals under each heading, from a quantity's name and a suffix."""
        table, z = self.values, critical_value(self.level)
        cells = []
        for name, suffix in columns.values():
            se = abs(table[f"{name}_lower"] - table[f"{name}_lower_limit"]).median() / z
            ends = table[[f"{name}_{side}{suffix}" for side in ENDS]].to_numpy()
            cells.append([Number.interval(lower, upper, se) for lower, upper in ends])
        keys = (key if isinstance(key, str) else f"{key:g}" for key in table.index)
        rows = [Row(key, row) for key, *row in zip(keys, *cells, strict=True)]
        units = {"effect": "ratio"} if self.a.question.contrast.is_ratio else {}
        named = [
            Heading(text, (name + suffix,), units=units.get(name, "outcome"))
            for text, (name, suffix) in columns.items()
        ]
        return Table(named, rows, heading, str(table.index.name))
