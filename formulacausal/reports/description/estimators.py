"""Each estimator: what it does, and whose it is."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from ...analysis.analysis import Analysis
from ...analysis.specification import WorkingModel
from ...estimators.ipw_ext import ITERATIONS
from ...models.families import SHARES
from ...options import Known, Likelihood
from . import terms
from .references import (
    CAO,
    GRAHAM_2012,
    GRAHAM_2016,
    GRUBER,
    QIN,
    ROBINS,
    ROSENBAUM_1984,
    SHU,
    TAN_2006,
    TAN_2010,
    WOOLDRIDGE,
    YANG,
    ZHANG,
    ZUBIZARRETA,
    aside,
)

# The model that must be right. "score only" is said not to be doubly robust, as it may look so.
Needs = Literal["either", "score", "score only", "outcome"] | None


class MethodWords(NamedTuple):
    sentences: Callable[[Analysis], str]
    needs: Needs


def wording(a: Analysis) -> MethodWords:
    """An estimator without an entry is named, and nothing is claimed for it."""
    bare = MethodWords(lambda a: f"We used {a.options.estimator.title}.", None)
    return WORDINGS.get(a.options.method, bare)


def models_outcome(a: Analysis) -> bool:
    """Whether covariates predict the outcome. A constant is a second chance in name only."""
    if a.options.on:
        return bool(calibrated_on(a))
    names = (name for term in a.models.outcome.terms for name in term)
    has_covariate = not all(terms.is_treatment(a, name) for name in names)
    return has_covariate or a.models.outcome.has_offset


def calibrated_on(a: Analysis) -> Sequence[terms.Term]:
    return a.models.on[str(a.options.on)]


def _arms(a: Analysis) -> str:
    """The rows that are reweighted."""
    if len(a.arms) == 1:
        return "the observed outcomes"
    moved = a.estimand.reweighted(a.arms)
    if a.arms.are_several and a.estimand.own_arm(a.arms):
        return "each other group"
    return "each group" if len(moved) > 1 else f"the {moved[0].name} group"


def _adapted(a: Analysis, covers: bool = False) -> str:
    """A paper's own estimator is for a mean or the ATE, unless it `covers` the ATT too."""
    if a.arms.are_apart:
        what = "several groups" if a.arms.are_several else "missing outcomes"
        whom = " and this target population" if a.estimand.overlap or a.estimand.focal else ""
        return f", adapted to {what}{whom}"
    other = a.estimand.overlap or a.question.is_trimmed or (a.estimand.focal and not covers)
    if other:
        return ", adapted to this target population"
    return ", with the groups' roles exchanged" if a.estimand.focal == "control" else ""


def _weights(a: Analysis) -> str:
    if a.arms.incomplete:
        return "inverse probability weights that carry its observed units to the target population"
    if a.estimand.focal and a.arms.are_several:
        return "weights equal to the odds of the target group against a unit's own"
    if a.estimand.focal:
        odds = "odds" if a.estimand.focal == "treated" else "inverse odds"
        return f"weights equal to the {odds} of treatment"
    return "overlap weights" if a.estimand.overlap else "inverse probability weights"


def _unadjusted(a: Analysis) -> str:
    what = "took the mean of the observed outcomes"
    what = what if len(a.arms) == 1 else "compared the groups' mean outcomes"
    weighted = a.estimand.overlap or a.question.is_trimmed
    beyond = " beyond the weights that define the target population" if weighted else ""
    return f"We {what}, with no adjustment for covariates{beyond}."


def _outcome_regression(a: Analysis) -> str:
    return (
        "We used outcome regression, which averages the model's predictions over the target "
        "population."
    )


def _ht(a: Analysis) -> str:
    return (
        f"We reweighted {_arms(a)} with {_weights(a)}, not normalised to sum to one (a "
        "Horvitz-Thompson estimator). No outcome model entered the estimate."
    )


def _ipw(a: Analysis) -> str:
    return (
        f"We reweighted {_arms(a)} with {_weights(a)}, normalised to sum to one. No outcome "
        "model entered the estimate."
    )


def _aipw(a: Analysis) -> str:
    if a.estimand.focal:
        source = f" in the form that {SHU} give for the ATT{_adapted(a, covers=True)}"
    elif a.question.is_trimmed and not a.estimand.overlap:
        source = f" {aside(ROBINS, YANG)}"
    else:
        source = f" {aside(ROBINS)}{_adapted(a)}"
    return f"We used augmented inverse probability weighting{source}.{_keeps_mean(a)}"


