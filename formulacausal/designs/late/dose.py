"""A treatment that comes in amounts, such as years of schooling (Angrist and Imbens 1995).

The ratio of the instrument's two effects is then the average causal response: a mean of the
effects of each step in the treatment, among the rows that the instrument moves across that step.
A step's weight is in proportion to the instrument's effect on the chance of reaching it.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...checks import require
from ...errors import listing
from ...formulas.evaluation import finite
from ...inference.parameters import Parameters, Quantity
from ...inference.uncertainty import Inference
from ...numerics.tape import Array
from ...reading.columns import NUMERIC, kind_of
from ...reading.labels import as_number, categories, is_categorical

STEPS = 25  # at most; a treatment with more values is cut at its quantiles


class Dose(NamedTuple):
    """How a treatment's amounts were read."""

    levels: tuple[str, ...] = ()  # of an ordered factor, whose steps each count as 1

    def name_of(self, amount: float) -> float | str:
        """An amount as the user knows it."""
        if self.levels:
            return self.levels[int(amount)]
        return int(amount) if amount == int(amount) else float(amount)


def amounts(name: str, column: pd.Series) -> tuple[Array, Dose]:
    """A treatment of more than two values, as numbers."""
    if kind_of(column) in NUMERIC:
        return finite(name, np.ascontiguousarray(column.to_numpy(dtype=float))), Dose()
    labels = (column if is_categorical(column) else categories(name, column, None)).cat
    levels, codes = list(labels.categories), labels.codes.to_numpy()
    numbers = [as_number(level) for level in levels]
    if all(type(each) in (int, float) for each in numbers):
        return np.array(numbers, dtype=float)[codes], Dose()
    require(
        labels.ordered,
        f"The treatment {name!r} has {len(levels):,} labels and no order: "
        f"{listing(map(repr, levels))}. Give it as numbers or as an ordered Categorical, or write "
        f"a condition, as in I({name} == {levels[-1]!r}).",
    )
    return codes.astype(float), Dose(tuple(map(str, levels)))


def knots_of(treatment: Array) -> Array:
    """The ends of the steps: every value of the treatment, or some of its quantiles."""
    values = np.unique(treatment)
    if len(values) <= STEPS + 1:
        return values
    above = treatment[treatment > values[0]]  # so that a mass at the least value costs no steps
    shares = np.linspace(0, 1, 20)
    return np.unique([values[0], *np.quantile(above, shares, method="inverted_cdf")])


def step_effects(first_stage: Inference, knots: Sequence[float] | Array) -> Parameters:
    """The instrument's effect on the share of each step, from a to b, that a row has climbed.

    Where no value lies between the two, that is its effect on the chance of reaching b.
    """
    average, treatment = first_stage.averager(), first_stage.fit.arrays.y
    terms, found = [], []
    for a, b in pairwise(knots):
        climbed = ((treatment - a) / (b - a)).clip(0, 1)
        values, influences = zip(*(average(arm, climbed) for arm in (0, 1)), strict=True)
        terms.append(Quantity(repr(b)))
        found.append(first_stage.differences(values, influences).estimates[0])
    return Parameters.of(terms, found)
