"""The names of the columns in a table of bounds under hidden confounding."""

from __future__ import annotations

from ..data.arms import Arm

ENDS = {"lower": -1, "upper": 1}
LARGEST = 1000.0  # a tipping point beyond this Lambda is reported as infinite


def potential(arm: Arm) -> str:
    """The column of an arm's potential mean."""
    return f"mu{arm.code}"


def counterfactual(arm: Arm) -> str:
    """The column of an arm's mean potential outcome among the rows that are not in it."""
    return ("y0_treated", "y1_control")[arm.code]
