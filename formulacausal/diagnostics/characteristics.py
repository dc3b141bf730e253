"""The numbers of a paper's first table: each arm's characteristics, before and after weighting."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..analysis.balance import STAGES, mirrors, over_pairs
from ..data.sampling import effective_size
from ..errors import counted, listing
from ..fitting.fit import Fit
from ..formulas.coding import Column
from ..names import marked, names_in, variable_of
from ..numerics.tape import Array
from . import balance

Listed = tuple[Sequence[Column], Array | float]  # some columns, and the rows that have their values


def table(fit: Fit, formula: str | None) -> tuple[pd.DataFrame, list[str]]:
    """A row for each variable, or level, of a formula or else of the fit; and any notes on them.

    For each arm and stage it has the mean, and either the SD or the count of a category.
    """
    listed = _own(fit) if formula is None else fit.data.listed(formula, "table_one()")
    parts, notes = [], []
    for columns, present in listed:
        parts.append(_of_columns(fit, columns, present))
        if lacking := int(np.size(present) - np.sum(present)):
            term = marked(":".join(columns[0].term))
            notes.append(
                f"{term} is missing in {counted(lacking)}, which its line of the table leaves out."
            )
    large = [marked(column.label) for column in fit.data.covariates if column.levels]
    if large and formula is None:
        notes.append(f"The fixed effects of {listing(large)} are not shown.")
    found = pd.concat(parts)
    repeats = mirrors(list(found.index), found["smd_before"].to_numpy())
    return pd.concat([_sizes(fit), found[~np.array(repeats, dtype=bool)]])[found.columns], notes


def _own(fit: Fit) -> Iterator[Listed]:
    """The variables behind a fit's terms: age, and not its square or its spline."""
    data = fit.data
    alone = [c for c in data.covariates if len(c.term) == 1 and not (c.of_curve or c.levels)]
    plain = {variable_of(c.label) for c in alone if variable_of(c.label) in data.table}
    filled = dict.fromkeys(data.labels.filled, False)
    yield [], 1.0
    for column in alone:
        names = names_in(column.label)
        if name := next((name for name in filled if name in names), None):
            if not filled[name]:  # as it was seen, and not as it was filled in
                is_factor = variable_of(column.label) != column.label
                own = column.term[0] if is_factor else f"`{name}`"
                yield from data.listed(f"~ {own}", "table_one()")
            filled[name] = True
        elif (
            variable_of(column.label) != column.label or column.label in plain or not names & plain
        ):
            yield [column], 1.0


def _groups(fit: Fit, present: Array | float) -> Iterator[tuple[str, Array, int]]:
    """Each arm at each stage, with its weights and its number of rows."""
    kept = (fit.base > 0.5 * fit.sampling.w) * present  # within any cut-offs of trimming
    stages = zip(STAGES, (fit.base, fit.weights), (kept, kept * fit.used), strict=True)
    for stage, weights, inside in stages:
        rows = [inside @ arm.R for arm in fit.arms] + [inside.sum()]
        groups = balance.compared(fit, weights, present).items()
        for (name, w), count in zip(groups, rows, strict=False):
            yield f"{name}_{stage}", w, int(count)


def _sizes(fit: Fit) -> pd.DataFrame:
    groups = list(_groups(fit, 1.0))
    rows = [{f"count_{name}": float(count) for name, _, count in groups}]
    rows.append({f"count_{name}": effective_size(w) for name, w, _ in groups})
    return pd.DataFrame(rows, pd.Index(["N", "Effective sample size"], name="term"))


def _of_columns(fit: Fit, columns: Sequence[Column], present: Array | float) -> pd.DataFrame:
    values = [column.values() for column in columns]
    is_share = np.array([np.isin(x, (0, 1)).all() for x in values], dtype=bool)
    found = {}
    for name, w, count in _groups(fit, present):
        means = np.array([w @ x / w.sum() for x in values])
        squares = np.array([w @ (x - m) ** 2 / w.sum() for x, m in zip(values, means, strict=True)])
        with np.errstate(all="ignore"):
            spread = np.sqrt(squares / (1 - 1 / effective_size(w)))
        counts = means * count
        if name.endswith("_before"):  # the rows themselves, whatever their sampling weights
            counts = np.array([x[w > 0.5 * fit.sampling.w].sum() for x in values])
        found[f"mean_{name}"] = means
        found[f"sd_{name}"] = np.where(is_share, np.nan, spread)
        found[f"count_{name}"] = np.where(is_share, counts, np.nan)
    moments = over_pairs(fit.arms, balance.by_pair(fit, columns, present)) if columns else {}
    found |= {f"smd_{stage}": moments.get(f"smd_{stage}", np.zeros(0)) for stage in STAGES}
    return pd.DataFrame(found, pd.Index([column.label for column in columns], name="term"))
