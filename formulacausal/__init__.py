"""Treatment effects from observational data, from two formulas.

>>> import formulacausal as fc
>>> fit = fc.fit("treat ~ age + educ", "re78 ~ t + age", fc.datasets.lalonde(), estimand="ATT")
>>> print(fit.summary())
"""

from . import datasets
from .api import balance, compare, did, fit, late, mean
from .confounding.bias import BiasBounds
from .confounding.evalue import EValue
from .confounding.odds.result import Sensitivity
from .confounding.omitted.result import Robustness
from .designs.did.result import DidResult
from .designs.late.result import LateResult
from .errors import FormulaCausalError, FormulaCausalWarning
from .options import (
    Index,
    Kernel,
    Known,
    Learner,
    Likelihood,
    Match,
    Regression,
    StableWeights,
    Subclass,
    Survival,
    Trim,
)
from .output.printable import Summary
from .results.balance_study import BalanceStudy
from .results.comparison import Comparison
from .results.result import Result
from .results.subgroups import Subgroups
from .survey_options import Replicates, Strata

__version__ = "0.3.0"

__all__ = [
    "BalanceStudy",
    "BiasBounds",
    "Comparison",
    "DidResult",
    "EValue",
    "FormulaCausalError",
    "FormulaCausalWarning",
    "Index",
    "Kernel",
    "Known",
    "LateResult",
    "Learner",
    "Likelihood",
    "Match",
    "Regression",
    "Replicates",
    "Result",
    "Robustness",
    "Sensitivity",
    "StableWeights",
    "Strata",
    "Subclass",
    "Subgroups",
    "Summary",
    "Survival",
    "Trim",
    "balance",
    "compare",
    "datasets",
    "did",
    "fit",
    "late",
    "mean",
]


def __dir__() -> list[str]:
    """Only what is public, so that tab completion does not offer the internal modules."""
    return [*__all__, "__version__"]
