"""The choices behind an analysis, by which a comparison tells its columns apart."""

from __future__ import annotations

from ...analysis.analysis import Analysis
from ...errors import listing
from ...names import marked
from ...output.document import Prose
from .. import captions, facts

GOES_UNSAID = ("none", "all", "difference")  # when all the analyses share it
WHAT_WAS_ESTIMATED = (
    *("Design", "Outcome", "Treated", "Observed", "Subset", "Subgroup"),
    *("Estimand", "Contrast", "Scores kept"),
)
# Those that may be rows on paper. The table's note has the others.
ON_PAPER = (
    "Outcome",
    "Treated",
    "Observed",
    "Base period",
    "Estimand",
    "Method",
    "Propensity score",
)
_POOLINGS = "Imputations", "Parts pooled"


def settings_of(a: Analysis) -> dict[str, str | Prose]:
    """Each setting's value, in the order of a table's rows."""
    question, labels, lacking = a.question, a.labels, a.tally and a.tally.lacking
    survey = a.sample.survey
    return {
        "Outcome": marked(question.outcome),
        **dict(question.settings),
        "Subset": labels.subset or "all",
        "Subgroup": _named(labels.subgroup),
        "Estimand": captions.estimand(question),
        "Contrast": question.contrast.name,
        "Method": Prose(question.method, question.method_in_words),
        **(_of_weighting(a) if a.specification else {}),
        "Rows dropped": f"{labels.dropped:,}{labels.counted_in}" if labels.dropped else "none",
        "Kept without an outcome": f"{lacking:,}" if lacking else "none",
        "Filled and flagged": listing(map(marked, labels.filled), 3) or "none",
        **dict.fromkeys(_POOLINGS, "none"),
        **dict(step.setting for step in a.steps),
        "Sampling weights": _named(labels.weights),
        "Clusters": " and ".join(map(marked, labels.clusters)) or "none",
        "Strata": _named(labels.strata),
        "Strata of one unit": survey.rule if survey and survey.lonely else "none",
        "Finite population": _named(labels.fpc),
        "Std. errors": a.variance.name if a.variance else "",
    }


def _of_weighting(a: Analysis) -> dict[str, str]:
    ends, kept = a.models.score_range, "by variance"
    if ends:
        kept = f"{ends[0]:.3g} to {ends[1]:.3g}" if a.models.is_trimmed else "all"
    return {"Propensity score": facts.score_name(a.options.ps).split(",")[0], "Scores kept": kept}


def _named(name: str | None) -> str:
    return marked(name) if name else "none"
