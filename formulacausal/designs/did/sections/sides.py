"""Whether a left side that was read as two groups says instead who is treated at the time."""

from __future__ import annotations

import numpy as np

from ....data.sampling import SamplingDesign
from ....errors import counted
from ....names import marked
from ....notes import Note
from ....reading.periods import in_words
from .groups import Groups

LARGE = 0.1  # a change in the treated group's share of the rows
LEAST_Z = 3  # of that change
LEAST_ROWS = 3  # of a cluster in each period; fewer may be on one side by chance


def notes(name: str, groups: Groups, sampling: SamplingDesign) -> list[Note]:
    """Only two periods need this: with more, such a column is refused."""
    if groups.periods != 2:
        return []
    on = groups.starts == 1
    remedy = (
        f"If {marked(name)} marks who is treated at the time, this estimate is wrong. It must mark "
        "the group whose treatment begins, in both periods. Leave out the already treated."
    )
    if sampling.clusters is not None:
        rows, treated = np.zeros((2, 2, sampling.units))
        np.add.at(rows, (groups.period, sampling.clusters), 1)
        np.add.at(treated, (groups.period, sampling.clusters), on)
        is_whole = ((treated == 0) | (treated == rows)).all()
        moves = (rows >= LEAST_ROWS).all(axis=0) & ((treated > 0).sum(axis=0) == 1)
        if is_whole and moves.any():
            text = (
                f"In {counted(int(moves.sum()), 'cluster')}, all the rows switch between the "
                f"treated and the comparison group. {remedy}"
            )
            return [Note.warning("input", text)]
    first, second = (on[rows].mean() for rows in groups.by_period)
    error = on.std() * np.sqrt(sum(1 / len(rows) for rows in groups.by_period))
    if abs(second - first) < max(LARGE, LEAST_Z * error):
        return []
    before, after = map(in_words, groups.calendar.periods)
    text = (
        f"The treated group has {first:.0%} of the rows in {before}, and {second:.0%} in {after}."
    )
    return [Note("input", f"{text} {remedy}")]
