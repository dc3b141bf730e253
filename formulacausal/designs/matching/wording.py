"""What the reports say of a matching's standard errors."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...analysis.analysis import Analysis, Variance
from ...inference.score_intervals import Asymmetric
from ...options import Known
from ...reports.description.references import (
    ABADIE_2006,
    ABADIE_2016,
    ABADIE_SPIESS,
    OTSU,
    WILSON,
    ZOU,
    aside,
)
from ...reports.variances import Bootstrap, by_cluster, interval_name

# For each formula: its name in a comparison, and what the standard errors are from.
_FORMULAS = {
    "2006": ("Abadie-Imbens", f"the formula of {ABADIE_2006}"),
    "2016": ("Abadie-Imbens", f"the formula of {ABADIE_2016}"),
    "sets": ("by matched set", "a sandwich estimator, clustered by matched set"),
    "clusters": ("clustered", f"the linear form of {OTSU}"),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class MatchVariance(Variance):
    """One of the formulas in `variance` and `linear`."""

    formula: str
    counts_score: bool
    has_t_interval: bool

    @classmethod
    def of(cls, formula: str, counts_score: bool, has_t_interval: bool) -> MatchVariance:
        name = _FORMULAS[formula][0]
        return cls(
            name=name, formula=formula, counts_score=counts_score, has_t_interval=has_t_interval
        )

    def line(self, a: Analysis) -> str:
        return f"from {self.source(a)}{self._of_score(a)}"

    def source(self, a: Analysis) -> str:
        return _FORMULAS[self.formula][1] + by_cluster(a)

    def lines(self, a: Analysis, level: float) -> list[str]:
        interval = f"the effect has a {interval_name(a.parameters.estimates[0])}"
        return [self.line(a), *[interval] * self.has_t_interval]

    def sentences(self, a: Analysis) -> Iterable[str]:
        cited = f" {aside(ABADIE_SPIESS)}" * (self.formula == "sets")
        yield f"Standard errors came from {self.source(a)}{cited}{self._of_score(a)}."

    def paragraph(self, a: Analysis) -> Iterable[str]:
        yield from self.sentences(a)
        effect = a.parameters.estimates[0]
        if isinstance(effect, Asymmetric):
            yield f"As events were few, the interval combines score intervals {aside(WILSON, ZOU)}."
            return
        law = f"a t distribution with {effect.df:,.1f} degrees of freedom"
        law = "the normal approximation" if np.isinf(effect.df) else law
        yield f"The confidence interval uses {law}{' on the log scale' * effect.is_ratio}."

    def _of_score(self, a: Analysis) -> str:
        if self.counts_score:
            return ", allowing for the estimated propensity score"
        is_fitted = a.options.uses_score and not isinstance(a.options.ps, Known)
        return ", taking the propensity score as known" * is_fitted


@dataclass(frozen=True, eq=False, kw_only=True)
class SetBootstrap(Bootstrap):
    """The bootstrap of the matched sets."""

    def line(self, a: Analysis) -> str:
        return f"bootstrap, {self.draws:,} draws of the matched sets"

    def source(self, a: Analysis) -> str:
        return f"{self.draws:,} bootstrap draws of the matched sets"

    def sentences(self, a: Analysis) -> Iterable[str]:
        yield (
            f"Standard errors came from {self.draws:,} bootstrap resamples of the matched sets, "
            f"without matching again {aside(ABADIE_SPIESS)}."
        )

    def paragraph(self, a: Analysis) -> Iterable[str]:
        yield from self.sentences(a)
        yield "The confidence intervals are their percentiles."
