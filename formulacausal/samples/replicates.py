"""The replicate weights of the rows used, and the checks that they are what the call says."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ..checks import require
from ..data.replication import Replication, Rule
from ..errors import counted, listing
from ..formulas.evaluation import Evaluator
from ..notes import Note
from ..numerics.tape import Array
from ..reading import columns
from ..reading.frame import SourceData, clean_name
from ..survey_options import Replicates
from . import auxiliary

CHECKED = 20_000  # rows, which are enough to tell one kind of replicate from another
MISMATCH = 0.35  # the typical gap between a row's weight and the mean of its replicates'
SPREAD = 2.8  # the factor by which a row's own variance may miss 1; a wrong type gives 4 or more


def names_of(given: Replicates, table: SourceData) -> list[str]:
    """The columns of the replicates, in their order."""
    if not isinstance(given.columns, str):
        return list(map(clean_name, given.columns))
    pattern = re.escape(clean_name(given.columns)) + r"[_.]?(\d+)"
    own = given.weights if isinstance(given.weights, str) else None
    found = {k: int(m[1]) for k in table.names if k != own and (m := re.fullmatch(pattern, k))}
    require(
        len(found) > 1,
        f"columns={given.columns!r} is a prefix, and the data have "
        f"{'only one column' if found else 'no column'} with that prefix and then a number. Check "
        "its letter case, or give a list of the columns. The data have "
        f"{listing(map(repr, table.names), 8)}.",
    )
    return sorted(found, key=found.__getitem__)


def read(
    given: Replicates, table: SourceData, rows: Array | None, w: Array
) -> tuple[Replication, list[Note]]:
    """The replicates of some rows, whose sampling weights are `w`; and any doubts about them."""
    names, notes = names_of(given, table), list[Note]()
    values = np.empty((len(w), len(names)), order="F")
    for j, name in enumerate(names):
        column = table[name] if rows is None else table[name].iloc[rows]
        require(
            columns.missing(column) is None,
            f"The replicate weight {name!r} is missing in some of the rows used. If those rows are "
            "left out of that replicate, give them a weight of 0.",
        )
        values[:, j] = auxiliary.numbers(Evaluator({name: column}, column.index, notes), name)
    rule, some = _rule(given, len(names)), slice(None, None, 1 + len(w) // CHECKED)
    notes += _of_means(given, values[some], w[some])
    if not given.multipliers:
        values /= w[:, None]
    # A file may hold the replicates in other units, which no estimate depends on.
    means = values[some].mean(axis=1)
    require(means.max() > 0, "The replicate weights are zero in all the rows used. Check columns=.")
    values /= np.median(means[means > 0])
    return Replication(rule, values, given.n_jobs), [*notes, *_of_spread(rule, values[some])]


def _rule(given: Replicates, count: int) -> Rule:
    scales = {
        "BRR": 1 / count,
        "Fay": 1 / (count * (1 - (given.rho or 0)) ** 2),
        "JK1": (count - 1) / count,
        "JKn": 1,
        "bootstrap": 1 / (count - 1),
        "SDR": 4 / count,
    }
    own = np.atleast_1d(1.0 if given.rscales is None else given.rscales)
    require(
        len(own) in (1, count),
        f"rscales= has {counted(len(own), 'factor')}, and there are {count:,} replicates. Give one "
        "for each, or one for all.",
    )
    return Rule(given.type, (given.scale or scales[given.type]) * own * np.ones(count), given.mse)


def _of_means(given: Replicates, values: Array, w: Array) -> Iterator[Note]:
    """The mean of a row's replicate weights should be near its own weight."""
    means = values.mean(axis=1)
    as_weights, as_factors = (np.abs(x / (x.mean() or 1) - 1).mean() for x in (means / w, means))
    gap, other = (as_factors, as_weights) if given.multipliers else (as_weights, as_factors)
    kind = "whole weights" if given.multipliers else "multipliers of the sampling weights"
    require(
        not other < gap / 2 - 0.01,
        f"The replicates' columns look like {kind}. Write multipliers={not given.multipliers} in "
        "fc.Replicates.",
    )
    if gap > MISMATCH + 1 / values.shape[1]:
        text = (
            "The replicate weights do not average to the sampling weights, so they may belong to "
            "other weights, such as those of households. Check weights= and columns=."
        )
        yield Note.warning("input", text)


def _of_spread(rule: Rule, multipliers: Array) -> Iterator[Note]:
    """Every scheme gives the total of a single row a variance of about its square."""
    own = (multipliers - 1) ** 2 @ rule.factors
    require(own.any(), "The replicate weights all equal the sampling weights. Check columns=.")
    typical = np.median(own[own > 0.01 * own.mean()])  # a unit drawn with certainty has none
    if not 1 / SPREAD < typical < SPREAD:
        factor, way = (typical, "large") if typical > 1 else (1 / typical, "small")
        text = (
            f'The replicate weights do not vary as those of type="{rule.type}" with this scale '
            f"should, so the standard errors may be {factor**0.5:.1f} times too {way}. Check "
            "type=, rho= and scale= against the survey's documentation."
        )
        yield Note.warning("input", text)
