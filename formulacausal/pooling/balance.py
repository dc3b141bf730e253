"""The balance of several imputed frames, as one table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..analysis.analysis import Analysis
from ..analysis.balance import STAGES, Balance, imbalance
from ..studies.base import Study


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
    """A table's rows in the order of `index`, by label.

    By label. Levels made from the rows, as by cut(x, 3), have other labels in the same place.
    """
    if table.index.equals(index):
        return table
    if len(table) == len(index):
        renamed = ~table.index.isin(index) & ~index.isin(table.index)
        table = table.set_axis(table.index.where(~renamed, index))
    return table[~table.index.duplicated()].reindex(index)


def pooled_balance(each: Sequence[Analysis]) -> Balance:
    """The mean of each measure over the imputations, and each term's worst imbalance."""
    tables = [
        pd.DataFrame(
            a.moments | {f"mean_imbalance_{s}": imbalance(a.moments, s) for s in STAGES},
            [covariate.label for covariate in a.models.covariates],
        )
        for a in each
    ]
    moments = {str(key): column.to_numpy() for key, column in over_imputations(tables).items()}
    own = [a.balance() for a in each if a.balance]
    largest = tuple(np.mean([balance.largest for balance in own], axis=0))
    return Balance(moments, largest, max(balance.worst for balance in own), "imputation")


def pooled_tables(each: Sequence[tuple[pd.DataFrame, list[str]]]) -> tuple[pd.DataFrame, list[str]]:
    """One balance table and its notes, from those of the imputations."""
    text = f"Means over {len(each)} imputations, and the worst standardised differences."
    return over_imputations([table for table, _ in each]), [text, *each[0][1]]


def mean_table(each: Sequence[tuple[pd.DataFrame, list[str]]]) -> tuple[pd.DataFrame, list[str]]:
    """The mean of the imputations' tables, in the first one's rows, and the first one's notes."""
    first, notes = each[0]
    stacked = pd.concat([_matched(table, first.index).reset_index(drop=True) for table, _ in each])
    return stacked.groupby(level=0).mean().set_axis(first.index), notes


def balance_values(study: Study, formula: str | None) -> tuple[pd.DataFrame, list[str]]:
    """A study's table of balance and its notes, for its own terms or for those of a formula."""
    study.analysis.offering("balance()" if formula is None else "balance(formula)")
    return study.across(lambda own: own.balance_table(formula), pooled_tables)
