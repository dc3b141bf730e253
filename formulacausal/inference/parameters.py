"""A study's estimates, with their names and their covariance."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from ..data.arms import Positions
from ..fitting.fit import Fit
from ..numerics.tape import Array, total
from ..numerics.threads import products
from .adequacy import weight_shares
from .contrasts import Contrast, contrast_of
from .correction import bounded
from .intervals import Estimate, Percentile
from .uncertainty import Inference


class Term(NamedTuple):
    """What one of the estimates is."""

    name: str
    arms: tuple[str, ...]  # the two that an effect compares, or the one whose mean it is
    subgroup: str | None = None

    @property
    def label(self) -> str:
        return f"{self.name}, {self.subgroup}" if self.subgroup else self.name

    @property
    def is_effect(self) -> bool:
        return len(self.arms) == 2


def effect_terms(fit: Fit, pairs: Sequence[Positions], subgroup: str | None = None) -> list[Term]:
    each = (tuple(fit.arms.names_at(pair)) for pair in pairs)
    several, term = fit.arms.are_several, contrast_of(fit).term
    return [Term(" vs ".join(arms) if several else term, arms, subgroup) for arms in each]


def mean_term(arm: str, subgroup: str | None = None) -> Term:
    return Term(f"{arm} mean", (arm,), subgroup)


def parameter_values(contrast: Contrast, effects: Sequence[Positions], means: Array) -> list[float]:
    """The effects and then the means. A lone mean is not repeated."""
    values = [contrast.between(pair, means)[0] for pair in effects]
    return values if len(means) == 1 else [*values, *means]


@dataclass(frozen=True, eq=False)
class Parameters:
    terms: tuple[Term, ...]
    estimates: tuple[Estimate, ...]
    cov: Array
    shared: Array  # how far two estimates rest on the same rows or clusters, from 0 to 1
    dfs: Array  # of their variances
    is_survey: bool  # so that even a bootstrap has t intervals
    draws: Array | None = None  # of a bootstrap, a row for each that succeeded
    noise: Array | None = None  # for joint tests: shared / sqrt(df df') by the weights alone

    @classmethod
    def of(cls, whole: Inference, groups: Mapping[Any, Inference]) -> Parameters:
        """The effects and the means; then the effects in each subgroup."""
        fit, joint, effects = whole.fit, whole.means, whole.fit.arms.effects
        terms, count = effect_terms(fit, effects), len(effects)
        own = [*effects, *((k,) for k in range(len(fit.arms)) if len(fit.arms) > 1)]
        terms += [mean_term(name) for arm in own[count:] for name in fit.arms.names_at(arm)]
        for group in groups.values():
            terms += effect_terms(fit, effects, group.fit.data.labels.subgroup)

        def by_unit(first: Array, find: Callable[[Inference], Array]) -> Array:
            return _by_unit(fit, first, {value: find(group) for value, group in groups.items()})

        each = [group.means for group in groups.values()]
        if is_survey := fit.sampling.strata is not None:
            own_parts = (
                _in_whole(fit, v, group.fit, group.means.parts[:count])
                for v, group in groups.items()
            )
            parts = np.vstack([joint.parts, *own_parts])
            cov = parts @ parts.T
        else:
            cov = by_unit(joint.parts, lambda group: group.means.parts[:count])
        extra = linalg.block_diag(joint.extra, *(group.extra[:count, :count] for group in each))
        is_crossed = fit.sampling.crossing and groups
        cov = _crossed(whole, groups, cov, np.diag(cov + extra)) if is_crossed else cov + extra
        shared = np.ones(cov.shape) if is_survey else np.eye(len(terms))
        is_corrected, noise = any(each.correction for each in (whole, *groups.values())), None
        if is_corrected or (counts_noise(fit) and (groups or fit.arms.are_several)):
            both = by_unit(variance_shares(whole, own), partial(variance_shares, compared=effects))
            if is_corrected:
                shared = both / np.sqrt(np.outer(np.diag(both), np.diag(both)))
            noise = bounded(both) if counts_noise(fit) else None
        estimates = (*joint.estimates, *(e for group in each for e in group.estimates[:count]))
        cov = blanked(cov, [np.isnan(each.std_error) for each in estimates])
        return cls(tuple(terms), estimates, cov, shared, _dfs(estimates), is_survey, noise=noise)

    @classmethod
    def of_means(cls, whole: Inference, groups: Mapping[Any, Inference]) -> Parameters:
        """Each arm's mean in the whole sample and in each subgroup, without any score interval."""
        each, arms = (whole, *groups.values()), whole.fit.arms
        first, *others = (own.means.parts[-len(arms) :] for own in each)
        cov = _by_unit(whole.fit, first, dict(zip(groups, others, strict=True)))
        cov += linalg.block_diag(*(own.between_splits for own in each))
        terms = [mean_term(arm.name, own.fit.data.labels.subgroup) for own in each for arm in arms]
        values = np.concatenate([own.fit.means for own in each])
        dfs = np.array([e.df for own in each for e in own.means.estimates[-len(arms) :]])
        estimates = tuple(map(Estimate, values, np.diag(cov) ** 0.5, dfs))
        noise, alone = None, [(k,) for k in range(len(arms))]
        if counts_noise(whole.fit):
            first, *others = (variance_shares(own, alone) for own in each)
            noise = bounded(_by_unit(whole.fit, first, dict(zip(groups, others, strict=True))))
        return cls(tuple(terms), estimates, cov, np.eye(len(terms)), dfs, False, noise=noise)

    @classmethod
    def of_pairs(cls, whole: Inference, means: Parameters) -> Parameters:
        """Every pair of arms, with the kind of interval that the `means` have."""
        pairs, contrast = whole.fit.arms.pairs, contrast_of(whole.fit)
        joint, rows = whole.compared(pairs), slice(len(pairs))
        terms = tuple(effect_terms(whole.fit, pairs))
        estimates, apart = tuple(joint.estimates[rows]), np.eye(len(pairs))
        found = cls(
            terms, estimates, joint.cov[rows, rows], apart, _dfs(estimates), means.is_survey
        )
        if means.draws is None:
            return found
        draws = np.full((len(means.draws), len(pairs)), np.nan)
        for j in np.flatnonzero(~np.isnan(means.draws[:, 0])):
            draws[j] = parameter_values(contrast, pairs, means.draws[j])[rows]
        return found.bootstrapped(draws)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(term.label for term in self.terms)

    def bootstrapped(self, draws: Array) -> Parameters:
        """A subgroup may lack some draws. Each covariance comes from those that both have."""
        cov = pd.DataFrame(draws).cov().to_numpy()
        estimates = tuple(
            Estimate(each.value, error, df if self.is_survey else np.inf, each.is_ratio)
            if self.is_survey or np.isnan(error)
            else Percentile(each.value, error, is_ratio=each.is_ratio, draws=own[~np.isnan(own)])
            for each, error, df, own in zip(
                self.estimates, np.diag(cov) ** 0.5, self.dfs, draws.T, strict=True
            )
        )
        # The subgroups' test goes with their percentile intervals, which are not corrected.
        dfs = np.where(
            [bool(t.subgroup) and not self.is_survey for t in self.terms], np.inf, self.dfs
        )
        return replace(self, estimates=estimates, cov=cov, dfs=dfs, draws=draws)

    def among(self, terms: Sequence[Term]) -> Parameters:
        """Those of some terms, with a blank for each that is not among them."""
        positions = {term: j for j, term in enumerate(self.terms)}
        at = [positions.get(term, -1) for term in terms]
        blank = Estimate(np.nan, np.nan, is_ratio=self.estimates[0].is_ratio)

        def taken(matrix: Array) -> Array:
            return np.pad(matrix, (0, 1), constant_values=np.nan)[np.ix_(at, at)]

        draws = self.draws
        if draws is not None:
            draws = np.column_stack([draws, np.full(len(draws), np.nan)])[:, at]
        estimates = tuple([*self.estimates, blank][j] for j in at)
        return Parameters(
            tuple(terms),
            estimates,
            taken(self.cov),
            taken(self.shared),
            np.append(self.dfs, np.inf)[at],
            self.is_survey,
            draws,
            None if self.noise is None else taken(self.noise),
        )

    def where(self, keep: Callable[[Term], object]) -> Parameters:
        return self.among(list(filter(keep, self.terms)))


