"""The estimands: whose means are estimated, and how that is said."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

from ..numerics.tape import Array, Traced
from .arms import Arm, Arms


class Wording(NamedTuple):
    """The phrases that depend on what puts a row in an arm."""

    heading: str  # of the first formula
    event: str  # what the score is the chance of
    fitted: str  # where the outcome model is
    counterfactuals: tuple[str, ...]  # each arm's outcome in the rows that are not in it


_TREATMENT = Wording(
    "Treatment",
    "treatment",
    "separately in each group",
    ("Y1 as among controls", "Y0 as among treated"),
)
_OBSERVATION = Wording(
    "Observed", "being observed", "on the observed rows", ("As among the missing",)
)


@dataclass(frozen=True)
class Estimand:
    """A target population: all rows, one arm, or all rows weighted by pi (1 - pi)."""

    name: str
    title: str
    yardstick: str  # the SD by which balance is judged
    remedies: str  # populations to try when the arms overlap too little for this one
    focal: str | None = None  # the arm that is the target population, if one is
    overlap: bool = False
    cuts: tuple[bool, bool] = (True, True)  # whether trimming cuts low scores, and high ones
    wording: Wording = _TREATMENT
    is_cohort: bool = False  # the target arm may be a single row, so it must do without a model

    def among_several(self, focal: str | None) -> Estimand:
        """The estimand for several arms, of which `focal` is the target population if one is."""
        remedies = "merging groups" if self.overlap else 'estimand="ATO", merging groups'
        if focal is None:
            return replace(self, remedies=remedies, yardstick=self.yardstick.replace("two ", ""))
        title = f"Average treatment effect in the arm {focal!r} ({self.name})"
        yardstick = f"SD of the arm {focal!r}"
        return replace(self, title=title, yardstick=yardstick, remedies=remedies, focal=focal)

    def focal_arm(self, arms: Arms) -> Arm | None:
        """The arm, as it was assigned, that is the target population; or None."""
        return arms.assigned[self.focal] if self.focal else None

    def own_arm(self, arms: Arms) -> str | None:
        """The arm whose outcomes are those of the whole target population, if there is one."""
        return None if self.focal in arms.incomplete else self.focal

    def reweighted(self, arms: Arms) -> list[Arm]:
        """The arms that must stand in for the target population."""
        return [arm for arm in arms if arm.name != self.own_arm(arms)]

    def membership(self, arms: Arms) -> Array | float:
        """1.0 in the rows from which the target population is drawn."""
        focal = self.focal_arm(arms)
        return 1.0 if focal is None else focal.R

    def tilt(self, scored: Arms) -> Traced:
        """The chance of that, given the covariates."""
        focal = self.focal_arm(scored)
        return 1.0 if focal is None else focal.pi


_OVERLAP = 'estimand="ATO", trim=0.1'

ATE = Estimand(
    "ATE",
    "Average treatment effect (ATE)",
    "pooled SD of the two groups",
    'estimand="ATT" or "ATO", trim=0.1',
)
ATT = Estimand(
    "ATT",
    "Average treatment effect on the treated (ATT)",
    "SD of the treated",
    _OVERLAP,
    focal="treated",
    cuts=(False, True),
)
ATC = Estimand(
    "ATC",
    "Average treatment effect on the controls (ATC)",
    "SD of the controls",
    _OVERLAP,
    focal="control",
    cuts=(True, False),
)
ATO = Estimand(
    "ATO",
    "Average treatment effect in the overlap population (ATO)",
    "SD of the weighted sample",
    "trim=0.1",
    overlap=True,
)
MEAN = Estimand(
    "mean",
    "Population mean, with outcomes missing at random",
    "SD of all rows",
    "trim=0.1",
    wording=_OBSERVATION,
)
EFFECTS = {estimand.name: estimand for estimand in (ATE, ATT, ATC, ATO)}
# What the fits behind a difference in differences and an instrument estimate.
COHORT = replace(ATT, remedies="leaving out the cohort with subset=", is_cohort=True)
OF_INSTRUMENT = {
    "LATE": replace(ATE, remedies='estimand="LATT", trim=0.1'),
    "LATT": replace(ATT, remedies="trim=0.1", yardstick="SD of the encouraged"),
}
