"""The propensity score model and the outcome model."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from ...fitting.fit import Fit
from ...fitting.options import kind
from ...models.learner import describe
from ...options import Index, Known, Learner
from . import terms
from .references import CHERNOZHUKOV, HAINMUELLER, IMAI, LIU, aside
from .terms import Term

FAMILIES = {
    "gaussian": "a linear regression",
    "binomial": "a logistic regression",
    "poisson": "a log-linear (quasi-Poisson) regression",
    "probit": "a probit regression",
    "gamma": "a gamma regression with a log link",
}


def score(fit: Fit) -> Iterable[str]:
    """Nothing, where the score serves only the diagnostics."""
    if fit.options.uses_score:
        meaning = ", here the probability of being observed," if len(fit.arms) == 1 else ""
        how = SCORES[kind(fit.options.ps)]
        if fit.arms.are_several:
            meaning = ", here the probability of each level,"
            how = _link("multinomial logistic") if fit.options.ps == "logit" else how
        yield f"The propensity score{meaning} {how(fit)}."


def response(fit: Fit) -> Iterable[str]:
    if fit.chances:
        used = terms.of_columns(fit, fit.arrays.on[str(fit.options.observed)].names[1:])
        same = used and set(used) == set(terms.of_model(fit, fit.arrays.score))
        on = " on the terms of the propensity score" if same else _on(fit, used)
        yield (
            "The probability of an observed outcome was estimated by logistic regression"
            f"{on}, separately in each arm that lacked some, and the "
            "weights used its product with the probability of the unit's treatment."
        )


def outcome_model(fit: Fit) -> str:
    options, columns = fit.options, fit.arrays.outcome
    used, family = terms.of_model(fit, columns), options.family
    model = _learner(family) if isinstance(family, Learner) else FAMILIES[family]
    same = used and set(used) == set(terms.of_model(fit, fit.arrays.score))
    if same and (options.uses_score and not isinstance(options.ps, Known)):
        model += " on the same terms"
    else:
        model += _on(fit, used)
    if columns.offset is not None:
        model += f", with {terms.offset(fit, fit.data.labels.outcome_formula)}"
    return model


def outcome(fit: Fit) -> Iterable[str]:
    options, family = fit.options, fit.options.family
    if not (options.uses_outcome and (fitted := fit.fitted_arms)):
        return
    if len(fit.arms) == 1:
        where = "to the observed outcomes"
    elif fit.data.labels.pooled:
        where = f"to {'all' if fit.arms.are_several else 'both'} arms together"
    elif options.skips_target(fit.arms):
        where = "separately in each arm but the target"
    elif len(fitted) == 1:
        where = f"in the {fitted[0].called} arm"
    else:
        where = "separately in each arm"
    folds = f" and {_folds(fit, family)}" if isinstance(family, Learner) else ""
    yield f"The outcome model was {outcome_model(fit)}, fitted {where}{folds}."


def learners(fit: Fit) -> list[Learner]:
    """Those behind the estimate. With on=, one given as family= is never fitted."""
    options = fit.options
    used = [options.ps, *([options.family] if options.uses_outcome else [])]
    return [model for model in used if isinstance(model, Learner)]


def _on(fit: Fit, used: list[Term]) -> str:
    return f" on {terms.listed(fit, used)}" if used else " without covariates"


def _score_terms(fit: Fit) -> str:
    columns = fit.arrays.score
    text = _on(fit, terms.of_model(fit, columns))
    if columns.offset is not None:
        text += f", with {terms.offset(fit, fit.data.labels.score_formula)}"
    return text


def _link(name: str) -> Callable[[Fit], str]:
    return lambda fit: f"was estimated by {name} regression{_score_terms(fit)}"


def _before(fit: Fit) -> str:
    """What spoils a score's own balance afterwards."""
    steps = {"trimming": fit.is_trimmed, "attrition": fit.arms.incomplete}
    later = [step for step, happens in steps.items() if happens]
    return f" before {terms.joined(later)}" if later else ""


def _balancing(fit: Fit) -> str:
    estimand, text = fit.estimand, f"was estimated by a logistic model{_score_terms(fit)}"
    before = _before(fit)
    if estimand.overlap:
        return (
            f"{text}, fitted by maximum likelihood, under which overlap weights balance the means "
            f"of its terms exactly{before}"
        )
    text += (
        ", with coefficients chosen so that inverse probability weights balance the means of its "
        f"terms exactly{before}"
    )
    if estimand.focal and fit.arrays.score.offset is None:
        return f"{text}, as in entropy balancing {aside(HAINMUELLER)}"
    return f"{text} {aside(IMAI)}"


def _overidentified(fit: Fit) -> str:
    text = f"was estimated by a logistic model{_score_terms(fit)}"
    if not fit.start.score.df:
        return f"{text}, fitted by maximum likelihood, which here also balances its terms"
    return (
        f"{text}, fitted as the over-identified covariate balancing propensity score "
        f"{aside(IMAI)}: the two-step generalised method of moments combined the likelihood "
        "equations with the conditions that inverse probability weights balance the means of its "
        f"terms{_before(fit)}"
    )


def _known(fit: Fit) -> str:
    assert isinstance(fit.options.ps, Known)
    return f"was taken as known ({terms.named(fit, fit.options.ps.column)})"


def _index(fit: Fit) -> str:
    index = fit.options.ps
    assert isinstance(index, Index)
    shape = ("one linear index", "two linear indexes")[index.dim - 1]
    used = terms.listed(fit, terms.of_model(fit, fit.arrays.score))
    equations = "efficient" if index.efficient else "locally efficient"
    return (
        f"was modelled as an unknown smooth function of {shape} in {used}, following {LIU}; the "
        f"coefficients solved the {equations} estimating equations, and the function was a local "
        f"linear logistic fit with a bandwidth of {fit.start.score.bandwidth:.3g} standard "
        f"deviations{'' if index.bandwidth else ', chosen by cross-validation'}"
    )


def _learned(fit: Fit) -> str:
    learner = fit.options.ps
    assert isinstance(learner, Learner)
    text = f"was estimated by {_learner(learner)}{_score_terms(fit)}, {_folds(fit, learner)}"
    if learner.clip:
        text += f", and was clipped to the range from {learner.clip:g} to {1 - learner.clip:.12g}"
    return text


def _learner(learner: Learner) -> str:
    steps = getattr(learner.estimator, "steps", None)
    name = f"a pipeline ending in {type(steps[-1][1]).__name__}" if steps else describe(learner)
    return f"a machine learning model ({name})"


def _folds(fit: Fit, learner: Learner) -> str:
    text = f"cross-fitted in {learner.folds} folds"
    text += " of whole clusters" if fit.sampling.is_clustered else ""
    text += f" with {learner.repeats} repetitions" if learner.repeats > 1 else ""
    return text


SCORES: dict[str, Callable[[Fit], str]] = {
    "logit": _link("logistic"),
    "probit": _link("probit"),
    "cloglog": _link("complementary log-log"),
    "balance": _balancing,
    "cbps": _overidentified,
    "known": _known,
    "index": _index,
    "learner": _learned,
}


def cross_fitting(fit: Fit) -> Iterable[str]:
    if used := learners(fit):
        text = (
            "Cross-fitting predicts each observation from a model that was trained without it "
            + aside(CHERNOZHUKOV)
        )
        repeated = any(learner.repeats > 1 for learner in used)
        yield text + ("; we averaged the estimates over the repetitions." if repeated else ".")
