"""The tables of `balance()`, `coefficients()` and the checks of the two working models."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.analysis import Analysis
from ..analysis.balance import JTest, Ratios, mirrors
from ..inference.intervals import Estimate, two_sided
from ..numerics.tape import Array
from ..output.frame import Frame
from . import facts
from .frames import frame_of, of_products, sides_of
from .replicates import NOT_IN_CHECKS, not_refitted


def balance_frame(
    values: pd.DataFrame, a: Analysis, title: str, notes: list[str], of_effect: bool = False
) -> Frame:
    """A table of balance, with its legend."""
    first, second = sides_of(a)
    legend = (
        f"Before and after {a.adjustment}. The standardised difference (smd) is the mean "
        f"difference, {first} minus {second}, divided by the {a.estimand.yardstick}. The KS "
        "distance is the largest gap between their distribution functions."
    )
    if a.arms.incomplete:
        legend += (
            " Each group consists of its rows with an observed outcome, and is also compared with "
            "the whole target population."
        )
    terms = list(map(str, values.index.get_level_values(-1)))
    repeats = _mirrored(values.index, terms, values["smd_before"].to_numpy())
    return frame_of(values, a, title, [legend, *notes], of_effect=of_effect, repeats=repeats)


def _mirrored(index: pd.Index, terms: Sequence[str], sizes: Array) -> set[Any]:
    """The keys of the rows that mirror a neighbour, in each pair, cohort or subgroup."""
    found = set()
    for _, run in groupby(range(len(index)), lambda j: index[j][:-1] if index.nlevels > 1 else 0):
        rows = list(run)
        found |= set(index[rows][mirrors([terms[j] for j in rows], sizes[rows])])
    return found


def score_check_table(a: Analysis, found: Ratios, hansen: JTest | None) -> Frame:
    """The table of `score_check()`."""
    sides, rows = "the weighted groups", None
    if a.arms.are_several:
        sides, table = "a weighted group and all rows", _tested(found.values, "arm", "function")
    else:
        table = _tested(found.values, "function")
        rows = of_products(found.values) if found.are_default else None
    notes = [
        f"Each statistic is the difference between {sides} in a function of the covariates. If "
        "the propensity score model is right, each z is standard normal; a blank z is zero by "
        "construction.",
        f"Joint test of the propensity score model: {facts.chi_squared(found.joint)}."
        if found.joint.df
        else "The propensity score model is saturated in these functions, so there is nothing to "
        "test.",
    ]
    for name, line in facts.of_j_test(hansen):
        notes += ["These tests check the model at its maximum-likelihood fit.", f"{name}: {line}."]
    notes += [NOT_IN_CHECKS] * a.sample.has_replicates
    frame = frame_of(table, a, "Check of the propensity score model", notes, rows=rows)
    frame.attrs["joint"] = found.joint
    if hansen:
        frame.attrs["J"] = hansen.test
    return frame


def outcome_check_table(a: Analysis, found: Ratios) -> Frame:
    """The table of `outcome_check()`."""
    notes = [
        "Each statistic is the weighted mean of a group's residuals times a function of the "
        "covariates. If the outcome model is right, each z is standard normal; a blank z is zero "
        "by construction." + " Numeric terms are centred first." * found.are_default,
        f"Joint test of the outcome model: {facts.chi_squared(found.joint)}."
        if found.joint.df
        else "The outcome model fits these functions already, so there is no joint test.",
    ]
    if found.is_cautious:
        notes.append(
            "The residuals are skewed, so each test takes the larger of their observed variance "
            "and the variance that the family implies, and errs towards not rejecting."
        )
    notes += [NOT_IN_CHECKS] * a.sample.has_replicates
    table = _tested(found.values, "arm", "function")
    frame = frame_of(table, a, "Check of the outcome model", notes)
    frame.attrs["joint"] = found.joint
    return frame


def coefficients_table(a: Analysis, found: Mapping[Any, Estimate], said: Sequence[str]) -> Frame:
    """The table of `coefficients()`, with any notes that were `said` of their pooling."""
    notes = [note.text for note in a.quick_notes if note.kind == "rough coefficients"][:1]
    if a.models.models_response and any(np.isnan(each.std_error) for each in found.values()):
        notes.append(
            "A model of observed= that is shown without standard errors predicts some rows "
            "perfectly, so some of its coefficients are really infinite."
        )
    if not a.options.uses_score:
        notes.append(
            "The propensity score model is for the diagnostics only: the estimate does not use it."
        )
    notes += not_refitted(a) * a.sample.has_replicates
    values, each = {k: (e.value, e.std_error) for k, e in found.items()}, list(found.values())
    table = _tested(values, "model", "term", name="estimate")
    table["pvalue"] = table["pvalue"].where(table["z"].isna(), [e.pvalue for e in each])
    title = "Coefficients of the working models"
    return frame_of(table, a, title, [*notes, *said], estimates=each)


def _tested(
    rows: Mapping[Any, tuple[float, float]], *keys: str, name: str = "statistic"
) -> pd.DataFrame:
    """Values and their standard errors, with z-ratios and p-values, under an index of `keys`."""
    several = len(keys) > 1
    index = (
        pd.MultiIndex.from_tuples(list(rows), names=keys)
        if several
        else pd.Index(rows, name=keys[0])
    )
    table = pd.DataFrame(list(rows.values()), index, [name, "std_error"])
    table["z"] = table[name] / table["std_error"].where(table["std_error"] > 0)
    table["pvalue"] = two_sided(table["z"].to_numpy())
    return table
