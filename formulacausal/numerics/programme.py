"""A linear programme with box bounds and few equalities: the dual of a quantile regression."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .basis import take_rows
from .newton import NoRoot
from .span import Span
from .tape import Array

MAX_STEPS = 300
PATIENCE = 30  # steps
NEAR = 15  # rows for each equality that are not set aside
ROUGH_STEPS = 25
ROUNDS = 4
FEW_EQUALITIES = 30  # with which the steps are too quick to be worth saving
FEW_ROWS = 5000  # for which that would gain little


class Equalities(NamedTuple):
    matrix: Array  # whitened, with a column for each
    totals: Array
    reach: Array  # each row's length, which is how far a change in y moves its residual

    @classmethod
    def of(cls, a: Array) -> Equalities:
        return cls(a, a.sum(axis=0), np.sqrt(np.einsum("ij,ij->i", a, a)))


class Guess(NamedTuple):
    """The multipliers of the same programme at another start."""

    start: float
    y: Array


def minimise(
    c: Array, a: Equalities, start: float, guess: Guess | None = None
) -> tuple[Array, Array]:
    """Minimise c'x over 0 <= x <= 1 with a'x = a'(start, ..., start).

    Returns x and the multipliers y of the equalities.

    A row's x is 1 where its residual c - a y is negative, and 0 where it is positive. So given
    a rough y, most rows can be set aside at a bound (Portnoy and Koenker 1997). If all of them
    keep their signs at the y of the others, that is the optimum of the whole.
    """
    goal, size = start * a.totals, NEAR * len(a.totals) + 500
    if len(c) > max(4 * size, FEW_ROWS):
        with contextlib.suppress(NoRoot, np.linalg.LinAlgError), np.errstate(all="ignore"):
            return _set_aside(c, a, start, goal, size, guess)
    return _interior(c, a.matrix, start, goal, MAX_STEPS, guess)


def _set_aside(
    c: Array, equalities: Equalities, start: float, goal: Array, size: int, guess: Guess | None
) -> tuple[Array, Array]:
    a, _, reach = equalities
    residual = _roughly(c, a, start, goal, size, reach, guess.y if guess else c @ a / len(c))
    near = np.abs(residual) <= _width(residual / reach, size) * reach
    for _ in range(ROUNDS):
        x, rows = ((residual < 0) & ~near).astype(float), np.flatnonzero(near)
        own = take_rows(a, rows)
        x[rows], y = _interior(c[rows], own, 0.5, goal - x @ a, MAX_STEPS // 6)
        wrong = ((c < a @ y) != (residual < 0)) & ~near
        if not wrong.any():
            return x, y
        near |= wrong
    raise NoRoot


def _roughly(
    c: Array, a: Array, start: float, goal: Array, size: int, reach: Array, y: Array
) -> Array:
    """The residuals after Newton steps on the dual, whose curvature is that of the rows near 0."""

    def loss(residual: Array) -> float:
        return start * residual.sum() - np.minimum(residual, 0).sum()

    residual = c - a @ y
    for _ in range(ROUGH_STEPS):
        width = _width(scaled := residual / reach, size)
        near = np.flatnonzero(np.abs(scaled) <= width)
        if len(near) > 2 * size:  # ties, as of a binary outcome
            break
        curvature = Span.of(take_rows(a, near)).gram(1 / (2 * width * reach[near]))
        step = np.linalg.solve(curvature, goal - (residual < 0).astype(float) @ a)
        change, before = a @ step, loss(residual)
        is_last = np.abs(change / reach).mean() < width / 8
        for _ in range(30):
            if is_last or loss(residual - change) < before:
                break
            change /= 2
        residual = residual - change
        if is_last:
            return residual
    raise NoRoot


def _width(values: Array, size: int) -> float:
    """The half-width of the band around 0 that holds about `size` of the values."""
    step = 5 if size * 20 < len(values) else 1
    return float(np.partition(np.abs(values[::step]), size // step)[size // step])


class _Point(NamedTuple):
    """A point of the interior search."""

    x: Array
    s: Array  # the slack 1 - x
    z: Array  # the multipliers of x >= 0
    v: Array  # and of x <= 1
    y: Array


def _interior(
    c: Array, a: Array, start: float, goal: Array, steps: int, guess: Guess | None = None
) -> tuple[Array, Array]:
    """The optimum by an interior search, which is short if it can begin near the end."""
    n, x = len(c), np.full(len(c), start)
    y = np.linalg.solve(a.T @ a, c @ a)
    residual = c - a @ y
    size = np.abs(residual).sum()
    if size <= 1e-12 * np.abs(c).sum() and np.allclose(x @ a, goal, 1e-9, 1e-9):
        return x, y  # the equalities fix the objective
    if guess and len(y) > FEW_EQUALITIES and (apart := 2 * abs(start - guess.start)) < 0.1:
        # The central point x z = s v = mu of the guess, at a gap in step with its distance.
        own, mu = c - a @ guess.y, max(apart, 1e-6) * size / n
        z, v = (mu + (np.hypot(own, 2 * mu) + side * own) / 2 for side in (1, -1))
        with contextlib.suppress(NoRoot), np.errstate(all="ignore"):
            return _search(a, goal, _Point(mu / z, mu / v, z, v, guess.y), size, PATIENCE)
    z = np.maximum(residual, 0) + 0.1 * size / n
    return _search(a, goal, _Point(x, 1 - x, z, z - residual, y), size, steps)


def _search(a: Array, goal: Array, at: _Point, size: float, steps: int) -> tuple[Array, Array]:
    """Mehrotra's primal-dual predictor-corrector, in which a step costs one Gram matrix."""
    (x, s, z, v, y), n, columns = at, len(a), Span.of(a)
    is_feasible = np.allclose(x @ a, goal, 1e-9, 1e-9)
    single = a.astype(np.float32) if len(y) > FEW_EQUALITIES else None
    for step in range(steps):
        gap, shortfall = x @ z + s @ v, goal - x @ a
        if gap < 1e-11 * size and (is_feasible or np.abs(shortfall).max() < 1e-6):
            return x, y
        d = 1 / (z / x + v / s)
        if single is not None and gap > 1e-4 * size:  # the shortfall makes up for its rounding
            scaled, is_feasible = single * np.sqrt(d, dtype=np.float32)[:, None], False
            gram = (scaled.T @ scaled).astype(float) * (1 + 1e-6 * np.eye(len(y)))
        else:
            gram = columns.gram(d)
        # At a degenerate optimum the matrix tends to a singular one.
        gram[np.diag_indices_from(gram)] *= 1 + 1e-13
        factors, pivots, is_singular = lapack.dgetrf(gram, overwrite_a=True)
        if is_singular:
            break
        low = high = np.zeros(n)
        for correcting in (False, True):
            push = v - z + low / x - high / s
            dy = lapack.dgetrs(factors, pivots, shortfall - (d * push) @ a)[0]
            dx = d * (a @ dy + push)
            dz, dv = (low - z * dx) / x - z, (high + v * dx) / s - v
            primal = min(_room(x, dx), _room(s, -dx))
            dual = min(_room(z, dz), _room(v, dv))
            if not correcting:
                left = (x + primal * dx) @ (z + dual * dz) + (s - primal * dx) @ (v + dual * dv)
                centre = (left / gap) ** 3 * gap / (2 * n)
                low, high = centre - dx * dz, centre + dx * dv
        if step > PATIENCE:  # two lengths are quicker, but among ties they can go in circles
            primal = dual = min(primal, dual)
        x, s = x + primal * dx, s - primal * dx
        y, z, v = y + dual * dy, z + dual * dz, v + dual * dv
    raise NoRoot


def _room(values: Array, change: Array) -> float:
    """The longest step, up to 1, that keeps the values safely positive."""
    return 0.995 / max(float(-(change / values).min()), 0.995)
