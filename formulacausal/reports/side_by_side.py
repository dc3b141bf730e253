"""Several analyses of any designs side by side: the tables of `fc.compare`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.analysis import Analysis
from ..errors import listing, sentences
from ..inference.intervals import Estimate
from ..inference.parameters import Quantity
from ..names import marked
from ..numerics import digits
from ..output.document import Content, Document, Heading, Number, Prose, Row, Table
from ..output.frame import Frame, Setting
from . import captions, facts
from .comparison_notes import BALANCE, SIZE, doubts, foot
from .estimates import intervals
from .frames import column_headings, labelled, t_tests
from .headings import of_term

Columns = Mapping[str, Analysis | str]  # under each heading, an analysis or why there is none

_GOES_UNSAID = ("", "none", "all", "difference")  # when all the analyses share it
_WHAT_WAS_ESTIMATED = (
    *("Design", "Outcome", "Treated", "Observed", "Subset", "Subgroup"),
    *("Estimand", "Contrast", "Scores kept"),
)


def document(columns: Columns) -> Document:
    """A column for each analysis. Shared settings stand above the table, and the others in it."""
    fitted = {name: a for name, a in columns.items() if isinstance(a, Analysis)}

    def cells(cell: Callable[[Analysis], Content]) -> list[Content]:
        return ["" if isinstance(a, str) else cell(a) for a in columns.values()]

    terms = {term.label: term for a in fitted.values() for term in a.parameters.terms}
    rows = [
        Row(of_term(t), cells(partial(_value, t)), (t.label,), cells(partial(_error, t)))
        for t in terms.values()
    ] or [Row("Effect", [""] * len(columns), ("effect",), [""] * len(columns))]
    pairs = zip(rows[0].cells, columns.values(), strict=True)
    rows[0] = rows[0]._replace(cells=[_failed(a) if isinstance(a, str) else x for x, a in pairs])
    shared = []
    for name, each in _settings(list(fitted.values())).items():
        if name == "Method" and all(each[a] == key for key, a in fitted.items()):
            continue  # the headings say it
        if len(values := set(each.values())) > 1:
            rows.append(Row(name, cells(each.__getitem__), essential=name in _WHAT_WAS_ESTIMATED))
        else:
            shared += [(name, value) for value in values if value not in _GOES_UNSAID]
    rows.append(Row("N", cells(lambda a: f"{a.sample.size:,}")))
    first, second, worst = cells(partial(_size, 0)), cells(partial(_size, 1)), cells(_worst)
    if any(first) or not fitted:
        rows.append(Row(SIZE, first, beneath=second if any(second) else ()))
    if any(worst) or not fitted:
        rows.append(Row(BALANCE, worst))
    table = Table([Heading(marked(name), (name,)) for name in columns], rows)
    found = {name: a if isinstance(a, str) else doubts(a) for name, a in columns.items()}
    whole = Document("Comparison of estimates", shared, [table], foot=partial(foot, found))
    return labelled(whole, *fitted.values())


def tidy(columns: Columns, level: float) -> Frame:
    """A row for each analysis's effect, or each of its effects, or the reason why it has none."""
    fitted = {name: a for name, a in columns.items() if isinstance(a, Analysis)}
    rows: dict[tuple[str, str], list[object]] = {}
    for name, a in columns.items():
        if isinstance(a, str):
            rows[name, ""] = [*[np.nan] * 7, a]
            continue
        ends = intervals(a.effects, pd.Index(a.effects.labels), level)
        for (term, *own), e in zip(ends.itertuples(), a.effects.estimates, strict=True):
            rows[name, term] = [
                e.value,
                e.std_error,
                e.statistic,
                e.pvalue,
                *own,
                a.sample.size,
                "",
            ]
    names = ["estimate", "std_error", "z", "pvalue", "lower", "upper", "nobs", "failure"]
    index = pd.MultiIndex.from_tuples(list(rows), names=["fit", "term"])
    table = pd.DataFrame(rows.values(), index, names)
    table = table.droplevel("term") if len(rows) == len(columns) else table
    subjects: dict[str, list[str]] = {}
    for name, a in fitted.items():
        subjects.setdefault(facts.subject(a, method=False), []).append(marked(name))
    said = (f"{', '.join(names)}: {text}" for text, names in subjects.items())
    subject = next(iter(subjects)) if len(subjects) == 1 else " ".join(said)
    legend, own = t_tests(each for a in fitted.values() for each in a.effects.estimates)
    around = Document(f"Estimates, with {100 * level:g}% intervals", subject=subject, legend=legend)
    around, pvalues = labelled(around, *fitted.values()), table["pvalue"].to_dict()
    return Frame.of(table, Setting(around, own | column_headings(level), pvalues, {}))


