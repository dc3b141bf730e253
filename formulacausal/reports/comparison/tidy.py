"""A comparison as a DataFrame, with a row for each effect."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...names import marked
from ...output.document import Document, Prose, Text
from ...output.frame import Frame, Setting
from .. import logged, table_notes
from ..estimates import intervals
from ..frames import column_headings, t_tests
from ..headings import of_term
from .compared import Entrant, fitted, with_labels

_COLUMNS = ["estimate", "std_error", "z", "pvalue", "lower", "upper", "nobs", "failure"]


def tidy(
    entrants: Sequence[Entrant],
    level: float,
    exponentiate: bool,
    adjusted: tuple[Sequence[float], str] | None = None,
) -> Frame:
    """A row for each entrant's effect, or each of its effects, or the reason why it has none.

    Several outcomes have `adjusted` p-values, which the stars then follow, and a legend for those.
    """
    depth = max(len(own.path) for own in entrants)
    by_term = any(own.headline > 1 for own in fitted(entrants))
    keys, rows, headings = [], list[list[Any]](), list[Prose]()
    for own in entrants:
        path = own.parts
        for term, heading, row in _rows(own, level, exponentiate):
            keys.append((*path, *[""] * (depth - len(path)), *[term] * by_term))
            rows.append(row)
            end = f": {heading}" if by_term and heading else ""
            headings.append(Prose(": ".join(map(marked, path)) + end, own.in_full + end))
    names = [*[None] * (depth - 1), "fit"] if adjusted is None else ["outcome", "fit"][:depth]
    names += ["term"] * by_term
    index = pd.MultiIndex.from_tuples(keys, names=names)
    table = pd.DataFrame(rows, index if len(names) > 1 else index.get_level_values(0), _COLUMNS)
    of_tests, columns = t_tests(e for own in fitted(entrants) for e in own.effects.estimates)
    title = f"Estimates, with {100 * level:g}% intervals"
    about, subject = _about(entrants)
    legend, pvalues = [*[logged.LEGEND] * exponentiate, *of_tests], table["pvalue"]
    if adjusted:
        table.insert(_COLUMNS.index("pvalue") + 1, "pvalue_adjusted", adjusted[0])
        legend, pvalues = [*legend, adjusted[1]], table["pvalue_adjusted"]
    text = Text((), (), legend, [f"{title}.", *about])
    around = with_labels(Document(title, (), text, subject), entrants)
    rows_by_key = dict(zip(table.index, headings, strict=True))
    columns |= column_headings(level)
    return Frame.of(table, Setting(around, columns, pvalues.to_dict(), rows_by_key))


def _about(entrants: Sequence[Entrant]) -> tuple[list[str], str]:
    """The table's note on paper, and on the screen the sentences that say what was estimated."""
    topics, subjects = {}, {}
    for own in entrants:
        if not isinstance(own.found, str):
            outcome = own.path[0] != own.found.question.outcome
            topics[own.in_full] = own.found.topics(outcome, not own.is_named_for_method)
            plain = own.found.topics(outcome, False)
            subjects[marked(own.name)] = plain.estimand, plain.outcome
    return table_notes.of_rows(topics), " ".join(table_notes.of_rows(subjects))


def _rows(own: Entrant, level: float, exponentiate: bool) -> list[tuple[str, str, list[Any]]]:
    """Each effect's name, heading and cells."""
    if isinstance(found := own.found, str):
        return [("", "", [*[np.nan] * 7, found])]
    effects = found.exponentiated() if logged.is_asked(exponentiate) else found.effects
    ends = intervals(effects, pd.Index(effects.labels), level).to_numpy()
    tests = ([e.value, e.std_error, e.statistic, e.pvalue] for e in effects.estimates)
    return [
        (term.label, of_term(term, capital=False), [*test, *pair, found.size, ""])
        for term, test, pair in zip(effects.terms, tests, ends, strict=True)
    ]
