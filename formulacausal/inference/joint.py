"""The covariance of the estimates in a whole sample and in its subgroups, for any design.

Each estimate is a sum of independent parts, one for each row or cluster. A subgroup's parts are
placed among the whole sample's, and the covariance is the sum of their products.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import linalg, sparse

from ..data.sampling import SamplingDesign
from ..numerics.tape import Array
from ..numerics.threads import products
from .correction import bounded
from .parameters import Parameters, blanked


class Shocks(Protocol):
    """Errors that belong to some clusters, but that those clusters' parts do not show."""

    def recoded(self, codes: Array) -> Shocks:
        """The same, with each cluster under its code in a wider sample."""

    def covariance(self, other: Any) -> Array:
        """The covariance of each estimate's shock with the shock in the other sample's effect."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Contributions:
    """Some estimates, with what each independent unit contributes to them."""

    parameters: Parameters  # from the influence values, also after a bootstrap
    headline: int  # how many of the first are effects, which a subgroup adds to the whole sample's
    sampling: SamplingDesign
    parts: Array  # a row for each estimate, and a column for each unit
    influences: Callable[[], Sequence[Array]]  # of each row on each estimate
    shares: Callable[[], Array]  # each unit's share of each variance, by the weights alone
    is_corrected: bool = False
    counts_noise: bool = False  # whether a joint test counts the noise in its covariance
    shocks: Shocks | None = None  # of a design with one effect

    @property
    def extra(self) -> Array:
        """The covariance that the estimates have beyond that of their parts."""
        return self.parameters.cov - products(self.parts)


class Member(NamedTuple):
    """A subgroup's contributions, and its place in the whole sample."""

    name: str
    rows: Array  # positions among the whole sample's rows
    own: Contributions


def with_subgroups(whole: Contributions, groups: Sequence[Member]) -> Parameters:
    """The whole sample's parameters, and then the effects in each subgroup."""
    sampling, count, each = whole.sampling, whole.headline, [group.own for group in groups]
    terms, estimates = list(whole.parameters.terms), list(whole.parameters.estimates)
    for name, _, own in groups:
        terms += [term._replace(subgroup=name) for term in own.parameters.terms[:count]]
        estimates += own.parameters.estimates[:count]

    def summed(find: Callable[[Contributions], Array]) -> Array:
        return by_unit(sampling, find(whole), [(g.rows, find(g.own)[:count]) for g in groups])

    if sampling.strata:
        cov = products(np.vstack([whole.parts, *(_in_whole(sampling, g, count) for g in groups)]))
    else:
        cov = summed(lambda own: own.parts)
    extra = linalg.block_diag(whole.extra, *(own.extra[:count, :count] for own in each))
    extra += _between_shocks(whole, groups, len(terms))
    is_crossed = sampling.crossing and groups
    cov = _crossed(whole, groups, cov, np.diag(cov + extra)) if is_crossed else cov + extra
    shared, noise = np.ones(cov.shape) if sampling.is_survey else np.eye(len(terms)), None
    is_corrected = any(own.is_corrected for own in (whole, *each))
    if is_corrected or (whole.counts_noise and (groups or count > 1)):
        both = summed(lambda own: own.shares())
        shared = both / np.sqrt(np.outer(np.diag(both), np.diag(both))) if is_corrected else shared
        noise = bounded(both) if whole.counts_noise else None
    cov = blanked(cov, [np.isnan(estimate.std_error) for estimate in estimates])
    found = Parameters.of(terms, estimates, cov)
    return replace(found, shared=shared, noise=noise).drawn_by(sampling)


def by_unit(sampling: SamplingDesign, first: Array, others: Sequence[tuple[Array, Array]]) -> Array:
    """The products of the whole sample's parts and of the subgroups', given each one's rows."""
    if not others:
        return products(first)
    placed = (_placed(parts, sampling.units_of(rows), sampling.units) for rows, parts in others)
    stacked = sparse.vstack([sparse.csr_array(first), *placed])
    return (stacked @ stacked.T).toarray()


def _between_shocks(whole: Contributions, groups: Sequence[Member], size: int) -> Array:
    """The covariance between samples of the errors that their parts do not show."""
    found, earlier = np.zeros((size, size)), {0: whole.shocks} if whole.shocks else {}
    for column, (_, rows, own) in enumerate(groups, len(whole.parts)):
        if own.shocks:
            shocks = own.shocks.recoded(whole.sampling.units_of(rows))
            for row, other in earlier.items():
                count = 1 if row else len(whole.parts)
                found[row : row + count, column] = other.covariance(shocks)[:count]
            earlier[column] = shocks
    return found + found.T


def _placed(values: Array, columns: Array, width: int) -> sparse.csr_array:
    """A subgroup's values in its own columns of the whole sample's, with zeros in the rest."""
    count = len(values)
    cells = values.ravel(), np.tile(columns, count), len(columns) * np.arange(count + 1)
    return sparse.csr_array(cells, (count, width))


def _in_whole(sampling: SamplingDesign, group: Member, count: int) -> Array:
    """A subgroup's parts among all of a survey's units, each of which its strata make it touch."""
    strata, own = sampling.strata, group.own.sampling.strata
    assert strata
    assert own
    spread = np.zeros((count, sampling.units))
    spread[:, sampling.units_of(group.rows)] = list(map(own.uncentred, group.own.parts[:count]))
    return np.array(list(map(strata.centred, spread)))


def _crossed(
    whole: Contributions, groups: Sequence[Member], within: Array, variances: Array
) -> Array:
    """The covariance under two-way clusters, scaled so that each estimate keeps its variance."""
    crossing, size, count = whole.sampling.crossing, len(whole.sampling.w), whole.headline
    assert crossing
    blocks = [sparse.csr_array(np.array(whole.influences()))]
    blocks += [_placed(np.array(own.influences()[:count]), rows, size) for _, rows, own in groups]
    cautious = whole.is_corrected or any(group.own.is_corrected for group in groups)
    cov = within + crossing.beyond(sparse.vstack(blocks), within, cautious)
    scale = np.sqrt(variances / np.where(np.diag(cov) > 0, np.diag(cov), np.inf))
    cov, own_rows = cov * np.outer(scale, scale), slice(len(whole.parts))
    cov[own_rows, own_rows] = whole.parameters.cov
    np.fill_diagonal(cov, variances)
    return cov
