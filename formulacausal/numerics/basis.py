"""Well-conditioned bases, so that no solver meets raw units or collinear columns."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from .span import row_blocks
from .tape import Array
from .threads import in_parallel, over_runs, summed

# A column is collinear when the earlier ones leave less than this share of its length.
COLLINEAR = 1e-9
# The same for a share of a sum of squares, which a Gram matrix knows less precisely.
COLLINEAR_IN_GRAM = 1e-11


@dataclass(frozen=True, eq=False)
class Basis:
    """A constant and columns of unit size, with the span of a raw design.

    `matrix` is [1, (raw[:, kept] - shift) @ transform], where `transform` is upper
    triangular: the first j columns span what the first j raw ones do.
    """

    matrix: Array
    kept: Array
    shift: Array
    transform: Array
    labels: tuple[str, ...]  # of every raw column, kept or not

    @classmethod
    def of(cls, x: Array, labels: Sequence[str]) -> Basis:
        """Make a basis from a column-major [1, raw], which is overwritten."""
        n = len(x)
        shift, size = np.zeros(x.shape[1]), np.ones(x.shape[1])

        def standardise(j: int) -> None:
            column = x[:, j]
            shift[j] = column.mean()
            column -= shift[j]
            spread = np.sqrt(column @ column / n)
            size[j] = spread if spread > 1e-14 * abs(shift[j]) else np.inf
            column *= 1 / size[j]

        in_parallel(standardise, range(1, x.shape[1]), n)
        gram = _gram(x)
        transform, kept = np.diag(1 / size), np.ones(len(size), dtype=bool)
        if not _well_conditioned(gram / n):
            # Centring leaves a rounding error in proportion to the mean that it removed.
            kept, r = _triangle(x, floor=COLLINEAR + 1e-14 * np.abs(shift) / size)
            x = _pack(x, kept)
            transform = transform[np.ix_(kept, kept)]
            if not _well_conditioned(r.T @ r):
                inverse = linalg.solve_triangular(r, np.eye(len(r)))
                inverse[0] = np.eye(len(r))[0]
                for rows in row_blocks(*x.shape):
                    x[rows] = x[rows] @ inverse
                transform = transform @ inverse
        basis = cls(x, kept[1:], shift[1:][kept[1:]], transform[1:, 1:], tuple(labels))
        if kept.all() and np.count_nonzero(transform) == len(transform):
            vars(basis)["gram"] = gram
        return basis

    @cached_property
    def gram(self) -> Array:
        return _gram(self.matrix)

    @property
    def names(self) -> list[str]:
        """The raw column behind each column of the matrix."""
        return ["Intercept", *(self.labels[j] for j in np.flatnonzero(self.kept))]

    @property
    def dropped(self) -> list[str]:
        return [self.labels[j] for j in np.flatnonzero(~self.kept)]

    @cached_property
    def loadings(self) -> Array:
        """L such that matrix @ L is a constant and the centred raw columns."""
        out = np.eye(len(self.shift) + 1)
        out[1:, 1:] = np.linalg.inv(self.transform)
        return out

    @property
    def to_raw(self) -> Array:
        """The matrix that turns coefficients on the basis into ones on [1, raw]."""
        out = np.eye(len(self.shift) + 1)
        out[0, 1:], out[1:, 1:] = -self.shift @ self.transform, self.transform
        return out

    @property
    def raw(self) -> Array:
        """The constant and the raw columns that it keeps, as a new array."""
        out, back = np.empty_like(self.matrix, order="F"), self.loadings.T.copy()
        back[1:, 0] = self.shift
        over_runs(lambda run: np.matmul(back, self.matrix[run].T, out=out[run].T), len(out))
        return out

    def apply(self, raw: Array) -> Array:
        """Express other values of the raw columns in this basis, without the constant."""
        return np.asfortranarray((raw[:, self.kept] - self.shift) @ self.transform)

    def take(self, rows: Array) -> Basis:
        return replace(self, matrix=take_rows(self.matrix, rows))


def take_rows(matrix: Array, rows: Array) -> Array:
    """Some rows of a matrix, still column-major."""
    return matrix.T.take(rows, axis=1).T


def _gram(x: Array) -> Array:
    return summed(lambda run: x[run].T @ x[run], len(x))


def _well_conditioned(gram: Array) -> bool:
    return bool(np.linalg.eigvalsh(gram)[0] > 1e-5)


def _triangle(x: Array, floor: Array) -> tuple[Array, Array]:
    """The columns to keep, in order, and the R of their QR decomposition.

    Householder's method keeps the digits that a Gram matrix would square away.
    """
    n, width = x.shape
    r: Any = np.zeros((width, width))
    size = max(16384, 8 * width)
    for start in range(0, n, size):
        r = np.linalg.qr(np.vstack([r, x[start : start + size]]), mode="r")
    r /= np.sqrt(n)
    q, kept = np.eye(width), np.ones(width, dtype=bool)
    at = 0
    for j in range(width):
        if abs(r[at, at]) > floor[j]:
            at += 1
        else:
            kept[j] = False
            q, r = linalg.qr_delete(q, r, at, which="col", check_finite=False)
    return kept, r[:at] * np.sign(np.diag(r))[:, None]


def independent(x: Array) -> Array:
    """Which columns are no combination of earlier ones."""
    scaled = x * (np.sqrt(len(x)) / np.maximum(np.linalg.norm(x, axis=0), 1e-300))
    return _triangle(scaled, np.full(x.shape[1], 100 * COLLINEAR))[0]


def _pack(x: Array, kept: Array) -> Array:
    """Move the kept columns to the front, in place."""
    for to, source in enumerate(np.flatnonzero(kept)):
        if to != source:
            x[:, to] = x[:, source]
    return x[:, : kept.sum()]


def whitener(gram: Array) -> Array:
    """A with A' gram A = I, and as many columns as `gram` has rank."""
    size = np.sqrt(np.diag(gram))
    size[size == 0] = np.inf
    values, vectors = np.linalg.eigh(gram / size / size[:, None])
    real = values > COLLINEAR_IN_GRAM
    return vectors[:, real] / np.sqrt(values[real]) / size[:, None]


