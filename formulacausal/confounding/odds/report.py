"""The summary, the table and the plot of `sensitivity()`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...names import marked, shown
from ...numerics import digits
from ...options import Learner
from ...output import plots
from ...output.document import Document, Heading, Row, Table
from ...output.frame import Frame
from ...reports import captions
from ...reports.description.references import TAN_2006, aside
from ..bounds import ENDS, counterfactual
from ..leaving_out import Benchmark
from ..table import BoundsTable, the_effect
from .benchmarks import QUANTILE
from .constraints import Balanced
from .programmes import LARGEST


@dataclass(frozen=True, eq=False)
class OddsReport:
    bounds: BoundsTable  # at the Lambdas that were asked for, and then at the benchmarks'
    benchmarks: Mapping[Benchmark, float]
    constraints: Mapping[str, Balanced]  # in each arm

    @property
    def asked(self) -> int:
        """How many Lambdas were asked for."""
        return len(self.bounds.values) - len(self.benchmarks)

    def frame(self) -> Frame:
        """The table of every bound, which also says what constraints each arm has."""
        words = {name: f"{each.number}, {each.words}" for name, each in self.constraints.items()}
        line = "; ".join(f"{name}: {text}" for name, text in words.items())
        line = next(iter(words.values())) if len(set(words.values())) == 1 else line
        found = self.bounds.frame(slice(self.asked), [f"Constraints: {line}."])
        found.attrs["constraints"] = {k: each.number for k, each in self.constraints.items()}
        return found

    def document(self, tipping_points: Sequence[float], notes: Sequence[str]) -> Document:
        if np.isinf(tipping_points[0]):
            text = (
                "The bounds only reweight the outcomes that were observed. In a group with few "
                "rows or events, bounds that hardly move are no evidence against confounding."
            )
            notes = [text, *notes]
        title, lead = "Sensitivity to hidden confounding", self._lead(*tipping_points)
        return self.bounds.document(title, self._table(), list(self._legend()), lead, notes)

    def plot(self, ax: Any, labels: Any) -> Any:
        """Draw the bounds and their confidence limits against Lambda, and return the axes."""
        a, bounds = self.bounds.a, self.bounds
        names = captions.names_for(a, labels)
        label = captions.estimate(a.question, names) + captions.where(a, names)
        both = "Lambda, the largest hidden factor on the odds", label
        marks = [(shown(k.heading, names), x) for k, x in self.benchmarks.items() if x < np.inf]
        values, null = bounds.values[bounds.values.index < np.inf], a.question.contrast.null
        return plots.sensitivity(values, bounds.level, both, null, ax, marks=marks)

    def _lead(self, point: float, limit: float) -> str:
        """One sentence for a paper."""
        a, level = self.bounds.a, f"{100 * self.bounds.level:g}%"
        if a.question.contrast.null is None:
            row = self.bounds.values.iloc[: self.asked].sort_index().iloc[-1]
            error = a.parameters.estimates[0].std_error
            lower, upper = (digits.beside(row[f"{self.bounds.main}_{end}"], error) for end in ENDS)
            return (
                "If something unmeasured changes the odds of being observed by up to a factor of "
                f"{row.name:g}, the mean of {marked(a.question.outcome)} is between {lower} and "
                f"{upper}."
            )
        first = (
            "An unmeasured confounder would have to change the odds of treatment by a factor of "
            f"{_factor(point)} to explain away {the_effect(a)}"
        )
        if limit == 1:
            return (
                f"{first}, whose {level} confidence interval includes no effect even without one."
            )
        return (
            f"{first}, and by a factor of {_factor(limit)} for the {level} confidence limits to "
            "include no effect."
        )

    def _table(self) -> Table:
        """A row for each Lambda. A benchmark's stands among them in order, and is named."""
        a = self.bounds.a
        pairs = zip(a.estimand.wording.counterfactuals, a.arms, strict=True)
        table = self.bounds.headline({heading: counterfactual(arm) for heading, arm in pairs})
        if not self.benchmarks:
            return table
        names: list[tuple[str, tuple[str, ...]]]
        names = [("", (row.heading,)) for row in table.rows[: self.asked]]
        names += [(each.heading, ()) for each in self.benchmarks]
        rows = [
            Row(_factor(value), [*row.cells, heading], keys)
            for value, row, (heading, keys) in zip(
                self.bounds.values.index, table.rows, names, strict=True
            )
        ]
        order = np.argsort(self.bounds.values.index, kind="stable")
        columns = [*table.columns, Heading("As strong as", ("benchmark",))]
        return replace(table, columns=columns, rows=[rows[j] for j in order])

    def _legend(self) -> Iterator[str]:
        a = self.bounds.a
        yield (
            "Lambda is the largest factor by which something unmeasured may multiply or divide a "
            f"row's odds of {a.estimand.wording.event}, given its covariates; 1 is no hidden "
            f"confounding {aside(TAN_2006)}."
        )
        if any(each.are_fewer for each in self.constraints.values()):
            yield (
                "The sample is too small for all the constraints in Tan's paper, so fewer are "
                "used and the bounds are wider."
            )
        if a.arms.incomplete:
            yield "The missing outcomes are still taken to be missing at random."
        if self.benchmarks:
            yield (
                f"A benchmark's Lambda is the {100 * QUANTILE:g}th percentile, over the target "
                "population, of the factor by which leaving that covariate out changes the "
                "fitted odds."
            )
        if self.benchmarks and isinstance(a.options.ps, Learner):
            yield "That factor includes the learner's noise, so it tends to be overstated."


def _factor(Lambda: float) -> str:
    return f"{Lambda:.2f}" if Lambda <= LARGEST else f"over {LARGEST:,.0f}"
