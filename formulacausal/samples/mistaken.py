"""Notes on data that can be fitted as they stand, and are probably not what the user means."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from ..data.arrays import ModelArrays
from ..errors import FormulaCausalError
from ..notes import Note
from ..numerics.tape import Array
from ..reading.frame import IMPUTATION, SourceData
from ..reading.labels import distinct, tidy

MOST_IMPUTATIONS = 100
_LOGARITHM = re.compile(
    r"(I\()?([\d.]+ ?\* ?)?(np\.)?(log(1p|2|10)?|a(rc)?sinh)\(.*"
    r"|(log|ln)[_.].+|ln[a-z].*|.+[_.](log|ln)|l(og)?_?(wage|earn|income|salary|price|gdp)\w*",
    re.I,
)


def ratio_of_logs(outcome: str, is_binary: bool) -> Iterator[Note]:
    """A warning on a ratio of mean logarithms, which changes with the outcome's units."""
    if _LOGARITHM.fullmatch(outcome) and not is_binary:
        text = (
            f"The outcome {outcome} looks like a logarithm, and a ratio of mean logs changes with "
            'the units. For the ratio of geometric means, use contrast="difference" with the '
            "natural logarithm, and call tidy(exponentiate=True). For the ratio of means, "
            "leave out the logarithm."
        )
        yield Note.warning("input", text)


def stacked_imputations(table: SourceData, rows: Array | None, arrays: ModelArrays) -> list[Note]:
    """Imputed copies in one frame are not independent rows, so every standard error is short."""
    advice = (
        "The copies of each row are then counted as independent rows, and the standard errors are "
        "too small. Pass a list of whole frames as the data (in Stata, mi convert flong makes "
        "them whole), without the incomplete original"
    )
    for name, column in _numberings(table):
        codes, labels = tidy(column)
        counts = np.bincount((codes if rows is None else codes[rows]) + 1, None, len(labels) + 1)
        sizes = {label: n for label, n in zip(labels, counts[1:], strict=True) if n}
        copies = [n for label, n in sizes.items() if label != 0]
        is_even = len(copies) > 1 and min(copies) > 0.8 * max(copies)
        if is_even and len(np.unique(arrays.y)) < 0.9 * len(arrays.y):  # copies share outcomes
            from_zero = sizes.get(0) == max(copies)  # an incomplete original would lose rows
            text = (
                f"By the column {name}, the data are {len(copies) + from_zero} imputations stacked "
                f"in one frame. {advice}: [each.reset_index(drop=True) for m, each in "
                f"data.groupby({name!r}){'' if from_zero else ' if m != 0'}]."
            )
            return [Note.warning("input", text)]
    if count := _copies(arrays):
        text = (
            f"The same treatments and outcomes appear {count} times in a row, with some "
            f"covariates changed, as if imputations were stacked in one frame. {advice}."
        )
        return [Note.warning("input", text)]
    return []


def _numberings(table: SourceData) -> Iterator[tuple[str, pd.Series]]:
    """The columns and levels of the index that, by name and size, may number imputations."""
    levels = [name for name in table.index.names if isinstance(name, str)]
    for name in filter(IMPUTATION.fullmatch, [*table.names, *levels]):
        with suppress(FormulaCausalError):  # the call does not use it, so it need not be readable
            own = table[name] if name in table else pd.Series(table.index.get_level_values(name))
            if len(distinct(own)[1]) <= MOST_IMPUTATIONS + 1:
                yield name, own


def _copies(arrays: ModelArrays) -> int:
    """How many blocks of rows have the same arms and outcomes but not all covariates; or 0."""
    y, t, n = arrays.y, arrays.arms.first.R, len(arrays.y)
    for count in range(min(MOST_IMPUTATIONS, n // 100), 1, -1):
        size = n // count
        if n % count or y[0] != y[size] or not np.array_equal(y[:100], y[size : size + 100]):
            continue
        is_varied = np.ptp(y[:100]) and np.array_equal(t[size:], t[:-size])
        if is_varied and np.array_equal(y[size:], y[:-size]):
            x = arrays.score.fixed.matrix
            changed = (np.abs(x[:size] - x[size : 2 * size]) > 1e-9).any(axis=1).mean()
            return count if 0 < changed < 0.9 else 0
    return 0
