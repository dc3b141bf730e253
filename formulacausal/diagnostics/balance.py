"""Covariate balance, with cobalt's definitions and binary terms standardised."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..analysis.balance import ALL, SIDES, STAGES, Moments, pairs, worst_levels
from ..analysis.specification import Covariate
from ..data.arms import Arms
from ..data.sampling import effective_size
from ..fitting.fit import Fit
from ..formulas.coding import Column
from ..numerics import distance
from ..numerics.span import row_blocks
from ..numerics.tape import Array, product
from ..numerics.threads import in_parallel, over_rows, summed


def compared(fit: Fit, weights: Array, present: Array | float = 1.0) -> dict[str, Array]:
    """The groups that balance compares: the arms, or a lone arm and its target population."""
    groups = {arm.name: weights * arm.R for arm in fit.arms}
    groups = groups if len(groups) > 1 else groups | {ALL: fit.base}
    return {name: product(w, present) for name, w in groups.items()}


def by_pair(fit: Fit, columns: Sequence[Column], present: Array | float = 1.0) -> list[Moments]:
    return worst_levels(by_level(fit, columns, present), outlined(columns))


def outlined(columns: Sequence[Column]) -> tuple[Covariate, ...]:
    """Some columns as a report knows them, without their values."""
    return tuple(Covariate(c.label, c.term, c.of_curve, c.levels) for c in columns)


def by_level(fit: Fit, columns: Sequence[Column], present: Array | float = 1.0) -> list[Moments]:
    """Means, standardised differences and variance ratios, in the rows that are `present`.

    Arms that lack some outcomes can be like each other and unlike the target population, so
    each is compared with that too.
    """
    before, estimand = compared(fit, fit.base, present), fit.estimand
    groups = [*before.values(), *compared(fit, fit.weights, present).values()]
    if fit.arms.incomplete:
        tilt = fit.scored.overlap if estimand.overlap else 1.0
        groups.append(product(fit.target, tilt, present))
    elif estimand.overlap:
        groups.append(product(fit.weights, present))
    ordinary = [column for column in columns if not column.levels]
    origin, means, variances = weighted_moments(ordinary, groups)
    binary = np.array([_has_two_values(column) for column in ordinary], dtype=bool)
    for column in (column for column in columns if column.levels):
        shares = np.array([_shares(column, w) for w in groups])
        origin, binary = np.r_[origin, 0 * shares[0]], np.r_[binary, np.ones(len(shares[0]), bool)]
        means, variances = np.c_[means, shares], np.c_[variances, shares * (1 - shares)]
    found: list[Moments] = []
    with np.errstate(all="ignore"):
        variances /= np.where(binary, 1, [[1 - 1 / effective_size(w)] for w in groups])
        pooled = variances[: len(before)].mean(axis=0)
        # The yardstick is the target population's SD, where it is one of the groups.
        target = ALL if len(fit.arms) == 1 else estimand.focal
        variance = variances[list(before).index(target)] if target else pooled
        is_last = estimand.overlap or (estimand.focal and fit.arms.incomplete)
        variance = variances[-1] if is_last else variance
        # A term that is constant in the chosen group has only the pooled SD to go by.
        variance = np.where(variance > 1e-12 * pooled, variance, pooled)
        sd = np.sqrt(np.where(variance > 0, variance, variances[-1]))
        for pair in pairs(fit.arms).values():
            found.append(out := {})
            for stage, (a, b) in zip(STAGES, (pair, np.add(pair, len(before))), strict=True):
                gap = means[a] - means[b]
                out[f"mean_treated_{stage}"] = origin + means[a]
                out[f"mean_control_{stage}"] = origin + means[b]
                out[f"smd_{stage}"] = np.where(gap == 0, 0, gap / sd)
                out[f"var_ratio_{stage}"] = np.where(binary, np.nan, variances[a] / variances[b])
                for side, k in zip(SIDES, (a, b) if fit.arms.incomplete else (), strict=False):
                    gap = means[k] - means[-1]
                    out[f"smd_{side}_target_{stage}"] = np.where(gap == 0, 0, gap / sd)
            out |= {"mean_target": origin + means[-1]} if fit.arms.incomplete else {}
    return found


def _shares(factor: Column, w: Array) -> Array:
    return np.bincount(factor.values(), w, len(factor.levels)) / w.sum()


def largest_gaps(
    fit: Fit, columns: Sequence[Column], present: Array | float = 1.0
) -> list[Moments]:
    """Each pair's Kolmogorov-Smirnov distances."""
    each = (compared(fit, weights, present).values() for weights in (fit.base, fit.weights))
    groups = [w / w.sum() for stage in each for w in stage]
    both = [(a + at, b + at) for a, b in pairs(fit.arms).values() for at in (0, len(groups) // 2)]
    signed = bool(fit.weights.min() < 0)

    def of_column(column: Column) -> Array:
        if not (column.levels or _has_two_values(column)):
            return distance.largest_gaps(column.values(), groups, both, signed)
        x = column.values()  # as for each level's dummy
        codes = x if column.levels else (x > x.min()).astype(np.intp)
        shares = np.array([np.bincount(codes, w) for w in groups])
        return np.array([np.abs(shares[a] - shares[b]).max() for a, b in both])

    gaps = np.transpose(in_parallel(of_column, columns, len(fit.weights))).reshape(
        len(both) // 2, 2, len(columns)
    )
    return [{f"ks_{stage}": gap for stage, gap in zip(STAGES, own, strict=True)} for own in gaps]


def by_term(
    columns: Sequence[Covariate], moments: Sequence[Moments], gaps: Sequence[Moments]
) -> list[pd.DataFrame]:
    """A table of the terms' balance for each pair of arms."""
    first = [f"{what}_{stage}" for what in ("smd", "var_ratio", "ks") for stage in STAGES]
    terms = pd.Index([column.label for column in columns], name="term")
    each = (dict.fromkeys(first) | own | ks for own, ks in zip(moments, gaps, strict=True))
    return [pd.DataFrame(own, terms)[sorted(own, key=lambda k: "target" in k)] for own in each]


def table(arms: Arms, parts: Sequence[list[pd.DataFrame]]) -> pd.DataFrame:
    """The tables of `by_term` for several sets of terms as one, by pair if there are several."""
    tables = dict(zip(pairs(arms), map(pd.concat, zip(*parts, strict=True)), strict=True))
    return pd.concat(tables, names=["pair"]) if len(tables) > 1 else tables.popitem()[1]


def weighted_moments(
    columns: Sequence[Column], groups: Sequence[Array]
) -> tuple[Array, Array, Array]:
    """An origin for each column; and under each set of weights, means from it and variances."""
    origin = np.median([column.values(slice(9)) for column in columns] or np.zeros((0, 1)), axis=1)

    def of_run(run: slice) -> Array:
        sums, x = np.zeros((2, len(groups), len(columns))), np.empty((0, 0))
        for rows in row_blocks(run, len(columns)):
            w = np.array([weights[rows] for weights in groups])
            x = x if x.shape[1] == w.shape[1] else np.empty((len(columns), w.shape[1]))
            for j, column in enumerate(columns):
                np.subtract(column.values(rows), origin[j], out=x[j])
            sums[0] += over_rows(w, x.T)
            sums[1] += over_rows(w, np.square(x, out=x).T)
        return sums

    first, second = summed(of_run, len(groups[0]))
    totals = np.array([[weights.sum()] for weights in groups])
    means, squares = first / totals, second / totals
    variances = squares - means**2
    return origin, means, np.where(variances > 1e-13 * squares, variances, 0)


def _has_two_values(column: Column) -> bool:
    if all(table is not None for _, table in column.parts):
        return True
    for rows in (slice(50), slice(None)):  # most columns give themselves away early
        x = column.values(rows)
        if ((x != x.min()) & (x != x.max())).any():
            return False
    return True
