"""The parameters of one fit: its effects and means, and every pair of its arms."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from ..data.arms import Positions
from ..fitting.fit import Fit
from ..numerics.tape import Array, total
from ..numerics.threads import products
from .adequacy import weight_shares
from .correction import bounded
from .effects import contrast_of
from .intervals import Estimate
from .joint import Contributions, by_unit
from .parameters import Parameters, effect_terms, mean_term, parameter_values
from .uncertainty import Inference


def contributions(inference: Inference) -> Contributions:
    """Each unit's contribution to a fit's effects, and then to its arms' means."""
    fit, joint, arms = inference.fit, inference.means, inference.fit.arms
    alone = [(k,) for k in range(len(arms)) if len(arms) > 1]
    terms = effect_terms(arms, arms.effects)
    terms += [mean_term(arm.name, None, arms.are_several) for arm in arms if alone]
    return Contributions(
        parameters=Parameters.of(terms, joint.estimates, products(joint.parts) + joint.extra),
        headline=len(arms.effects),
        sampling=fit.sampling,
        parts=joint.parts,
        influences=lambda: [*inference.effect_influences, *inference.influence][: len(terms)],
        shares=lambda: variance_shares(inference, [*arms.effects, *alone]),
        is_corrected=bool(inference.correction),
        counts_noise=counts_noise(fit),
    )


def means_of(whole: Inference, groups: Sequence[tuple[Array, Inference]]) -> Parameters:
    """Each arm's mean in the whole sample and in some subgroups, without any score interval."""
    each, arms, sampling = (whole, *(own for _, own in groups)), whole.fit.arms, whole.fit.sampling

    def summed(find: Callable[[Inference], Array]) -> Array:
        return by_unit(sampling, find(whole), [(rows, find(own)) for rows, own in groups])

    cov = summed(lambda own: own.means.parts[-len(arms) :])
    cov += linalg.block_diag(*(own.uncarried for own in each))
    names = (own.fit.data.labels.subgroup for own in each)
    terms = [mean_term(arm.name, name, arms.are_several) for name in names for arm in arms]
    values = np.concatenate([own.fit.means for own in each])
    dfs = [e.df for own in each for e in own.means.estimates[-len(arms) :]]
    found = Parameters.of(terms, list(map(Estimate, values, np.diag(cov) ** 0.5, dfs)), cov)
    if not counts_noise(whole.fit):
        return found
    alone = [(k,) for k in range(len(arms))]
    return replace(found, noise=bounded(summed(lambda own: variance_shares(own, alone))))


def pairs_of(inference: Inference, draws: Array | None) -> Parameters:
    """The contrast of every pair of arms. With a bootstrap's `draws` of the means, by those."""
    fit, pairs = inference.fit, inference.fit.arms.pairs
    joint, rows = inference.compared(pairs), slice(len(pairs))
    found = Parameters.of(
        effect_terms(fit.arms, pairs), joint.estimates[rows], joint.cov[rows, rows]
    )
    found = found.drawn_by(fit.sampling)
    if draws is None:
        return found
    values = np.full((len(draws), len(pairs)), np.nan)
    for j in np.flatnonzero(~np.isnan(draws[:, 0])):
        values[j] = parameter_values(contrast_of(fit), pairs, draws[j])[rows]
    return found.resampled(values)


def counts_noise(fit: Fit) -> bool:
    """Whether joint tests count a covariance's noise. A survey's df allow for its clusters."""
    sampling = fit.sampling
    has_df = sampling.replication or (sampling.strata and sampling.is_clustered)
    return fit.options.se != "sandwich" and not has_df


def variance_shares(inference: Inference, compared: Sequence[Positions]) -> Array:
    """Each unit's share of each estimate's variance, as the weights alone predict it."""
    shares = [share**2 for share in weight_shares(inference.fit)]
    squares = np.array([total(shares[k] for k in arms) for arms in compared])
    return squares / squares.sum(axis=1)[:, None]
