"""How a weighting fit was specified: its options, its arms, and the terms of its models."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..data.arms import Arms
from ..fitting.options import FitOptions
from ..formulas.r.terms import Term


class Covariate(NamedTuple):
    """A row of the balance table."""

    label: str
    term: Term
    of_curve: bool  # one of a spline's columns, say, which means little alone
    levels: tuple[str, ...]  # if it stands for a whole factor of many levels


class WorkingModel(NamedTuple):
    """What a working model made of its formula."""

    terms: tuple[Term, ...]  # those that it used
    columns: tuple[Term, ...]  # the term of each column but the intercept
    has_offset: bool


@dataclass(frozen=True, eq=False)
class Specification:
    """All that the words on a method and its working models need to know."""

    options: FitOptions
    arms: Arms  # without any row
    covariates: tuple[Covariate, ...]
    score: WorkingModel
    outcome: WorkingModel
    on: Mapping[str, tuple[Term, ...]]  # the terms of each formula in an option, such as on=
    fitted_arms: tuple[str, ...]  # those in which an outcome model is fitted
    certain: Mapping[str, float]  # the uptake in each arm in which every row has the same
    score_range: tuple[float, float] | None  # the scores kept; None if each row has its own
    models_response: bool  # whether the chance of having an outcome was fitted
    bandwidth: float | None  # of an index score
    smoothed_rows: int  # those with weight, from which method="kernel" takes its bandwidth
    is_overidentified: bool
    is_binary: bool  # whether the outcome runs from 0 to 1, or its change from -1 to 1
    remarks: frozenset[str]  # the kinds of the notes that the fit itself made

    @property
    def is_trimmed(self) -> bool:
        """The optimal rule may cut nothing, and the ATT and the ATC ignore one cut-off."""
        return self.score_range != (0, 1)
