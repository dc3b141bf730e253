"""What the summary, the paragraph and a paper's table say of a time to an event."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...analysis.analysis import Account, Analysis, Question
from ...names import marked
from ...options import Survival
from ...output.document import Heading, Row, Table
from ...reports import facts, headings, table_notes
from ...reports.description import paragraph, terms
from ...reports.description.references import COX, XIE, aside
from .outcome import BARE

_MEANS = {"rmst": "restricted mean survival times", "risk": "risks of the event"}


class Counts(NamedTuple):
    """The rows of one arm."""

    events: int  # by the horizon
    censored: int  # before it
    at_risk: int  # at it


@dataclass(frozen=True, eq=False)
class SurvivalAccount(Account):
    horizon: float
    names: tuple[str, str]  # of the time and the event
    counts: Mapping[str, Counts]
    method: Account | None  # that of a matching

    def question(self, a: Analysis) -> Question:
        """The measure and the horizon are part of the outcome's name, wherever that stands."""
        (time, event), measure, contrast = self.names, _asked(a).measure, a.question.contrast
        outcome = {
            "rmst": f"restricted mean of {time} to {self._end}",
            "risk": f"risk of {event} by {self._end}",
            "hazard": f"hazard of {event}{self._until}",
        }
        definition = contrast.definition.replace("mean outcomes", _MEANS.get(measure, ""))
        definition = definition.replace("the outcome", "the event")
        definition += f", up to time {self._end}," * bool(np.isfinite(self.horizon))
        contrast = contrast._replace(definition=definition)
        return a.question._replace(outcome=outcome[measure], contrast=contrast)

    def lines(self, a: Analysis) -> list[tuple[str, str]]:
        asked, time = _asked(a), marked(self.names[0])
        measure = {
            "rmst": f"each mean is the time without the event, up to {time} = {self._end}",
            "risk": f"each mean is the chance of the event by {time} = {self._end}",
            "hazard": f"Cox's hazard ratio{self._until}, with Efron's method for ties; "
            f"each mean is a "
            f"group's rate of events per unit of {time}",
        }
        lines = [measure[asked.measure]]
        if asked.horizon is None and np.isfinite(self.horizon):
            lines.append(
                "the horizon was chosen as a round time at which each group has enough rows at risk"
            )
        censoring = ["taken as unrelated to the outcome and the covariates, within each group"]
        if asked.censoring:
            censoring = [
                facts.shortened(asked.censoring.strip()),
                "Cox model; fitted in each group",
            ]
        if a.options.method == "or":
            censoring = ["may depend on the group and on the outcome model's terms"]
        usual = self.method.lines(a) if self.method else facts.of_models(a)
        return [*usual, *facts.under("Measure", lines), *facts.under("Censoring", censoring)]

    def tables(self, a: Analysis) -> list[Table]:
        names = ["Events", "Censored", "At risk at the horizon"][
            : 2 + bool(np.isfinite(self.horizon))
        ]
        rows = [
            Row(headings.of_arm(a, arm), [f"{count:,}" for count in own[: len(names)]])
            for arm, own in zip(a.arms, self.counts.values(), strict=True)
        ]
        title = f"Follow-up{' of the matched rows' * bool(self.method)}{self._until}"
        own = Table(list(map(Heading, names)), rows, title)
        return [*(self.method.tables(a) if self.method else ()), own]

    def sentences(self, a: Analysis) -> Iterable[str]:
        asked = _asked(a)
        events, censored, _ = map(sum, zip(*self.counts.values(), strict=True))
        yield f"There were {events:,} events{self._until}, and {censored:,} times were censored."
        is_hazard = asked.measure == "hazard"
        yield from (
            self.method.sentences(a) if self.method else paragraph.of_weighting(a, not is_hazard)
        )
        if a.options.method == "or":
            yield "Censoring was assumed to be independent of the event, given that model's terms."
            return
        if is_hazard:
            yield (
                f"The hazard ratio came from a weighted Cox model with treatment as its only term "
                f"{aside(COX)}, and Efron's handling of ties. It is not doubly robust, and if the "
                "hazards are not proportional it is an average over the follow-up."
            )
        else:
            yield f"Each group's mean came from its weighted Kaplan-Meier curve {aside(XIE)}."
        yield self._of_censoring(a)
        if any(BARE in note.text for note in a.quick_notes):
            yield (
                "At least one Cox model had too few events for its terms and was fitted without "
                "them, so it adjusted for nothing."
            )

    def note(self, a: Analysis) -> str:
        first = self.method.note(a) if self.method else table_notes.trimming(a)
        formula = _asked(a).censoring
        given = f" and on {marked(formula.partition('~')[2].strip())}" if formula else " alone"
        return f"{first} Censoring may depend on the group{given}.".strip()

    def _of_censoring(self, a: Analysis) -> str:
        formula = _asked(a).censoring
        if not (formula and a.models.on[formula]):
            weighted = "Observations were also weighted for censoring. " * bool(formula)
            return weighted + (
                "This assumes that within each group, censoring was independent of the event time "
                "and the covariates."
            )
        return (
            "Observations were also weighted by the inverse of their chance of remaining "
            f"uncensored, from a Cox model on {terms.listed(a, a.models.on[formula])} in each "
            "group. The estimate needs that model to be correctly specified."
        )

    @property
    def _end(self) -> str:
        return f"{self.horizon:,.10g}"

    @property
    def _until(self) -> str:
        return f" up to {self._end}" if np.isfinite(self.horizon) else ""


def _asked(a: Analysis) -> Survival:
    assert a.options.survival
    return a.options.survival