def blanked(cov: Array, unknown: Sequence[bool]) -> Array:
    """A covariance with NaN in the rows and columns of the estimates whose variance is unknown."""
    return np.where(np.logical_or.outer(unknown, unknown), np.nan, cov)


def _by_unit(fit: Fit, first: Array, others: Mapping[Any, Array]) -> Array:
    """The products of some rows of parts for the whole sample, and of some for each subgroup."""
    if not others:
        return products(first)
    blocks = [sparse.csr_array(first)]
    for value, parts in others.items():
        units = fit.sampling.units_of(fit.data.groups[value].rows)
        blocks.append(_placed(parts, units, fit.sampling.units))
    stacked = sparse.vstack(blocks)
    return (stacked @ stacked.T).toarray()


def _placed(values: Array, columns: Array, width: int) -> sparse.csr_array:
    """A subgroup's values in its own columns of the whole sample's, with zeros in the rest."""
    count = len(values)
    cells = values.ravel(), np.tile(columns, count), len(columns) * np.arange(count + 1)
    return sparse.csr_array(cells, (count, width))


def counts_noise(fit: Fit) -> bool:
    """Whether joint tests count a covariance's noise. A survey's df allow for its clusters."""
    return fit.options.se != "sandwich" and not (fit.sampling.strata and fit.sampling.is_clustered)


