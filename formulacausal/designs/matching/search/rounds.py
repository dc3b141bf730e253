"""Greedy matching without replacement, whatever the distance."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ....numerics.tape import Array
from .points import Points
from .sets import Sets


def in_rounds(queries: Points, count: int, turns: Array, take: Callable[[Array], Array]) -> Sets:
    """Each row in turn takes the nearest free row; then all take a second, and so on.

    `turns` has positions in the queries' rows. `take` gives the match of each of some points in
    turn, or -1. Of equally near rows, it takes the first in the data.
    """
    point, rows, matches = queries.groups.spread(np.arange(len(queries))), [], []
    for _ in range(count):
        found = take(point[turns])
        turns = turns[found >= 0]
        rows.append(queries.groups.rows[turns])
        matches.append(found[found >= 0])
    return Sets.of_pairs(np.concatenate(rows), np.concatenate(matches))
