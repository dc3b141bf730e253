"""Several fits side by side: the result of `fc.compare`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..errors import FormulaCausalError, listing, sentences
from ..inference.contrasts import contrast_of
from ..inference.intervals import Estimate
from ..inference.parameters import Term
from ..keywords import checked_methods
from ..names import marked
from ..numerics import digits
from ..output.document import Cell, Column, Document, Number, Prose, Row, Table
from ..output.frame import Frame, Setting
from ..output.printable import Printable, Summary
from ..studies.study import OutcomeStudy
from . import captions, facts, figures
from .comparison_notes import BALANCE, SIZE, doubts, foot
from .frames import headings, labelled, t_tests
from .headings import of_term
from .result import Result, study_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@checked_methods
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
        """A row for each fit's effect, with the reason in `failure` where there is none.

        With several arms, the rows are by fit and effect.
        """
        names = ["estimate", "std_error", "z", "pvalue", "lower", "upper", "nobs", "failure"]
        rows: dict[tuple[str, str], list[object]] = {}
        for name, fit in self._columns.items():
            if isinstance(fit, str):
                rows[name, ""] = [*[np.nan] * 7, fit]
                continue
            own = fit.tidy(level)
            for term in study_of(fit).effects.labels:
                rows[name, term] = [*own.loc[term, names[:6]], fit.nobs, ""]
        index = pd.MultiIndex.from_tuples(list(rows), names=["fit", "term"])
        table = pd.DataFrame(rows.values(), index, names)
        table = table.droplevel("term") if len(rows) == len(self) else table
        subjects: dict[str, list[str]] = {}
        for name, study in self._studies:
            if isinstance(study, OutcomeStudy):
                subjects.setdefault(facts.subject(study.fit, method=False), []).append(marked(name))
        said = (f"{', '.join(names)}: {text}" for text, names in subjects.items())
        subject = next(iter(subjects)) if len(subjects) == 1 else " ".join(said)
        title = f"Estimates, with {100 * level:g}% intervals"
        fitted = (study for _, study in self._studies if isinstance(study, OutcomeStudy))
        legend, columns = t_tests(each for study in fitted for each in study.effects.estimates)
        around = self._labelled(Document(title, subject=subject, legend=legend))
        columns |= headings(level)
        return Frame.of(table, Setting(around, columns, table["pvalue"].to_dict(), {}))

    def plot(self, ax: Axes | None = None, *, labels: Mapping[str, str] | None = None) -> Axes:
        """A forest plot of the effects. `labels` names variables, and also the fits."""
        studies = {name: s if isinstance(s, OutcomeStudy) else None for name, s in self._studies}
        return figures.forest(studies, ax, labels)

    @property
    def _studies(self) -> list[tuple[str, OutcomeStudy | str]]:
        return [
            (name, c if isinstance(c, str) else study_of(c)) for name, c in self._columns.items()
        ]

    def _labelled(self, document: Document) -> Document:
        return labelled(document, *(s.fit for _, s in self._studies if isinstance(s, OutcomeStudy)))

    def _document(self) -> Document:
        columns = [column for _, column in self._studies]
        fitted = {name: study for name, study in self._studies if isinstance(study, OutcomeStudy)}
        studies = list(fitted.values())

        def cells(cell: Callable[[OutcomeStudy], Cell]) -> list[Cell]:
            return ["" if isinstance(column, str) else cell(column) for column in columns]

        terms = {t.label: (t, study.fit) for study in studies for t in study.parameters.terms}
        rows = [
            Row(of_term(fit, t), cells(partial(_value, t)), (t.label,), cells(partial(_error, t)))
            for t, fit in terms.values()
        ] or [Row("Effect", [""] * len(columns), ("effect",), [""] * len(columns))]
        pairs = zip(rows[0].cells, columns, strict=True)
        rows[0] = rows[0]._replace(
            cells=[_failed(c) if isinstance(c, str) else x for x, c in pairs]
        )
        shared = []
        for name, describe in _SETTINGS.items():
            if name == "Method" and all(describe(s) == key for key, s in fitted.items()):
                continue  # the headings say it
            if len(set(map(describe, studies))) > 1:
                rows.append(Row(name, cells(describe), essential=name in _WHAT_WAS_ESTIMATED))
            elif studies and describe(studies[0]) not in _GOES_UNSAID:
                shared.append((name, describe(studies[0])))
        rows.append(Row("N", cells(lambda study: f"{study.fit.arrays.size:,}")))
        first, second = (cells(partial(_size, j)) for j in range(2))
        rows.append(Row(SIZE, first, beneath=second if any(second) else ()))
        rows.append(Row(BALANCE, cells(lambda study: f"{study.worst_balance:.3f}")))
        table = Table([Column(marked(name), (name,)) for name in self._columns], rows)
        found = {name: c if isinstance(c, str) else doubts(c) for name, c in self._studies}
        return self._labelled(
            Document("Comparison of estimates", shared, [table], foot=partial(foot, found))
        )


def _failed(reason: str) -> Prose:
    return Prose(f"Failed: {sentences(reason)[0]}", "Failed")


def _found(term: Term, study: OutcomeStudy) -> Estimate:
    found = dict(zip(study.parameters.labels, study.parameters.estimates, strict=True))
    return found.get(term.label, Estimate(np.nan, np.nan))


def _value(term: Term, study: OutcomeStudy) -> Number:
    found = _found(term, study)
    pvalue = found.pvalue if term.is_effect else np.nan
    return Number.beside(found.value, found.std_error, pvalue)


def _error(term: Term, study: OutcomeStudy) -> Cell:
    se = _found(term, study).std_error
    return "" if np.isnan(se) else Number(f"({digits.beside(se, se)})", (se,), "({})")


def _size(position: int, study: OutcomeStudy) -> str:
    sizes, sign = list(study.effective_sizes.values()), "+" if position else ""
    if study.fit.arms.are_several:
        return f"least {min(sizes):,.0f}" if position else f"{sum(sizes):,.0f}"
    return f"{sign}{sizes[position]:,.0f}" if position < len(sizes) else ""


def _trimming(study: OutcomeStudy) -> str:
    if (ends := study.fit.score_range) is None:
        return "by variance"
    return f"{ends[0]:.3g} to {ends[1]:.3g}" if study.fit.is_trimmed else "all"


def _dropped(study: OutcomeStudy) -> str:
    labels = study.fit.data.labels
    return f"{labels.dropped:,}{labels.counted_in}" if labels.dropped else "none"


def _attrition(study: OutcomeStudy) -> str:
    return f"{study.tally.lacking:,}" if study.tally.lacking else "none"


def _named(name: str | None) -> str:
    return marked(name) if name else "none"


def _selected(arms: int, study: OutcomeStudy) -> str:
    """The first arm's rows, in a fit with so many arms."""
    selected = study.fit.data.labels.selected
    return marked(selected) if selected and len(study.fit.arms) == arms else ""


