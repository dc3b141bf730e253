"""The note beneath a paper's table: what was estimated, on which sample, and with which errors."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from ..analysis.analysis import Analysis, Question
from ..data.estimands import EFFECTS
from ..errors import counted, listing
from ..names import marked, shown
from .description.terms import joined

_STARTS = (
    *("The estimate is ", "The outcome is ", "The sample is ", "Standard errors are "),
    "The design is a difference in differences ",
)


class Topics(NamedTuple):
    """A note's sentences. Those of several columns are merged topic by topic."""

    estimand: str
    outcome: str
    design: str = ""
    subset: str = ""
    trimming: str = ""
    dropped: str = ""
    filled: str = ""
    attrition: str = ""
    weights: str = ""
    pooling: str = ""
    errors: str = ""
    asides: str = ""  # on the standard errors


def of_one(a: Analysis, with_errors: bool = True) -> list[str]:
    """The note of a table that has one analysis, and no row for its sample's size."""
    first = estimand(a.question, outcome=True, is_estimate=a.variance is not None)
    size = f"The sample has {counted(a.sample.size, 'observation')}."
    own = topics(a, outcome=False)._replace(estimand=f"{first} {size}")
    return list(own if with_errors else own._replace(errors="", asides=""))


def of_columns(each: Mapping[str, Sequence[str]]) -> list[str]:
    """The note of several columns, each under its number. What all of them share is said once."""

    def where(numbers: Sequence[str]) -> str:
        return f"in column{'s' * (len(numbers) > 1)} {_runs(numbers, list(each))}"

    return _merged(each, where)


def of_rows(each: Mapping[str, Sequence[str]]) -> list[str]:
    """The note of several rows, each under its heading. What all of them share is said once."""
    return _merged(each, lambda names: f"for {joined(names)}")


def _merged(each: Mapping[str, Sequence[str]], where: Callable[[Sequence[str]], str]) -> list[str]:
    """A sentence for each topic. Where its versions start alike, they are joined after that."""
    found = []
    for topic in zip(*each.values(), strict=True):
        whose: dict[str, list[str]] = {}
        for name, sentence in zip(each, topic, strict=True):
            whose.setdefault(sentence, []).append(name)
        said = {text: where(names) for text, names in whose.items() if text}
        start = next((s for s in _STARTS if all(text.startswith(s) for text in said)), None)
        if len(whose) == 1:
            found += list(said)
        elif start and len(said) > 1:
            *most, last = (f"{text[len(start) : -1]} {place}" for text, place in said.items())
            found.append(f"{start}{'; '.join(most)}; and {last}.")
        else:
            found += [f"{_capital(at)}, {text[0].lower()}{text[1:]}" for text, at in said.items()]
    return found


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def topics(a: Analysis, outcome: bool = True, method: bool = True) -> Topics:
    """An analysis's sentences. Its `outcome` or `method` is left out if the table shows that."""
    labels, variance = a.labels, a.variance
    conditions = filter(None, (labels.subset, labels.subgroup))
    subset = " and ".join(marked(text) for text in conditions)
    lacking = a.tally.lacking if a.tally else 0
    drawn = {"weighted by": labels.weights, "stratified by": labels.strata}
    drawn["drawn from a finite population, as given by"] = labels.fpc
    design = [f"{how} {marked(name)}" for how, name in drawn.items() if name]
    is_plain = labels.missing and not (labels.has_zero_weights or a.components)
    why = "with missing values" if is_plain else "that could not be used"
    return Topics(
        estimand(a.question, method=method),
        f"The outcome is {marked(a.question.outcome)}." * outcome,
        a.question.design,
        "The sample is a subset." if labels.subset == "as given" else _kept(subset),
        a.account.note(a) if a.account else trimming(a),
        f"We dropped {counted(labels.dropped, 'observation')}{labels.counted_in} {why}."
        * bool(labels.dropped),
        f"Missing values of {listing(map(marked, labels.filled), 6)} are filled in and flagged."
        * bool(labels.filled),
        f"The population includes {counted(lacking, 'observation')} without an outcome."
        * bool(lacking),
        f"The sample is {joined(design)}." if design else "",
        " ".join(step.note for step in a.steps).strip(),
        f"Standard errors are from {variance.source(a)}." if variance else "",
        " ".join(variance.asides(a)) if variance else "",
    )


def estimand(
    question: Question, outcome: bool = False, method: bool = True, is_estimate: bool = True
) -> str:
    """Such as "The estimate is the average treatment effect (ATE) of Smoking on Weight."."""
    is_for_design = question.design and question.estimand in EFFECTS  # the title names that
    title = EFFECTS[question.estimand].title if is_for_design else question.title
    what = title[0].lower() + title[1:]
    of_outcome = marked(question.outcome) if outcome and question.outcome else ""
    if is_for_design:
        what += f" on {of_outcome}" * bool(of_outcome)
        what += f", with the treatment defined by {marked(question.treatment)}"
    elif question.treatment:
        treated = dict(question.settings).get("Treated", "")  # as in "smoking = yes"
        is_plain = not treated or shown(treated).endswith((" = 1", " = True"))
        what += (
            f" of {marked(question.treatment) if is_plain else treated}"
            + f" on {of_outcome}" * bool(of_outcome)
        )
    elif of_outcome:
        first, comma, rest = what.partition(",")
        what = f"{first} of {of_outcome}{comma}{rest}"
    what += f", as {question.contrast.with_article}" if question.contrast.is_ratio else ""
    what += f", by {question.method_in_words}" * (method and question.uses_method)
    return f"The estimate is the {what}." if is_estimate else f"The weights are for the {what}."


def _kept(condition: str) -> str:
    return f"The sample is restricted to {condition}." if condition else ""


def trimming(a: Analysis) -> str:
    """The sentence on any trimming."""
    if not a.question.is_trimmed:
        return ""
    scores = "within cut-offs that vary with the outcome's variance"
    if ends := a.models.score_range:
        scores = f"from {ends[0]:.3g} to {ends[1]:.3g}"
    aside = sum(group.set_aside for group in a.counts.groups.values())
    return (
        f"The population is restricted to propensity scores {scores}, which sets aside "
        f"{counted(aside, 'observation')}."
    )


def _runs(names: Sequence[str], every: Sequence[str]) -> str:
    """Some columns in words, with three or more neighbours as "(1) to (3)"."""
    found = []
    for _, run in groupby(enumerate(names), lambda pair: every.index(pair[1]) - pair[0]):
        own = [name for _, name in run]
        found += [f"{own[0]} to {own[-1]}"] if len(own) > 2 else own
    return joined(found)
