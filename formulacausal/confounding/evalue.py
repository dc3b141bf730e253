"""The E-value of VanderWeele and Ding (2017)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..analysis.analysis import Analysis
from ..checks import is_number, require
from ..data.follow_up import FollowUp
from ..data.sampling import effective_size
from ..inference.contrasts import CONTRASTS
from ..inference.intervals import Estimate, Percentile, critical_value
from ..inference.parameters import Parameters
from ..inference.score_intervals import Mover
from ..keywords import checked_methods
from ..numerics import digits
from ..numerics.tape import Array, variance
from ..output.document import Document, Heading, Number, Row, Table
from ..output.printable import Printable, Summary
from ..reports.description.references import VANDERWEELE, aside
from ..studies.base import Study
from ..studies.fitted import FitStudy
from .table import report, the_effect

RARE = 0.15  # the risk below which an odds or hazard ratio is close to the risk ratio
# The paper's constants for a standardised difference, and for the reach of its 95% interval.
PER_SD, PER_ERROR = 0.91, 1.78


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class EValue(Printable):
    """The E-value: how strong an unmeasured confounder must be to explain an effect away.

    It is the smallest risk ratio that the confounder needs with both the treatment and the outcome.

    Attributes:
        estimate: the E-value for explaining away the estimate.
        limit: the E-value for the confidence limit nearer to no effect. It is 1 if the interval
            includes no effect.

    Examples:
        >>> births = fc.datasets.birthweight()
        >>> fit = fc.fit("mbsmoke ~ mage + medu", "lbweight ~ mage + medu", births)
        >>> found = fit.evalue()
        >>> round(found.estimate, 2), round(found.limit, 2)
        (3.83, 2.78)
    """

    estimate: float
    limit: float
    _document: Document

    def summary(self) -> Summary:
        """Return the report, which prints as text, shows as HTML, and exports itself."""
        return Summary(self._document)


class Effect(NamedTuple):
    """An estimate, the ends of its interval, and the value to which a confounder must move it."""

    value: float
    lower: float
    upper: float
    null: float

    @property
    def nearer(self) -> float:
        """The end of the interval on the side of the null value."""
        return self.lower if self.value > self.null else self.upper

    @property
    def evalues(self) -> tuple[float, float]:
        """The E-values of a risk ratio and its limit: q + sqrt(q (q - 1)), for a factor q."""
        limit = np.clip(self.null, self.lower, self.upper)
        q = np.exp(np.abs(np.log([self.value / self.null, limit / self.null])))
        first, second = q + np.sqrt(q * (q - 1))
        return float(first), float(second)


def of_ratio(effect: Effect, contrast: str, rare: bool) -> Effect:
    """A ratio as a risk ratio. Odds and hazard ratios are converted if the event is common."""
    ratios = np.array(effect)
    if rare or contrast == "ratio":
        return effect
    if contrast == "odds_ratio":
        return Effect(*np.sqrt(ratios))
    with np.errstate(divide="ignore"):
        return Effect(*(1 - 0.5 ** np.sqrt(ratios)) / (1 - 0.5 ** np.sqrt(1 / ratios)))


def of_difference(effect: Effect, sd: float) -> Effect:
    """A difference as an approximate risk ratio: exp(0.91 d) for d standard deviations."""
    d, lower, upper, null = np.array(effect) / sd
    reach = PER_ERROR / critical_value(0.95)
    ends = (PER_SD * d + reach * (end - d) for end in (lower, upper))
    return Effect(*np.exp([PER_SD * d, *ends, PER_SD * null]))


class _Outcome(NamedTuple):
    """What the conversion to a risk ratio needs to know of the outcome."""

    sd: float
    values: tuple[float, ...]  # the least and the greatest; and a third, if there are more
    risk: float  # of the event, in the arm where it is commoner

    @classmethod
    def of(cls, study: FitStudy) -> _Outcome:
        fit, follow_up, asked = study.fit, study.fit.arrays.follow_up, study.fit.options.survival
        if follow_up and asked:
            each = (_risk(follow_up, fit.weights * arm.R) for arm in fit.arms)
            risk = fit.means.max() if asked.measure == "risk" else max(each)
            return cls(np.nan, (0, 1) if asked.measure == "risk" else (0, np.inf, 1), risk)
        w = fit.base * fit.arms.seen
        y, size = fit.arrays.y[w > 0], effective_size(w)
        sd = np.sqrt(variance(fit.arrays.y, w) * size / (size - 1))
        ends = y.min(), y.max()
        return cls(sd, (*ends, *y[~np.isin(y, ends)][:1]), fit.means.max())

    @classmethod
    def pooled(cls, each: Sequence[_Outcome]) -> _Outcome:
        sd, risk = np.mean([(own.sd, own.risk) for own in each], axis=0)
        return cls(sd, max((own.values for own in each), key=len), risk)


def _risk(follow_up: FollowUp, w: Array) -> float:
    """The weighted Kaplan-Meier risk of the event by the end of follow-up."""
    at = np.unique(follow_up.time, return_inverse=True)[1]
    died = np.bincount(at, w * follow_up.died_by(follow_up.horizon))
    at_risk = np.cumsum(np.bincount(at, w)[::-1])[::-1]
    return float(1 - np.prod(1 - died[at_risk > 0] / at_risk[at_risk > 0]))


def evalue_of(study: Study[FitStudy], rare: Any, null: Any, level: float) -> EValue:
    a = study.analysis.offering("evalue()")
    contrast, estimate = a.question.contrast, a.parameters.estimates[0]
    require(contrast.null is not None, "A mean has no effect to explain away. Use sensitivity().")
    require(
        not a.estimand.is_cohort,
        "A cell of fc.did compares changes, which have no risk ratio. See sensitivity() on the "
        "result of fc.did.",
    )
    require(isinstance(rare, bool | np.bool_ | None), f"rare= takes True or False; got {rare!r}.")
    require(
        rare is None or a.options.contrast in ("odds_ratio", "hazard_ratio"),
        "rare= says how to convert an odds or hazard ratio, and this estimate is neither. Leave it "
        "out.",
    )
    null = contrast.null if null is None else null
    require(
        is_number(null) and (null > 0 or not contrast.is_ratio),
        f"null= takes one number on the scale of the estimate; got {null!r}.",
    )
    effect = Effect(estimate.value, *estimate.interval(level), null)
    outcome = study.across(_Outcome.of, _Outcome.pooled)
    ratio, source = _as_risk_ratio(a, effect, outcome, rare, level)
    first, limit = ratio.evalues
    # A converted interval may just miss the null value where the fit's own includes it.
    limit = 1.0 if effect.lower <= null <= effect.upper else limit
    return EValue(first, limit, _document(a, ratio, limit, null, source, level))


def _as_risk_ratio(
    a: Analysis, effect: Effect, outcome: _Outcome, rare: bool | None, level: float
) -> tuple[Effect, str]:
    """An effect as a risk ratio, and a sentence on how it was converted."""
    if a.question.contrast.is_ratio:
        require(
            outcome.values[0] >= 0,
            "The E-value of a ratio needs outcomes that are not negative. Fit again with "
            'contrast="difference".',
        )
        rare, name = outcome.risk < RARE if rare is None else rare, a.question.contrast.name
        source = f"The event is taken as rare, so the {name} is read as a risk ratio."
        if not rare:
            source = f"The event is taken as common, so the risk ratio is derived from the {name}."
        return of_ratio(effect, a.options.contrast, rare), "" if name == "ratio" else source
    if outcome.values == (0, 1):
        require(effect.null == 0, 'For null= with an event, fit again with contrast="ratio".')
        ratio = _ratio_of_risks(a.own)
        source = "The E-value of a difference in risks is computed from the ratio of those risks."
        return Effect(ratio.value, *ratio.interval(level), 1), source
    require(
        not a.options.survival,
        "A difference in restricted means has no E-value. Fit again with "
        'family=fc.Survival(measure="risk"), or measure="hazard".',
    )
    source = (
        f"The difference is d = {digits.significant(effect.value / outcome.sd)} standard "
        f"deviations of the outcome, for which exp({PER_SD} d) is an approximate risk ratio."
    )
    if len(outcome.values) == 2:
        source += (
            " The outcome has two values. If it is an event, code it as 0 and 1 for the exact "
            "risk ratio."
        )
    require(
        abs(effect.null) < 100 * outcome.sd,
        f"null={effect.null:g} is far beyond the outcome's range. Give it in the outcome's units.",
    )
    return of_difference(effect, outcome.sd), source


def _ratio_of_risks(parameters: Parameters) -> Estimate:
    """The ratio of a fit's two means, with the kind of interval that their difference has."""
    effect, treated, control = parameters.estimates
    require(
        min(treated.value, control.value) > 1e-12,
        "The E-value needs the ratio of the two risks, and one of them is not above 0. Use "
        "bias_bounds().",
    )
    contrast, cov = CONTRASTS["ratio"], parameters.cov[1:, 1:]
    value, slopes = contrast.of(np.array([treated.value, control.value]))
    error = float(np.sqrt(slopes @ cov @ slopes))
    if isinstance(treated, Percentile) and isinstance(control, Percentile):
        draws = treated.draws.clip(1e-100) / control.draws.clip(1e-100)
        return Percentile(value, error, is_ratio=True, draws=draws)
    if isinstance(effect, Mover):
        return replace(effect, value=value, std_error=error, is_ratio=True, contrast=contrast)
    return Estimate(value, error, effect.df, is_ratio=True)


