"""The words on a plot's axes and rows, with the user's labels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..analysis.analysis import Analysis, Question
from ..inference.parameters import Parameters
from ..names import Names, label_for, read_labels


def names_for(a: Analysis, labels: Any) -> Names:
    """The fit's labels, and over them those given to one plot."""
    return {**a.labels.names, **read_labels(labels)}


class Plotted(NamedTuple):
    """What a forest plot needs of an analysis, or of another package's regression."""

    question: Question
    effects: Parameters
    names: Names
    is_resampled: bool

    @classmethod
    def of(cls, a: Analysis) -> Plotted:
        is_resampled = bool(a.variance and a.variance.is_resampled and not a.sample.has_replicates)
        return cls(a.question, a.effects, a.labels.names, is_resampled)


def merged_names(each: Sequence[Plotted], labels: Any) -> Names:
    """The labels of several fits, of which the first one's prevail; and over them a plot's own."""
    return {k: text for own in each[::-1] for k, text in own.names.items()} | read_labels(labels)


def estimand(question: Question) -> str:
    """The estimand's name; among several arms, with the one that is the target population."""
    return f"{question.estimand} in {question.target}" if question.target else question.estimand


def population(a: Analysis) -> str:
    """Whom the weighted arms stand for."""
    if not a.options.reweights:
        return "unadjusted"
    name = f"{estimand(a.question)} " if len(a.arms) > 1 else ""
    return f"{'trimmed ' if a.question.is_trimmed else ''}{name}population"


def estimate(question: Question, names: Names) -> str:
    """Such as "ATT on Earnings (ratio)"."""
    outcome, contrast = parts(question, names)[1:]
    trimmed = " after trimming" if question.is_trimmed else ""
    if not contrast:
        return f"Mean of {outcome}{trimmed}"
    return f"{estimand(question)} on {outcome}{trimmed} ({contrast})"


def where(a: Analysis, names: Names) -> str:
    subgroup = a.labels.subgroup
    return f", where {label_for(subgroup, names)}" if subgroup else ""


def of_several(each: Sequence[Plotted], labels: Any) -> tuple[str, list[str]]:
    """What some estimates have in common, and for each what sets it apart."""
    names = merged_names(each, labels)
    words = [parts(own.question, names) for own in each]
    differs = [len(set(column)) > 1 for column in zip(*words, strict=True)]
    if not any(differs):
        return estimate(each[0].question, names) if each else "Estimate", [""] * len(each)
    what, outcome, contrast = ("" if d else p for p, d in zip(words[0], differs, strict=True))
    common = (what or "Estimate") + (f" for {outcome}" if outcome else "")
    own = [", ".join(p for p, d in zip(one, differs, strict=True) if p and d) for one in words]
    return common + (f" ({contrast})" if contrast else ""), own


def parts(question: Question, names: Names) -> tuple[str, str, str]:
    """An estimate's estimand, outcome and contrast."""
    contrast = question.contrast.name
    what = estimand(question) if contrast else "Mean"
    if question.is_trimmed:
        what += " after trimming"
    return what, label_for(str(question.outcome), names), contrast
