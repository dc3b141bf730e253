"""How an effect varies: the best linear summary of the doubly robust effects.

With M the rows' membership of the target population, arm t's pseudo-outcome is

    psi_t = M m_t + a_t (Y - m_t),

whose mean given X is M E(Y_t | X) if the score or the outcome model is right. The summary of a
difference psi solves sum x (psi - M x'beta) = 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ..checks import require
from ..data.arms import Positions
from ..errors import listing
from ..estimators.inputs import ArmMeans, EstimatorInput
from ..fitting.fit import Fit
from ..formulas.coding import Column, matrix
from ..inference import adequacy, rubin
from ..inference.correction import LEAST_DF, MOST_LEVERAGE, by_influence
from ..inference.effects import contrast_of
from ..inference.equality import UNTESTED, Equality, hotelling, unless_ample
from ..inference.intervals import Estimate, wald
from ..inference.single import counts_noise, variance_shares
from ..inference.uncertainty import Inference
from ..names import marked
from ..notes import Note, merged
from ..numerics.basis import Basis, ordered_whitener, whitener
from ..numerics.newton import least_squares
from ..numerics.span import Span
from ..numerics.tape import Array, Traced, matvec, plain, variance
from .support import Support


class Slopes(NamedTuple):
    """One effect's coefficients, on the projection's basis."""

    beta: Array
    cov: Array
    dfs: Array  # of each raw coefficient
    unseen: Array  # directions, as columns, of which an arm's rows say nothing
    unsure: Array  # those too, and the ones that rest on a single row or cluster
    worth: float  # the df of its covariance by the weights alone, for the joint test

    def at(self, rows: Array) -> list[Estimate]:
        """The effect at some rows of the basis; NaN for what the data cannot show."""
        values = np.where(_involves(rows, self.unseen), np.nan, rows @ self.beta)
        errors = np.sqrt(np.einsum("ij,jk,ik->i", rows, self.cov, rows).clip(0))
        errors[_involves(rows, self.unsure)] = np.nan
        return [Estimate(v, e, self.dfs.min()) for v, e in zip(values, errors, strict=True)]


class Projection(NamedTuple):
    columns: list[Column]  # those that vary in the target population
    basis: Basis
    target: Array  # each row's weight in that population
    lines: list[Slopes]  # for each of the arms' effects
    is_corrected: bool
    notes: list[Note]

    def coefficients(self, line: Slopes) -> dict[str, Estimate]:
        found = zip(self.basis.names, line.at(self.basis.to_raw), line.dfs, strict=True)
        return {name: Estimate(each.value, each.std_error, df) for name, each, df in found}

    def constant(self, line: Slopes) -> Equality:
        """The test that every slope is zero."""
        if not self.columns or line.unsure.size:
            return UNTESTED
        with np.errstate(divide="ignore"):
            worth = 1 / np.mean(1 / line.dfs[1:])
        worth = unless_ample(worth, line.worth, len(self.columns))
        return hotelling(wald(line.beta[1:], line.cov[1:, 1:]), worth)


def project(inference: Inference, given: Sequence[Column]) -> Projection:
    fit = inference.fit
    _require_robust(fit)
    traced = fit.retrace()
    columns, basis, notes = _varying(given, plain(traced[0].target))
    x, M = Span.of(basis.matrix), traced[0].target
    inverse, slopes, influences = np.linalg.inv(x.gram(M)), [], []
    for arm, psi in zip(fit.arms, _pseudo_outcomes(fit, x, *traced), strict=True):
        beta = inverse @ plain(x.tdot(psi))
        raw = matvec(basis.to_raw @ inverse, x.tdot(psi - M * x.dot(beta)))  # a traced Newton step
        slopes.append(beta)
        influences.append(np.array([fit.sampling.influence(b) for b in raw]))
        if pole := fit.counted_poles.get(arm.name):
            a = np.abs(fit.weights) * arm.R
            pull = basis.to_raw @ np.linalg.pinv(x.gram(a / a.sum())) @ pole.mean(basis.matrix)
            influences[-1] += np.outer(pull, pole.noise(fit.arrays.y))
        if arm.name in inference.lone:
            pulls = basis.to_raw @ inverse @ basis.matrix.T * plain(M).sum()
            influences[-1] += pulls * inference.lone_noise(arm, fit.arrays.y)
    supports = [Support.of(fit, arm, basis) for arm in fit.arms]
    is_thin = bool(columns) and max(each.leverage.max() for each in supports) > adequacy.HEAVIEST
    may_correct = fit.options.se != "sandwich" and not fit.sampling.replication
    corrects = may_correct and bool(is_thin or inference.correction)

    def line(arms: Positions) -> Slopes:
        rows, own = list(_difference(influences, arms)), [supports[k] for k in arms]
        raw_parts = np.array([inference.contributions(each) for each in rows])
        dfs = np.full(x.width, fit.sampling.df)
        if corrects:
            leverage = np.max([each.leverage for each in own], axis=0)
            raw_parts = raw_parts / (1 - np.minimum(leverage, MOST_LEVERAGE))
            dfs = np.array([_df(inference, arms, each) for each in raw_parts])
        on_basis = np.linalg.solve(basis.to_raw, raw_parts)
        unseen, unsure = (
            np.hstack([getattr(each, k) for each in own]) for k in ("unseen", "unsure")
        )
        beyond = np.linalg.solve(basis.to_raw, fit.sampling.beyond(rows, raw_parts, corrects))
        cov = on_basis @ on_basis.T + np.linalg.solve(basis.to_raw, beyond.T)
        return Slopes(_difference(slopes, arms), cov, dfs, unseen, unsure, _worth(inference, arms))

    notes += merged(note for each in supports for note in each.notes)
    return Projection(columns, basis, plain(M), list(map(line, fit.arms.effects)), corrects, notes)


def pooled(each: Sequence[Projection]) -> Projection:
    """The projections of imputed frames, pooled by Rubin's rules on the first one's basis."""
    first = each[0]
    require(
        all(own.basis.names == first.basis.names for own in each),
        "effect_by() has different terms in the imputations, so they cannot be pooled. Merge rare "
        "levels, and give cut() its breaks as numbers.",
    )
    maps = [np.linalg.solve(first.basis.to_raw, own.basis.to_raw) for own in each]

    def line(lines: Sequence[Slopes]) -> Slopes:
        both = list(zip(maps, lines, strict=True))
        betas = np.array([to_first @ own.beta for to_first, own in both])
        covs = np.array([to_first @ own.cov @ to_first.T for to_first, own in both])
        by_term = (own.coefficients(a).values() for own, a in zip(each, lines, strict=True))
        dfs = np.array([rubin.pool(term).df for term in zip(*by_term, strict=True)])
        unseen, unsure = (
            np.hstack([to_first @ getattr(own, k) for to_first, own in both])
            for k in ("unseen", "unsure")
        )
        cov = rubin.total_covariance(betas, covs)
        dfs = np.where(np.isnan(dfs), np.inf, dfs)
        return Slopes(betas.mean(axis=0), cov, dfs, unseen, unsure, lines[0].worth)

    return first._replace(
        lines=list(map(line, zip(*(own.lines for own in each), strict=True))),
        is_corrected=any(own.is_corrected for own in each),
        notes=list(dict.fromkeys(note for own in each for note in own.notes)),
    )


def _varying(columns: Sequence[Column], target: Array) -> tuple[list[Column], Basis, list[Note]]:
    """The columns that the target population tells apart, and what to say of the others."""

    def basis_of(some: Sequence[Column]) -> Basis:
        return Basis.of(matrix(some, len(target)), [column.label for column in some])

    whole = basis_of(columns)
    independent = list(compress(columns, whole.kept))
    varies = ordered_whitener(Span.of(whole.matrix).gram(target) / target.sum(), whole.loadings)[1]
    kept, notes = list(compress(independent, varies[1:])), []
    lost = [column for column in independent if column not in kept]
    # A level that is there, and yet collinear, has become the reference of the other levels.
    bases = [c.label for c in lost if variance(c.values(), target) > 1e-9 * c.values().var()]
    if left_out := [c.label for c in columns if c not in kept and c.label not in bases]:
        text = f"Left out as constant or collinear: {listing(map(marked, left_out), 12)}."
        notes.append(Note("collinearity", text))
    if bases:
        text = (
            "The target population lacks a reference level, or some terms are collinear in it. So "
            f"{listing(map(marked, bases))} is left out, and the other terms are measured "
            "relative to what is left out."
        )
        notes.append(Note.warning("collinearity", text))
    return kept, whole if len(kept) == len(columns) else basis_of(kept), notes


def _involves(rows: Array, directions: Array) -> Array:
    return (np.abs(rows @ directions) > 1e-6 * np.linalg.norm(rows, axis=1)[:, None]).any(axis=1)


def _pseudo_outcomes(fit: Fit, x: Span, s: EstimatorInput, found: ArmMeans) -> list[Traced]:
    """Each arm's psi_t under the fit's own weights, times the case weights."""
    modelled, psi = {arm.name for arm in fit.options.modelled(fit.arms)}, []
    for arm, estimate in zip(s.arms, found.means, strict=True):
        predict = found.outcome.predict if found.outcome else s.m
        m = predict(arm) if arm.name in modelled else 0.0  # else a_t is M, and m_t cancels
        a = found.weights * arm.R
        if arm.name in modelled and fit.options.method != "aipw":
            # As the method does for a constant, let the arm's own weights settle each term.
            size = anp.abs(a)
            axes = whitener(x.gram(size) / plain(size).sum())
            m = m + x.dot(least_squares(x, size, s.y - m, axes))
        own = s.target * m + a * (s.y - m)
        # What little a method differs from this form by is spread evenly.
        psi.append(own + s.target * (estimate - own.sum() / s.target.sum()))
    return psi


def _difference(each: Sequence[Array], arms: Positions) -> Array:
    return each[arms[0]] - each[arms[1]] if len(arms) > 1 else each[0]


def _df(inference: Inference, arms: Positions, parts: Array) -> float:
    if inference.correction:
        return inference.df(arms, parts)
    return min(max(by_influence(parts), LEAST_DF), inference.fit.sampling.df)


def _worth(inference: Inference, arms: Positions) -> float:
    if not counts_noise(inference.fit):
        return np.inf
    shares = variance_shares(inference, [arms])[0]
    return max(1 / (shares @ shares), LEAST_DF)


def _require_robust(fit: Fit) -> None:
    options, row = fit.options, fit.options.estimator
    robust = options.uses_outcome and row.weights != "none" and row.use != "to reproduce papers"
    require(
        robust and getattr(options.settings, "calibrated", True),
        f"effect_by() projects doubly robust effects, and this fit by {options.method!r} has none. "
        'Fit with an outcome model and method="lik2" or "aipw".',
    )
    require(
        not contrast_of(fit).is_ratio,
        f'effect_by() summarises differences, and this fit has contrast="{options.contrast}". Fit '
        "without contrast=, or use by= for ratios in subgroups.",
    )
