"""The summary, the tables and the contour plot of `robustness()`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...names import marked, shown
from ...notes import Note
from ...numerics import digits
from ...output import plots
from ...output.document import Document, Heading, Number, Row, Table
from ...output.frame import Frame
from ...reports import captions
from ...reports.description.references import CHERNOZHUKOV_2022
from ...reports.frames import frame_of
from ..bounds import ENDS
from ..leaving_out import Benchmark
from ..table import BoundsTable, the_effect
from .benchmarks import Gains
from .bias import equal_shares, strength

GRID = 150  # points along each axis of the plot


@dataclass(frozen=True, eq=False)
class OmittedReport:
    bounds: BoundsTable  # at the strengths that were asked for, and then at each benchmark's
    scale: float  # the largest bias, for each unit of strength
    tipping_points: tuple[float, float]  # the strengths at which a bound, and its limit, reach 0
    gains: Mapping[Benchmark, Gains]
    notes: Sequence[Note]

    def frame(self) -> Frame:
        outcome, treatment = self.bounds.values.index[0]
        index = pd.Index([f"outcome {outcome:g}, treatment {treatment:g}"], name="strength")
        bounds = replace(self.bounds, values=self.bounds.values.iloc[:1].set_axis(index))
        return bounds.frame(legend=list(self._legend()))

    def benchmark_frame(self) -> Frame:
        bounds, index = self.bounds, pd.Index([each.key for each in self.gains], name="benchmark")
        gains = pd.DataFrame(list(self.gains.values()), index, Gains._fields, dtype=float)
        table = gains.join(bounds.values.iloc[1:].set_axis(index))
        title = "Bounds for a confounder as strong as an observed covariate"
        legend = (
            "Change is how far the estimate moves when the covariate is left out. Rho is that "
            "change as a share of the largest change that the covariate's two strengths allow. "
            "Where a strength is 0, rho gives only the sign."
        )
        return frame_of(
            table, bounds.a, title, [*self._legend(), legend], level=bounds.level, of_effect=True,
            notes=[note.text for note in self.notes], rows={k.key: k.heading for k in self.gains},
        )  # fmt: skip

    def document(self) -> Document:
        table, shares = self.bounds.headline(), self.bounds.values.index
        names = [("Hypothetical", ()), *((each.heading, (each.key,)) for each in self.gains)]
        rows = [
            Row(heading, [*(Number((100 * x,), 2, "{}%") for x in own), *row.cells], keys)
            for (heading, keys), own, row in zip(names, shares, table.rows, strict=True)
        ]
        columns = [Heading(k.capitalize(), (k,), "Strength with") for k in shares.names]
        table = Table([*columns, *table.columns], rows, corner="Confounder")
        title, notes = "Robustness to an omitted confounder", [note.text for note in self.notes]
        return self.bounds.document(title, table, list(self._legend()), self._lead(), notes)

    def plot(self, ax: Any, labels: Any) -> Any:
        """The bound nearer to no effect, or for a mean the lower one, over both strengths."""
        a, level = self.bounds.a, self.bounds.level
        names, estimate = captions.names_for(a, labels), a.parameters.estimates[0].value
        side = 1 if estimate < 0 and len(a.arms) > 1 else -1
        headings = ["Hypothetical", *(shown(each.heading, names) for each in self.gains)]
        pairs = zip(headings, self.bounds.values.index, strict=True)
        points = [(name, treatment, outcome) for name, (outcome, treatment) in pairs]
        value = equal_shares(self.tipping_points[0])
        ends = (np.nanmax([0.005, 1.3 * value, *(p[j] for p in points)]) for j in (1, 2))
        x, y = (np.linspace(0, 1, GRID) ** 2 * min(1.25 * end, 1) for end in ends)
        inside = x.clip(1e-12, 0.99)
        # Near a share of 1 the bound has no limit, and would take all the contours.
        most = 3 * np.nanmax([self.tipping_points[0], strength(*points[0][:0:-1]), 0.1])
        heights = estimate + side * self.scale * strength(y[:, None], inside).clip(max=most)
        reached = ("The bound reaches no effect", f"Its {100 * level:g}% limit does")
        lines = {
            name: s * s * (1 - inside) / inside
            for name, s in zip(reached, self.tipping_points, strict=True)
            if 0 < s < np.inf
        }
        what = captions.estimate(a.question, names).replace("Mean of", "mean of", 1)
        what += captions.where(a, names)
        words = (
            f"Strength with {self._cause}: share of the variation in the weights",
            "Strength with the outcome: share of its residual variance",
            f"{'Upper' if side > 0 else 'Lower'} bound on the {what}",
        )
        return plots.contours((x, y), heights, lines, points, words, ax)

    @property
    def _cause(self) -> str:
        a = self.bounds.a
        event = a.estimand.wording.event
        return f"{event} and being observed" if a.arms.incomplete else event

    def _lead(self) -> str:
        """One sentence for a paper."""
        a, level = self.bounds.a, f"{100 * self.bounds.level:g}%"
        if len(a.arms) == 1:
            row, error = self.bounds.values.iloc[0], a.parameters.estimates[0].std_error
            lower, upper = (digits.beside(row[f"{self.bounds.main}_{end}"], error) for end in ENDS)
            outcome, treatment = map(_percent, row.name)
            return (
                f"If an omitted variable explains {outcome} of the outcome's residual variance and "
                f"{treatment} of the variation in the weights, the mean of "
                f"{marked(a.question.outcome)} is between {lower} and {upper}."
            )
        value, limit = map(equal_shares, self.tipping_points)
        first = (
            f"An omitted confounder would have to explain {_percent(value)} of both the outcome's "
            f"residual variance and the variation in the weights to explain away {the_effect(a)}"
        )
        if not limit > 0:
            return f"{first}, whose one-sided {level} confidence limit is past 0 even without one."
        return f"{first}, and {_percent(limit)} for its one-sided {level} limit to reach 0."

    def _legend(self) -> Iterator[str]:
        yield (
            f"The bounds are those of {CHERNOZHUKOV_2022}. A confounder's strength with the "
            "outcome is the share of the residual variance that it explains. Its strength with "
            f"{self._cause} is its share of the variation in the true inverse probability weights."
        )
        yield "Each confidence limit is one-sided."


def _percent(share: float) -> str:
    return f"{digits.significant(100 * share, 3 if share >= 0.1 else 2) if share else 0}%"
