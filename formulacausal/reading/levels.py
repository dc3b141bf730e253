"""Which of a column's values means treated, a control, observed, or an event."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ..checks import require
from ..errors import FormulaCausalError, listing
from ..notes import Note
from ..numerics.tape import Array
from .labels import categories, is_categorical, label_of

MOST_ARMS = 20
FEWEST_ROWS = 5  # in each of several arms
SWAPPED = " If the formulas are swapped, put the treatment formula first."

_YES = {"1", "1,0", "t", "yes", "y", "treated", "treat", "treatment", "exposed", "observed"}
_NO = {"0", "0,0", "f", "no", "n", "control", "controls", "ctrl", "placebo", "missing"}
_NO |= {"untreated", "unexposed", "unobserved"}
_NEGATION = "(no|non|not|never)[-_ ]?"  # not "un": the unemployed may well be the treated


def levels_of(
    name: str, column: pd.Series, notes: list[Note] | None = None, several: bool = False
) -> tuple[Array, list[Any]]:
    """A left side's codes, and the values that it takes, as `left_labels` reads them."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu":  # the usual case, quickly
        ones = column.to_numpy() == 1
        if 0 < np.count_nonzero(ones) == np.count_nonzero(column.to_numpy() != 0) < len(ones):
            return ones.view(np.int8), [0, 1]
    labelled = left_labels(name, column, notes, several).cat.remove_unused_categories()
    return labelled.cat.codes.to_numpy(), list(labelled.cat.categories)


def left_labels(name: str, column: pd.Series, notes: list[Note] | None, several: bool) -> pd.Series:
    """A left side as a Categorical. Yes and YES are one answer; other look-alikes get a warning.

    Those are merged too, unless that leaves one level, or they are declared among `several`.
    """
    merged = categories(name, column, None, merge=True)
    levels = list(merged.cat.remove_unused_categories().cat.categories)
    if len(levels) == 2 and recognise(levels) is not None:
        return merged
    apart = len(levels) < 2 or (several and is_categorical(column))
    return categories(name, column, notes, merge=not apart)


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
        remedy = "Both groups are needed among the complete rows."
        if len(levels) > 2:
            condition = condition_for(levels)
            remedy = (
                f"Keep the rows of two of the values, or write a condition: I({name} "
                f"{condition}).{hint}"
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
                "treated could flip the sign. Say which value means treated, as in "
                f"treated={levels[1]!r}."
            )
        return position
    return position_of("treated", treated, name, levels)


def middle(levels: list[Any]) -> Any:
    """A cut that leaves rows on both sides: 0 if that does, or else the middle value."""
    return 0 if levels[0] == 0 else as_written(levels[(len(levels) - 1) // 2])


def position_of(keyword: str, value: Any, name: str, levels: list[Any]) -> int:
    for spelling in (str, _word, _compact):
        words = list(map(spelling, levels))
        for word in (spelling(own) for own in (value, label_of(value))):
            if word in words:
                return words.index(word)
    raise FormulaCausalError(
        f"{keyword}={value!r} is not a value of {name!r}. Give one of "
        f"{listing((repr(as_written(level)) for level in levels), MOST_ARMS)}."
    )


def as_written(level: Any) -> Any:
    """A level as a user would type it: an interval or a date is text."""
    return level if isinstance(level, str | int | float) else str(level).removesuffix(" 00:00:00")


def check_arms(name: str, levels: list[Any], counts: Array, control: Any) -> None:
    """Refuse three or more values, unless control= asks for them and they can be arms."""
    levels = list(map(as_written, levels))
    found = f"takes {len(levels):,} values: {listing(map(repr, levels))}"
    is_number = not any(isinstance(level, str) for level in levels)
    if is_number and (len(levels) > MOST_ARMS or np.median(counts) < 2):
        raise FormulaCausalError(
            f"The treatment {name!r} looks continuous: it {found}. It needs two values, or a few "
            f"with control=. Write a condition, I({name} > {middle(levels)!r}), or group it with "
            f"cut().{SWAPPED}"
        )
    require(
        len(levels) <= MOST_ARMS,
        f"The treatment {name!r} {found}. At most {MOST_ARMS} arms can be compared: merge some.",
    )
    condition = f"== {levels[-1]!r}" if isinstance(levels[-1], str) else f"> {levels[0]!r}"
    require(
        control is not None,
        f"The treatment {name!r} must take two values, and it takes {len(levels)}: "
        f"{listing(map(repr, levels), MOST_ARMS)}. To compare them all, name the reference level, "
        f"as in control={levels[0]!r}. Or keep the rows of two of them, or write a condition: "
        f"I({name} {condition}).{SWAPPED}",
    )
    few = [f"{level!r} ({n})" for level, n in zip(levels, counts, strict=True) if n < FEWEST_ROWS]
    require(
        not few,
        f"The treatment {name!r} has too few rows in {listing(few)}. Each group needs at least "
        f"{FEWEST_ROWS}: correct a stray label, merge levels, or drop those rows.",
    )


def natural_order(levels: list[Any]) -> list[int]:
    """The order in which a person would sort labels: "6-10" before "11+"."""

    def key(position: int) -> list[Any]:
        parts = re.split(r"(\d+(?:\.\d+)?)", str(levels[position]).casefold())
        return [float(part) if j % 2 else part for j, part in enumerate(parts)]

    return sorted(range(len(levels)), key=key)


def _word(value: Any) -> str:
    """One spelling for True, 1, 1.0 and " TRUE"."""
    word = str(value).strip().casefold()
    return {"true": "1", "false": "0"}.get(word, word.removesuffix(".0"))


def _compact(value: Any) -> str:
    """One spelling for (0.0, 5.0] and R's (0,5], and for a date with or without midnight."""
    return re.sub(r"\.0\b| ", "", str(as_written(value)))


def condition_for(levels: list[Any]) -> str:
    """The end of a condition that would split some levels in two, for an error to suggest."""
    return f"== {levels[-1]!r}" if isinstance(levels[-1], str) else f"> {middle(levels)!r}"
