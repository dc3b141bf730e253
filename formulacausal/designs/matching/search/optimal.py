"""Optimal matching: as many matches as can be made, and of those the least total distance."""

from __future__ import annotations

import numpy as np

from ....numerics.tape import Array
from ....reading import limits
from .cloud import TIE
from .points import Points, reach
from .sets import Sets

MOST_PAIRS = 25_000_000  # that are weighed, at 8 bytes each


def check_size(cells: Array | None, focal: Array, count: int) -> None:
    """Refuse a problem that is too large, given each row's cell and whether it seeks matches."""
    cells = np.zeros(len(focal), dtype=np.intp) if cells is None else cells
    pairs = int(count * np.bincount(cells, focal) @ np.bincount(cells, 1 - focal))
    limits.check(
        pairs,
        MOST_PAIRS,
        f"Optimal matching would have to compare {pairs:,} possible pairs",
        'Use order="largest", which balances about as well, or divide the rows with exact=.',
    )


def optimal(queries: Points, pool: Points, count: int, widths: Array) -> tuple[Sets, int]:
    """The sets, and how many matches have an unused row that is as near."""
    found = [(queries.groups.rows[:0], pool.groups.rows[:0], 0)]
    for cell in np.intersect1d(queries.cells, pool.cells):
        own, its = (
            each.take(np.arange(*np.searchsorted(each.cells, [cell, cell + 1])))
            for each in (queries, pool)
        )
        found.append(_in_cell(own, its, count, widths))
    rows, matches, ties = zip(*found, strict=True)
    return Sets.of_pairs(np.concatenate(rows), np.concatenate(matches)), sum(ties)


def _in_cell(queries: Points, pool: Points, count: int, widths: Array) -> tuple[Array, Array, int]:
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    down, across = (each.groups.spread(np.arange(len(each))) for each in (queries, pool))
    distances = cdist(queries.x[down], pool.x[across])
    # A match is worth more than any distance, and a row's first more than another's second.
    reward = (1 + distances.max()) * count * (1 + min(distances.shape))
    for own, its, width in zip(
        queries.limited[down].T, pool.limited[across].T, widths, strict=True
    ):
        distances[np.abs(own[:, None] - its) > reach(own, width)[:, None]] = np.inf
    costs = np.minimum(distances - reward * np.arange(count, 0, -1)[:, None, None], 0)
    slots, chosen = linear_sum_assignment(costs.reshape(-1, len(across)))
    is_real = np.isfinite(distances[slots % len(down), chosen])
    at, chosen = slots[is_real] % len(down), chosen[is_real]
    unused = np.delete(distances, chosen, axis=1)
    nearest = unused.min(axis=1, initial=np.inf)[at]
    ties = int((nearest <= distances[at, chosen] + TIE).sum())
    return queries.groups.rows[at], pool.groups.rows[chosen], ties
