"""Remarks for the summary. Code goes by a note's kind and severity, never by its text."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable
from enum import IntEnum
from typing import Literal, NamedTuple

from .errors import FormulaCausalWarning

Kind = Literal[
    "input",  # how the data or a formula was read
    "collinearity",
    "separation",
    "overlap",
    "balance",
    "score check",
    "spurious root",
    "rough coefficients",
    "tuning",  # a bandwidth, cut-off or clip, and what it did
    "weights",
    "short interval",
    "long interval",
    "resampling",
    "target mean",
]


class Severity(IntEnum):
    REMARK = 1  # stands in the summary
    WARNING = 2  # and is also given as a warning


class Note(NamedTuple):
    kind: Kind
    text: str
    severity: Severity = Severity.REMARK

    @classmethod
    def warning(cls, kind: Kind, text: str, *, when: object = True) -> Note:
        """A warning; or unless `when` holds, a remark."""
        return cls(kind, text, Severity.WARNING if when else Severity.REMARK)

    def about(self, subgroup: str | None) -> Note:
        return self._replace(text=f"Where {subgroup}: {self.text}")


def warn(notes: Iterable[Note]) -> None:
    """Give the warnings among some notes, pointing at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("formulacausal."):
        frame, level = frame.f_back, level + 1
    for note in dict.fromkeys(notes):
        if note.severity is Severity.WARNING:
            warnings.warn(note.text, FormulaCausalWarning, stacklevel=level)