def _aipw_sp(a: Analysis) -> str:
    trimmed = f", trimmed as in {YANG}" if a.question.is_trimmed else ""
    mirrored = ", with the groups' roles exchanged" if a.estimand.focal == "control" else ""
    return (
        f"We used the semiparametric form of augmented inverse probability weighting {aside(SHU)}"
        f"{trimmed}{mirrored}, in which the propensity score rather than the observed treatment "
        "marks the target population."
    )


def _ipwra(a: Analysis) -> str:
    return (
        f"We used inverse probability weighted regression adjustment {aside(WOOLDRIDGE)}"
        f"{_adapted(a)}: the outcome model was fitted under weights from the propensity score, "
        "and its predictions were averaged over the target population."
    )


def _calibration(a: Analysis) -> str:
    apart = a.arms.are_apart
    settings, focal = a.options.settings, None if apart else a.estimand.focal
    likelihood = isinstance(settings, Likelihood)
    name = "likelihood" if likelihood else "regression"
    name = f"calibrated {name}" if settings.calibrated else f"uncalibrated {name}"
    name = name if settings.full else f"simplified {name}"
    source = SHU if focal else TAN_2010 if likelihood and settings.calibrated else TAN_2006
    text = f"We used the {name} estimator of {source}"
    text += f", building on {TAN_2006}" if source is TAN_2010 else ""
    text += f"{_adapted(a, covers=True)}. "
    used = "the fitted outcomes"
    if a.options.on:
        on = calibrated_on(a)
        used = terms.listed(a, on) if on else "a constant"
        text += "In place of an outcome model, it"
    else:
        text += "It"
    role = "calibration terms" if settings.calibrated else "auxiliary variables"
    text += f" adjusts the inverse probability weights, using {used} as {role}"
    if settings.full and not isinstance(a.options.ps, Known):
        text += ", with further constraints from the terms of the propensity score model"
    text += "."
    if focal:
        text += f" The propensity score was first augmented with {used}"
        text += (
            f". Unlike in that paper, the {focal} group kept its observed mean."
            if settings.own_mean
            else ", and both groups were reweighted."
        )
    if apart:
        text += f" Each group was calibrated on its own to the target population.{_keeps_mean(a)}"
    return text


def _kernel(a: Analysis) -> str:
    bandwidth = a.options.settings.bandwidth or a.models.smoothed_rows ** (-1 / 3)
    return (
        f"We used the kernel estimator of {ZHANG}{_adapted(a)}. It corrects the outcome "
        "model's predictions with its residuals, smoothed over the propensity score by a Gaussian "
        f"kernel with a bandwidth of {bandwidth:.3g} standard deviations of the score."
        + _keeps_mean(a)
    )


def _subclass(a: Analysis) -> str:
    classes = a.options.settings.classes
    # Its one remark on tuning is that ties left fewer.
    tied = "tuning" in a.models.remarks
    count = f"{classes} subclass{'es' if classes > 1 else ''}"
    count = f"fewer than the intended {count}, because of ties," if tied else count
    return (
        f"We divided the target population into {count} at quantiles of the propensity score "
        f"{aside(ROSENBAUM_1984)}, and averaged the subclasses' mean "
        f"outcomes{' in each group' if len(a.arms) > 1 else ''} by their shares of that "
        "population. No outcome model entered the estimate. Differences within subclasses can "
        "leave some bias at any sample size."
    )


def _tmle(a: Analysis) -> str:
    scale = "" if a.options.family in SHARES else " of the outcome rescaled to its range"
    return (
        f"We used targeted maximum likelihood estimation, with a logistic fluctuation{scale} "
        f"{aside(GRUBER)}{_adapted(a)}.{_keeps_mean(a)}"
    )


def _ctd(a: Analysis) -> str:
    return (
        f"We used the projection estimator of {CAO}{_adapted(a)}. It is a form of augmented "
        "inverse probability weighting that fits the outcome model by weighted least squares, "
        "with weights chosen to reduce the variance of the estimate."
    )


