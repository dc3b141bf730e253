"""A set of columns that is never formed whole."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import autograd.numpy as anp
import numpy as np
from scipy import sparse

from .tape import Array, Traced, combination, inner, inners, matvec, plain, product
from .threads import RUN, in_parallel, over_rows, summed


def row_blocks(rows: int | slice, width: int) -> Iterator[slice]:
    """Some rows in blocks, each small enough to stay in the processor's cache."""
    first, end = (rows.start, rows.stop) if isinstance(rows, slice) else (0, rows)
    size = 2 ** int(np.log2(min(max(250_000 // max(width, 1), 2048), RUN)))
    return (slice(start, min(start + size, end)) for start in range(first, end, size))


@dataclass(frozen=True)
class Span:
    """Columns side by side, in blocks: a vector, or a constant matrix times a vector.

    Only the vectors are traced, so the record holds no n x p array. `a + b` puts two
    spans side by side, and `a * v` multiplies every column by the vector v. A sparse
    matrix by rows, as of a factor's dummies, must come last and takes no factor.
    """

    blocks: tuple[tuple[Traced, Any], ...] = ()

    @classmethod
    def of(cls, *parts: Traced) -> Span:
        """The span of some vectors and matrices."""
        return cls(tuple((part, None) if part.ndim == 1 else (1.0, part) for part in parts))

    def __add__(self, other: Span) -> Span:
        return Span(self.blocks + other.blocks)

    def __mul__(self, factor: Traced) -> Span:
        return Span(tuple((product(scale, factor), matrix) for scale, matrix in self.blocks))

    @property
    def width(self) -> int:
        return sum(1 if matrix is None else matrix.shape[1] for _, matrix in self.blocks)

    @property
    def are_vectors(self) -> bool:
        return all(matrix is None for _, matrix in self.blocks)

    def dot(self, theta: Traced) -> Traced:
        """X theta: a value for each row."""
        if self.are_vectors:  # one step on the record
            return combination(theta, *(scale for scale, _ in self.blocks))
        total, at = None, 0
        for scale, matrix in self.blocks:
            if matrix is None:
                term, at = scale * theta[at], at + 1
            else:
                end = at + matrix.shape[1]
                term, at = product(scale, matvec(matrix, theta[at:end])), end
            total = term if total is None else total + term
        return total

    def tdot(self, r: Traced) -> Traced:
        """X' r: a value for each column."""
        if self.are_vectors:
            return inners(r, *(scale for scale, _ in self.blocks))
        parts = [
            anp.reshape(inner(scale, r), 1) if x is None else matvec(x.T, product(scale, r))
            for scale, x in self.blocks
        ]
        return parts[0] if len(parts) == 1 else anp.concatenate(parts)

    def rows(self, rows: slice | Array) -> Array:
        """Some rows as a plain matrix, which must not be written to."""
        parts = []
        for scale, matrix in self.blocks:
            if matrix is None:
                parts.append(plain(scale)[None, rows])
            elif sparse.issparse(matrix):
                parts.append(matrix[rows].T.toarray())
            elif isinstance(scale, float):
                parts.append(product(scale, matrix[rows].T))
            else:
                parts.append(matrix[rows].T * plain(scale)[rows])
        return (parts[0] if len(parts) == 1 else np.concatenate(parts)).T

    def columns(self) -> Iterator[Array]:
        """One at a time, and plain."""
        for scale, matrix in self.blocks:
            each = [1.0] if matrix is None else matrix.T
            yield from (product(plain(scale), column) for column in each)

    def summed(self, sums: Any) -> list[Any]:
        """A sparse matrix times each block, which must have no factor."""
        each = (scale[:, None] if matrix is None else matrix for scale, matrix in self.blocks)
        # Column by column, since scipy would copy the whole to reorder it.
        return [
            sums @ x if sparse.issparse(x) else np.transpose(in_parallel(sums.dot, x.T, len(x)))
            for x in each
        ]

    def gram(self, w: Traced) -> Array:
        """X' diag(w) X, plain."""
        w = plain(w)
        if self.blocks and sparse.issparse(last := self.blocks[-1][1]):
            cells = last.data * np.repeat(w, np.diff(last.indptr)), last.indices, last.indptr
            others, weighted = Span(self.blocks[:-1]), sparse.csc_array(cells, last.shape[::-1])
            shared = np.hstack(others.summed(weighted))
            return np.block([[others.gram(w), shared.T], [shared, (weighted @ last).toarray()]])

        def of_run(run: slice) -> Array:
            gram = Gram(self.width)
            for rows in row_blocks(run, self.width):
                gram.add(self.rows(rows), w[rows])
            return gram.total

        return summed(of_run, len(w))


class Gram:
    """X' diag(w) X, summed over blocks of rows of which the first is the longest."""

    def __init__(self, width: int) -> None:
        self.total = np.zeros((width, width))
        self._buffer: Array | None = None  # fresh memory for each block would double the time

    def add(self, x: Array, w: Array) -> None:
        n, width = x.shape
        if self._buffer is None:
            self._buffer = np.empty((width, n))
        by_roots = width > 32 and w.min(initial=0) >= 0  # a replicate weight may be negative
        scaled = np.multiply(x.T, np.sqrt(w) if by_roots else w, out=self._buffer[:, :n])
        self.total += scaled @ scaled.T if by_roots else over_rows(scaled, x)
