"""A list of imputed frames in place of the data, and the checks that they are copies of one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..analysis.analysis import Analysis
from ..checks import require
from ..errors import FormulaCausalError, counted, listing
from ..reading.frame import SourceData

_AS_LABELS = "Keep labels as labels, and merge rare ones."
_COPIES = "Imputed frames must be copies of one frame, with its missing values filled in."


def frames_of(data: Any) -> list[Any] | None:
    """The frames, if `data` is a list of them."""
    if not isinstance(data, list | tuple) or not all(map(_is_table, data)):
        return None
    require(
        len(data) > 1,
        f"A list in data= holds imputed frames, and pooling needs two or more; it has {len(data)}. "
        "To fit one frame, pass the frame itself.",
    )
    require(
        not any(hasattr(each, "map_partitions") for each in data),
        "Imputed frames must be in memory, and these are Dask's. Call compute() on each.",
    )
    first = SourceData(data[0])
    gaps = first.with_gaps()
    for number, table in enumerate(map(SourceData, data[1:]), 2):
        which = f"Imputations 1 and {number} disagree in their"
        require(
            len(table) == len(first),
            f"{which} rows: they have {len(first):,} and {len(table):,}. {_COPIES}",
        )
        require(
            table.index.equals(first.index),
            f"{which} rows: the index is not the same. If the rows are, and in the same order, "
            "call reset_index(drop=True) on each frame.",
        )
        odd = sorted(set(first.names) ^ set(table.names))
        require(not odd, f"{which} columns: only one has {listing(map(repr, odd))}. {_COPIES}")
        odd = sorted(gaps ^ table.with_gaps())
        require(
            not odd,
            f"{which} missing values: only one has any in {listing(map(repr, odd))}. Leave the "
            "original, incomplete data out of the list.",
        )
    return list(data)


def check_alike(each: Sequence[Analysis]) -> None:
    """The imputations' analyses must be of the same rows, arms and subgroups."""
    first = each[0]
    for number, other in enumerate(each[1:], 2):
        which, (own, its) = f"Imputations 1 and {number}", (first.labels, other.labels)
        if own.outside == its.outside and own.dropped != its.dropped:
            raise FormulaCausalError(
                f"{which} disagree in their rows: {counted(own.dropped, 'incomplete row')} in one, "
                f"and {its.dropped:,} in the other. {_COPIES}"
            )
        check_same_arms(first, other, which)
        require(
            first.question.estimand == other.question.estimand,
            f"{which} disagree in their estimand: {first.question.estimand} in one, and "
            f"{other.question.estimand} in the other. Impute a binary treatment with its own two "
            "values.",
        )
        require(
            first.question.outcome == other.question.outcome,
            f"{which} disagree in their outcome: {first.question.outcome} in one, and "
            f"{other.question.outcome} in the other. Give fc.Survival its horizon.",
        )
        is_same = list(first.subgroups.names) == list(other.subgroups.names)
        require(is_same, f"{which} disagree in by=. {_AS_LABELS}")


def check_same_arms(first: Analysis, second: Analysis, which: str) -> None:
    """Two analyses must read the treatment alike. `which` names them in the error."""

    def arms(a: Analysis) -> list[Any]:
        names = (arm.name for arm in a.arms) if a.specification else ()
        return [a.labels.selected, *names, *a.components]

    require(
        arms(first) == arms(second), f"{which} disagree in the treatment's levels. {_AS_LABELS}"
    )


def _is_table(item: Any) -> bool:
    """A record, whose values are scalars, is not."""
    if isinstance(item, Mapping):
        return any(np.ndim(values) for values in item.values())
    return hasattr(item, "columns") or bool(getattr(getattr(item, "dtype", None), "names", None))
