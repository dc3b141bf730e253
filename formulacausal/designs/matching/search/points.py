"""The rows as points. Rows that no distance or caliper can tell apart are one point.

So a search costs no more with heavy ties, and it keeps every tie without listing the pairs.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ....numerics.tape import Array

ROUNDING = 1e-11  # two values that differ by less, for their size, are tied


def runs(first: Array, counts: Array) -> Array:
    """The runs of whole numbers that have these starts and lengths, one after another."""
    ends = np.cumsum(counts)
    return np.repeat(first - (ends - counts), counts) + np.arange(ends[-1] if len(ends) else 0)


def stable_order(codes: Array) -> Array:
    """A stable argsort of whole numbers from 0, in a fraction of its time."""
    bits = len(codes).bit_length()
    return np.sort(codes << bits | np.arange(len(codes))) & (1 << bits) - 1


@dataclass(frozen=True, eq=False)
class Groups:
    """Some rows in groups."""

    rows: Array  # group by group, and within each in the order of the data
    counts: Array

    @classmethod
    def singly(cls, rows: Array) -> Groups:
        return cls(rows, np.ones(len(rows), dtype=np.intp))

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def starts(self) -> Array:
        """Where each group begins in `rows`."""
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def firsts(self) -> Array:
        """The first row of each group."""
        return self.rows[self.starts] if self.have_ties else self.rows

    def totals(self, values: Array) -> Array:
        """Each group's total, from a value for every row of the sample."""
        return self.summed(values[self.rows])

    def summed(self, own: Array) -> Array:
        """Each group's total, from a value for each of `rows`."""
        return np.add.reduceat(own, self.starts) if self.have_ties else own

    def spread(self, values: Array) -> Array:
        """A value for each of `rows`, from one for each group."""
        return np.repeat(values, self.counts) if self.have_ties else values

    def some(self, which: Array) -> Groups:
        counts = self.counts[which]
        places = runs(self.starts[which], counts) if self.have_ties else which
        return Groups(self.rows[places], counts)

    @property
    def have_ties(self) -> bool:
        return len(self.rows) > len(self.counts)


@dataclass(frozen=True, eq=False)
class Points:
    """The distinct points of one arm, in the order of their cells and then of the first caliper."""

    groups: Groups
    x: Array  # a row of coordinates for each, between which the distance is Euclidean
    cells: Array  # of exact matching
    limited: Array  # a row of the values that have calipers, for each

    def __len__(self) -> int:
        return len(self.groups)

    def take(self, which: Array) -> Points:
        return Points(
            self.groups.some(which), self.x[which], self.cells[which], self.limited[which]
        )


@dataclass(frozen=True, eq=False)
class Space:
    """Where every row lies."""

    x: Array
    cells: Array | None
    limited: Array
    widths: Array  # of the calipers
    logit: Array | None = None  # of the score, if `x` and `limited` are functions of it alone

    @property
    def is_line(self) -> bool:
        return self.logit is not None

    def points(self, rows: Array) -> Points:
        """The points of some rows, which are given in the order of the data."""
        cells = None if self.cells is None else self.cells[rows]
        if self.logit is None:
            codes = codes_of(*self.x[rows].T, *self.limited[rows].T, cells, count=len(rows))
            keys = [codes, *self.limited[rows].T[:1], *([] if cells is None else [cells])]
            order = np.lexsort(keys)
            is_new = np.diff(codes[order], prepend=-1) != 0
        else:
            order, is_new = _along(self.logit[rows], cells)
        groups = Groups(rows[order], np.diff(np.flatnonzero(is_new), append=len(rows)))
        at = groups.firsts
        own = np.zeros(len(at), dtype=np.intp) if self.cells is None else self.cells[at]
        return Points(groups, self.x[at], own, self.limited[at])


def codes_of(*columns: Any, count: int) -> Array:
    """A code from 0 for each distinct row of some columns, of which None is ignored."""
    key = np.zeros(count, dtype=np.uint64)
    for column in (column for column in columns if column is not None):
        key = pd.util.hash_array(key ^ pd.util.hash_array(column + 0))  # + 0 turns -0.0 into 0.0
    return pd.factorize(key)[0]


def _along(logit: Array, cells: Array | None) -> tuple[Array, Array]:
    """The order of some rows on the line, and which of them then begin a point."""
    order = np.argsort(logit)
    order = order if cells is None else order[stable_order(cells[order])]
    logit = logit[order]
    is_new = np.diff(logit, prepend=-np.inf) > ROUNDING * (1 + np.abs(logit))
    if cells is not None:
        is_new |= np.diff(cells[order], prepend=-1) != 0
    if not is_new.all():
        base = np.cumsum(is_new) * len(order)
        order = np.sort(base + order) - base
    return order, is_new


def position(pool: Points, values: Array, cells: Array, sought: Array, side: Any = "left") -> Array:
    """Where some values of some cells would stand among the pool's `values`, which are in order."""
    if not len(sought):
        return cells
    first, end = np.searchsorted(pool.cells, [cells[0], cells[-1] + 1])
    if cells[0] == cells[-1]:
        return first + np.searchsorted(values[first:end], sought, side)
    keys = pool.cells[first:end] + 1j * values[first:end]  # ordered by the real part first
    return first + np.searchsorted(keys, cells + 1j * sought, side)


def reach(values: Array, widths: Array | float) -> Array:
    """Some calipers' widths at some values. Rounding must not put 0.3 beyond 0.1 + 0.2."""
    return widths + 1e-14 * (widths + np.abs(values))


def windows(
    queries: Points, pool: Points, widths: Array, run: slice = slice(None)
) -> tuple[Array, Array]:
    """For some queries, the run of the pool's points that are in their cell and first caliper."""
    cells = queries.cells[run]
    if not len(widths):
        ends = np.searchsorted(pool.cells, np.arange(cells.max(initial=0) + 2))
        return ends[cells], ends[cells + 1]
    own, its = queries.limited[run, 0], pool.limited[:, 0]
    low, high = (own + sign * reach(own, widths[0]) for sign in (-1, 1))
    return position(pool, its, cells, low), position(pool, its, cells, high, "right")
