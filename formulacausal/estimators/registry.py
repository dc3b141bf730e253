"""Every estimator by name, with what it supports."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Any, Literal, NamedTuple, get_args

from ..data.estimands import EFFECTS, MEAN
from ..errors import FormulaCausalError
from ..features import ATTRITION, CROSS_SECTIONS, SEVERAL_ARMS, TIME_TO_EVENT, Circumstance
from ..models.families import CANONICAL
from ..models.links import LINKS
from ..options import FamilyName, Kernel, Likelihood, Match, Regression, StableWeights, Subclass
from . import several, weighting
from .aipw_est import aipw_est
from .ctd import ctd
from .el import el
from .inputs import ArmMeans, EstimatorInput
from .ipw_ext import ipw_ext, ipw_lim
from .kernel import kernel
from .likelihood import likelihood
from .or_ext import or_ext
from .regression import regression
from .sbw import sbw
from .subclass import subclass
from .tilting import ast, ipt
from .tmle import tmle

MethodName = Literal[
    "lik2", "lik", "aipw", "ipwra", "ipw",
    "reg2", "reg", "aipw_norm", "tmle", "kernel", "ipt", "sbw", "subclass", "or", "unadjusted",
    "match",
    "ht", "aipw_sp", "ctd", "aipw_est", "or_ext", "ipw_ext", "ipw_lim", "el", "ast",
]  # fmt: skip
VarianceName = Literal["sandwich", "bootstrap", "jackknife"]
Use = Literal["recommended", "others", "to reproduce papers"]

_ALL = (*EFFECTS, MEAN.name)
_FOCAL = ("ATT", "ATC")
_WHOLE = ("ATE", "ATO", MEAN.name)
_FITTED = (*LINKS, "known")
_PARAMETRIC = (*_FITTED, "balance", "cbps")
_INDEX = (*_PARAMETRIC, "index")
_ANY = (*_INDEX, "learner")
_FAMILIES = get_args(FamilyName)
_LEARNED = (*_FAMILIES, "learner")


class Estimator(NamedTuple):
    function: Callable[[EstimatorInput], ArmMeans]
    title: str
    use: Use = "others"
    estimands: tuple[str, ...] = _ALL
    scores: tuple[str, ...] = _PARAMETRIC
    families: tuple[str, ...] = _FAMILIES
    nearest: MethodName = "lik2"  # named when an option is refused
    needs_score: bool = True
    needs_outcome: bool = True
    models_target: bool = True  # it needs the outcome model of an arm that is the target
    balances: Literal["score", "outcome", None] = None  # its weights fit that formula's columns
    weights: Literal["none", "inverse", "own"] = "own"  # "inverse" are those of ipw
    distribution: bool = True  # its weights are never negative, so they form one
    smooth: bool = True  # it moves smoothly with each row's weight
    variances: tuple[VarianceName, ...] = get_args(VarianceName)  # the kinds that are valid
    settings: Any = None  # what its bare name stands for
    extends: tuple[str, ...] = ()  # the models to which it adds columns, or whose columns it takes
    adjustment: str = "weighting"  # what balance is before and after

    @property
    def name(self) -> str:
        """The title as a reader says it, such as "full calibrated likelihood"."""
        return " ".join(self.title.split(", ")[::-1])

    @property
    def columns(self) -> tuple[str | None, ...]:
        """The formulas of which it needs every column, also for a factor of many levels."""
        return (self.balances, *self.extends)


def _has_own_design(s: EstimatorInput) -> ArmMeans:
    """A match is no function of the case weights, so `designs/matching` finds its means."""
    raise FormulaCausalError("Matching is offered by fc.fit, fc.balance and fc.compare alone.")


# fmt: off
ESTIMATORS: dict[MethodName, Estimator] = {
    "lik2": Estimator(
        likelihood, "calibrated likelihood", "recommended",
        scores=_ANY, families=_LEARNED, settings=Likelihood(),
    ),
    "lik": Estimator(
        likelihood, "calibrated likelihood, full", "recommended",
        scores=_FITTED, settings=Likelihood(full=True), extends=("score",),
    ),
    "aipw": Estimator(
        weighting.aipw, "augmented weighting", "recommended",
        scores=_ANY, families=_LEARNED, models_target=False, weights="inverse",
    ),
    "ipwra": Estimator(
        weighting.ipwra, "weighted outcome regression", "recommended",
        nearest="aipw", weights="inverse",
    ),
    "ipw": Estimator(
        weighting.ipw, "inverse probability weighting", "recommended",
        scores=_INDEX, nearest="aipw", needs_outcome=False, weights="inverse",
    ),
    "reg2": Estimator(
        regression, "calibrated regression",
        scores=_ANY, families=_LEARNED, distribution=False, settings=Regression(),
    ),
    "reg": Estimator(
        regression, "calibrated regression, full",
        scores=_FITTED, nearest="reg2", distribution=False, settings=Regression(full=True),
        extends=("score",),
    ),
    "aipw_norm": Estimator(
        weighting.aipw_norm, "augmented weighting, normalised",
        scores=_ANY, families=_LEARNED, nearest="aipw", models_target=False, weights="inverse",
    ),
    "tmle": Estimator(
        tmle, "targeted maximum likelihood",
        scores=(*_PARAMETRIC, "learner"), families=_LEARNED, nearest="aipw", models_target=False,
        weights="inverse",
    ),
    "kernel": Estimator(
        kernel, "kernel-smoothed residuals",
        scores=_INDEX, models_target=False, settings=Kernel(),
    ),
    "ipt": Estimator(
        ipt, "inverse probability tilting",
        needs_score=False, needs_outcome=False, models_target=False, balances="score",
    ),
    "sbw": Estimator(
        sbw, "stable balancing weights",
        needs_score=False, models_target=False, balances="score", settings=StableWeights(),
    ),
    "subclass": Estimator(
        subclass, "subclasses of the score",
        needs_outcome=False, smooth=False, settings=Subclass(),
    ),
    "match": Estimator(
        _has_own_design, "matching",
        estimands=("ATE", *_FOCAL), scores=_FITTED, needs_outcome=False, smooth=False,
        settings=Match(), extends=("score",), adjustment="matching",
    ),
    "or": Estimator(
        weighting.outcome_regression, "outcome regression",
        nearest="aipw", needs_score=False, weights="none", distribution=False,
    ),
    "unadjusted": Estimator(
        weighting.unadjusted, "raw comparison",
        nearest="aipw", needs_score=False, needs_outcome=False, weights="none",
    ),
    "ht": Estimator(
        weighting.ht, "unnormalised weighting", "to reproduce papers",
        scores=_INDEX, nearest="aipw", needs_outcome=False, weights="inverse",
    ),
    "aipw_sp": Estimator(
        weighting.aipw_sp, "semiparametric augmented weighting", "to reproduce papers",
        estimands=_FOCAL, nearest="aipw", weights="inverse",
    ),
    "ctd": Estimator(
        ctd, "projection estimator", "to reproduce papers",
        estimands=_WHOLE, scores=_FITTED, families=("gaussian",), nearest="reg2", weights="inverse",
        extends=("score", "outcome"),
    ),
    "aipw_est": Estimator(
        aipw_est, "augmented weighting, estimated coefficient", "to reproduce papers",
        estimands=_WHOLE, nearest="reg2", distribution=False,
    ),
    "or_ext": Estimator(
        or_ext, "extended outcome regression", "to reproduce papers",
        estimands=_WHOLE, families=CANONICAL, nearest="aipw", weights="inverse",
        extends=("outcome",),
    ),
    "ipw_ext": Estimator(
        ipw_ext, "weighting by an extended score", "to reproduce papers",
        estimands=_WHOLE, scores=_FITTED, extends=("score",),
    ),
    "ipw_lim": Estimator(
        ipw_lim, "weighting by an extended score, iterated", "to reproduce papers",
        estimands=_WHOLE, scores=_FITTED, extends=("score",),
    ),
    "el": Estimator(
        el, "empirical likelihood", "to reproduce papers",
        estimands=_FOCAL, needs_outcome=False, balances="outcome",
    ),
    "ast": Estimator(
        ast, "auxiliary-to-study tilting", "to reproduce papers",
        estimands=_FOCAL, needs_outcome=False, balances="outcome",
    ),
}
# fmt: on

# The methods for several arms. Most need no other function than they have for two.
SEVERAL: dict[MethodName, Callable[[EstimatorInput], ArmMeans]] = {
    "lik2": several.likelihood,
    "aipw": weighting.aipw,
    "ipwra": weighting.ipwra,
    "ipw": weighting.ipw,
    "reg2": several.regression,
    "aipw_norm": weighting.aipw_norm,
    "ipt": ipt,
    "or": weighting.outcome_regression,
    "unadjusted": weighting.unadjusted,
    "ht": weighting.ht,
}
# Missing outcomes also leave two arms with probabilities that do not sum to one.
ARM_BY_ARM: dict[MethodName, Callable[[EstimatorInput], ArmMeans]] = {**SEVERAL, "tmle": tmle}
_WITH_GAPS = [name for name in ARM_BY_ARM if name != "ipt"]  # which has no response model
_CENSORED: list[MethodName] = ["lik2", "lik", "aipw", "ipw", "aipw_norm", "ipt", "subclass"]
_CENSORED += ["match", "or", "unadjusted"]
METHODS_WITH: dict[Circumstance, Collection[MethodName]] = {
    SEVERAL_ARMS: SEVERAL,
    ATTRITION: _WITH_GAPS,
    CROSS_SECTIONS: _WITH_GAPS,
    TIME_TO_EVENT: _CENSORED,
}


def recommended(names: Collection[MethodName]) -> str:
    """The recommended methods among some, and matching, as a list for an error message."""
    shown = [name for name in names if ESTIMATORS[name].use == "recommended" or name == "match"]
    return ", ".join(map(repr, shown))


def alternatives(names: Collection[MethodName], nearest: MethodName) -> str:
    """The remedy when a method lacks some support, given the methods that have that support."""
    others = recommended([name for name in names if name != nearest])
    also = f" You can also use {others}." if others else ""
    return f"The nearest method that does is {nearest!r}.{also} See help(fc.fit) for every method."
