"""A linear programme with box bounds and few equalities: the dual of a quantile regression."""

from __future__ import annotations

import numpy as np

from .newton import NoRoot
from .span import Span
from .tape import Array

MAX_STEPS = 300


def minimise(c: Array, a: Array, start: float) -> tuple[Array, Array]:
    """Minimise c'x over 0 <= x <= 1 with a'x = a'(start, ..., start).

    Returns x and the multipliers y of the equalities. The columns of `a` must be
    independent. This is Mehrotra's primal-dual predictor-corrector; a step costs one
    weighted Gram matrix, so it is linear in the rows.
    """
    n, columns = len(c), Span.of(a)
    x, s = np.full(n, start), np.full(n, 1 - start)  # s is the slack 1 - x
    goal = x @ a
    y = np.linalg.solve(a.T @ a, c @ a)
    residual = c - a @ y
    size = np.abs(residual).sum()
    if size <= 1e-12 * np.abs(c).sum():  # the equalities fix the objective
        return x, y
    z = np.maximum(residual, 0) + 0.1 * size / n  # multipliers of x >= 0
    v = z - residual  # and of x <= 1
    for _ in range(MAX_STEPS):
        gap = x @ z + s @ v
        if gap < 1e-11 * size:
            return x, y
        d = 1 / (z / x + v / s)
        gram = columns.gram(d)
        # At a degenerate optimum the matrix tends to a singular one.
        gram[np.diag_indices_from(gram)] *= 1 + 1e-13
        shortfall = goal - x @ a
        low = high = np.zeros(n)
        for correcting in (False, True):
            push = v - z + low / x - high / s
            # numpy's solver, as scipy's would start a second set of BLAS threads
            dy = np.linalg.solve(gram, shortfall - (d * push) @ a)
            dx = d * (a @ dy + push)
            dz, dv = (low - z * dx) / x - z, (high + v * dx) / s - v
            primal = min(_room(x, dx), _room(s, -dx))
            dual = min(_room(z, dz), _room(v, dv))
            if not correcting:
                left = (x + primal * dx) @ (z + dual * dz) + (s - primal * dx) @ (v + dual * dv)
                centre = (left / gap) ** 3 * gap / (2 * n)
                low, high = centre - dx * dz, centre + dx * dv
        x, s = x + primal * dx, s - primal * dx
        y, z, v = y + dual * dy, z + dual * dz, v + dual * dv
    raise NoRoot


def _room(values: Array, change: Array) -> float:
    """The longest step, up to 1, that keeps the values safely positive."""
    return 0.995 / max(float(-(change / values).min()), 0.995)
