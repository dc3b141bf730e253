"""How the reports word the standard errors that come from replicate weights."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from ..analysis.analysis import Analysis, Variance
from ..data.replication import Rule
from .description.terms import joined

_TYPES = {
    "BRR": "balanced repeated replication",
    "Fay": "Fay's method",
    "JK1": "jackknife",
    "JKn": "stratified jackknife",
    "bootstrap": "bootstrap",
    "SDR": "successive differences",
}
NOT_IN_CHECKS = "This check does not use the replicate weights: it treats the rows as independent."


def not_refitted(a: Analysis) -> list[str]:
    """A legend for further standard errors, where the analysis's own come from refits."""
    if a.sample.has_replicates:
        return [
            "The standard errors use the replicate weights, without refitting the models in each "
            "replicate."
        ]
    return ["The standard errors are not resampled."] * bool(a.variance and a.variance.is_resampled)


@dataclass(frozen=True, eq=False, kw_only=True)
class Replicated(Variance):
    """The spread of the estimates over a survey's replicate weights."""

    name: str = "replicate weights"
    rule: Rule
    df: float

    @property
    def is_resampled(self) -> bool:
        return True

    def line(self, a: Analysis) -> str:
        return f"{self._weights}, with every model refitted in each"

    def source(self, a: Analysis) -> str:
        return self.line(a)

    def lines(self, a: Analysis, level: float) -> list[str]:
        centre = "the estimate" if self.rule.mse else "their own mean"
        return [self.line(a), f"spread about {centre}; t intervals on {self.df:,.0f} df"]

    def sentences(self, a: Analysis) -> Iterable[str]:
        fixed = f" and {joined(self.fixed)} held fixed" if self.fixed else ""
        yield (
            f"Standard errors came from the survey's {self._weights}, with the whole estimation "
            f"repeated under each{fixed}."
        )

    def paragraph(self, a: Analysis) -> Iterable[str]:
        yield from self.sentences(a)
        yield f"Confidence intervals use a t distribution with {self.df:,.0f} degrees of freedom."

    @property
    def _weights(self) -> str:
        return f"{len(self.rule.factors):,} replicate weights ({_TYPES[self.rule.type]})"
