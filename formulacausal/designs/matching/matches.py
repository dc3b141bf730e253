"""The matches of one sample, and the weights that follow from them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...checks import require
from ...errors import counted
from ...estimators.inputs import EstimatorInput
from ...fitting.match_options import caliper_formulas
from ...numerics.tape import Array, plain
from ...numerics.threads import in_parallel
from ...options import Match
from ...reading import limits
from . import placing
from .search import cloud, line, optimal
from .search.points import Points, Space, stable_order
from .search.sets import Sets

MOST_LISTED = 20_000_000  # pairs
NO_CALIPERS = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Matching:
    """Arms go by their position: 0 for the treated, and 1 for the controls."""

    match: Match
    space: Space
    points: Sequence[Points]
    sets: dict[int, Sets]  # by the arm that supplies the matches
    ties: int = 0  # the choices that the order of the rows decided

    @classmethod
    def of(cls, s: EstimatorInput, match: Match) -> Matching:
        """The target population's rows seek matches in the other arm."""
        pools = [s.arms.position(arm.name) for arm in s.estimand.reweighted(s.arms)]
        if not match.replace and match.order == "optimal":
            focal = s.arms.members[1 - pools[0]].R
            optimal.check_size(placing.cells_of(s.arrays, match), focal, match.neighbors)
        space = placing.space_of(s, match)
        chances = None
        if not match.replace and match.order == "largest":
            chances = plain(s.score.log_odds) * (1 if pools[0] else -1)
        found = cls.in_space(match, space, s.arms.first.R, pools, chances)
        noun = "row" if pools[1:] else s.arms.members[1 - pools[0]].noun
        require(
            found.size >= 2,
            f"Matches were found for {counted(found.size, noun)}, which is too few. Widen "
            "caliper=, or give exact= fewer or coarser variables, as in cut(age, 5).",
        )
        return found

    @classmethod
    def in_space(
        cls, match: Match, space: Space, t: Array, pools: list[int], chances: Array | None
    ) -> Matching:
        """Without replacement, the rows with the largest `chances` choose first, if given."""
        points = in_parallel(lambda arm: space.points(np.flatnonzero(t == arm)), [1, 0], len(t))
        search, count = line if space.is_line else cloud, match.neighbors
        if match.replace:
            each = {k: search.nearest(points[1 - k], points[k], count, space.widths) for k in pools}
            return cls(match, space, points, each)
        (k,) = pools
        problem, rows = (points[1 - k], points[k], count, space.widths), points[1 - k].groups.rows
        if match.order == "optimal":
            sets, ties = optimal.optimal(*problem)
        else:
            turns = stable_order(rows)
            if chances is not None:
                turns = _largest_first(chances[rows].round(10), turns)
            sets, ties = search.greedy(*problem, turns)
        return cls(match, space, points, {k: sets}, ties)

    def neighbours(self, queries: Points, arm: int, count: int) -> Sets:
        """The `count` nearest rows of an arm, within the cells and any calipers on columns."""
        search = line if self.space.is_line else cloud
        widths = self.space.widths if caliper_formulas(self.match) else NO_CALIPERS
        return search.nearest(queries, self.points[arm], count, widths).compact()

    def seeks(self, arm: int) -> bool:
        """Whether an arm's rows are of the target population, and so seek matches."""
        return 1 - arm in self.sets

    @cached_property
    def target(self) -> Array:
        """1.0 in the rows that sought matches and have some. The estimate is their mean effect."""
        found = np.zeros(len(self.space.x))
        for own in self.sets.values():
            found[own.queries.rows] = own.queries.spread(own.sizes > 0)
        return found

    @cached_property
    def uses(self) -> Array:
        """Abadie and Imbens's K: the total weight that each row has as a match."""
        found = np.zeros(len(self.space.x))
        for own in self.sets.values():
            found[own.pool.rows] = own.pool.spread(own.shares(1))
        return found

    @cached_property
    def weights(self) -> Array:
        return self.target + self.uses

    @cached_property
    def size(self) -> int:
        """N, the number of target rows."""
        return int(self.target.sum())

    def imputed(self, arm: int, y: Array, m: Array | float) -> Array:
        """Each target row's outcome in an arm: its own, or its matches' mean after adjusting by m.

        The rows are in the order of the sets.
        """
        found = []
        for k, own in self.sets.items():
            rows, kept = own.queries.rows, own.queries.spread(own.sizes > 0)
            if k != arm:
                found.append(y[rows][kept])
            elif isinstance(m, float):
                found.append(own.queries.spread(own.means(y))[kept])
            else:
                found.append((own.queries.spread(own.means(y - m)) + m[rows])[kept])
        return np.concatenate(found)

    @property
    def set_of(self) -> Array:
        """Without replacement, the number of each row's matched set; -1 for an unused row."""
        (own,), found = self.sets.values(), np.full(len(self.space.x), -1)
        found[own.queries.rows] = np.arange(len(own.queries))
        found[own.pool.rows] = np.repeat(np.arange(len(own.queries)), own.sizes.astype(np.intp))
        return found

    def table(self, index: pd.Index) -> pd.DataFrame:
        """A row for each pair, given the labels of the sample's rows."""
        count = sum(own.count for own in self.sets.values())
        limits.check(
            count,
            MOST_LISTED,
            f"With every tie, the matches make {count:,} pairs",
            "Use .weights instead, which gives each row's total weight.",
        )
        each = (own.pairs() for own in self.sets.values())
        rows, matches, sizes = map(np.concatenate, zip(*each, strict=True))
        distances = np.sqrt(sum(self._squared_gaps(rows, matches), np.zeros(len(rows))))
        order = np.lexsort((matches, distances, rows))
        rows, matches, space, labels = (
            rows[order],
            matches[order],
            self.space,
            index.to_flat_index(),
        )
        are_cells = self.match.replace and not (space.x.shape[1] or len(space.widths))
        sets = space.cells[rows] if are_cells and space.cells is not None else rows
        columns = {"row": labels[rows], "match": labels[matches], "set": pd.factorize(sets)[0]}
        return pd.DataFrame(columns | {"distance": distances[order], "weight": 1 / sizes[order]})

    def _squared_gaps(self, rows: Array, matches: Array) -> Iterator[Array]:
        return ((column[rows] - column[matches]) ** 2 for column in self.space.x.T)


def _largest_first(values: Array, order: Array) -> Array:
    """The positions of some values from the largest down, with ties in the given `order`."""
    by_size, ranks = np.argsort(-values), np.empty(len(values), dtype=np.intp)
    ranks[by_size] = np.cumsum(np.diff(values[by_size], prepend=np.inf) != 0)
    return order[stable_order(ranks[order])]
