"""What the summary, the paragraph and a paper's table say of the matches."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...analysis.analysis import Account, Analysis, Question
from ...errors import counted
from ...fitting import match_options
from ...formulas.r.parser import tokens_of
from ...formulas.r.sides import split
from ...names import marked
from ...options import Match, caliper_widths
from ...output.document import Heading, Number, Row, Table
from ...reports import facts
from ...reports.description import models, terms
from ...reports.description.references import ABADIE_2011, IACUS, aside
from ...reports.description.terms import joined

WORST = 5  # terms in the table of the rows without a match
_OF_MATCHED = {"ATE": "in the matched rows", "ATT": "on the matched treated"}
_OF_MATCHED["ATC"] = "on the matched controls"
# By the target arm: one of its rows, and all of them.
_WHO = {
    "treated": ("treated unit", "treated"),
    "control": ("control", "controls"),
    None: ("unit", "observations"),
}
_ORDERS = {
    "largest": "in descending order of each unit's estimated chance of the treatment that it got",
    "data": "in the order of the data",
    "optimal": "so that the total distance was least",
}


class Counts(NamedTuple):
    """The rows of an arm that seeks matches."""

    rows: int
    matched: int
    short: int  # of them, with fewer matches than were asked for
    tied: int  # and with more
    matches: int  # the distinct rows of the other arm that serve them


@dataclass(frozen=True, eq=False)
class MatchAccount(Account):
    counts: Mapping[str, Counts]  # by the arm that seeks matches
    ties: int  # that the order of the rows broke
    is_adjusted: bool

    @property
    def unmatched(self) -> int:
        return sum(own.rows - own.matched for own in self.counts.values())

    def lines(self, a: Analysis) -> list[tuple[str, str]]:
        match, (_, *others) = a.options.settings, facts.of_models(a)
        if a.labels.outcome_formula:
            others[-1] = "", self._adjustment(a)
        method = f"{a.options.alias or 'match'}: matching {_rule(match)}"
        rules = facts.under("Method", [method, *_limits(match)])
        return [*rules, *others, *facts.under("Matched", self._found(a))]

    def tables(self, a: Analysis) -> list[Table]:
        """How the rows without a match differ, in the terms in which they do so most."""
        if (gaps := a.moments.get("smd_unmatched")) is None:
            return []
        known = [j for j in a.distinct_terms if not np.isnan(gaps[j])]
        order = sorted(known, key=lambda j: -abs(round(float(gaps[j]), 9)))
        rows = [
            Row(
                marked(a.models.covariates[j].label),
                [Number.mean(a.moments["mean_unmatched"][j]), Number.fixed(gaps[j], 3)],
                spare=place >= WORST,
            )
            for place, j in enumerate(order)
        ]
        columns = [
            Heading("Mean", ("mean_unmatched",)),
            Heading("Std. difference\nfrom the matched", ("smd_unmatched",)),
        ]
        abridged = f"; the {WORST} terms that differ most" * (len(rows) > WORST)
        title = f"The {self._seekers(a)} without a match"
        return [Table(columns, rows, title, abridged=abridged)] * bool(rows)

    def sentences(self, a: Analysis) -> Iterable[str]:
        match = a.options.settings
        yield from models.score(a)
        yield self._how(a, match)
        if not match.replace:
            ties = f"; the order of the data broke {counted(self.ties, 'tie')}" * bool(self.ties)
            yield f"Matches were chosen {_ORDERS[match.order]}{ties}."
        if self.unmatched:
            yield self._of_unmatched(a)
        if self.is_adjusted:
            yield (
                f"We adjusted for the differences that remained by {models.outcome_model(a)}, "
                f"fitted to the {'matched sample' if a.labels.pooled else 'matches'} "
                f"{aside(ABADIE_2011)}."
            )

    def note(self, a: Analysis) -> str:
        left = f" {self._of_unmatched(a)}" * bool(self.unmatched)
        ties = f" The order of the data broke {counted(self.ties, 'tie')}." * bool(self.ties)
        ties = " Equally near matches are all kept." if a.options.settings.replace else ties
        return f"The matching is {self.rules(a)}.{ties}{left}"

    def rules(self, a: Analysis) -> str:
        match = a.options.settings
        return "; ".join([_rule(match), *_limits(match), *["bias adjusted"] * self.is_adjusted])

    def _found(self, a: Analysis) -> Iterator[str]:
        asked = a.options.settings.neighbors
        for name, own in self.counts.items():
            arm, other = a.arms[name], a.arms.members[1 - a.arms.position(name)]
            text = f"{own.matched:,} of {counted(own.rows, arm.noun)}"
            text += f", to {counted(own.matches, other.noun)}"
            takes_all = a.options.settings.replace and match_options.is_exact_only(
                a.options.settings
            )
            if own.short and not takes_all:
                text += f"; {own.short:,} with fewer than {asked} matches"
            if own.tied and not takes_all:
                text += f"; {own.tied:,} with extra matches because of ties"
            yield text
        if not a.options.settings.replace:
            yield f"the order of the rows broke {counted(self.ties, 'tie')}"
        if a.steps:
            yield "these counts are from the first imputation"

    def _adjustment(self, a: Analysis) -> str:
        if not self.is_adjusted:
            return "no bias adjustment"
        where = (
            "one pooled model of the matched rows" if a.labels.pooled else "fitted to the matches"
        )
        family = "linear, of pseudo-values" if a.options.survival else a.options.family
        return f"bias adjustment: {family}; {where}"

    def _how(self, a: Analysis, match: Match) -> str:
        limits = [f"with the same {_listed(a, match.exact)}"] if match.exact else []
        if widths := [
            _width(name, w, terms.named(a, name)) for name, w in caliper_widths(match).items()
        ]:
            limits.append(f"within {joined(widths)}")
        among, whom = " and ".join(limits), counted(match.neighbors, "unit")
        whom = f"up to {whom}" if any(own.short for own in self.counts.values()) else whom
        text = f"We matched each {_WHO[a.estimand.focal][0]} to "
        if match_options.is_exact_only(match):
            text += f"{'all the units' if match.replace else whom} of the other group {among}"
            text += ", without replacement" * (not match.replace)
            return f"{text} {aside(IACUS)}." if match.exact else f"{text}."
        on = {"score": "the propensity score", "logit": "the logit of the propensity score"}
        formula = match_options.distance_formula(match) or a.labels.score_formula
        text += f"{whom} of the other group, the nearest by "
        text += on.get(match.on) or f"the Mahalanobis distance in {_listed(a, formula)}"
        text += f" among those {among}" * bool(among)
        how = "with replacement and keeping all ties" if match.replace else "without replacement"
        return f"{text}, {how}."

    def _seekers(self, a: Analysis) -> str:
        return f"{a.arms[a.estimand.focal].noun}s" if a.estimand.focal else "rows"

    def _of_unmatched(self, a: Analysis) -> str:
        rows = sum(own.rows for own in self.counts.values())
        who = _WHO[a.estimand.focal][1]
        return (
            f"No match was found for {self.unmatched:,} of the {rows:,} {who}, so the estimate is "
            "for the others."
        )


def question_of(a: Analysis, account: MatchAccount) -> Question:
    """Rows without a match change the population, and so the title."""
    question = a.question._replace(settings=(*a.question.settings, ("Matching", account.rules(a))))
    if not account.unmatched:
        return question
    title = f"Average treatment effect {_OF_MATCHED[question.estimand]} ({question.estimand})"
    return question._replace(title=title, estimand=f"matched {question.estimand}")


def _rule(match: Match) -> str:
    """Such as "1:2 on the score, with replacement"."""
    order = {"largest": "", "data": " in the order of the data", "optimal": " and optimally"}
    how = "with replacement" if match.replace else f"without replacement{order[match.order]}"
    if match_options.is_exact_only(match):
        return "to every permitted row" if match.replace else f"1:{match.neighbors}, {how}"
    on = {
        "score": "the propensity score",
        "logit": "the propensity score's logit",
        "mahalanobis": "the covariates",
    }
    return f"1:{match.neighbors} on {on.get(match.on) or _terms(match.on)}, {how}"


def _limits(match: Match) -> Iterator[str]:
    if match.exact:
        yield f"exact on {_terms(match.exact)}"
    if widths := [
        _width(name, width, marked(name)) for name, width in caliper_widths(match).items()
    ]:
        yield f"within {joined(widths)}"


def _width(name: str, width: float, label: str) -> str:
    return (
        f"{width:g} SD of the propensity score's logit"
        if name == "logit"
        else f"{width:g} in {label}"
    )


def _terms(formula: str) -> str:
    return facts.shortened(split(formula, "on=").right.strip())


def _listed(a: Analysis, formula: str) -> str:
    """The terms of the treatment formula, or of one in the method, in words."""
    own = a.models.score.terms if formula == a.labels.score_formula else a.models.on.get(formula)
    right = split(formula, "on=").right
    cuts = [token.start for token in tokens_of(right) if token.text == "+" and not token.depth]
    parts = (right[i + 1 : j].strip() for i, j in pairwise([-1, *cuts, len(right)]))
    return terms.listed(a, own or [(part,) for part in parts])
