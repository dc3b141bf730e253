"""Which model must be right for the estimator to be consistent."""

from __future__ import annotations

from collections.abc import Iterable

from ...analysis.analysis import Analysis
from ...models.families import CANONICAL
from ...options import Known, Learner
from . import terms
from .estimators import Needs, models_outcome, wording


def consistency(a: Analysis) -> Iterable[str]:
    options, needs = a.options, _needs(a)
    if needs is None:
        return
    lead = "Under the assumptions above, the estimator is"
    known = (
        isinstance(options.ps, Known)
        and options.estimator.needs_score
        and not a.models.models_response
    )
    score, outcome = _score_is_right(a), _outcome_is_right(a)
    if options.method == "kernel":
        lead = "Under the assumptions above, and as the bandwidth shrinks, the estimator is"
    if (a.estimand.overlap or a.question.is_trimmed) and not isinstance(options.ps, Known):
        both = f" and {outcome}" if needs == "outcome" else ""
        text = f"{lead} consistent if {score}{both}."
        if needs == "either":
            text += (
                " Because the propensity score defines the target population, it is not doubly "
                "robust for that population."
            )
        yield text
    elif needs == "outcome":
        yield f"{lead} consistent if {outcome}."
    elif needs == "either" and not known:
        yield f"{lead} doubly robust: it is consistent if either {score} or {outcome}."
    elif needs == "score only" and not known:
        yield f"{lead} consistent if {score}; it is not in general doubly robust."
    else:
        yield f"{lead} consistent if {score}."


def names_outcome(a: Analysis) -> bool:
    """Whether that sentence asks anything of the outcome's model."""
    return any(_outcome_is_right(a) in sentence for sentence in consistency(a))


def _needs(a: Analysis) -> Needs:
    options, needs = a.options, wording(a).needs
    if not getattr(options.settings, "calibrated", True):
        return "score only"
    if options.method == "ipt":
        return needs if a.models.score.terms else None
    if "no limit" in a.models.remarks:
        return None
    if needs == "either" and not models_outcome(a):
        return "score"
    if options.method == "sbw" and not models_outcome(a):
        return None
    if options.method == "ipwra" and options.family not in CANONICAL and models_outcome(a):
        return "outcome"
    if options.method == "ipwra" and a.labels.pooled:
        # Its robustness comes from an intercept for each arm, which t:x alone does not give.
        each = a.models.outcome.columns
        own = sum(len(term) == 1 and terms.is_treatment(a, term[0]) for term in each)
        return needs if own >= len(a.arms) - 1 else "outcome"
    return needs


def _score_is_right(a: Analysis) -> str:
    if not a.models.models_response:
        return _of_treatment(a)
    if isinstance(a.options.ps, Known | Learner):
        return f"both {_of_treatment(a)} and the model for being observed is correctly specified"
    return "the models for the propensity score and for being observed are both correctly specified"


def _of_treatment(a: Analysis) -> str:
    ps = a.options.ps
    if a.options.method == "ipt":
        own = "the propensity score is logistic in those terms"
        return f"{own} and its model is correctly specified" if a.options.uses_score else own
    if isinstance(ps, Learner):
        return f"the {'clipped ' if ps.clip else ''}propensity score is estimated consistently"
    if isinstance(ps, Known):
        return "the supplied propensity scores are the true ones"
    return "the propensity score model is correctly specified"


def _outcome_is_right(a: Analysis) -> str:
    options, where = a.options, " in both groups" if len(a.arms) > 1 else ""
    if len(modelled := options.modelled(a.arms)) < len(a.arms):
        where = f" in the {modelled[0].called} group"
    if a.arms.are_several:
        where = " in every group" + (" but the target" if options.skips_target(a.arms) else "")
    if options.method == "ipt":
        return f"the mean outcome is linear in those terms{where}"
    if options.on:
        return f"the mean outcome is linear in the calibration terms{where}"
    if a.labels.pooled:  # an error in one arm then spreads to the other
        where = ""
    if isinstance(options.family, Learner):
        return f"the mean outcome is estimated consistently{where}"
    return f"the outcome model is correctly specified{where}"
