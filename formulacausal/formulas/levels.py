"""Which of two values means treated, observed, or an event."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FormulaCausalError, listing
from ..numerics.tape import Array
from .columns import categories

_YES = {"1", "1,0", "t", "yes", "y", "treated", "treat", "treatment", "exposed", "observed"}
_NO = {"0", "0,0", "f", "no", "n", "control", "controls", "ctrl", "placebo", "missing"}
_NO |= {"untreated", "unexposed", "unobserved"}
_NEGATION = "(no|non|not|never)[-_ ]?"  # not "un": the unemployed may well be the treated


def two_levels(name: str, column: pd.Series) -> tuple[Array, list[Any]]:
    """A column's codes and the values that it takes, ignoring outer spaces and letter case."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu":  # the usual case, quickly
        ones = column.to_numpy() == 1
        if 0 < np.count_nonzero(ones) == np.count_nonzero(column.to_numpy() != 0) < len(ones):
            return ones.view(np.int8), [0, 1]
    labelled = categories(name, column, None).cat.remove_unused_categories()
    return labelled.cat.codes.to_numpy(), list(labelled.cat.categories)


def recognise(levels: list[Any]) -> int | None:
    """The position of the affirmative one of two values, when that is beyond doubt."""
    words = [_word(level) for level in levels]
    for yes, no in ((0, 1), (1, 0)):
        negated = re.fullmatch(_NEGATION + re.escape(words[yes]), words[no])
        if negated or (words[yes] in _YES and words[no] in _NO):
            return yes
    return None


def treated_level(name: str, levels: list[Any], treated: Any, hint: str = "") -> int:
    """The position of the treated value among a treatment's two."""
    found = listing(map(repr, levels))
    if len(levels) != 2:
        remedy = "Both arms are needed among the complete rows."
        if len(levels) > 2:
            condition = f"== {levels[-1]!r}" if isinstance(levels[-1], str) else "> 0"
            remedy = (
                f"Keep the rows of two of them, or write a condition: I({name} {condition}).{hint}"
            )
        raise FormulaCausalError(
            f"The treatment {name!r} must take two values, and it takes {len(levels):,}: {found}. "
            f"{remedy}"
        )
    if treated is None:
        position = recognise(levels)
        if position is None:
            raise FormulaCausalError(
                f"The treatment {name!r} takes the values {found}, and a guess at which means "
                f"treated could flip the sign. Say which, as in treated={levels[1]!r}."
            )
        return position
    words = [_word(level) for level in levels]
    if _word(treated) not in words:
        raise FormulaCausalError(
            f"treated={treated!r} is not a value of {name!r}. Give one of {found}."
        )
    return words.index(_word(treated))


def _word(value: Any) -> str:
    """One spelling for True, 1, 1.0 and " TRUE"."""
    word = str(value).strip().casefold()
    return {"true": "1", "false": "0"}.get(word, word.removesuffix(".0"))
