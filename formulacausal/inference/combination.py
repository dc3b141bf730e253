"""Smooth functions of several fits' effects, by the delta method on their influence values.

There is no variance formula here. Each fit gives its own influence values, with its own
correction, and the sampling design sums them as it does for one fit.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat

import numpy as np

from ..data.sampling import SamplingDesign
from ..numerics.tape import Array
from ..numerics.threads import own_threads, products
from .adequacy import weight_shares
from .correction import Correction, bounded, least_df
from .intervals import Estimate
from .joint import Contributions
from .parameters import Parameters, Quantity, blanked
from .single import counts_noise, variance_shares
from .uncertainty import Inference


@dataclass(frozen=True, eq=False)
class Combination:
    sampling: SamplingDesign
    fits: Sequence[Inference]  # each of one effect, a difference
    rows: Sequence[Array | slice]  # each one's, in the design
    # By position, the fits whose first arm is taken as free of noise, with the other's influence.
    muted: Mapping[int, Array] = field(default_factory=dict)

    def with_muted_copies(self, influences: Mapping[int, Array]) -> Combination:
        """These fits, and then again those for which the second arm's influence is given."""
        fits = [*self.fits, *(self.fits[k] for k in influences)]
        rows = [*self.rows, *(self.rows[k] for k in influences)]
        muted = dict(enumerate(influences.values(), len(self.fits)))
        return Combination(self.sampling, fits, rows, muted)

    @property
    def values(self) -> Array:
        return np.array([fit.sandwich.value for fit in self.fits])

    def influence(self, slopes: Array) -> Array:
        """Each row's influence on a function that has these derivatives in the fits' effects."""
        return self._summed(slopes, [fit.shown_influences[0] for fit in self.fits])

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
        unsampled = [0 if k in self.muted else fit.unsampled for k, fit in enumerate(self.fits)]
        cov += slopes * unsampled @ slopes.T
        if sampling.crossing:
            cautious = any(fit.correction for fit in self.fits)
            cov += sampling.beyond(
                list(self._influences(self._plain, slopes, direct)), parts, cautious
            )
        is_blind = np.array([all(own.fit.lone_arms) for own in self.fits])
        cov = blanked(cov, [is_blind[own != 0].all() for own in slopes])
        dfs = np.full(len(terms), float(sampling.df))
        shared: Array = np.eye(len(terms))
        if any(fit.correction for fit in self.fits):
            squares = np.zeros(parts.shape)
            for j, own in enumerate(slopes):
                correction = self._correction(own)
                squares[j] = correction.squares.sum(axis=0)
                if any(self.fits[k].correction for k in np.flatnonzero(own).tolist()):
                    dfs[j] = min(dfs[j], correction.df(None, parts[j]))
            squares /= np.linalg.norm(squares, axis=1)[:, None]
            shared = squares @ squares.T
        is_survey = sampling.strata is not None
        estimates = tuple(map(Estimate, values, np.diag(cov).clip(0) ** 0.5, dfs))
        shared = np.ones(cov.shape) if is_survey else shared
        return Parameters(tuple(terms), estimates, cov, shared, dfs, is_survey)

    @own_threads()
    def contributions(
        self, parameters: Parameters, slopes: Array, direct: Sequence[Array | float] = ()
    ) -> Contributions:
        """Each unit's contribution to some `parameters`, which came from these slopes."""
        corrected = self._influences(self._corrected, slopes, direct)
        squares = np.array([self._correction(own).squares.sum(axis=0) for own in slopes])
        return Contributions(
            parameters=parameters,
            headline=1,
            sampling=self.sampling,
            parts=np.array(list(map(self.sampling.contributions, corrected))),
            influences=lambda: list(self._influences(self._plain, slopes, direct)),
            shares=lambda: squares / squares.sum(axis=1)[:, None],
            is_corrected=any(fit.correction for fit in self.fits),
            counts_noise=counts_noise(self.fits[0].fit),
        )

    @own_threads()
    def noise(self, positions: Sequence[int]) -> Array | None:
        """The noise in the covariance of some fits' effects, as `Parameters.noise` holds it."""
        if not counts_noise(self.fits[0].fit):
            return None
        squares = np.zeros((len(positions), self.sampling.units))
        for row, k in zip(squares, positions, strict=True):
            row[self.sampling.units_of(self.rows[k])] = variance_shares(self.fits[k], [(0, 1)])[0]
        return bounded(products(squares))

    def _influences(
        self, each: Sequence[Array], slopes: Array, direct: Sequence[Array | float]
    ) -> Iterator[Array]:
        for own, beside in zip(slopes, direct or repeat(0.0), strict=False):
            yield self._summed(own, each) + beside

    def _summed(self, slopes: Array, each: Sequence[Array]) -> Array:
        """The rows' influence on such a function, from `each` on the fits' effects."""
        found = np.zeros(len(self.sampling.w))
        for k in np.flatnonzero(slopes).tolist():
            found[self.rows[k]] += slopes[k] * each[k]
        return found

    @cached_property
    def _plain(self) -> list[Array]:
        each = enumerate(self.fits)
        return [self.muted[k] if k in self.muted else fit.effect_influences[0] for k, fit in each]

    @cached_property
    def _corrected(self) -> list[Array]:
        """A correction takes the place of the factor for clusters, which is now the whole's."""
        found = list(self._plain)
        for k, fit in enumerate(self.fits):
            if fit.correction and k not in self.muted:
                own = fit.fit.sampling
                factor = np.sqrt(own.correction / self.sampling.correction)
                found[k] = found[k] * own.spread(fit.inflation) * factor
        return found

    @cached_property
    def _shares(self) -> list[tuple[Array, Array, Array]]:
        """Each fit's units, their shares of each arm's weight, and their leverage."""
        found = []
        for k, (fit, rows) in enumerate(zip(self.fits, self.rows, strict=True)):
            shares = np.abs(list(weight_shares(fit.fit)))
            shares[0] *= k not in self.muted
            leverage = fit.correction.leverage if fit.correction else shares.max(axis=0)
            found.append((self.sampling.units_of(rows), shares, leverage))
        return found

    def _correction(self, slopes: Array) -> Correction:
        """Each unit's shares and leverage, averaged over the fits, for the degrees of freedom."""
        shares, mass = np.zeros((2, self.sampling.units)), np.zeros(self.sampling.units)
        for k in np.flatnonzero(slopes).tolist():
            units, own, leverage = self._shares[k]
            shares[:, units] += abs(slopes[k]) * own
            mass[units] += abs(slopes[k]) * own.sum(axis=0) * leverage
        leverage = mass / np.maximum(shares.sum(axis=0), 1e-300)
        shares /= np.abs(slopes).sum()
        fewest = min(filter(None, np.count_nonzero(shares, axis=1).tolist()))
        return Correction(leverage, np.ones(len(mass)), shares**2, least_df(fewest))
