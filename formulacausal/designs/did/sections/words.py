"""What the summary and the paragraph say of repeated cross-sections."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ....analysis.analysis import Analysis
from ....analysis.balance import SIDES, STAGES
from ....names import marked
from ....output.document import Content, Heading, Number, Row, Table
from ....reading.periods import in_words
from ....reports import summary
from ....reports.description import estimators, models
from ....reports.description.consistency import consistency
from ....reports.description.references import SANT_ANNA, TAN_2010, aside

FOUR_GROUPS = (
    "Each cohort has its base period and its first treated one. The target is the cohort's rows of "
    "both periods, and each of the four groups is compared with it."
)
_GROUPS = "Treated", "Comparison"
_EACH = "each of the four groups"
_ESTIMATORS = {
    "lik2": f"We calibrated the weights of {_EACH} by likelihood, so that they matched the target "
    f"population in that group's fitted outcome {aside(TAN_2010)}.",
    "reg2": f"We calibrated the weights of {_EACH} by regression, so that they matched the target "
    f"population in that group's fitted outcome {aside(TAN_2010)}.",
    "aipw_norm": f"We used the locally efficient doubly robust estimator of {SANT_ANNA}.",
    "ipw": "We weighted the comparison observations by the odds of treatment, normalised within "
    f"each period {aside(SANT_ANNA)}.",
    "or": "We subtracted the comparison groups' predicted change from the treated groups' observed "
    f"change {aside(SANT_ANNA)}.",
}


def method(a: Analysis) -> Iterable[str]:
    """The paragraph's sentences on the models and the estimator."""
    yield (
        f"As in {SANT_ANNA}, each comparison had its own models, and its target population was the "
        "treated group in both periods."
    )
    yield from models.score(a)
    if a.options.uses_outcome and estimators.models_outcome(a):
        where = "to each period's comparison group" if a.options.method == "or" else f"in {_EACH}"
        yield f"The outcome model was {models.outcome_model(a)}, fitted {where}."
    yield from models.cross_fitting(a)
    yield _ESTIMATORS.get(a.options.method, f"We used {a.options.method_in_words} in {_EACH}.")
    yield from consistency(a)


def four_groups(a: Analysis) -> list[Table]:
    """For a lone cohort, its groups' covariates, and their sizes and mean outcomes."""
    periods = {
        marked(in_words(a.details.period_label(c.period))): own for c, own in a.components.items()
    }
    rows = []
    for j, group in enumerate(_GROUPS):
        for period, own in periods.items():
            tally, outcome = list(own.counts.groups.values())[j], own.parameters.estimates[1 + j]
            assert tally.weights
            cells: list[Content] = [
                f"{tally.rows - tally.lacking:,}",
                f"{tally.weights.effective:,.0f}",
            ]
            cells += [Number.beside(outcome.value, outcome.std_error)]
            cells += [summary.score_range(tally.scores) * bool(a.models.covariates)]
            rows.append(Row(f"{group}, {marked(a.details.calendar.name)} = {period}", cells))
    mean = "Adjusted mean\noutcome" if a.question.uses_method else "Mean outcome"
    sizes = Table(list(map(Heading, ["Rows", "Effective\nsize", mean, "Propensity scores"])), rows)
    return [_balance(a, periods), sizes] if a.models.covariates else [sizes]


def _balance(a: Analysis, periods: dict[str, Analysis]) -> Table:
    each = [own.moments for own in periods.values()]
    columns = [
        Heading(period, group=f"{group} mean", units="mean")
        for group in _GROUPS
        for period in periods
    ]
    columns += [Heading(s.capitalize(), (f"smd_target_{s}",), "From target") for s in STAGES]
    first = next(iter(periods.values()))
    gaps = [np.maximum(*(own[f"smd_target_{stage}"] for own in each)) for stage in STAGES]
    worst = sorted(first.distinct_terms, key=lambda j: (-round(float(gaps[1][j]), 1), -gaps[0][j]))
    rows = []
    for j in first.distinct_terms:
        cells = [Number.mean(own[f"mean_{side}_before"][j]) for side in SIDES for own in each]
        cells += [Number.fixed(gap[j], 3) for gap in gaps]
        label = marked(first.models.covariates[j].label)
        rows.append(Row(label, cells, spare=j not in worst[: summary.TERMS]))
    legend = (
        'The means are before weighting. "From target" is the largest distance of any of the four '
        "groups from the treated of both periods, in standard deviations."
    )
    abridged = f"; worst {summary.TERMS} of {len(rows):,} terms" * (len(rows) > summary.TERMS)
    return Table(columns, rows, "Balance of the four groups", legend=[legend], abridged=abridged)
