"""What tables and plots call an arm or an estimate."""

from __future__ import annotations

import re

import numpy as np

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
        name = " vs ".join(map(marked, term.arms or [term.name])) + " mean" * (not term.is_effect)
    return f"{name}, {marked(term.subgroup)}" if term.subgroup else name


def in_subgroup(term: Quantity) -> str:
    """A row's heading in a table of subgroups: its subgroup, and any pair of arms."""
    if not term.has_levels:
        return marked(term.subgroup)
    return f"{marked(term.subgroup)}: {of_term(term._replace(subgroup=None))}"


def of_subdivision(a: Analysis) -> str:
    """What divides the subgroups. An array without a name goes under that of the keyword."""
    named = [name for name in a.labels.by if not re.fullmatch(r"by(\[\d+\])?", name)]
    return " and ".join(map(marked, named)) if len(named) == len(a.labels.by) else "subgroup"


def of_level(a: Analysis, value: object) -> str:
    """A subgroup beneath a heading that names its variable: its value, or its condition."""
    name = a.subgroups.names[value]
    if isinstance(value, bool | np.bool_) and name.endswith(f" = {value}"):
        return "Yes" if value else "No"
    name = name.replace(" <= ", " ≤ ").replace(" >= ", " ≥ ")
    is_bare = len(a.labels.by) == 1 and isinstance(value, str)  # a number says little alone
    return marked(name.removeprefix(f"{a.labels.by[0]} = ") if is_bare else name)
