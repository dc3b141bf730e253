"""What tables and plots call an arm or an estimate."""

from __future__ import annotations

from ..analysis.analysis import Analysis
from ..data.arms import Arm
from ..inference.parameters import Quantity
from ..names import marked


def of_arm(a: Analysis, arm: Arm) -> str:
    """A level keeps its own spelling."""
    return marked(arm.name) if a.arms.are_several else arm.called.capitalize()


def of_term(term: Quantity, capital: bool = True) -> str:
    """A row's heading, with its levels and subgroup marked so that labels can replace them."""
    name = term.name.capitalize() if capital else term.name
    if term.has_levels:
        name = " vs ".join(map(marked, term.arms)) + ("" if term.is_effect else " mean")
    return f"{name}, {marked(term.subgroup)}" if term.subgroup else name


def in_subgroup(term: Quantity) -> str:
    """A row's heading in a table of subgroups: its subgroup, and any pair of arms."""
    if not term.has_levels:
        return marked(term.subgroup)
    return f"{marked(term.subgroup)}: {of_term(term._replace(subgroup=None))}"
