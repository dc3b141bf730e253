"""The plug-in by which the maketables package reads a result, for Word and Typst too."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.analysis import Analysis
from ..inference.parameters import Quantity
from ..names import label_for, names_in, shown
from . import captions
from .headings import of_term

# maketables passes text to LaTeX and Typst as it is, and the same text to Word. So what those
# would read as markup is spelled out. It translates the two signs itself.
_SPELLED = {
    **{">=": "≥", "<=": "≤", ">": " above ", "<": " below ", "−": "-", "≠": " not "},
    **{"%": " percent ", "&": " and ", "$": " dollars ", "#": " no. ", "@": " at ", "_": " "},
    **{"^2": "²", "^": " to the ", "~": "-", "\\": "/", "|": "/", "{": "(", "}": ")"},
    **{"`": "'", '"': "'"},
}

_COLUMNS = {
    "estimate": "b",
    "std_error": "se",
    "z": "t",
    "pvalue": "p",
    "lower": "ci95l",
    "upper": "ci95u",
}

STATISTICS = {
    "estimand": "Estimand",
    "method": "Method",
    "subgroup": "Subgroup",
    "ess": "Effective sample size",
    "smd": "Worst balance",
}
# Outside quotes, a regression's formula puts spaces around these.
_OPERATOR = re.compile(r"""('[^']*'|"[^"]*")| *([<>=!]=|[<>&|]) *""")


def _as_text(words: str, keep: str = "") -> str:
    words = re.sub(r"\$(\d(?:[\d,.]*\d)?[kKmM]?)", r"\1 dollars", words)
    signs = "|".join(re.escape(sign) for sign in _SPELLED if sign != keep)
    words = " ".join(re.sub(signs, lambda sign: _SPELLED[sign[0]], words).split())
    return re.sub(r"(?<=\() | (?=[),])", "", words)


def _as_row(words: str) -> str:
    """maketables takes a colon for an interaction, and a final ] for the end of a level."""
    row = _as_text(words).replace(":", ".")
    return f"{row} " if row.endswith("]") and "[" in row else row


def _key(name: str) -> str:
    """A variable's name as a regression has it, unless maketables would split that."""
    if re.search(r"[:\[]", name):
        return _as_row(name)
    return _OPERATOR.sub(lambda found: found[1] or f" {found[2]} ", name) if "(" in name else name


def _level(level: str) -> str:
    """A level's name as a regression has it, unless that would stop LaTeX."""
    return _as_text(level) if re.search(r"[%&$#_^\\{}−≠]", level) else level


def coefficient_table(a: Analysis, tidy: pd.DataFrame) -> pd.DataFrame:
    """The table of tidy(), with maketables' column names and a regression's row names."""
    return tidy.rename(
        columns=_COLUMNS, index={t.label: _row_name(a, t) for t in a.parameters.terms}
    )


def outcome_name(a: Analysis) -> str:
    return _as_text(str(a.question.outcome), keep="_")


def variable_labels(a: Analysis) -> dict[str, str]:
    """Names keep their signs so as to match a regression's, and lose them here."""
    treatment, labels = a.question.treatment or a.labels.treatment, a.labels.names
    # Of C(arm), maketables looks up the column.
    return {
        key: _as_text(label_for(name, labels))
        for name in (*(names_in(treatment) if treatment else ()), str(a.question.outcome), *labels)
        for key in (_key(name), _as_text(name, keep="_"))
    }


def statistic(a: Analysis, key: str) -> Any:
    """One of the statistics beneath a table, or None if the analysis has none of that name."""
    labels, question = a.labels, a.question
    clusters = f", by {_as_text(' and '.join(labels.clusters))}" if labels.clusters else ""
    statistics = {
        "n": a.sample.size,
        "estimand": question.estimand,
        "Estimand": _as_text(captions.estimand(question))
        + (", trimmed" if question.is_trimmed else ""),
        "method": _as_text(question.method),
        "subgroup": labels.subgroup and _as_text(label_for(labels.subgroup, labels.names)),
        "ess": a.tally and round(sum(a.tally.effective_sizes.values())),
        "smd": None if key.lower() != "smd" or np.isnan(a.worst_balance) else a.worst_balance,
        "se_type": a.variance and a.variance.name + clusters,
    }
    return statistics.get(key, statistics.get(key.lower()))


def _row_name(a: Analysis, term: Quantity) -> str:
    """A difference goes by the name that a regression gives its treatment's coefficient."""
    labels, contrast, name = a.labels, a.question.contrast, str(a.question.treatment)
    is_headline = term._replace(subgroup=None) in a.effects.terms and term.is_effect
    if term.label in labels.names or not is_headline:
        return _as_row(label_for(term.label, labels.names)) if term.arms else term.label
    if term.has_levels:
        # A regression's row is the same effect only if its base level is our control.
        if not (term.subgroup or contrast.is_ratio) and term.arms[1] == labels.base:
            return f"{_key(name)}[T.{_level(term.arms[0])}]"
        scale = f" ({contrast.name})" if contrast.is_ratio else ""
        return _as_row(shown(of_term(term), labels.names) + scale)
    if term.subgroup:
        subgroup = label_for(term.subgroup, labels.names)
        return _as_row(f"{contrast.name if contrast.is_ratio else term.name}, {subgroup}")
    if contrast.is_ratio:
        return _as_row(f"{label_for(name, labels.names)} ({contrast.name})")
    return _key(name) if labels.level is None else f"{_key(name)}[T.{_level(labels.level)}]"
