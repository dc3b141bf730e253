"""What tables and plots call an arm or an estimate."""

from __future__ import annotations

from ..data.arms import Arm
from ..fitting.fit import Fit
from ..inference.parameters import Term
from ..names import marked


def of_arm(fit: Fit, arm: Arm) -> str:
    """A level keeps its own spelling."""
    return marked(arm.name) if fit.arms.are_several else arm.called.capitalize()


def of_term(fit: Fit, term: Term, capital: bool = True) -> str:
    """With its levels and its subgroup marked, so that labels can replace them."""
    name = term.name.capitalize() if capital else term.name
    if fit.arms.are_several:
        name = " vs ".join(map(marked, term.arms)) + ("" if term.is_effect else " mean")
    return f"{name}, {marked(term.subgroup)}" if term.subgroup else name


def in_subgroup(fit: Fit, term: Term) -> str:
    """Among subgroups alone, which need say no more unless there are several effects."""
    if not fit.arms.are_several:
        return marked(term.subgroup)
    return f"{marked(term.subgroup)}: {of_term(fit, term._replace(subgroup=None))}"
