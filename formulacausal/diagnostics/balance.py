"""Covariate balance, with cobalt's definitions and binary terms standardised."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from ..data.arms import Positions
from ..data.sampling import effective_size
from ..errors import counted, listing
from ..fitting.fit import Fit
from ..fitting.tally import Tally
from ..formulas.coding import Column
from ..names import marked
from ..notes import Note, Severity
from ..numerics import distance
from ..numerics.span import row_blocks
from ..numerics.tape import Array, product
from ..numerics.threads import in_parallel, over_rows, summed

ALL = "all rows"
IMBALANCE = 0.1
POOR = 0.25
CHANCE = 2  # standard errors of a randomised difference, by which a subgroup may pass IMBALANCE
STAGES = ("before", "after")
SIDES = ("treated", "control")

Moments = dict[str, Array]  # each measure, for each term


def compared(fit: Fit, weights: Array, present: Array | float = 1.0) -> dict[str, Array]:
    """The groups that balance compares: the arms, or a lone arm and its target population."""
    groups = {arm.name: weights * arm.R for arm in fit.arms}
    groups = groups if len(groups) > 1 else groups | {ALL: fit.base}
    return {name: product(w, present) for name, w in groups.items()}


def effective_sizes(tally: Tally) -> list[float]:
    """Of those groups."""
    sizes = [group.weights.effective for group in tally.groups.values() if group.weights]
    return sizes if len(sizes) > 1 else [*sizes, tally.base.effective]


def pairs(fit: Fit) -> dict[str, Positions]:
    """Those groups two by two, under their names."""
    arms = fit.arms
    return {" vs ".join(arms.names_at(p)): p for p in arms.pairs} if len(arms) > 1 else {"": (0, 1)}


def by_pair(fit: Fit, columns: Sequence[Column], present: Array | float = 1.0) -> list[Moments]:
    return worst_levels(by_level(fit, columns, present), columns)


def level_names(columns: Sequence[Column]) -> list[str]:
    """The rows of `by_level`: the ordinary columns, and then the large factors' levels."""
    ordinary = [column.label for column in columns if not column.levels]
    return ordinary + [level for column in columns for level in column.levels]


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
    origin, means, variances = _weighted_moments(ordinary, groups)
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
        for pair in pairs(fit).values():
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


def worst_levels(each: Sequence[Moments], columns: Sequence[Column]) -> list[Moments]:
    """A value for each column. A large factor has only differences, those of its worst level."""
    is_factor = np.array([bool(column.levels) for column in columns], dtype=bool)
    ends = np.cumsum([(~is_factor).sum(), *(len(c.levels) for c in columns if c.levels)])

    def condensed(measure: str, values: Array) -> Array:
        out = np.full(len(columns), np.nan)
        out[~is_factor], *factors = np.split(values, ends[:-1])
        if measure.startswith("smd"):
            out[is_factor] = [own[np.abs(own).argmax()] for own in factors]
        return out

    return [{measure: condensed(measure, own[measure]) for measure in own} for own in each]


def over_pairs(fit: Fit, each: Sequence[Moments]) -> Moments:
    """Those of the one pair; or the largest standardised differences, and which pair's is after."""
    found = Moments()
    for stage in STAGES if fit.arms.incomplete else ():
        gaps = [pair[f"smd_{side}_target_{stage}"] for pair in each for side in SIDES]
        found[f"smd_target_{stage}"] = np.abs(gaps).max(axis=0)
    if len(each) == 1:
        return each[0] | found
    before, after = (np.abs([pair[f"smd_{stage}"] for pair in each]) for stage in STAGES)
    found["pair"] = np.array(list(pairs(fit)))[after.argmax(axis=0)]
    return found | {"smd_before": before.max(axis=0), "smd_after": after.max(axis=0)}


def imbalance(moments: Mapping[str, Array], stage: str = "after") -> Array:
    """Each term's largest standardised difference: between arms, or from the target population."""
    if f"mean_imbalance_{stage}" in moments:  # of imputations, whose signs must not cancel
        return moments[f"mean_imbalance_{stage}"]
    return np.maximum(np.abs(moments[f"smd_{stage}"]), moments.get(f"smd_target_{stage}", 0))


