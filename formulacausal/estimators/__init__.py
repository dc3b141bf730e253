"""The estimators. Each takes a `EstimatorInput` and returns the arm means and its weights."""

from collections.abc import Callable

from .ctd import ctd
from .inputs import ArmMeans, EstimatorInput
from .kernel import kernel
from .likelihood import likelihood
from .regression import regression
from .sbw import sbw
from .subclass import subclass
from .tmle import tmle
from .weighting import aipw, aipw_sp, ht, ipw, ipwra, outcome_regression, unadjusted

ESTIMATORS: dict[str, Callable[[EstimatorInput], ArmMeans]] = {
    "unadjusted": unadjusted,
    "or": outcome_regression,
    "ht": ht,
    "ipw": ipw,
    "aipw": aipw,
    "ipwra": ipwra,
    "aipw_sp": aipw_sp,
    "reg": regression,
    "reg2": regression,
    "lik": likelihood,
    "lik2": likelihood,
    "kernel": kernel,
    "subclass": subclass,
    "tmle": tmle,
    "ctd": ctd,
    "sbw": sbw,
}
