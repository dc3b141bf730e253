"""The extended score: "IPW ext" and "IPW lim" in Tan's (2006) section 3."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.arms import Arm
from ..errors import FormulaCausalError
from ..models.links import LINKS
from ..notes import Note
from ..numerics.newton import NoRoot, solve
from ..numerics.span import Span
from ..numerics.tape import Traced, plain, product, total
from .inputs import ArmMeans, EstimatorInput

ITERATIONS = 50  # as in his section 3.3
RUNAWAY = 1e8  # an inverse score that the next step would make infinite


def ipw_ext(s: EstimatorInput) -> ArmMeans:
    """mu_t = E(R_t Y / pi_t), with the score refitted for each arm with m_t / pi_t added."""
    return _weighting(s, [_extended(s, arm) for arm in s.score.arms])


def ipw_lim(s: EstimatorInput) -> ArmMeans:
    """The same, repeated with each new pi_t in the added regressor.

    At a limit E{(R_t / pi_t - 1) m_t} = 0, so it is doubly robust. Often there is none.
    """
    ends = [_iterated(s, arm) for arm in s.score.arms]
    unsettled = [f"the {arm.noun}s" for arm, settled in ends if not settled]
    text = (
        f"The iteration of ipw_lim did not converge for {' or '.join(unsettled)}. As in Tan's "
        f"simulation, the estimate is that of step {ITERATIONS}, counting a fresh start whenever "
        "a propensity score ran to 0. The estimate is not doubly robust, and its standard error "
        'may mean nothing. Use method="lik2".'
    )
    notes = (Note.warning("no limit", text),) if unsettled else ()
    return _weighting(s, [arm for arm, _ in ends])._replace(notes=notes)


def _iterated(s: EstimatorInput, first: Arm) -> tuple[Arm, bool]:
    """The arm at the last step, and whether that is a limit."""
    steps = [first]
    while (arm := _next(s, steps)) is not None:
        change = np.abs(plain(arm.pi) - plain(steps[-1].pi)).max()
        steps.append(arm)
        if np.any(plain(s.f) >= RUNAWAY * plain(arm.pi)):
            break
        if change < 1e-11 or len(steps) > ITERATIONS:
            return arm, change < 1e-5
    # It has run away, and begins afresh. So it is periodic, and the last step is one of these.
    return steps[ITERATIONS % len(steps)], False


def _next(s: EstimatorInput, steps: list[Arm]) -> Arm | None:
    """None for a later step without a root, which has run away too."""
    try:
        return _extended(s, steps[-1])
    except FormulaCausalError:
        if len(steps) == 1:
            raise
        return None


def _extended(s: EstimatorInput, arm: Arm) -> Arm:
    """The arm with Pi(gamma' f + theta h), where E{(f, h) (T - Pi)} = 0 and h = m_t / pi_t."""
    score, link = s.score, LINKS[s.score.link]
    x = score.regressors + Span.of(s.m(arm) * s.inverse_score(arm))
    offset = score.log_odds if score.eta is None else score.eta
    try:
        root = solve(link.residuals, x, s.w, *(group.R for group in s.arms.groups), offset=offset)
    except NoRoot:
        raise s.no_solution("extended score equations") from None
    extended = s.arms.scored(*link.probabilities(offset + x.dot(root.theta)))[arm.name]
    return replace(arm, pi=extended.pi, rest=extended.rest)


def _weighting(s: EstimatorInput, arms: list[Arm]) -> ArmMeans:
    weights: Traced = product(s.kept, total(arm.R / arm.pi for arm in arms))
    return ArmMeans(s.weighted_totals(weights, s.target.sum()), weights)
