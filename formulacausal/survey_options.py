"""The option objects that describe a survey's design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, get_args

import numpy as np

from .checks import as_numbers, choice, is_number, is_whole, require
from .keywords import checked_methods

ReplicatesName = Literal["BRR", "Fay", "JK1", "JKn", "bootstrap", "SDR"]
LonelyName = Literal["fail", "certainty", "adjust", "average"]
# What R's survey package and Stata call them.
_ELSEWHERE = {"successive-difference": "SDR", "acs": "SDR", "remove": "certainty"}
_ELSEWHERE |= {"centered": "adjust", "scaled": "average"}


@checked_methods
@dataclass(frozen=True, eq=False)
class Replicates:
    """Sampling weights with their replicate weights, for `weights=`.

    Every model is refitted under each of the R replicates. The variance is then `scale` times the
    sum of `rscales` times each replicate's squared distance from the estimate.

    Args:
        weights: the full sample's weights, as a column name or an array.
        columns: the names of the replicates' columns, or the prefix that stands before their
            numbers, such as `"PWGTP"` for PWGTP1 to PWGTP80.
        type: `"BRR"`, `"Fay"`, `"JK1"`, `"JKn"`, `"bootstrap"`, or `"SDR"` for successive
            differences. The survey's documentation says which.
        rho: Fay's coefficient, such as 0.5.
        scale: by default 1 / R for BRR, 1 / (R (1 - rho)^2) for Fay, (R - 1) / R for JK1, 1 for
            JKn, 1 / (R - 1) for the bootstrap, and 4 / R for SDR.
        rscales: a further factor for each replicate. JKn needs (n - 1) / n, for the n primary
            sampling units of the replicate's stratum.
        mse: if False, distances are from the mean of the replicates, as is R's default.
        multipliers: True if the columns are multipliers of `weights`, and not complete weights.
        n_jobs: the number of workers, or -1 for all the cores.

    Examples:
        >>> import numpy as np
        >>> births = fc.datasets.birthweight()
        >>> half = np.random.default_rng(0).choice([0, 2], (40, len(births)))
        >>> births = births.assign(w=1, **{f"w{j}": each for j, each in enumerate(half, 1)})
        >>> weights = fc.Replicates("w", "w", "BRR")
        >>> fc.fit("mbsmoke ~ mage", "bweight ~ mage", births, weights=weights).df
        39.0
    """

    weights: Any
    columns: str | Sequence[str]
    type: ReplicatesName
    _: KW_ONLY
    rho: float | None = None
    scale: float | None = None
    rscales: float | Sequence[float] | None = None
    mse: bool = True
    multipliers: bool = False
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        kind = choice("type", _ELSEWHERE.get(str(self.type).lower(), self.type), _TYPES)
        object.__setattr__(self, "type", kind)
        require(
            self.weights is not None,
            "fc.Replicates takes the full sample's weights first, as a column name or an array.",
        )
        if not isinstance(self.columns, str):
            is_list = np.iterable(self.columns) and not hasattr(self.columns, "columns")
            names = tuple(self.columns) if is_list else ()
            require(
                len(names) > 1 and all(isinstance(name, str) for name in names),
                "columns= takes the names of two or more replicate weights in the data, or their "
                "prefix.",
            )
            require(len(set(names)) == len(names), "columns= names a column twice. Name it once.")
            object.__setattr__(self, "columns", names)
        require(
            (is_number(self.rho, 0, 1) and self.rho != 1) if kind == "Fay" else self.rho is None,
            'type="Fay" needs rho=, from 0 to below 1, and no other type takes rho=. PISA has 0.5.',
        )
        require(
            self.scale is None or (is_number(self.scale, 0) and self.scale),
            f"scale= takes a positive number; got {self.scale!r}.",
        )
        require(
            self.rscales is not None or kind != "JKn",
            'type="JKn" needs rscales=: for each replicate (n - 1) / n, where its stratum has n '
            "primary sampling units. A jackknife with one replicate for each pair, or JK2, has "
            "rscales=1.",
        )
        if self.rscales is not None:
            factors = as_numbers("rscales=", self.rscales)
            require(factors.min() >= 0 < factors.max(), "rscales= takes factors of 0 or more.")
            object.__setattr__(self, "rscales", tuple(factors.tolist()))
        for name in ("mse", "multipliers"):
            value = getattr(self, name)
            require(value in (True, False), f"{name}= takes True or False; got {value!r}.")
        require(
            self.n_jobs is None or (is_whole(self.n_jobs) and self.n_jobs),
            f"n_jobs= takes a number of workers, or -1 for all; got {self.n_jobs!r}.",
        )


@checked_methods
@dataclass(frozen=True, eq=False)
class Strata:
    """A survey's strata, for `strata=`, with a rule for strata of one primary sampling unit.

    Args:
        columns: a column, or a list of columns whose combinations are the strata.
        lonely: the rule for a stratum with a single primary sampling unit. `"fail"` raises an
            error. With `"certainty"` the stratum adds no variance. With `"adjust"` its unit is
            compared with the overall mean, which errs on the safe side. With `"average"` it has the
            mean variance of the other strata.

    Examples:
        >>> births = fc.datasets.birthweight()
        >>> strata = fc.Strata(["medu", "mrace"], lonely="adjust")
        >>> round(fc.fit("mbsmoke ~ mage", "bweight ~ mage", births, strata=strata).std_error)
        23
    """

    columns: Any
    lonely: LonelyName = "fail"

    def __post_init__(self) -> None:
        require(self.columns is not None, "fc.Strata takes a column, or a list of columns.")
        rule = _ELSEWHERE.get(str(self.lonely).lower(), self.lonely)
        object.__setattr__(self, "lonely", choice("lonely", rule, get_args(LonelyName)))


_TYPES = get_args(ReplicatesName)
