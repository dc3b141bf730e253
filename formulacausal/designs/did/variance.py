"""How the reports word a variance that is borrowed for few treated units."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from ...analysis.analysis import Analysis
from ...errors import listing
from ...reports.description.references import CONLEY, FERMAN, aside
from ...reports.variances import DeltaMethod
from .placebos import Borrowed


@dataclass(frozen=True, eq=False, kw_only=True)
class WithBorrowing(DeltaMethod):
    """The sandwich, in which some cohorts' own variance comes from the other units."""

    def assumptions(self, a: Analysis) -> list[str]:
        names = a.details.borrowers
        text = (
            f"the {'cohorts' if names[1:] else 'cohort'} first treated in {listing(names)} "
            f"{'have' if names[1:] else 'has'} few {self.noun}s, so an estimate that rests on "
            f"them borrows their variance from the other {self.noun}s. This assumes "
            f"{self._assumption(a)}"
        )
        return [text]

    def asides(self, a: Analysis) -> list[str]:
        text = (
            f"For cohorts of few {self.noun}s, the standard errors borrow the variance of the "
            f"other {self.noun}s {aside(CONLEY)}."
        )
        return [*super().asides(a), text]

    def sentences(self, a: Analysis) -> Iterable[str]:
        yield from super().sentences(a)
        rescaled = f", rescaled for their size {aside(FERMAN)}" * _has_sizes(a)
        yield (
            f"Where an estimate rested on the equivalent of five or fewer treated {self.noun}s, we "
            f"took their variance from the residuals of the other {self.noun}s {aside(CONLEY)}"
            f"{rescaled}. This assumes {self._assumption(a)}."
        )

    def paragraph(self, a: Analysis) -> Iterable[str]:
        yield from super().paragraph(a)
        if isinstance(effect := a.parameters.estimates[0], Borrowed):
            yield (
                "The effect's confidence interval is the wider of two: an interval from a placebo "
                f"test among {effect.donors:,} {self.noun}s and a t interval with "
                f"{effect.df:,.1f} degrees of freedom."
            )

    def _assumption(self, a: Analysis) -> str:
        return (
            f"that the outcome is as noisy in treated {self.noun}s as in comparison {self.noun}s"
            + " of the same size" * _has_sizes(a)
        )


def _has_sizes(a: Analysis) -> bool:
    return bool(a.labels.weights) or a.details.noun == "cluster"