def over_imputations(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The mean of each measure, and each term's worst imbalance, in the first table's rows."""
    index = tables[0].index
    each = [_matched(table, index) for table in tables]
    measures = each[0].select_dtypes("number").columns
    stacked = pd.concat([t.reindex(columns=measures).reset_index(drop=True) for t in each])
    pooled = stacked.groupby(level=0).mean().set_axis(index)
    for stage in STAGES:
        sizes = stacked.filter(regex=f"^smd_.*{stage}$").abs().max(axis=1)
        pooled[f"smd_{stage}_worst"] = sizes.groupby(level=0).max().to_numpy()
    if "pair" in each[0]:
        worst = np.nanargmax([t["smd_after"] for t in each], axis=0)
        pooled["pair"] = [each[k]["pair"].iloc[j] for j, k in enumerate(worst)]
    return pooled


def _matched(table: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """By label. Levels made from the rows, as by cut(x, 3), have other labels in the same place."""
    if table.index.equals(index):
        return table
    if len(table) == len(index):
        renamed = ~table.index.isin(index) & ~index.isin(table.index)
        table = table.set_axis(table.index.where(~renamed, index))
    return table[~table.index.duplicated()].reindex(index)


def notes(fit: Fit, moments: Mapping[str, Array]) -> list[Note]:
    if not fit.is_reweighted:
        text = (
            "This method weights no rows by their scores, so balance after is that of its sample."
        )
        return [Note("balance", text, Severity.MILD)] if fit.data.covariates else []
    size, columns = imbalance(moments), fit.data.covariates
    worst = [j for j in np.argsort(-size) if size[j] > IMBALANCE]
    if not worst:
        return []
    poor, where = size[worst[0]] > POOR, " in some pair of arms" if fit.arms.are_several else ""
    where = ", between arms or from the target population," if fit.arms.incomplete else where
    sizes = (f"{marked(columns[j].label)} ({size[j]:.{2 if poor else 3}f})" for j in worst)
    text = (
        f"{'Balance is poor' if poor else 'A slight imbalance remains'}: the standardised "
        f"difference after weighting is above {IMBALANCE}{where} for {listing(sizes, 3)}."
    )
    if fit.options.estimator.weights == "none":
        text += " This method's weights only define the population; they do not aim at balance."
        return [Note("balance", text, Severity.MILD)]
    return [Note("balance", text, Severity.REMARK if poor else Severity.MILD)]


def of_subgroups(
    groups: Iterable[tuple[Fit, Mapping[str, Array], Tally]], noun: str = "subgroup"
) -> list[Note]:
    """One note for the subgroups, each with its moments, whose imbalance is beyond chance."""
    found = []
    for fit, own, tally in groups:
        size = imbalance(own)
        sizes = sorted(effective_sizes(tally))
        error = np.sqrt(1 / sizes[0] + 1 / sizes[1])
        aims_at_balance = fit.options.estimator.weights != "none"
        if aims_at_balance and size.max(initial=0) > IMBALANCE + CHANCE * error:
            term = fit.data.covariates[size.argmax()].label
            found.append((float(size.max()), term, str(fit.data.labels.subgroup)))
    if not found:
        return []
    found.sort(reverse=True)
    poor = found[0][0] > POOR
    table = "subgroups.balance()" if noun == "subgroup" else "balance()"
    each = (f"{worst:.2f} for {marked(term)} where {marked(name)}" for worst, term, name in found)
    text = (
        f"{'Balance is poor' if poor else 'A slight imbalance remains'} in "
        f"{counted(len(found), noun)}, beyond chance: the standardised difference after "
        f"weighting is {listing(each, 3)}. See {table}."
    )
    names = tuple(name for *_, name in found)
    return [Note("balance", text, Severity.REMARK if poor else Severity.MILD, names)]


def largest_gaps(
    fit: Fit, columns: Sequence[Column], present: Array | float = 1.0
) -> list[Moments]:
    """Each pair's Kolmogorov-Smirnov distances."""
    each = (compared(fit, weights, present).values() for weights in (fit.base, fit.weights))
    groups = [w / w.sum() for stage in each for w in stage]
    both = [(a + at, b + at) for a, b in pairs(fit).values() for at in (0, len(groups) // 2)]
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


def _weighted_moments(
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
