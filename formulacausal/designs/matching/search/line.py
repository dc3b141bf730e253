"""Matching on the score alone, where a row's neighbours stand next to it in sorted order."""

from __future__ import annotations

from functools import partial

import numpy as np

from ....numerics.tape import Array
from ....numerics.threads import over_runs
from .points import ROUNDING, Points, position, runs, stable_order, windows
from .rounds import in_rounds
from .sets import Sets


def nearest(queries: Points, pool: Points, count: int, widths: Array) -> Sets:
    """The `count` nearest rows of the pool, and all that tie with the last.

    Each set is a run of the pool's points, which grows towards the nearer side.
    """
    line, before = pool.x[:, 0], np.append(pool.groups.starts, len(pool.groups.rows))

    def of_run(run: slice) -> tuple[Array, Array]:
        values, (first, low, high) = queries.x[run, 0], _placed(queries, pool, widths, run)
        end, at = first.copy(), np.arange(len(values))
        for _ in range(count):
            a, b, own = first[at], end[at], values[at]
            below = np.where(a > low[at], own - line.take(a - 1, mode="clip"), np.inf)
            above = np.where(b < high[at], line.take(b, mode="clip") - own, np.inf)
            least = np.minimum(below, above) + ROUNDING * np.abs(own)
            least[np.isinf(least)] = -1
            first[at], end[at] = a, b = a - (below <= least), b + (above <= least)
            at = at[(before[b] - before[a] < count) & (least >= 0)]
        return end - first, runs(first, end - first)

    counts, linked = map(np.concatenate, zip(*over_runs(of_run, len(queries)), strict=True))
    return Sets.of(queries.groups, pool.groups, counts, linked)


def _placed(queries: Points, pool: Points, widths: Array, run: slice) -> tuple[Array, Array, Array]:
    """For some queries, the pool's first point that is not below them, and their windows."""
    low, high = windows(queries, pool, widths, run)
    at = position(pool, pool.x[:, 0], queries.cells[run], queries.x[run, 0])
    return at.clip(low, high), low, high


def greedy(
    queries: Points, pool: Points, count: int, widths: Array, turns: Array
) -> tuple[Sets, int]:
    """The sets of `in_rounds`, and the number of choices that were between equally near rows."""
    placed = over_runs(partial(_placed, queries, pool, widths), len(queries))
    columns, free = (
        (queries.x[:, 0], *map(np.concatenate, zip(*placed, strict=True))),
        _FreeRows(pool),
    )
    sets = in_rounds(queries, count, turns, lambda at: free.taken(*(each[at] for each in columns)))
    return sets, free.ties


class _FreeRows:
    """The pool's unused rows. Each point leads to the nearest on either side that has any left."""

    def __init__(self, pool: Points) -> None:
        self._groups, self.ties = pool.groups, 0
        self._line, self._left = pool.x[:, 0].tolist(), pool.groups.counts.tolist()
        self._ups = list(range(len(pool) + 1))
        self._downs = self._ups.copy()  # these count from 1, so that 0 means none

    def taken(self, *queries: Array) -> Array:
        """The match of each query, or -1; given its value, its position and its window."""
        line, left, ups, downs = self._line, self._left, self._ups, self._downs
        groups, found = self._groups, list[int]()
        ends = groups.starts + groups.counts
        heads, tolerances = ends - left, ROUNDING * np.abs(queries[0])
        each = (own.data for own in (2 * queries[0], tolerances, *queries[1:]))
        for twice, tolerance, b, low, high in zip(*each, strict=True):
            a = b
            while (following := ups[b]) != b:
                ups[b] = b = ups[following]
            while (following := downs[a]) != a:
                downs[a] = a = downs[following]
            if a <= low:
                if b >= high:
                    found.append(-1)
                    continue
            elif b >= high or (gap := line[a - 1] + line[b] - twice) > tolerance:
                b = a - 1
            elif gap >= -tolerance:
                b = min(a - 1, b, key=lambda point: groups.rows[ends[point] - left[point]])
                self.ties += left[b] == 1  # or it is counted below
            found.append(b)
            left[b] -= 1
            if not left[b]:
                ups[b], downs[b + 1] = b + 1, b
        return self._rows_of(np.array(found, dtype=np.intp), heads, ends)

    def _rows_of(self, points: Array, heads: Array, ends: Array) -> Array:
        """Each use of a point takes its next row."""
        at = np.flatnonzero(points >= 0)
        if self._groups.have_ties:
            at = at[stable_order(points[at])]
            uses = np.bincount(points[at], minlength=len(heads))
            places = runs(heads, uses)
            self.ties += int((places + 1 < ends[points[at]]).sum())
        else:
            places = points[at]
        points[at] = self._groups.rows[places]
        return points
