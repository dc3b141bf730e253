"""What follows from an instrument's three estimates alone: its strength, and a robust interval.

The estimates are the effect, the first stage and the reduced form, in that order.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...analysis.analysis import Analysis
from ...inference.anderson_rubin import AndersonRubin
from ...inference.parameters import Parameters
from ...notes import Note, wording
from .dose import Dose

WEAK = 10  # a first stage's F, below which it gets a warning
STRONG = 104.7  # from which a t ratio has its level of 5%: Lee, McCrary, Moreira and Porter (2022)


def first_stage_f(found: Parameters) -> float:
    """The square of the first stage's t ratio."""
    first = found.estimates[1]
    return np.inf if first.std_error <= 1e-12 else float((first.value / first.std_error) ** 2)


def statistics(a: Analysis) -> dict[str, str]:
    """The first stage's strength, as a paper's table has it beneath the estimates."""
    strength = first_stage_f(a.own)
    return {"First-stage F": f"{strength:,.1f}"} if np.isfinite(strength) else {}


def robust_set(found: Parameters) -> AndersonRubin:
    """The effect with Anderson and Rubin's test and confidence set."""
    effect, first, reduced = found.estimates[:3]
    parts, df = np.array([reduced.value, first.value]), min(effect.df, first.df, reduced.df)
    return AndersonRubin(
        effect.value, effect.std_error, df, parts=parts, cov=found.cov[2:0:-1, 2:0:-1]
    )


def is_weak(found: Parameters) -> bool:
    """Whether the instrument is weak.

    With few degrees of freedom, even a larger F may leave the interval unbounded.
    """
    strength = first_stage_f(found)
    is_unbounded = not np.isnan(strength) and np.isinf(robust_set(found).interval(0.95)).any()
    return bool(strength < WEAK or is_unbounded)


def with_robust_interval(se: str, found: Parameters) -> Parameters:
    """The estimates, with Anderson and Rubin's interval for the effect unless that is needless."""
    if not (is_weak(found) or (first_stage_f(found) < STRONG and se != "sandwich")):
        return found
    return replace(found, estimates=(robust_set(found), *found.estimates[1:]))


def weakness(found: Parameters) -> list[Note]:
    """The warning on a weak instrument, if it is one."""
    text = (
        f"The instrument is weak: the first stage has F = {first_stage_f(found):.1f}. The "
        "estimate can be badly biased, and its standard error misleads. Report the "
        "Anderson-Rubin interval, which conf_int() and anderson_rubin() give, and which "
        "may be unbounded."
    )
    return [Note.warning("weak instrument", text)] if is_weak(found) else []


def after_pooling(se: str, a: Analysis) -> Analysis:
    """A pooled analysis with the interval and the warning that its own first stage calls for.

    The pooled first stage can be weak although that of every imputation is strong.
    """
    news, found = weakness(a.own), with_robust_interval(se, a.own)
    others = (note for note in a.quick_notes if wording(note) not in map(wording, news))
    return replace(a, parameters=found, quick_notes=[*news, *others])


class Instrument(NamedTuple):
    """The details of an instrument's analysis."""

    treated: str  # those rows in words; empty for a dose
    dose: Dose | None  # if the treatment has more than two values
    is_of_treated: bool  # whether the estimand is the LATT


def models_uptake(first_stage: Analysis) -> bool:
    """Whether the treatment has a fitted model, which an arm where it is certain has not."""
    modelled, certain = first_stage.options.modelled(first_stage.arms), first_stage.models.certain
    return first_stage.options.uses_outcome and any(arm.name not in certain for arm in modelled)
