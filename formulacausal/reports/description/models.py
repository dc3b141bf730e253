"""The propensity score model and the outcome model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from ...analysis.analysis import Analysis
from ...fitting.options import kind
from ...models.learner import describe
from ...options import Index, Known, Learner
from . import terms
from .references import CHERNOZHUKOV, HAINMUELLER, IMAI, LIU, aside

FAMILIES = {
    "gaussian": "a linear regression",
    "binomial": "a logistic regression",
    "poisson": "a log-linear (quasi-Poisson) regression",
    "probit": "a probit regression",
    "gamma": "a gamma regression with a log link",
    "survival": "a Cox proportional hazards model",
}


def score(a: Analysis) -> Iterable[str]:
    """Nothing, where the score serves only the diagnostics."""
    if a.options.uses_score:
        meaning = ", here the probability of being observed," if len(a.arms) == 1 else ""
        how = SCORES[kind(a.options.ps)]
        if a.arms.are_several:
            meaning = ", here the probability of each level,"
            how = _link("multinomial logistic") if a.options.ps == "logit" else how
        yield f"The propensity score{meaning} {how(a)}."


def response(a: Analysis) -> Iterable[str]:
    if a.models.models_response:
        used = a.models.on[str(a.options.observed)]
        same = used and set(used) == set(a.models.score.terms)
        on = " on the terms of the propensity score" if same else _on(a, used)
        yield (
            f"The probability of an observed outcome was estimated by logistic regression{on}, "
            "separately in each group that lacked some, and the weights used its product with the "
            "probability of the unit's treatment."
        )


def outcome_model(a: Analysis) -> str:
    options, columns = a.options, a.models.outcome
    used, family = columns.terms, options.family
    name = "gaussian" if options.survival and options.match else kind(family)
    model = _learner(family) if isinstance(family, Learner) else FAMILIES[name]
    same = used and set(used) == set(a.models.score.terms)
    if same and (options.uses_score and not isinstance(options.ps, Known)):
        model += " on the same terms"
    else:
        model += _on(a, used)
    if columns.has_offset:
        model += f", with {terms.offset(a, a.labels.outcome_formula)}"
    return model


def outcome(a: Analysis) -> Iterable[str]:
    options, family = a.options, a.options.family
    if not (options.uses_outcome and (fitted := a.models.fitted_arms)):
        return
    if len(a.arms) == 1:
        where = "to the observed outcomes"
    elif a.labels.pooled:
        where = f"to {'all' if a.arms.are_several else 'both'} groups together"
    elif options.skips_target(a.arms):
        where = "separately in each group but the target"
    elif len(fitted) == 1:
        where = f"in the {a.arms[fitted[0]].called} group"
    else:
        where = "separately in each group"
    folds = f" and {_folds(a, family)}" if isinstance(family, Learner) else ""
    yield f"The outcome model was {outcome_model(a)}, fitted {where}{folds}."


def learners(a: Analysis) -> list[Learner]:
    """The learners behind the estimate. With on=, one given as family= is never fitted."""
    options = a.options
    used = [options.ps, *([options.family] if options.uses_outcome else [])]
    return [model for model in used if isinstance(model, Learner)]


def _on(a: Analysis, used: Sequence[terms.Term]) -> str:
    return f" on {terms.listed(a, used)}" if used else " without covariates"


def _score_terms(a: Analysis) -> str:
    columns = a.models.score
    text = _on(a, columns.terms)
    if columns.has_offset:
        text += f", with {terms.offset(a, a.labels.score_formula)}"
    return text


def _link(name: str) -> Callable[[Analysis], str]:
    return lambda a: f"was estimated by {name} regression{_score_terms(a)}"


def _before(a: Analysis) -> str:
    """What spoils a score's own balance afterwards."""
    steps = {"trimming": a.question.is_trimmed, "attrition": a.arms.incomplete}
    later = [step for step, happens in steps.items() if happens]
    return f" before {terms.joined(later)}" if later else ""


def _balancing(a: Analysis) -> str:
    estimand, text = a.estimand, f"was estimated by a logistic model{_score_terms(a)}"
    before = _before(a)
    if estimand.overlap:
        return (
            f"{text}, fitted by maximum likelihood, under which overlap weights balance the means "
            f"of its terms exactly{before}"
        )
    text += (
        ", with coefficients chosen so that inverse probability weights balance the means of its "
        f"terms exactly{before}"
    )
    if estimand.focal and not a.models.score.has_offset:
        return f"{text}, as in entropy balancing {aside(HAINMUELLER)}"
    return f"{text} {aside(IMAI)}"


def _overidentified(a: Analysis) -> str:
    text = f"was estimated by a logistic model{_score_terms(a)}"
    if not a.models.is_overidentified:
        return f"{text}, fitted by maximum likelihood, which here also balances its terms"
    return (
        f"{text}, fitted as the over-identified covariate balancing propensity score "
        f"{aside(IMAI)}: the two-step generalised method of moments combined the likelihood "
        "equations with the conditions that inverse probability weights balance the means of its "
        f"terms{_before(a)}"
    )


def _known(a: Analysis) -> str:
    assert isinstance(a.options.ps, Known)
    return f"was taken as known ({terms.named(a, a.options.ps.column)})"


def _index(a: Analysis) -> str:
    index = a.options.ps
    assert isinstance(index, Index)
    shape = ("one linear index", "two linear indexes")[index.dim - 1]
    used = terms.listed(a, a.models.score.terms)
    equations = "efficient" if index.efficient else "locally efficient"
    return (
        f"was modelled as an unknown smooth function of {shape} in {used}, following {LIU}; the "
        f"coefficients solved the {equations} estimating equations, and the function was a local "
        f"linear logistic fit with a bandwidth of {a.models.bandwidth:.3g} standard "
        f"deviations{'' if index.bandwidth else ', chosen by cross-validation'}"
    )


def _learned(a: Analysis) -> str:
    learner = a.options.ps
    assert isinstance(learner, Learner)
    text = f"was estimated by {_learner(learner)}{_score_terms(a)}, {_folds(a, learner)}"
    if learner.clip:
        text += f", and was clipped to the range from {learner.clip:g} to {1 - learner.clip:.12g}"
    return text


def _learner(learner: Learner) -> str:
    steps = getattr(learner.estimator, "steps", None)
    name = f"a pipeline ending in {type(steps[-1][1]).__name__}" if steps else describe(learner)
    return f"a machine learning model ({name})"


def _folds(a: Analysis, learner: Learner) -> str:
    text = f"cross-fitted in {learner.folds} folds"
    text += " of whole clusters" if a.sample.is_clustered else ""
    text += f" with {learner.repeats} repetitions" if learner.repeats > 1 else ""
    return text


SCORES: dict[str, Callable[[Analysis], str]] = {
    "logit": _link("logistic"),
    "probit": _link("probit"),
    "cloglog": _link("complementary log-log"),
    "balance": _balancing,
    "cbps": _overidentified,
    "known": _known,
    "index": _index,
    "learner": _learned,
}


def cross_fitting(a: Analysis) -> Iterable[str]:
    if used := learners(a):
        text = (
            "Cross-fitting predicts each observation from a model that was trained without it "
            + aside(CHERNOZHUKOV)
        )
        repeated = any(learner.repeats > 1 for learner in used)
        yield text + ("; we averaged the estimates over the repetitions." if repeated else ".")