def _sbw(a: Analysis) -> str:
    used = a.models.score.terms
    text = (
        f"We reweighted {_arms(a)} with stable balancing weights {aside(ZUBIZARRETA)}, the "
        "non-negative weights of least variance"
    )
    if used:
        text += (
            f" that leave a standardised difference of at most {a.options.settings.tolerance:g} "
            f"in {terms.listed(a, used)}"
        )
    if models_outcome(a):
        return f"{text}. They were applied to the residuals of the outcome model."
    return f"{text}. They remove bias as far as the mean outcome is linear in what they balance."


def _aipw_norm(a: Analysis) -> str:
    return (
        f"We used augmented inverse probability weighting {aside(ROBINS)}{_adapted(a)}, with "
        f"the residuals' weights normalised to sum to one.{_keeps_mean(a)}"
    )


def _from_tan(name: str, what: str) -> Callable[[Analysis], str]:
    return lambda a: f'We used the estimator that {TAN_2006} calls "{name}"{_adapted(a)}: {what}.'


_EXTENDED = (
    "unnormalised inverse probability weighting, after refitting the propensity score with the "
    "fitted outcome divided by the propensity score as a further regressor"
)


def _ipw_lim(a: Analysis) -> str:
    settled = "no limit" not in a.models.remarks
    end = "until it converged" if settled else f"{ITERATIONS} times, without converging"
    return _from_tan("IPW lim", f"{_EXTENDED}, repeated {end}")(a)


def _ipt(a: Analysis) -> str:
    return (
        f"We used inverse probability tilting {aside(GRAHAM_2012)}{_adapted(a)}, which reweights "
        f"{_arms(a)} by a logistic model of its own to match the target population"
        f"{_in_means(a, a.models.score)}. No outcome model entered the estimate."
    )


def _on_outcome_columns(name: str) -> Callable[[Analysis], str]:
    return lambda a: (
        f"We used {name}{_adapted(a, covers=True)}, which adjusts the inverse probability weights "
        "so that both groups match the sample weighted by the propensity "
        f"score{_in_means(a, a.models.outcome)}. No outcome model entered the estimate."
    )


def _in_means(a: Analysis, columns: WorkingModel) -> str:
    used = [tuple(v for v in term if not terms.is_treatment(a, v)) for term in columns.terms]
    used = list(dict.fromkeys(filter(None, used)))
    return f" exactly in the means of {terms.listed(a, used)}" if used else " in total weight"


def _keeps_mean(a: Analysis) -> str:
    focal = a.estimand.own_arm(a.arms)
    focal = "target" if focal and a.arms.are_several else focal
    return f" The {focal} group kept its observed mean." if focal else ""


WORDINGS: dict[str, MethodWords] = {
    "unadjusted": MethodWords(_unadjusted, None),
    "or": MethodWords(_outcome_regression, "outcome"),
    "ht": MethodWords(_ht, "score"),
    "ipw": MethodWords(_ipw, "score"),
    "aipw": MethodWords(_aipw, "either"),
    "ipwra": MethodWords(_ipwra, "either"),
    "aipw_sp": MethodWords(_aipw_sp, "score only"),
    "reg": MethodWords(_calibration, "either"),
    "reg2": MethodWords(_calibration, "either"),
    "lik": MethodWords(_calibration, "either"),
    "lik2": MethodWords(_calibration, "either"),
    "kernel": MethodWords(_kernel, "either"),
    "subclass": MethodWords(_subclass, None),
    "tmle": MethodWords(_tmle, "either"),
    "ctd": MethodWords(_ctd, "either"),
    "sbw": MethodWords(_sbw, "outcome"),
    "aipw_norm": MethodWords(_aipw_norm, "either"),
    "aipw_est": MethodWords(
        _from_tan(
            "AIPW est", "augmented weighting, with an estimated coefficient on the augmentation"
        ),
        "score only",
    ),
    "or_ext": MethodWords(
        _from_tan(
            "OR ext",
            "outcome regression, with the inverse of the propensity score as a further regressor",
        ),
        "either",
    ),
    "ipw_ext": MethodWords(_from_tan("IPW ext", _EXTENDED), "score only"),
    "ipw_lim": MethodWords(_ipw_lim, "either"),
    "ipt": MethodWords(_ipt, "either"),
    "el": MethodWords(_on_outcome_columns(f"the empirical likelihood estimator of {QIN}"), "score"),
    "ast": MethodWords(
        _on_outcome_columns(f"auxiliary-to-study tilting {aside(GRAHAM_2016)}"), "score"
    ),
}