def variance_shares(inference: Inference, compared: Sequence[Positions]) -> Array:
    """Each unit's share of each estimate's variance, as the weights alone predict it."""
    shares = [share**2 for share in weight_shares(inference.fit)]
    squares = np.array([total(shares[k] for k in arms) for arms in compared])
    return squares / squares.sum(axis=1)[:, None]


def _in_whole(whole: Fit, value: Any, group: Fit, parts: Array) -> Array:
    """A subgroup's parts among all of a survey's units, each of which its strata make it touch."""
    strata, own = whole.sampling.strata, group.sampling.strata
    assert strata
    assert own
    spread = np.zeros((len(parts), whole.sampling.units))
    spread[:, whole.sampling.units_of(whole.data.groups[value].rows)] = list(
        map(own.uncentred, parts)
    )
    return np.array(list(map(strata.centred, spread)))


def _crossed(
    whole: Inference, groups: Mapping[Any, Inference], within: Array, variances: Array
) -> Array:
    """The covariance under two-way clusters, scaled so that each estimate keeps its variance."""
    fit, size = whole.fit, len(whole.fit.sampling.w)
    assert fit.sampling.crossing
    blocks = [
        sparse.csr_array([*whole.effect_influences, *whole.influence][: len(whole.means.cov)])
    ]
    for value, group in groups.items():
        rows, own = fit.data.groups[value].rows, np.array(group.effect_influences)
        blocks.append(_placed(own, rows, size))
    cautious = any(each.correction for each in (whole, *groups.values()))
    cov = within + fit.sampling.crossing.beyond(sparse.vstack(blocks), within, cautious)
    scale = np.sqrt(variances / np.where(np.diag(cov) > 0, np.diag(cov), np.inf))
    cov, own_rows = cov * np.outer(scale, scale), slice(len(whole.means.cov))
    cov[own_rows, own_rows] = whole.means.cov
    np.fill_diagonal(cov, variances)
    return cov


def _dfs(estimates: Sequence[Estimate]) -> Array:
    return np.array([each.df for each in estimates])
