"""Sets of neighbours, held as links between groups of tied rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ....numerics.tape import Array
from .points import Groups, runs, stable_order


@dataclass(frozen=True, eq=False)
class Sets:
    """For each group of `queries`, a set of the `pool`'s rows, which may be empty."""

    queries: Groups
    pool: Groups
    links: sparse.csr_array  # 1 where a query's set has a whole group of the pool

    @classmethod
    def of(cls, queries: Groups, pool: Groups, counts: Array, linked: Array) -> Sets:
        """From how many groups each query has, and those groups query by query."""
        parts = np.ones(len(linked)), linked, np.r_[0, np.cumsum(counts)]
        return cls(queries, pool, sparse.csr_array(parts, (len(queries), len(pool))))

    @classmethod
    def of_pairs(cls, rows: Array, matches: Array) -> Sets:
        """From pairs of single rows, among which no match is used twice."""
        counts, size = np.bincount(rows), len(rows)
        order = stable_order(rows)
        queries, pool = Groups.singly(np.flatnonzero(counts)), Groups.singly(matches[order])
        return cls.of(queries, pool, counts[queries.rows], np.arange(size))

    @cached_property
    def sizes(self) -> Array:
        """The number of rows in each set."""
        return self.links @ self.pool.counts

    def means(self, values: Array) -> Array:
        """Each set's mean of some values of the rows; 0 for an empty one."""
        return self.links @ self.pool.totals(values) / self.sizes.clip(1)

    def variances(self, values: Array) -> Array:
        """Each set's sample variance; NaN if it has under two rows."""
        own = values[self.pool.rows]
        own -= np.median(own[:: len(own) // 99 + 1])  # so that the squares keep their digits
        sums, squares = (self.links @ self.pool.summed(each) for each in (own, own**2))
        squares = (squares - sums**2 / self.sizes).clip(0)
        return squares / np.where(self.sizes > 1, self.sizes - 1, np.nan)

    def received(self, amounts: Array) -> Array:
        """For each of the pool's rows, the total of the `amounts` of the sets that hold it."""
        return self.pool.spread(self.links.T @ amounts)

    def shares(self, power: int) -> Array:
        """For a row of each of the pool's groups, the sum of a power of its weights in the sets."""
        return self.links.T @ (self.queries.counts / self.sizes.clip(1) ** power)

    def compact(self) -> Sets:
        """The matched sets, without the groups of the pool that are in no set."""
        is_linked = np.zeros(len(self.pool), dtype=bool)
        is_linked[self.links.indices] = True
        pool, places = self.pool.some(np.flatnonzero(is_linked)), np.cumsum(is_linked) - 1
        return Sets.of(self.queries, pool, np.diff(self.links.indptr), places[self.links.indices])

    @property
    def count(self) -> int:
        """The number of pairs of rows."""
        return int(self.queries.counts @ self.sizes)

    def pairs(self) -> tuple[Array, Array, Array]:
        """Every pair's two rows, and the size of its set."""
        linked, sizes = self.links.indices, self.sizes.astype(np.intp)
        members = self.pool.some(linked).rows
        own, first = map(self.queries.spread, (sizes, np.cumsum(sizes) - sizes))
        return np.repeat(self.queries.rows, own), members[runs(first, own)], np.repeat(own, own)
