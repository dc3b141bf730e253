"""Two ways to find the candidates for a point's nearest neighbours, without all the distances."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ....numerics.tape import Array

BUNCH = 32  # points, of which a screen keeps the least distance alone
CHUNK = 32 * BUNCH  # points whose distances from a batch stay in the processor's cache


class Index(ABC):
    """Some points, arranged for searching."""

    batch: int  # the queries that are worth a task

    @abstractmethod
    def candidates(self, queries: Array, count: int) -> tuple[Array, Array]:
        """A row of at least `count` points for each query, and a distance within which is no other.

        A position past the last point means none.
        """


def index_of(x: Array) -> Index:
    """A tree pays only if it has many points for its dimensions."""
    return Tree(x) if len(x) > 2.0 ** min(x.shape[1] + 6, 60) else Screen(x)


class Tree(Index):
    """A k-d tree."""

    batch = 4096

    def __init__(self, x: Array) -> None:
        from scipy.spatial import KDTree  # which is slow to import

        self._tree = KDTree(x, leafsize=24, balanced_tree=False)

    def candidates(self, queries: Array, count: int) -> tuple[Array, Array]:
        distances, found = self._tree.query(queries, count + 1)
        return found[:, :-1], distances[:, -1]


class Screen(Index):
    """Every squared distance, by a matrix product in single precision.

    Only the least of each bunch of points is kept. The candidates are the nearest bunches.
    """

    batch = 128

    def __init__(self, x: Array) -> None:
        self._points = np.zeros((-(-len(x) // CHUNK) * CHUNK, x.shape[1] + 1), np.float32)
        self._points[: len(x), :-1], self._points[:, -1] = -2 * x, np.finfo(np.float32).max / 2
        self._points[: len(x), -1] = np.einsum("ij,ij->i", x, x)

    def candidates(self, queries: Array, count: int) -> tuple[Array, Array]:
        (size, width), across = queries.shape, CHUNK // BUNCH
        right = np.vstack([queries.T, np.ones(size)]).astype(np.float32)
        chunks = self._points.reshape(-1, CHUNK, width + 1)
        least = np.empty((len(chunks), across * size), np.float32)
        products = np.empty((CHUNK, size), np.float32)
        for chunk, out in zip(chunks, least, strict=True):
            np.matmul(chunk, right, out=products).reshape(BUNCH, -1).min(axis=0, out=out)
        least = np.ascontiguousarray(least.reshape(-1, size).T)
        bunches = np.argpartition(least, count, axis=1)[:, : count + 1]
        lengths = np.einsum("ij,ij->i", queries, queries)
        beyond = least[np.arange(size), bunches[:, -1]] + lengths
        # A point at the distance d has a squared length of at most 2 (d^2 + the query's).
        beyond -= 4e-7 * (width + 2) * (np.abs(beyond) + 2 * lengths)
        first = bunches[:, :-1] // across * CHUNK + bunches[:, :-1] % across
        found = first[:, :, None] + across * np.arange(BUNCH)
        return found.reshape(size, -1), np.sqrt(beyond.clip(0))
