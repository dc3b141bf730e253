"""What the package raises, warns and remarks."""

from __future__ import annotations

import difflib
import sys
import warnings
from collections.abc import Iterable
from typing import NamedTuple


class FormulaCausalError(ValueError):
    """The input, or the model it asks for, has no trustworthy answer."""


class FormulaCausalWarning(UserWarning):
    """There is an answer, and a reason to doubt it."""


class Note(NamedTuple):
    """A remark for the summary. A serious one is also given as a warning."""

    text: str
    serious: bool = False


def warn(notes: Iterable[Note]) -> None:
    """Give each serious note as a warning that points at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("formulacausal."):
        frame, level = frame.f_back, level + 1
    for note in dict.fromkeys(notes):
        if note.serious:
            warnings.warn(note.text, FormulaCausalWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 6) -> str:
    """Name the first few items, for a message."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(number: int, noun: str = "row") -> str:
    """A count with its noun: '1 row', '2,500 rows'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or nothing when none is near."""
    folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), folded, n=1)
    return f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