_GOES_UNSAID = ("", "none", "all", "difference")  # when all fits share it
_WHAT_WAS_ESTIMATED = (
    "Outcome",
    "Treated",
    "Observed",
    "Subset",
    "Subgroup",
    "Estimand",
    "Contrast",
    "Scores kept",
)
# Shown above the table when all fits share them, and as rows when they differ.
_SETTINGS: dict[str, Callable[[OutcomeStudy], str]] = {
    "Outcome": lambda study: marked(study.fit.data.labels.outcome),
    "Treated": partial(_selected, 2),
    "Observed": partial(_selected, 1),
    "Subset": lambda study: study.fit.data.labels.subset or "all",
    "Subgroup": lambda study: _named(study.fit.data.labels.subgroup),
    "Estimand": lambda study: captions.estimand(study.fit),
    "Contrast": lambda study: contrast_of(study.fit).name,
    "Method": lambda study: study.fit.options.method,
    "Propensity score": lambda study: facts.score_name(study.fit.options.ps).split(",")[0],
    "Scores kept": _trimming,
    "Rows dropped": _dropped,
    "Kept without an outcome": _attrition,
    "Filled and flagged": lambda study: (
        listing(map(marked, study.fit.data.labels.filled), 3) or "none"
    ),
    "Imputations": lambda study: str(len(study.each)) if study.is_imputed else "none",
    "Parts pooled": lambda study: f"{study.part_count:,}" if study.part_count else "none",
    "Sampling weights": lambda study: _named(study.fit.data.labels.weights),
    "Clusters": lambda study: " and ".join(map(marked, study.fit.data.labels.clusters)) or "none",
    "Strata": lambda study: _named(study.fit.data.labels.strata),
    "Finite population": lambda study: _named(study.fit.data.labels.fpc),
    "Std. errors": lambda study: study.errors,
}
