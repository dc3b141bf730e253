"""Every estimator by name, with what it supports."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, get_args

from ..data.estimands import EFFECTS, MEAN
from ..models.links import LINKS
from ..options import FamilyName, Kernel, Likelihood, Regression, StableWeights, Subclass
from . import weighting
from .ctd import ctd
from .inputs import ArmMeans, EstimatorInput
from .kernel import kernel
from .likelihood import likelihood
from .regression import regression
from .sbw import sbw
from .subclass import subclass
from .tmle import tmle

MethodName = Literal[
    "lik2", "lik", "reg2", "reg", "aipw", "aipw_sp", "ipwra", "ipw", "ht", "or", "unadjusted",
    "kernel", "subclass", "tmle", "ctd", "sbw",
]  # fmt: skip

_ALL = (*EFFECTS, MEAN.name)
_FITTED = (*LINKS, "known")
_PARAMETRIC = (*_FITTED, "balance")
_INDEX = (*_PARAMETRIC, "index")
_ANY = (*_INDEX, "learner")
_FAMILIES = get_args(FamilyName)
_LEARNED = (*_FAMILIES, "learner")


class Estimator(NamedTuple):
    function: Callable[[EstimatorInput], ArmMeans]
    title: str
    estimands: tuple[str, ...] = _ALL
    scores: tuple[str, ...] = _PARAMETRIC
    families: tuple[str, ...] = _FAMILIES
    nearest: MethodName = "lik2"  # named when an option is refused
    needs_score: bool = True
    needs_outcome: bool = True
    weights: Literal["none", "inverse", "own"] = "own"  # "inverse" are those of ipw
    distribution: bool = True  # its weights are never negative, so they form one
    smooth: bool = True  # it moves smoothly with each row's weight
    settings: Any = None  # what its bare name stands for


# fmt: off
ESTIMATORS: dict[MethodName, Estimator] = {
    "unadjusted": Estimator(
        weighting.unadjusted, "raw comparison",
        nearest="aipw", needs_score=False, needs_outcome=False, weights="none",
    ),
    "or": Estimator(
        weighting.outcome_regression, "outcome regression",
        nearest="aipw", needs_score=False, weights="none", distribution=False,
    ),
    "ht": Estimator(
        weighting.ht, "unnormalised weighting",
        scores=_INDEX, nearest="aipw", needs_outcome=False, weights="inverse",
    ),
    "ipw": Estimator(
        weighting.ipw, "normalised weighting",
        scores=_INDEX, nearest="aipw", needs_outcome=False, weights="inverse",
    ),
    "aipw": Estimator(
        weighting.aipw, "augmented weighting",
        scores=_ANY, families=_LEARNED, weights="inverse",
    ),
    "ipwra": Estimator(
        weighting.ipwra, "weighted outcome regression",
        nearest="aipw", weights="inverse",
    ),
    "aipw_sp": Estimator(
        weighting.aipw_sp, "semiparametric augmented weighting",
        estimands=("ATT", "ATC"), nearest="aipw", weights="inverse",
    ),
    "reg": Estimator(
        regression, "calibrated regression, full",
        scores=_FITTED, nearest="reg2", distribution=False, settings=Regression(full=True),
    ),
    "reg2": Estimator(
        regression, "calibrated regression",
        scores=_ANY, families=_LEARNED, distribution=False, settings=Regression(),
    ),
    "lik": Estimator(
        likelihood, "calibrated likelihood, full",
        scores=_FITTED, settings=Likelihood(full=True),
    ),
    "lik2": Estimator(
        likelihood, "calibrated likelihood",
        scores=_ANY, families=_LEARNED, settings=Likelihood(),
    ),
    "kernel": Estimator(
        kernel, "kernel-smoothed residuals",
        scores=_INDEX, settings=Kernel(),
    ),
    "subclass": Estimator(
        subclass, "subclasses of the score",
        needs_outcome=False, smooth=False, settings=Subclass(),
    ),
    "tmle": Estimator(
        tmle, "targeted maximum likelihood",
        scores=(*_PARAMETRIC, "learner"), families=_LEARNED, nearest="aipw", weights="inverse",
    ),
    "ctd": Estimator(
        ctd, "projection estimator",
        estimands=("ATE", "ATO", "mean"), scores=_FITTED, families=("gaussian",),
        nearest="reg2", weights="inverse",
    ),
    "sbw": Estimator(
        sbw, "stable balancing weights",
        needs_score=False, settings=StableWeights(),
    ),
}
# fmt: on
