"""Covariate balance as numbers for each term, and the checks of the propensity score."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..data.arms import Arms, Positions
from ..fitting.tally import Tally
from ..inference.intervals import ChiSquared
from ..names import variable_of
from ..numerics.tape import Array
from .specification import Covariate

ALL = "all rows"
IMBALANCE = 0.1
POOR = 0.25
CHANCE = 2  # standard errors of a randomised difference, by which a subgroup may pass IMBALANCE
STAGES = ("before", "after")
SIDES = ("treated", "control")

Moments = dict[str, Array]  # each measure, for each term


@dataclass(frozen=True, eq=False)
class Balance:
    """Each term's balance, between the two arms or in the worst pair of several."""

    moments: Moments
    largest: tuple[float, ...]  # the largest standardised difference at each stage
    worst: float  # the largest after weighting, in any of the samples that it averages
    over: str = ""  # what those samples are, if there are several: "imputation"

    @classmethod
    def of(cls, moments: Moments) -> Balance:
        largest = tuple(float(imbalance(moments, stage).max(initial=0)) for stage in STAGES)
        return cls(moments, largest, largest[-1])


class Verdict(NamedTuple):
    """The joint test that a summary reports."""

    test: ChiSquared
    how: str = ""  # in what it falls short of the whole test

    @property
    def rejects(self) -> bool:
        return self.test.pvalue < 0.05


class ScoreCheck(NamedTuple):
    """The verdict on the score in each sample that was fitted; None where it has no score."""

    verdicts: tuple[Verdict | None, ...]
    over: str = ""  # what those samples are, if there are several: "imputation"


class Ratios(NamedTuple):
    """A check of a working model: some statistics that are zero if it is right."""

    values: Mapping[Any, tuple[float, float]]  # with its standard error, for each test function
    joint: ChiSquared
    are_default: bool  # whether the functions are our own choice
    is_cautious: bool = False  # whether the tests err towards not rejecting


class JTest(NamedTuple):
    """Hansen's test of an over-identified balancing score."""

    test: ChiSquared
    redundant: int  # the balance conditions that were left out


def effective_sizes(tally: Tally) -> list[float]:
    """The effective size of each group that the balance table compares."""
    sizes = [group.weights.effective for group in tally.groups.values() if group.weights]
    return sizes if len(sizes) > 1 else [*sizes, tally.base.effective]


def pairs(arms: Arms) -> dict[str, Positions]:
    """Each pair of groups that the balance table compares, under its name."""
    return {" vs ".join(arms.names_at(p)): p for p in arms.pairs} if len(arms) > 1 else {"": (0, 1)}


def mirrors(terms: Sequence[str], sizes: Sequence[float] | Array) -> list[bool]:
    """Which terms are the first level of a factor of two, and so say no more than the second.

    The two levels have `sizes`, such as standardised differences, that differ at most in sign.
    """
    levels = Counter(variables := list(map(variable_of, terms)))
    return [
        levels[name] == 2 and name != terms[j] and variables[j + 1 : j + 2] == [name]
        and math.isclose(abs(sizes[j]), abs(sizes[j + 1]), rel_tol=1e-6, abs_tol=1e-12)
        for j, name in enumerate(variables)
    ]  # fmt: skip


def level_names(columns: Sequence[Covariate]) -> list[str]:
    """The rows of `by_level`: the ordinary columns, and then the large factors' levels."""
    ordinary = [column.label for column in columns if not column.levels]
    return ordinary + [level for column in columns for level in column.levels]


def worst_levels(each: Sequence[Moments], columns: Sequence[Covariate]) -> list[Moments]:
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


def over_pairs(arms: Arms, each: Sequence[Moments]) -> Moments:
    """The balance of one pair of arms; or of several, the largest differences and their pair."""
    found = Moments()
    for stage in STAGES if arms.incomplete else ():
        gaps = [pair[f"smd_{side}_target_{stage}"] for pair in each for side in SIDES]
        found[f"smd_target_{stage}"] = np.abs(gaps).max(axis=0)
    if len(each) == 1:
        return each[0] | found
    before, after = (np.abs([pair[f"smd_{stage}"] for pair in each]) for stage in STAGES)
    found["pair"] = np.array(list(pairs(arms)))[after.argmax(axis=0)]
    return found | {"smd_before": before.max(axis=0), "smd_after": after.max(axis=0)}


def imbalance(moments: Mapping[str, Array], stage: str = "after") -> Array:
    """Each term's largest standardised difference: between arms, or from the target population."""
    if f"mean_imbalance_{stage}" in moments:  # of imputations, whose signs must not cancel
        return moments[f"mean_imbalance_{stage}"]
    return np.maximum(np.abs(moments[f"smd_{stage}"]), moments.get(f"smd_target_{stage}", 0))
