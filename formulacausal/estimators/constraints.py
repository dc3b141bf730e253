"""The score and the functions h that the regression and likelihood estimators share.

For the ATE this is Tan's section 3; for the ATT, Shu and Tan's sections 4.1 and 5. With a
tilt (1 for the ATE, the augmented score for the ATT) the two have one form:

    v_t = tilt c_t,    h_1 = ((1 - pi) v_1, pi v_0),    h_2 = d pi / d gamma,

where c_t = (1, m_t), or the columns of `on=`. The factor for trimming and the overlap
population enters through the tilt and not the case weights: a row that is nearly trimmed
away would otherwise still bind the likelihood's constraint that its weight be positive.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data.arms import Arm, Arms
from ..models.links import LINKS
from ..numerics.newton import NoRoot, solve
from ..numerics.span import Span
from ..numerics.tape import Traced, mean, plain, product, total
from .inputs import EstimatorInput


class Constraints(NamedTuple):
    arms: Arms  # with the score, augmented for the ATT and the ATC
    tilt: Traced
    v: dict[Arm, Span]
    extra: Span  # h_2 over pi (1 - pi); empty unless `full`

    def h(self) -> Span:
        h, first = total(v * arm.rest for arm, v in self.v.items()), self.arms.first
        return h + self.extra * (first.rest * first.pi) if self.extra.width else h


def constraints(s: EstimatorInput) -> Constraints:
    on, full, arms = s.settings.on, s.settings.full, s.score.arms
    common = Span.of(s.arrays.on[on].matrix if on else s.arrays.ones)
    fitted = [Span() if on else _fitted_outcome(s, arm) for arm in arms]
    extra = s.score.regressors * s.score.rho if full else Span()
    if s.estimand.focal:
        both = common + total(fitted)
        arms = _augmented_score(s, both)
        extra += both if full else Span()
    tilt = s.tilt(arms)
    common *= tilt
    v = {arm: common + m * tilt for arm, m in zip(arms, fitted, strict=True)}
    return Constraints(arms, tilt, v, extra * s.f)


def calibration_columns(s: EstimatorInput, arm: Arm) -> Span:
    """c_t."""
    on = s.settings.on
    return (
        Span.of(s.arrays.on[on].matrix) if on else Span.of(s.arrays.ones) + _fitted_outcome(s, arm)
    )


def _fitted_outcome(s: EstimatorInput, arm: Arm) -> Span:
    """m_t, unless it is constant. Standardising it leaves the span of c_t as it is."""
    m, w = s.m(arm), plain(s.target)
    centre = mean(plain(m), w)
    centred = m - centre
    spread = np.sqrt(mean(plain(centred) ** 2, w))
    if spread <= 1e-12 * max(abs(centre), s.y.max(), -s.y.min()):
        return Span()
    return Span.of(centred * (1 / spread))


def _augmented_score(s: EstimatorInput, c: Span) -> Arms:
    """The score refitted so that T - pi is orthogonal to c: Shu and Tan's (6).

    The simple form is the offset model (11), or (12) with `on=`. The full form is (5),
    and appendix I.7 for a link that is not the logit.
    """
    score = s.score
    if s.settings.full and score.regressors.width:
        link, rho, offset = LINKS[score.link], score.rho, score.eta
        x = score.regressors + c * (1 / rho)
    else:
        link, rho, offset, x = LINKS["logit"], 1.0, score.log_odds, c
    R1, R0 = (arm.R for arm in s.arms)
    try:
        root = solve(link.residuals, x, product(s.kept, rho), R1, R0, offset=offset)
    except NoRoot:
        raise s.no_solution("augmented score equations") from None
    p = link.probabilities(offset + x.dot(root.theta))
    if root.flat.size and mean(plain(p[0] * p[1]), plain(s.target)) < 1e-8:
        raise s.no_solution("augmented score equations")
    return s.arms.scored(*p)
