"""Smooth functions of several differences, by the delta method on their influence values.

There is no variance formula here. Each difference gives its own influence values, with its own
correction, and the sampling design sums them as it does for one fit.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, repeat
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from ..data.sampling import SamplingDesign
from ..numerics.tape import Array
from ..numerics.threads import own_threads, products
from .correction import Correction, bounded, least_df
from .differences import Difference
from .intervals import Estimate
from .joint import Contributions
from .parameters import Parameters, Quantity, blanked

T = TypeVar("T")


def distinct_objects(items: Iterable[T]) -> tuple[list[T], Array]:
    """Each of some objects once, by its identity; and each item's place among those."""
    found: dict[int, tuple[int, T]] = {}
    places = [found.setdefault(id(item), (len(found), item))[0] for item in items]
    return [item for _, item in found.values()], np.array(places, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Combination:
    """Some differences, each on some rows of one sampling design."""

    sampling: SamplingDesign
    each: Sequence[Difference]
    rows: Sequence[Array | slice]
    counts_noise: bool  # whether a joint test counts the noise in its covariance

    @property
    def values(self) -> Array:
        return np.array([own.value for own in self.each])

    @property
    def is_corrected(self) -> bool:
        return bool(self._are_corrected.any())

    @cached_property
    def _are_corrected(self) -> Array:
        return np.array([own.is_corrected for own in self.each])

    def influence(self, slopes: Array) -> Array:
        """Each row's influence on a function that has these derivatives in the differences."""
        return self._summed(slopes, [own.shown_influence for own in self.each])

    @own_threads()
    def parameters(
        self,
        terms: Sequence[Quantity],
        values: Array,
        slopes: Array,
        direct: Sequence[Array | float] = (),
    ) -> Parameters:
        """The estimates of some functions, each with a row of `slopes` and `direct` influence."""
        sampling = self.sampling

        each = map(sampling.contributions, self._influences(self._corrected, slopes, direct))
        parts = np.fromiter(each, (float, sampling.units), len(terms))
        cov: Array = products(parts)
        unsampled = np.array([own.unsampled for own in self.each])
        some = slopes[:, unsampled != 0]
        cov += some * unsampled[unsampled != 0] @ some.T
        if sampling.has_more:
            plain = list(self._influences(self._plain, slopes, direct))
            cov += sampling.beyond(plain, parts, cautious=self.is_corrected)
        is_blind = np.array([own.is_blind for own in self.each])
        cov = blanked(cov, [is_blind[own != 0].all() for own in slopes])
        dfs = np.full(len(terms), float(sampling.df))
        shared: Array = np.eye(len(terms))
        if self.is_corrected:
            squares = np.zeros(parts.shape)
            for j, correction in enumerate(self._corrections(slopes)):
                squares[j] = correction.squares.sum(axis=0)
                if self._are_corrected[slopes[j] != 0].any():
                    dfs[j] = min(dfs[j], correction.df(None, parts[j]))
            squares /= np.linalg.norm(squares, axis=1)[:, None]
            shared = squares @ squares.T
        estimates = tuple(map(Estimate, values, np.diag(cov).clip(0) ** 0.5, dfs))
        shared = np.ones(cov.shape) if sampling.is_survey else shared
        return Parameters(tuple(terms), estimates, cov, shared, dfs, False).drawn_by(sampling)

    @own_threads()
    def contributions(
        self, parameters: Parameters, slopes: Array, direct: Sequence[Array | float] = ()
    ) -> Contributions:
        """Each unit's contribution to some `parameters`, which came from these slopes."""
        corrected = self._influences(self._corrected, slopes, direct)
        squares = np.array([own.squares.sum(axis=0) for own in self._corrections(slopes)])
        return Contributions(
            parameters=parameters,
            headline=1,
            sampling=self.sampling,
            parts=np.array(list(map(self.sampling.contributions, corrected))),
            influences=lambda: list(self._influences(self._plain, slopes, direct)),
            shares=lambda: squares / squares.sum(axis=1)[:, None],
            is_corrected=self.is_corrected,
            counts_noise=self.counts_noise,
        )

    @own_threads()
    def noise(self, positions: list[int]) -> Array | None:
        """The noise in the covariance of some differences, as `Parameters.noise` holds it."""
        if not self.counts_noise:
            return None
        (table, places), count = self._shares, self.sampling.units
        used, own = np.unique(places[positions], return_inverse=True)
        squares = table[used].power(2)
        squares = (squares[:, :count] + squares[:, count : 2 * count]).toarray()
        return bounded(products(squares / squares.sum(axis=1)[:, None]))[np.ix_(own, own)]

    def _influences(
        self, each: Sequence[Array], slopes: Array, direct: Sequence[Array | float]
    ) -> Iterator[Array]:
        for own, beside in zip(slopes, direct or repeat(0.0), strict=False):
            yield self._summed(own, each) + beside

    def _summed(self, slopes: Array, each: Sequence[Array]) -> Array:
        """The rows' influence on such a function, from `each` on the differences."""
        found = np.zeros(len(self.sampling.w))
        for k in np.flatnonzero(slopes).tolist():
            found[self.rows[k]] += slopes[k] * each[k]
        return found

    @property
    def _plain(self) -> list[Array]:
        return [own.influence for own in self.each]

    @cached_property
    def _corrected(self) -> list[Array]:
        """A correction takes the place of the factor for clusters, which is now the whole's."""
        found = self._plain
        for k, own in enumerate(self.each):
            if (inflation := own.inflation) is not None:
                factor = np.sqrt(own.sampling.correction / self.sampling.correction)
                found[k] = found[k] * own.sampling.spread(inflation) * factor
        return found

    @cached_property
    def _shares(self) -> tuple[Any, Array]:
        """A sparse table, and each difference's row in it. Followers have their leader's.

        A row has each unit's share of one group's weight, then of the other's, and then the sum of
        those times its leverage.
        """
        leaders, places = distinct_objects(own.leader for own in self.each)
        rows, count = dict(zip(places.tolist(), self.rows, strict=True)), self.sampling.units
        values, columns = [], []
        for k, own in enumerate(leaders):
            units = np.arange(count)[self.sampling.units_of(rows[k])]
            values.append(np.append(own.shares, own.shares.sum(axis=0) * own.leverage))
            columns.append(np.concatenate([units, units + count, units + 2 * count]))
        layout = np.concatenate(values), np.concatenate(columns), np.cumsum([0, *map(len, values)])
        return sparse.csr_array(layout, (len(leaders), 3 * count)), places

    def _corrections(self, slopes: Array) -> Iterator[Correction]:
        """For the df of each function, the units' shares and leverage over its differences."""
        table, places = self._shares
        functions, each = np.nonzero(slopes)
        sizes = np.abs(slopes[functions, each]) / np.abs(slopes).sum(axis=1)[functions]
        shape = len(slopes), table.shape[0]
        means = sparse.csr_array((sizes, (functions, places[each])), shape) @ table
        for start, end in pairwise(means.indptr):
            own = np.bincount(means.indices[start:end], means.data[start:end], table.shape[1])
            shares, mass = np.split(own.reshape(3, -1), [2])
            leverage = mass[0] / np.maximum(shares.sum(axis=0), 1e-300)
            fewest = int(min(filter(None, map(np.count_nonzero, shares))))
            yield Correction(leverage, np.ones(len(leverage)), shares**2, least_df(fewest))
