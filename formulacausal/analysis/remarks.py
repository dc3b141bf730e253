"""The notes that an analysis's balance and its check of the score call for."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..errors import counted, listing
from ..names import marked
from ..notes import Note, Severity
from ..numerics.digits import p_is
from ..options import Known, Learner
from .analysis import Analysis
from .balance import CHANCE, IMBALANCE, POOR, effective_sizes, imbalance


def of_balance(a: Analysis) -> list[Note]:
    """A note if some term is still unequal after weighting."""
    if not a.options.reweights:
        text = (
            "This method does not weight the rows by their propensity scores, so the balance "
            "after adjustment is that of its sample."
        )
        return [Note("balance", text, Severity.MILD)] if a.models.covariates else []
    size, columns = imbalance(a.moments), a.models.covariates
    worst = sorted((j for j in a.distinct_terms if size[j] > IMBALANCE), key=lambda j: -size[j])
    if not worst:
        return []
    poor, where = size[worst[0]] > POOR, " in some pair of groups" if a.arms.are_several else ""
    where = ", between groups or from the target population," if a.arms.incomplete else where
    sizes = (f"{marked(columns[j].label)} ({size[j]:.{2 if poor else 3}f})" for j in worst)
    text = (
        f"{'Balance is poor' if poor else 'A slight imbalance remains'}: the standardised "
        f"difference after {a.adjustment} is above {IMBALANCE}{where} for {listing(sizes, 3)}."
    )
    if a.options.estimator.weights == "none":
        text += " This method's weights only define the population; they do not aim at balance."
        return [Note("balance", text, Severity.MILD)]
    return [Note("balance", text, Severity.REMARK if poor else Severity.MILD)]


def of_parts(groups: Iterable[Analysis], noun: str = "subgroup") -> list[Note]:
    """One note for the subgroups, or cohorts, whose imbalance is beyond chance."""
    found = []
    for a in (a for a in groups if a.balance):
        size, sizes = imbalance(a.moments), sorted(effective_sizes(a.counts))
        error = np.sqrt(1 / sizes[0] + 1 / sizes[1])
        aims_at_balance = a.options.estimator.weights != "none"
        if aims_at_balance and size.max(initial=0) > IMBALANCE + CHANCE * error:
            term = a.models.covariates[size.argmax()].label
            found.append((float(size.max()), term, str(a.labels.subgroup)))
            adjustment = a.adjustment
    if not found:
        return []
    found.sort(reverse=True)
    poor = found[0][0] > POOR
    table = "subgroups.balance()" if noun == "subgroup" else "balance()"
    each = (f"{worst:.2f} for {marked(term)} where {marked(name)}" for worst, term, name in found)
    text = (
        f"{'Balance is poor' if poor else 'A slight imbalance remains'} in "
        f"{counted(len(found), noun)}, beyond chance: the standardised difference after "
        f"{adjustment} is {listing(each, 3)}. See {table}."
    )
    names = tuple(name for *_, name in found)
    return [Note("balance", text, Severity.REMARK if poor else Severity.MILD, names)]


def of_weighting(a: Analysis, has_rows: bool = True) -> list[Note]:
    """The note on balance, with the score's check. Only both together call for another model."""
    assert a.score_check
    unequal, found = of_balance(a), a.score_check().verdicts[0]
    if not (found and found.rejects and a.options.uses_score):
        return unequal
    text = f"The score check rejects the propensity score model ({p_is(found.test.pvalue)})"
    if not unequal and any(note.kind == "pole" for note in a.quick_notes):
        return []  # the balance is forced, and the warning on that says to mend the score
    if not unequal:
        return [Note("score check", f"{text}, but balance is good.", Severity.MILD)]
    remedy = "consider squares or interactions"
    if isinstance(a.options.ps, Known | Learner):
        remedy = "check how the propensity scores were made"
    remedy = f"see score_check(), and {remedy}" if has_rows else remedy
    return [Note("balance", f"{unequal[0].text} {text}: {remedy}.")]
