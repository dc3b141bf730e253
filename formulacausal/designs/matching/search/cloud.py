"""Matching in several dimensions, or under calipers on covariates."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ....numerics.tape import Array
from ....numerics.threads import SHARED, in_parallel
from ....progress import progress
from .indexes import BUNCH, Index, index_of
from .points import ROUNDING, Points, reach, runs, windows
from .rounds import in_rounds
from .sets import Sets

TIE = 10 * ROUNDING  # in standard deviations
VALUES = 2**20  # coordinates that one task may gather
TASKS = 8  # between two updates of the progress bar
DEPTH = 8  # the rows that are found ahead for each turn of a greedy search


class Found(NamedTuple):
    """Some queries' nearest points, in the order of the queries and then of the distances."""

    queries: Array
    points: Array
    distances: Array


class Search:
    """The nearest permitted points of a pool.

    A query whose cell and caliper leave it few points measures them all. Any other takes candidates
    from an index, and takes more until no point outside them can be as near as its last neighbour.
    """

    def __init__(self, pool: Points, widths: Array, counts: Array) -> None:
        """`counts` has the rows of each point. The caller may lower them between searches."""
        self.pool, self.widths, self.counts = pool, widths, counts
        self.repeats = 0  # the candidates that were asked for after a first try
        self._indexes: dict[int, Index] = {}

    def nearest(
        self, queries: Points, count: int, done: Callable[[int], Any] | None = None
    ) -> Found:
        """The points that hold each query's `count` nearest rows, and all that tie with the last.

        `done` is told how many queries each step has settled.
        """
        low, high = windows(queries, self.pool, self.widths)
        rest, depth = np.flatnonzero(high > low), count * (1 + 2 * len(self.widths))
        found, nothing = [Found(rest[:0], rest[:0], np.zeros(0))], rest[:0]
        while len(rest):
            tasks, unsettled = self._tasks(queries, rest, low, high, depth), [nothing]
            while some := list(islice(tasks, TASKS)):
                settle = partial(self._settled, queries, count)
                for own, left, settled in in_parallel(settle, some, SHARED + 1):
                    found.append(own)
                    unsettled.append(left)
                    if done:
                        done(settled)
            rest, depth = np.sort(np.concatenate(unsettled)), 4 * depth
            self.repeats += len(rest) * depth
        whole = Found(*map(np.concatenate, zip(*found, strict=True)))
        order = np.argsort(whole.queries, kind="stable")
        return Found(*(each[order] for each in whole))

    def _tasks(
        self, queries: Points, rest: Array, low: Array, high: Array, depth: int
    ) -> Iterator[tuple[Array, Callable[[], tuple[Array, Array, Array]]]]:
        """Batches of queries, each with a function that gives its candidates."""
        sizes, most = (high - low)[rest], VALUES // max(queries.x.shape[1], 1)
        is_small = (sizes <= BUNCH * max(depth, 4)) | (queries.x.shape[1] == 0)
        for own in _split(rest[is_small], np.cumsum(sizes[is_small]) // most):
            yield own, partial(_in_windows, low[own], high[own])
        for group in _split(rest[~is_small], queries.cells[rest[~is_small]]):
            cell = int(queries.cells[group[0]])
            first, end = np.searchsorted(self.pool.cells, [cell, cell + 1]).tolist()
            if cell not in self._indexes:
                self._indexes[cell] = index_of(self.pool.x[first:end])
            index = self._indexes[cell]
            size = min(index.batch, most // depth + 1)
            for own in _split(group, np.arange(len(group)) // size):
                yield own, partial(_from_index, index, queries.x[own], depth, first, end)

    def _settled(self, queries: Points, count: int, task: Any) -> tuple[Found, Array, int]:
        """A batch's neighbours, its queries that need more candidates, and how many do not."""
        batch, (at, points, horizon) = task[0], task[1]()
        is_kept = self.counts[points] > 0
        for j, width in enumerate(self.widths):
            own = queries.limited[batch, j][at]
            is_kept &= np.abs(self.pool.limited[points, j] - own) <= reach(own, width)
        at, points = at[is_kept], points[is_kept]
        gaps = self.pool.x.take(points, axis=0) - queries.x[batch].take(at, axis=0)
        distances = np.sqrt(np.einsum("ij,ij->i", gaps, gaps))
        bound = np.minimum(horizon, _bound(at, distances, len(batch), count) + TIE)
        order = np.flatnonzero(distances <= bound[at])
        order = order[np.lexsort((distances[order], at[order]))]
        at, points, distances = at[order], points[order], distances[order]
        before = np.r_[0, np.cumsum(self.counts[points])]
        starts = np.searchsorted(at, np.arange(len(batch) + 1))
        last = np.searchsorted(before, before[starts[:-1]] + count) - 1
        radius = np.append(distances, np.inf)[np.where(last < starts[1:], last, -1)] + TIE
        is_settled = (radius < horizon) | np.isinf(horizon)
        is_in = is_settled[at] & (distances <= radius[at])
        found = Found(batch[at[is_in]], points[is_in], distances[is_in])
        return found, batch[~is_settled], int(is_settled.sum())


def _bound(at: Array, distances: Array, queries: int, count: int) -> Array:
    """For each query, a distance within which it has `count` of its candidates; else infinity.

    It is the largest of the minima of so many runs, and spares sorting all the rest.
    """
    starts = np.searchsorted(at, np.arange(queries + 1))
    sizes = np.diff(starts)
    cuts = starts[:-1, None] + sizes[:, None] * np.arange(count) // count
    least = np.minimum.reduceat(np.append(distances, np.inf), cuts.ravel()).reshape(cuts.shape)
    return np.where(sizes >= count, least.max(axis=1), np.inf)


def _split(values: Array, keys: Array) -> list[Array]:
    """Some values in runs of equal keys."""
    return np.split(values, np.flatnonzero(np.diff(keys)) + 1) if len(values) else []


def _in_windows(low: Array, high: Array) -> tuple[Array, Array, Array]:
    at = np.repeat(np.arange(len(low)), high - low)
    return at, runs(low, high - low), np.full(len(low), np.inf)


def _from_index(
    index: Index, x: Array, depth: int, first: int, end: int
) -> tuple[Array, Array, Array]:
    found, horizon = index.candidates(x, depth)
    is_real = found < end - first
    return np.nonzero(is_real)[0], first + found[is_real], horizon


def nearest(queries: Points, pool: Points, count: int, widths: Array) -> Sets:
    """The `count` nearest rows of the pool, and all that tie with the last."""
    with progress(len(queries), "matching") as bar:
        found = Search(pool, widths, pool.groups.counts).nearest(queries, count, bar.update)
    counts = np.bincount(found.queries, minlength=len(queries))
    return Sets.of(queries.groups, pool.groups, counts, found.points)


def greedy(
    queries: Points, pool: Points, count: int, widths: Array, turns: Array
) -> tuple[Sets, int]:
    """The sets of `in_rounds`, and the number of choices that were between equally near rows."""
    free = _FreeRows(pool, widths)

    def take(points: Array) -> Array:
        found, size = list[int](), 256
        while len(found) < len(points):
            some = free.taken(queries, points[len(found) :][:size])
            found += some
            size = min(max(2 * len(some), 4 * DEPTH), 4096)
            bar.update(len(some))
        return np.array(found, dtype=np.intp)

    with progress(count * len(turns), "matching") as bar:
        return in_rounds(queries, count, turns, take), free.ties


class _FreeRows:
    """The pool's unused rows."""

    def __init__(self, pool: Points, widths: Array) -> None:
        self._search, self.ties = Search(pool, widths, pool.groups.counts.copy()), 0

    def taken(self, queries: Points, points: Array) -> list[int]:
        """The match of each of some points in turn, or -1.

        It stops at a turn for which all the rows that were found ahead have been taken.
        """
        search = self._search
        if search.repeats > len(search.pool) // 4:  # used points now crowd out the free ones
            left = np.flatnonzero(search.counts)
            search = Search(search.pool.take(left), search.widths, search.counts[left])
            self._search = search
        distinct, turns = np.unique(points, return_inverse=True)
        found = search.nearest(queries.take(distinct), DEPTH)
        ends = np.searchsorted(found.queries, np.arange(len(distinct) + 1)).tolist()
        are_all = np.bincount(found.queries, search.counts[found.points], len(distinct)) < DEPTH
        options = list(zip(found.points.tolist(), found.distances.tolist(), strict=True))
        groups, counts, matches = search.pool.groups, search.counts, []
        rows, last = groups.rows, groups.starts + groups.counts
        for turn in turns.tolist():
            own = [each for each in options[ends[turn] : ends[turn + 1]] if counts[each[0]]]
            if not (own or are_all[turn]):
                break
            tied = [(rows[last[p] - counts[p]], p) for p, d in own if d <= own[0][1] + TIE]
            row, point = min(tied, default=(-1, 0))
            matches.append(int(row))
            if tied:
                self.ties += bool(len(tied) > 1 or counts[point] > 1)
                counts[point] -= 1
        return matches
