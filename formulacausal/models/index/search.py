"""Starting values for the index. Its score has many roots, and most of them are useless."""

from __future__ import annotations

import contextlib

import numpy as np

from ...numerics.newton import NoRoot
from ...numerics.tape import Array
from .equations import IndexEquations, orthonormal

ROWS = 10_000  # the search looks at no more than these
DIRECTIONS = 600
CLIMBS = 10


def starting_values(equations: IndexEquations, dim: int) -> list[Array]:
    """Some tops of the profile likelihood, the highest first.

    Many directions are screened by a histogram, and the most promising are climbed. The
    directions come from a fixed seed, so the same data gives the same result.
    """
    x, t, w = equations.x, equations.t, equations.w
    if len(t) > ROWS:  # keep a rare arm whole, which shifts only the link's level
        arms = [np.flatnonzero(t == arm) for arm in (0, 1)]
        rows = np.concatenate([arm[:: 1 + 2 * len(arm) // ROWS] for arm in arms])
        x, t, w = np.asfortranarray(x[rows]), t[rows], w[rows] / w[rows].mean()
        equations = IndexEquations(x, t, w, len(rows))
    residual = w * (t - w @ t / w.sum())
    # The mean difference finds a monotone link; the principal Hessian directions a bent one.
    linear = residual @ x + 1e-12
    values, vectors = np.linalg.eigh((x.T * residual) @ x)
    informed = np.column_stack([linear, vectors[:, np.argsort(-np.abs(values))[:2]]])
    random = np.random.default_rng(0).standard_normal((x.shape[1], DIRECTIONS))
    random[:, ::2] += informed[:, :1] * np.sqrt(x.shape[1]) / np.linalg.norm(linear)
    lines = [column[:, None] for column in random.T]
    tops = _climb(equations, [c[:, None] for c in informed.T] + _screen(equations, lines, CLIMBS))
    if dim == 2:
        firsts = [tops[0], *_distinct(tops, 3)[1:]]
        planes = [np.hstack([first, line]) for first in firsts for line in lines[:200]]
        planes += [np.hstack(pair) for pair in zip(lines[::2], lines[1::2], strict=True)]
        tops = _climb(equations, _screen(equations, planes, CLIMBS))
    return _distinct(tops, 4)


def _screen(equations: IndexEquations, candidates: list[Array], most: int) -> list[Array]:
    """The candidates along which the share treated varies most, by a chi-squared."""
    x, t, w = equations.x, equations.t, equations.w
    share = w @ t / w.sum()
    bins = 10 if candidates[0].shape[1] == 1 else 6

    def chi_squared(beta: Array) -> float:
        cells = np.clip((x @ beta / 4.5 + 0.5) * bins, 0, bins - 1).astype(int)
        cell = cells @ bins ** np.arange(beta.shape[1])
        excess, counts = np.bincount(cell, w * (t - share)), np.bincount(cell, w)
        return float((excess**2 / (counts + 1)).sum())

    return _distinct(sorted(map(orthonormal, candidates), key=chi_squared, reverse=True), most)


def _climb(equations: IndexEquations, starts: list[Array]) -> list[Array]:
    """A few steps from every start, then on to the top from the better ones."""
    for steps, most in ((3, len(starts)), (25, 4)):
        tops = []
        for start in starts[:most]:
            with contextlib.suppress(NoRoot):
                tops.append(equations.climb(start, steps))
        if not tops:
            raise NoRoot
        starts = [beta for _, beta in sorted(tops, key=lambda top: -top[0])]
    return starts


def _distinct(candidates: list[Array], most: int) -> list[Array]:
    """The first few whose spans are not nearly the same."""
    chosen: list[Array] = []
    for beta in candidates:
        if all(abs(np.linalg.det(beta.T @ other)) < 0.95 for other in chosen):
            chosen.append(beta)
            if len(chosen) == most:
                break
    return chosen
