"""A table of bounds, as `sensitivity()` and `bias_bounds()` both hold and print it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from ..diagnostics.bounds import SIDES, potential
from ..fitting.fit import Fit
from ..inference.contrasts import contrast_of
from ..inference.intervals import critical_value
from ..inference.uncertainty import Inference
from ..numerics import digits
from ..output.document import Table
from ..output.frame import Frame
from .facts import title


@dataclass(frozen=True, eq=False)
class BoundsTable:
    inference: Inference
    values: pd.DataFrame
    level: float

    @property
    def fit(self) -> Fit:
        return self.inference.fit

    def facts(self, more: Sequence[tuple[str, str]] = ()) -> list[tuple[str, str]]:
        lines = [("Estimand", title(self.fit)), *more]
        if self.inference.correction:
            lines.append(("Limits", "corrected for few rows or events, as the fit's interval is"))
        return lines

    def frame(self) -> Frame:
        return Frame.of(self.values.copy(), f"Bounds, with {100 * self.level:g}% confidence limits")

    def headline(self) -> Table:
        """The effect with its confidence limits, and the arms' means."""
        contrast, arms = contrast_of(self.fit), self.fit.arms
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
        rows = [[key if isinstance(key, str) else f"{key:g}"] for key in table.index]
        for name, suffix in columns.values():
            se = abs(table[f"{name}_lower"] - table[f"{name}_lower_limit"]).median() / z
            ends = table[[f"{name}_{side}{suffix}" for side in SIDES]].to_numpy()
            for row, pair in zip(rows, ends, strict=True):
                row.append(digits.interval(pair[0], pair[1], se))
        return Table([str(table.index.name), *columns], rows, heading)
