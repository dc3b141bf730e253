"""Matching on the score alone, where a row's neighbours stand next to it in sorted order."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....numerics.tape import Array
from .points import ROUNDING, Points, position, runs, windows
from .sets import Sets


def nearest(queries: Points, pool: Points, count: int, widths: Array) -> Sets:
    """The `count` nearest rows of the pool, and all that tie with the last.

    Each set is a run of the pool's points, which grows towards the nearer side.
    """
    values, line = queries.x[:, 0], pool.x[:, 0]
    low, high = windows(queries, pool, widths)
    first = position(pool, line, queries.cells, values).clip(low, high)
    end, before = first.copy(), np.r_[0, np.cumsum(pool.groups.counts)]
    at: Any = slice(None)
    for _ in range(count):
        a, b, own = first[at], end[at], values[at]
        below = np.where(a > low[at], own - line.take(a - 1, mode="clip"), np.inf)
        above = np.where(b < high[at], line.take(b, mode="clip") - own, np.inf)
        least = np.minimum(below, above) + ROUNDING * np.abs(own)
        least[np.isinf(least)] = -1
        a, b = a - (below <= least), b + (above <= least)
        first[at], end[at] = a, b
        is_open = (before[b] - before[a] < count) & (least >= 0)
        at = at if is_open.all() else np.arange(len(values))[at][is_open]
    return Sets.of(queries.groups, pool.groups, end - first, runs(first, end - first))


def greedy(
    queries: Points, pool: Points, count: int, widths: Array, turns: Array
) -> tuple[Sets, int]:
    """Each row in turn takes the nearest free row; then all take a second, and so on.

    `turns` has positions in the queries' rows. Returns the sets, and the number of choices that
    were between equally near rows, of which the first in the data is taken.
    """
    low, high = windows(queries, pool, widths)
    right = position(pool, pool.x[:, 0], queries.cells, queries.x[:, 0]).clip(low, high)
    point = queries.groups.spread(np.arange(len(queries)))
    free, rows, matches = _FreeRows(pool), [], []
    for _ in range(count):
        found = free.taken(*(each[point[turns]] for each in (queries.x[:, 0], right, low, high)))
        turns = turns[found >= 0]
        rows.append(queries.groups.rows[turns])
        matches.append(found[found >= 0])
    return Sets.of_pairs(np.concatenate(rows), np.concatenate(matches)), free.ties


class _FreeRows:
    """The pool's unused rows. Each point leads to the nearest on either side that has any left."""

    def __init__(self, pool: Points) -> None:
        groups, self.ties = pool.groups, 0
        each = pool.x[:, 0], groups.rows, groups.starts.copy(), groups.starts + groups.counts
        # A memoryview is as quick to index as a list, at a quarter of the memory.
        self._views = [*map(_view, each), *(_view(np.arange(len(pool) + 1)) for _ in range(2))]

    def taken(self, *queries: Array) -> Array:
        """The match of each query, or -1; given its value, its position and its window."""
        line, rows, heads, ends, ups, downs = self._views
        found, inf = np.full(len(queries[0]), -1), np.inf
        out = _view(found)
        for turn, (value, b, low, high) in enumerate(zip(*map(_view, queries), strict=True)):
            a = b  # `downs` counts from 1, so that 0 means none
            while (following := ups[b]) != b:
                ups[b] = b = ups[following]
            while (following := downs[a]) != a:
                downs[a] = a = downs[following]
            below = value - line[a - 1] if a > low else inf
            above = line[b] - value if b < high else inf
            if below == above == inf:
                continue
            if is_tied := abs(below - above) <= ROUNDING * abs(value):
                point = a - 1 if rows[heads[a - 1]] < rows[heads[b]] else b
            else:
                point = a - 1 if below < above else b
            out[turn] = rows[heads[point]]
            heads[point] += 1
            if heads[point] == ends[point]:
                ups[point], downs[point + 1] = point + 1, point
                self.ties += is_tied
            else:
                self.ties += 1
        return found


def _view(values: Array) -> Any:
    return np.ascontiguousarray(values).data
