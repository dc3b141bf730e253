"""The words on a plot's axes and rows, with the user's labels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..analysis.analysis import Analysis
from ..names import Names, label_for, read_labels


def names_for(a: Analysis, labels: Any) -> Names:
    """The fit's labels, and over them those given to one plot."""
    return {**a.labels.names, **read_labels(labels)}


def estimand(a: Analysis) -> str:
    """The estimand's name; among several arms, with the one that is the target population."""
    name, target = a.question.estimand, a.question.target
    return f"{name} in {target}" if target else name


def population(a: Analysis) -> str:
    """Whom the weighted arms stand for."""
    if not a.options.reweights:
        return "unadjusted"
    name = f"{estimand(a)} " if len(a.arms) > 1 else ""
    return f"{'trimmed ' if a.question.is_trimmed else ''}{name}population"


def estimate(a: Analysis, names: Names) -> str:
    """Such as "ATT on Earnings (ratio)"."""
    outcome, contrast = _parts(a, names)[1:]
    trimmed = " after trimming" if a.question.is_trimmed else ""
    if not contrast:
        return f"Mean of {outcome}{trimmed}"
    return f"{estimand(a)} on {outcome}{trimmed} ({contrast})"


def where(a: Analysis, names: Names) -> str:
    subgroup = a.labels.subgroup
    return f", where {label_for(subgroup, names)}" if subgroup else ""


def of_several(each: Sequence[Analysis], labels: Any) -> tuple[str, list[str]]:
    """What some estimates have in common, and for each what sets it apart."""
    parts = [_parts(a, names_for(a, labels)) for a in each]
    # One fit may label the outcome that another leaves bare.
    keys = [(p[0], a.question.outcome, p[2]) for p, a in zip(parts, each, strict=True)]
    differs = [len(set(column)) > 1 for column in zip(*keys, strict=True)]
    if not any(differs):
        common = estimate(each[0], names_for(each[0], labels)) if each else "Estimate"
        return common, [""] * len(each)
    what, outcome, contrast = ("" if d else p for p, d in zip(parts[0], differs, strict=True))
    common = (what or "Estimate") + (f" for {outcome}" if outcome else "")
    own = [", ".join(p for p, d in zip(one, differs, strict=True) if p and d) for one in parts]
    return common + (f" ({contrast})" if contrast else ""), own


def _parts(a: Analysis, names: Names) -> tuple[str, str, str]:
    contrast = a.question.contrast.name
    what = estimand(a) if contrast else "Mean"
    if a.question.is_trimmed:
        what += " after trimming"
    return what, label_for(str(a.question.outcome), names), contrast
