"""What the package raises and warns, and the phrases that its messages share."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable


class FormulaCausalError(ValueError):
    """Raised when the input, or the model that it asks for, gives no trustworthy answer."""


class ArgumentError(FormulaCausalError, TypeError):
    """A call that does not fit its function, for which Python itself raises a TypeError."""


class MissingMember(FormulaCausalError, AttributeError):
    """A member that another design's results have, and that this result lacks."""


class FormulaCausalWarning(UserWarning):
    """Warns that a result was computed, but that there is a reason to doubt it."""


def listing(items: Iterable[object], most: int = 6) -> str:
    """Name the first few items, for a message."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(number: int, noun: str = "row") -> str:
    """A count with its noun: '1 row', '2,500 rows'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def sentences(text: str) -> list[str]:
    return re.split(r"(?<=\.) (?=[A-Z])", text)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or nothing when none is near."""
    folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), folded, n=1)
    return f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