def _settings(each: Sequence[Analysis]) -> dict[str, dict[Analysis, str]]:
    """Each setting's value in each analysis, in the order in which a table has them."""

    def table(find: Callable[[Analysis], Mapping[str, str]], blank: str = "") -> dict[str, Any]:
        found = {a: find(a) for a in each}
        names = dict.fromkeys(name for own in found.values() for name in own)
        return {name: {a: own.get(name, blank) for a, own in found.items()} for name in names}

    return {
        **table(lambda a: {"Outcome": marked(a.question.outcome)}),
        **table(lambda a: dict(a.question.settings)),
        **table(_of_question),
        **table(_of_weighting),
        **table(_of_rows),
        **dict(sorted(table(lambda a: dict(step.setting for step in a.steps), "none").items())),
        **table(_of_sampling),
    }


def _of_question(a: Analysis) -> dict[str, str]:
    return {
        "Subset": a.labels.subset or "all",
        "Subgroup": _named(a.labels.subgroup),
        "Estimand": captions.estimand(a),
        "Contrast": a.question.contrast.name,
        "Method": a.question.method,
    }


def _of_weighting(a: Analysis) -> dict[str, str]:
    if not a.specification:
        return {}
    ends, kept = a.models.score_range, "by variance"
    if ends:
        kept = f"{ends[0]:.3g} to {ends[1]:.3g}" if a.models.is_trimmed else "all"
    return {"Propensity score": facts.score_name(a.options.ps).split(",")[0], "Scores kept": kept}


def _of_rows(a: Analysis) -> dict[str, str]:
    labels, lacking = a.labels, a.tally and a.tally.lacking
    return {
        "Rows dropped": f"{labels.dropped:,}{labels.counted_in}" if labels.dropped else "none",
        "Kept without an outcome": f"{lacking:,}" if lacking else "none",
        "Filled and flagged": listing(map(marked, labels.filled), 3) or "none",
    }


def _of_sampling(a: Analysis) -> dict[str, str]:
    return {
        "Sampling weights": _named(a.labels.weights),
        "Clusters": " and ".join(map(marked, a.labels.clusters)) or "none",
        "Strata": _named(a.labels.strata),
        "Finite population": _named(a.labels.fpc),
        "Std. errors": a.variance.name if a.variance else "",
    }


def _named(name: str | None) -> str:
    return marked(name) if name else "none"


def _failed(reason: str) -> Prose:
    return Prose(f"Failed: {sentences(reason)[0]}", "Failed")


def _found(term: Quantity, a: Analysis) -> Estimate:
    found = dict(zip(a.parameters.labels, a.parameters.estimates, strict=True))
    return found.get(term.label, Estimate(np.nan, np.nan))


def _value(term: Quantity, a: Analysis) -> Number:
    found = _found(term, a)
    return Number.beside(found.value, found.std_error, found.pvalue if term.is_effect else np.nan)


def _error(term: Quantity, a: Analysis) -> Content:
    se = _found(term, a).std_error
    return "" if np.isnan(se) else Number(f"({digits.beside(se, se)})", (se,), "({})")


def _size(position: int, a: Analysis) -> str:
    """The effective size of the first arm or the second; or of several, the sum or the least."""
    sizes = list(a.tally.effective_sizes.values()) if a.tally else []
    if len(sizes) > 2:
        return f"least {min(sizes):,.0f}" if position else f"{sum(sizes):,.0f}"
    return f"{'+' * position}{sizes[position]:,.0f}" if position < len(sizes) else ""


def _worst(a: Analysis) -> str:
    return "" if np.isnan(a.worst_balance) else f"{a.worst_balance:.3f}"
