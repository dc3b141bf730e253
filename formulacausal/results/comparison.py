"""Several fits side by side: the result of `fc.compare`."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..errors import FormulaCausalError, listing
from ..notes import Severity
from ..output import numbers
from ..output.document import Document, Printable, Summary, Table
from ..output.frame import Frame
from . import summary
from .result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Printable):
    """A column for each fit. `comparison[name]` is one fit's whole result."""

    _columns: dict[str, Result | str]  # a result, or the reason why there is none

    def __getitem__(self, name: str) -> Result:
        if name not in self._columns:
            raise KeyError(f"{name!r} is not a column; they are {listing(map(repr, self), 20)}.")
        column = self._columns[name]
        if isinstance(column, str):
            raise FormulaCausalError(column)
        return column

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def summary(self) -> Summary:
        """The table: it prints as text, shows as HTML, and exports itself."""
        return Summary(self._document())

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each fit's effect, with the reason in `failure` where there is none."""
        names = ["estimate", "std_error", "z", "pvalue", "lower", "upper", "nobs", "failure"]
        rows = [
            [*[np.nan] * 7, fit]
            if isinstance(fit, str)
            else [*fit.tidy(level).iloc[0], fit.nobs, ""]
            for fit in self._columns.values()
        ]
        table = pd.DataFrame(rows, pd.Index(self._columns, name="fit"), names)
        return Frame.of(table, f"Estimates, with {100 * level:g}% intervals")

    def plot(self, ax: Axes | None = None) -> Axes:
        """A forest plot of the effects."""
        from ..output import plots

        return plots.forest(self._columns, ax)

    def _document(self) -> Document:
        fits = [fit for fit in self._columns.values() if isinstance(fit, Result)]

        def row(name: str, cell: Callable[[Result], str]) -> list[str]:
            return [
                name,
                *("" if isinstance(fit, str) else cell(fit) for fit in self._columns.values()),
            ]

        rows = []
        for label in dict.fromkeys(label for fit in fits for label in fit._estimates.labels) or [
            "effect"
        ]:
            rows.append(row(label[0].upper() + label[1:], partial(_cell, label, "{0}")))
            rows.append(row("", partial(_cell, label, "({1})")))
        for j, fit in enumerate(self._columns.values(), 1):
            if isinstance(fit, str):
                rows[0][j] = "Failed: " + re.split(r"(?<=\.) (?=[A-Z])", fit)[0]
        facts = []
        for name, describe in _SETTINGS.items():
            if len({describe(fit) for fit in fits}) > 1:
                rows.append(row(name, describe))
            elif fits and describe(fits[0]) not in ("none", "difference"):
                facts.append((name, describe(fits[0])))
        rows.append(row("N", lambda fit: f"{fit.nobs:,}"))
        rows.append(row("Effective sample size", _sizes))
        rows.append(row("Worst balance", lambda fit: f"{fit._worst_balance():.3f}"))
        notes = [
            "Standard errors are in parentheses. The effective sample size is treated + control. "
            "Worst balance is the largest standardised difference after weighting."
        ]
        return Document(
            "Comparison of estimates",
            facts,
            [Table(["", *self._columns], rows)],
            notes + self._notes(),
        )

    def _notes(self) -> list[str]:
        """Each failure and warning once, with the columns that it concerns."""
        concerns: dict[str, list[str]] = {}
        for name, fit in self._columns.items():
            texts = (
                [fit]
                if isinstance(fit, str)
                else [
                    note.text
                    for note in fit._quick_notes()
                    if note.severity is Severity.WARNING or note.kind == "short interval"
                ]
            )
            for text in texts:
                concerns.setdefault(text, []).append(name)
        return [f"{', '.join(names)}: {text}" for text, names in concerns.items()]


def _cell(label: str, pattern: str, fit: Result) -> str:
    if label not in fit._estimates.labels:
        return ""
    se = fit.std_errors[label]
    return pattern.format(numbers.beside(fit.params[label], se), numbers.beside(se, se))


def _sizes(fit: Result) -> str:
    return "+".join(f"{size:,.0f}" for size in fit.effective_size)


def _trimming(fit: Result) -> str:
    ends = fit._analysis.start.cutoffs
    return "none" if ends is None else f"{ends[0]:.3g} to {ends[1]:.3g}"


# Shown above the table when all fits share them, and as rows when they differ.
_SETTINGS: dict[str, Callable[[Result], str]] = {
    "Outcome": lambda fit: str(fit._analysis.study.labels.outcome),
    "Treated": lambda fit: (
        f"{fit._analysis.study.labels.treatment} = {fit._analysis.study.labels.treated}"
    ),
    "Estimand": lambda fit: fit._analysis.spec.estimand,
    "Contrast": lambda fit: fit._analysis.spec.contrast.replace("_", " "),
    "Method": lambda fit: fit._analysis.spec.method,
    "Score": lambda fit: summary.score_name(fit._analysis.spec.ps).split(",")[0],
    "Scores kept": _trimming,
    "Rows dropped": lambda fit: (
        f"{fit._analysis.study.labels.dropped:,}" if fit._analysis.study.labels.dropped else "none"
    ),
    "Sampling weights": lambda fit: fit._analysis.study.labels.weights or "none",
    "Clusters": lambda fit: fit._analysis.study.labels.cluster or "none",
    "Std. errors": lambda fit: fit._error_name(),
}
