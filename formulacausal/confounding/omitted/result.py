"""The result of `robustness()`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd
from scipy import special

from ...checks import is_number, require
from ...fitting.fit import Fit
from ...keywords import checked_methods
from ...notes import Note, warn
from ...numerics import digits
from ...numerics.tape import plain
from ...numerics.threads import own_threads
from ...output.printable import Printable, Summary
from ...studies.base import Study
from ...studies.fitted import FitStudy
from ..leaving_out import Benchmark, read_benchmarks
from ..table import BoundsTable
from .benchmarks import Gains, gains_of
from .bias import OmittedBias, Spreads, equal_shares, strength
from .report import OmittedReport

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DISAGREEMENT = 1.5  # between the two estimates of nu^2, which would widen the bounds by 22%
THIN = 10  # the same the other way, which chance alone often brings near


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class Robustness(Printable):
    """Omitted-variable bounds (Chernozhukov, Cinelli, Newey, Sharma and Syrgkanis 2022).

    Examples:
        >>> births = fc.datasets.birthweight()
        >>> fit = fc.fit("mbsmoke ~ mage + mmarried", "bweight ~ mage + mmarried", births)
        >>> bounds = fit.robustness(0.03, 0.03, benchmark="mmarried")
        >>> bounds.table[["effect_lower", "effect_upper"]].round().to_numpy().tolist()
        [[-292.0, -196.0]]
        >>> round(bounds.value, 2), round(bounds.value_limit, 2)
        (0.14, 0.12)
    """

    _report: OmittedReport

    @property
    def table(self) -> pd.DataFrame:
        """One row: `effect_lower`, `effect_upper`, and their one-sided limits, as `..._limit`."""
        return self._report.frame()

    @property
    def value(self) -> float:
        """The robustness value: how strong a confounder must be to explain the effect away.

        The confounder is taken to be equally strong with the outcome and with the treatment.
        """
        return equal_shares(self._report.tipping_points[0])

    @property
    def value_limit(self) -> float:
        """How strong a confounder must be for the confidence limit to reach no effect.

        The confounder is taken to be equally strong with the outcome and with the treatment.
        """
        return equal_shares(self._report.tipping_points[1])

    @property
    def benchmarks(self) -> pd.DataFrame:
        """A row for each covariate of `benchmark=`, with the bounds for a confounder as strong.

        `outcome` and `treatment` are the covariate's two strengths. `change` is how far the
        estimate moves when the covariate is left out. `rho` is that change as a share of the
        largest change that those strengths allow.
        """
        return self._report.benchmark_frame()

    def plot(self, ax: Axes | None = None, *, labels: Mapping[str, str] | None = None) -> Axes:
        """Draw contours of the bound nearer to no effect, over a confounder's two strengths.

        Any benchmarks are marked. `labels` adds to the fit's labels, or overrides them.
        """
        return self._report.plot(ax, labels)

    def summary(self) -> Summary:
        """Return the report, which prints as text, shows as HTML, and exports itself."""
        return Summary(self._report.document())


def robustness_of(
    study: Study[FitStudy], outcome: Any, treatment: Any, benchmark: Any, level: float
) -> Robustness:
    inference, a = study.own("robustness()").inference, study.analysis
    fit = inference.fit
    _check(fit, outcome, treatment, level)
    asked = read_benchmarks(benchmark, fit, [fit.arrays.score, fit.arrays.outcome], "the formulas")
    z = float(special.ndtri(level))
    with own_threads():
        spreads = Spreads.of(fit.models())
        bias, gains = OmittedBias.of(inference, spreads), {k: gains_of(fit, k) for k in asked}
        shares = [(float(outcome), float(treatment)), *(each[:2] for each in gains.values())]
        rows = [bias.row(float(strength(*each)), z) for each in shares]
        points = bias.tipping_points(z)
    table = pd.DataFrame(rows, pd.MultiIndex.from_tuples(shares, names=["outcome", "treatment"]))
    notes = [*_of_models(fit, spreads), *_of_benchmarks(fit, gains)]
    warn(notes)
    bounds = BoundsTable(a, table, level, bool(inference.correction))
    return Robustness(OmittedReport(bounds, bias.scale, points, gains, notes))


def _check(fit: Fit, outcome: Any, treatment: Any, level: Any) -> None:
    require(
        all(is_number(share, 0) and share < 1 for share in (outcome, treatment)),
        "outcome= and treatment= each take one share, from 0 to below 1, such as 0.03 for 3%; got "
        f"{outcome!r} and {treatment!r}. For many strengths at once, see the result's plot().",
    )
    require(
        is_number(level) and 0.5 < level < 1,
        f"level= is a probability between 0.5 and 1, such as 0.95; got {level!r}.",
    )
    require(
        fit.options.contrast == "difference",
        'robustness() bounds a difference in means. Fit again with contrast="difference", or use '
        "sensitivity() or evalue(), which take a ratio.",
    )
    require(
        fit.options.method != "unadjusted" or not fit.data.covariates,
        'robustness() starts from an estimate that adjusts for the covariates, and "unadjusted" '
        "does not. Use another method, or formulas without covariates.",
    )
    require(
        fit.propensity,
        "robustness() needs the propensity score, which could not be fitted; the summary says "
        "why. Correct the treatment formula and fit again.",
    )


def _of_models(fit: Fit, spreads: Spreads) -> Iterator[Note]:
    debiased, plug_in = plain(spreads.debiased), plain(spreads.plug_in)
    cause = "The propensity score is then wrong, or the groups overlap too little"
    remedy = 'Improve the propensity score model, or use trim= or estimand="ATO".'
    if debiased <= 0:
        text = (
            "The debiased estimate of the weights' mean square is negative, so the bounds use the "
            f"mean square of the fitted weights instead. {cause}, and the bounds are rough. "
            f"{remedy}"
        )
        yield Note.warning("overlap", text)
    elif plug_in > DISAGREEMENT * debiased:
        text = (
            "The fitted weights have a far larger mean square than the debiased estimate that the "
            f"bounds use. {cause}, and the bounds may be too narrow: bounds from the fitted "
            f"weights would be {digits.significant((plug_in / debiased) ** 0.5, 2)} times as "
            f"wide. {remedy}"
        )
        yield Note.warning("overlap", text)
    elif debiased > THIN * plug_in:
        text = (
            "The debiased estimate of the weights' mean square is far above that of the fitted "
            "weights, as when part of the population has no counterpart in one group. The bounds "
            f"then rest on extrapolation by the propensity score model, and mean little. {remedy}"
        )
        yield Note.warning("overlap", text)
    if fit.arrays.score.terms.every and not fit.arrays.outcome.terms.every:
        text = (
            "The outcome formula has no covariates, so all the variance within a group counts as "
            "unexplained. Give it the covariates for narrower bounds."
        )
        yield Note("tuning", text)


def _of_benchmarks(fit: Fit, gains: Mapping[Benchmark, Gains]) -> Iterator[Note]:
    models = {"outcome": fit.arrays.outcome, "treatment": fit.arrays.score}
    for each, found in gains.items():
        yield from each.notes(fit)
        for (side, columns), share in zip(models.items(), found[:2], strict=True):
            if not each.width_in(columns):
                text = (
                    f"The {side} formula has no term in {each.heading}, so that covariate has a "
                    "strength of 0 there and is of no use as a benchmark. Put it in both formulas."
                )
                yield Note("tuning", text)
            elif share in (0, 1):
                words = "is not above 0, and is given as 0"
                words = "is beyond the scale, and is given as 100%" if share else words
                yield Note("tuning", f"The strength of {each.heading} with the {side} {words}.")
