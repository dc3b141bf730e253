"""Which model must be right for the estimator to be consistent."""

from __future__ import annotations

from collections.abc import Iterable

from ...fitting.fit import Fit
from ...models.families import CANONICAL
from ...options import Known, Learner
from . import terms
from .estimators import Needs, models_outcome, wording


def consistency(fit: Fit) -> Iterable[str]:
    options, needs = fit.options, _needs(fit)
    if needs is None:
        return
    lead = "Under the assumptions above, the estimator is"
    known = isinstance(options.ps, Known) and options.estimator.needs_score and not fit.chances
    score, outcome = _score_is_right(fit), _outcome_is_right(fit)
    if options.method == "kernel":
        lead = "Under the assumptions above, and as the bandwidth shrinks, the estimator is"
    if (fit.estimand.overlap or fit.is_trimmed) and not isinstance(options.ps, Known):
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


def names_outcome(fit: Fit) -> bool:
    """Whether that sentence asks anything of the outcome's model."""
    return any(_outcome_is_right(fit) in sentence for sentence in consistency(fit))


def _needs(fit: Fit) -> Needs:
    options, needs = fit.options, wording(fit).needs
    if not getattr(options.settings, "calibrated", True):
        return "score only"
    if options.method == "ipt":
        return needs if terms.of_model(fit, fit.arrays.score) else None
    if any(note.kind == "no limit" for note in fit.notes):
        return None
    if needs == "either" and not models_outcome(fit):
        return "score"
    if options.method == "sbw" and not models_outcome(fit):
        return None
    if options.method == "ipwra" and options.family not in CANONICAL and models_outcome(fit):
        return "outcome"
    if options.method == "ipwra" and fit.data.labels.pooled:
        # Its robustness comes from an intercept for each arm, which t:x alone does not give.
        each = (term.variables for term in fit.arrays.outcome.terms.of_column)
        own = sum(len(term) == 1 and terms.is_treatment(fit, term[0]) for term in each)
        return needs if own >= len(fit.arms) - 1 else "outcome"
    return needs


def _score_is_right(fit: Fit) -> str:
    if not fit.chances:
        return _of_treatment(fit)
    if isinstance(fit.options.ps, Known | Learner):
        return f"both {_of_treatment(fit)} and the model for being observed is correctly specified"
    return "the models for the propensity score and for being observed are both correctly specified"


def _of_treatment(fit: Fit) -> str:
    ps = fit.options.ps
    if fit.options.method == "ipt":
        own = "the propensity score is logistic in those terms"
        return f"{own} and its model is correctly specified" if fit.options.uses_score else own
    if isinstance(ps, Learner):
        return f"the {'clipped ' if ps.clip else ''}propensity score is estimated consistently"
    if isinstance(ps, Known):
        return "the supplied propensity scores are the true ones"
    return "the propensity score model is correctly specified"


def _outcome_is_right(fit: Fit) -> str:
    options, where = fit.options, " in both arms" if len(fit.arms) > 1 else ""
    if len(modelled := options.modelled(fit.arms)) < len(fit.arms):
        where = f" in the {modelled[0].called} arm"
    if fit.arms.are_several:
        where = " in every arm" + (" but the target" if options.skips_target(fit.arms) else "")
    if options.method == "ipt":
        return f"the mean outcome is linear in those terms{where}"
    if options.on:
        return f"the mean outcome is linear in the calibration terms{where}"
    if fit.data.labels.pooled:  # an error in one arm then spreads to the other
        where = ""
    if isinstance(options.family, Learner):
        return f"the mean outcome is estimated consistently{where}"
    return f"the outcome model is correctly specified{where}"
