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

from ..errors import FormulaCausalError
from ..models.links import LINKS, Pair
from ..numerics.newton import NoRoot, solve
from ..numerics.span import Span
from ..numerics.tape import Array, Traced, mean, plain, product, variance
from .inputs import EstimatorInput


class Constraints(NamedTuple):
    p: tuple[Traced, Traced]  # the score, augmented for the ATT and the ATC
    tilt: Traced
    v: dict[int, Span]
    extra: Span  # h_2 over pi (1 - pi); empty unless `full`

    def h(self) -> Span:
        h = sum((v * self.p[1 - t] for t, v in self.v.items()), Span())
        return h + self.extra * (self.p[0] * self.p[1]) if self.extra.width else h


def constraints(s: EstimatorInput) -> Constraints:
    common = Span.of(s.sample.on[s.spec.on].matrix if s.spec.on else s.sample.ones)
    fitted = {t: Span() if s.spec.on else _fitted_outcome(s, t) for t in s.spec.arms}
    full, p = s.spec.settings.full, s.score.p
    extra = s.score.regressors * s.score.rho if full else Span()
    if s.spec.focal is not None:
        both = common + fitted[0] + fitted[1]
        p = _augmented_score(s, both)
        extra += both if full else Span()
    tilt = s.tilt(p)
    common *= tilt
    return Constraints(p, tilt, {t: common + m * tilt for t, m in fitted.items()}, extra * s.f)


def no_solution(s: EstimatorInput, equations: str, unless: str = "") -> FormulaCausalError:
    """The error for equations that cannot be met."""
    remedy = {
        "ATE": 'estimand="ATT" or "ATO", trim=0.1',
        "ATO": "trim=0.1",
        "mean": "trim=0.1",
    }.get(s.spec.estimand, 'estimand="ATO", trim=0.1')
    return FormulaCausalError(
        f"The method {s.spec.method!r} did not converge to usable weights: its {equations} have "
        f"no solution{unless}. The arms overlap too little for one to be reweighted to the target "
        f'population. Try {remedy}, fewer terms, or method="aipw", which extrapolates instead.'
    )


def _fitted_outcome(s: EstimatorInput, t: int) -> Span:
    """m_t, unless it is constant. Standardising it leaves the span of c_t as it is."""
    m, w = s.m(t), plain(s.target)
    centre, spread = mean(plain(m), w), np.sqrt(variance(plain(m), w))
    if spread <= 1e-12 * max(abs(centre), np.abs(s.y).max()):
        return Span()
    return Span.of((m - centre) / spread)


def _augmented_score(s: EstimatorInput, c: Span) -> tuple[Traced, Traced]:
    """The score refitted so that T - pi is orthogonal to c: Shu and Tan's (6).

    The simple form is the offset model (11), or (12) with `on=`. The full form is (5),
    and appendix I.7 for a link that is not the logit.
    """
    score = s.score
    if s.spec.settings.full and score.regressors.width:
        link, rho, offset = LINKS[score.link], score.rho, score.eta
        x = score.regressors + c * (1 / rho)
    else:
        link, rho, offset, x = LINKS["logit"], 1.0, score.log_odds, c

    def equation(eta: Traced, R0: Array, R1: Array) -> Pair:
        q, p = link.probabilities(eta)
        return R1 * q - R0 * p, product(plain(q) * plain(p), link.rho(plain(eta)))

    try:
        root = solve(equation, x, product(s.kept, rho), *s.R, offset=offset)
    except NoRoot:
        raise no_solution(s, "augmented score equations") from None
    p = link.probabilities(offset + x.dot(root.theta))
    if root.flat.size and mean(plain(p[0] * p[1]), plain(s.target)) < 1e-8:
        raise no_solution(s, "augmented score equations")
    return p