def ordered_whitener(gram: Array, loadings: Array) -> tuple[Array, Array]:
    """A whitener that leaves out whole raw columns, the later ones first; and those kept.

    Which directions go decides the predictions for rows outside `gram`, so a model that
    extrapolates needs this rule: a column left out has the coefficient 0.
    """
    floor = 10 * COLLINEAR_IN_GRAM * np.maximum(np.diag(gram), 1e-6 * gram[0, 0])
    lower, kept = np.zeros_like(gram), np.ones(len(gram), dtype=bool)
    with contextlib.suppress(np.linalg.LinAlgError):  # as a rule no column comes near the floor
        whole = np.linalg.cholesky(gram)
        if (np.diag(whole) ** 2 > np.maximum(1e-3 * np.diag(gram), floor)).all():
            return np.linalg.inv(whole).T, kept
    for j in range(len(gram)):
        rest = gram[j:, j] - lower[j:, :j] @ lower[j, :j]
        kept[j] = rest[0] > floor[j]
        if kept[j] and rest[0] < 1e-3 * gram[j, j]:
            # What is left may be rounding error, which grows with the coefficients that it took.
            before = np.flatnonzero(kept[:j])
            slopes = linalg.solve_triangular(lower[np.ix_(before, before)].T, lower[j, before])
            kept[j] = rest[0] > 1e-13 * (slopes**2 @ np.diag(gram)[before])
        if kept[j]:
            lower[j:, j] = rest / np.sqrt(rest[0])
    if kept.all():
        return np.linalg.inv(lower).T, kept
    axes = np.linalg.qr(loadings[:, kept])[0]
    return axes @ whitener(axes.T @ gram @ axes), kept