def _document(
    a: Analysis, found: Effect, limit: float, null: float, source: str, level: float
) -> Document:
    estimate, interval = found.evalues[0], f"{100 * level:g}% confidence interval"
    goal, aim = f"explain away {the_effect(a)}", "no effect"
    if null != a.question.contrast.null:
        goal, aim = f"move {the_effect(a)} to {null:g}", f"{null:g}"
    lead = (
        "An unmeasured confounder would have to be associated with both the treatment and the "
        f"outcome by a risk ratio of {estimate:.2f} to {goal}"
    )
    if limit > 1:
        lead += f", and by {limit:.2f} for the {interval} to include {aim}"
    elif limit == 1:
        lead += f", whose {interval} includes {aim} even without one"
    lines = {
        "Estimate": (found.value, estimate),
        f"Nearer {100 * level:g}% limit": (found.nearer, limit),
    }
    rows = [Row(name, [Number.fixed(x, 2) for x in own]) for name, own in lines.items()]
    table = Table([Heading("Risk ratio"), Heading("E-value")], rows)
    legend = (
        "The E-value is the smallest risk ratio that a confounder needs with both the treatment "
        f"and the outcome, given the covariates {aside(VANDERWEELE)}."
    )
    return report(a, "E-value", f"{lead}.", table, [legend, source])
