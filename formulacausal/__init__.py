"""Treatment effects from observational data, from two formulas.

>>> import formulacausal as fc
>>> fit = fc.fit("treat ~ age + educ", "re78 ~ t + age", fc.datasets.lalonde(), estimand="ATT")
>>> print(fit.summary())
"""

from . import datasets
from .api import balance, compare, fit, mean
from .errors import FormulaCausalError, FormulaCausalWarning
from .options import (
    Index,
    Kernel,
    Known,
    Learner,
    Likelihood,
    Regression,
    StableWeights,
    Subclass,
    Trim,
)
from .results.result import Result

__version__ = "0.1.0"

__all__ = [
    "FormulaCausalError",
    "FormulaCausalWarning",
    "Index",
    "Kernel",
    "Known",
    "Learner",
    "Likelihood",
    "Regression",
    "Result",
    "StableWeights",
    "Subclass",
    "Trim",
    "balance",
    "compare",
    "datasets",
    "fit",
    "mean",
]
