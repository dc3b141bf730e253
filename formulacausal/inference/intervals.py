"""Intervals and tests from estimates and their covariance."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from ..checks import is_number, require
from ..numerics.basis import whitener
from ..numerics.tape import Array

SINGULAR = 1e-8  # an eigenvalue of a correlation matrix
BAND_DRAWS = 30_000  # which give a simultaneous quantile to about 0.01


class ChiSquared(NamedTuple):
    """A joint test."""

    statistic: float
    df: int
    pvalue: float


class JointTest(ChiSquared):
    """A joint test whose p-value does not come from chi-squared, and which says so."""

    source = ""

    @classmethod
    def of(cls, test: ChiSquared, pvalue: float, source: str) -> JointTest:
        found = cls(test.statistic, test.df, float(pvalue))
        found.source = source
        return found

    @classmethod
    def of_f(cls, test: ChiSquared, pvalue: float, df: float) -> JointTest:
        """A Wald statistic that was referred to an F with `df` in its denominator."""
        ratio = test.statistic * df / (df + test.df - 1) / test.df
        return cls.of(test, pvalue, f"F = {ratio:.4g} on {test.df} and {df:.4g} df")

    def __repr__(self) -> str:
        return f"{super().__repr__().removesuffix(')')} from {self.source})"


@dataclass(frozen=True, eq=False)
class Estimate:
    """A number with its Wald interval: normal or t, and for a ratio on the log scale."""

    value: float
    std_error: float
    df: float = np.inf
    is_ratio: bool = False
    legend: ClassVar[str] = ""  # what a table says of its test and interval

    def interval(self, level: float) -> tuple[float, float]:
        return self.limits(critical_value(level))

    def limits(self, z: float) -> tuple[float, float]:
        """The interval that is as sure as a normal one of z standard errors."""
        reach = self.quantile(z) * self.std_error
        if not self.is_ratio:
            return self.value - reach, self.value + reach
        with np.errstate(all="ignore"):
            factor = np.exp(reach / self.value)
            return self.value / factor, self.value * factor

    def quantile(self, z: float) -> float:
        """The point of its t distribution that has the tail of the normal's z."""
        return z if np.isinf(self.df) else -special.stdtrit(self.df, special.ndtr(-z))

    @property
    def statistic(self) -> float:
        """Against 0, or for a ratio against 1."""
        shift = np.log(self.value) * self.value if self.is_ratio else self.value
        with np.errstate(all="ignore"):
            return np.divide(shift, self.std_error)

    @property
    def has_t_test(self) -> bool:
        """Whether its p-value is that of `statistic` in a t distribution."""
        return bool(np.isfinite(self.df))

    @property
    def pvalue(self) -> float:
        size = abs(self.statistic)
        return two_sided(size) if np.isinf(self.df) else 2 * special.stdtr(self.df, -size)


@dataclass(frozen=True, eq=False, kw_only=True)
class Percentile(Estimate):
    """An estimate whose interval and p-value come from the percentiles of bootstrap draws."""

    draws: Array

    def interval(self, level: float) -> tuple[float, float]:
        critical_value(level)
        lower, upper = np.quantile(self.draws, [(1 - level) / 2, (1 + level) / 2])
        return lower, upper

    @property
    def statistic(self) -> float:
        if not self.is_ratio:
            return super().statistic
        return np.log(self.value) / np.log(self.draws).std(ddof=1)


def critical_value(level: float) -> float:
    require(
        is_number(level) and 0 < level < 1,
        f"level= is a probability between 0 and 1, such as 0.95; got {level!r}.",
    )
    return float(special.ndtri((1 + level) / 2))


def simultaneous(cov: Array, level: float) -> float:
    """The quantile of the largest |z| among some normal estimates, from seeded draws."""
    pointwise = critical_value(level)
    if (np.diag(cov) > 0).sum() < 2:
        return pointwise
    return max(float(np.quantile(largest_normal(cov, BAND_DRAWS), level)), pointwise)


def largest_normal(cov: Array, count: int) -> Array:
    """Seeded draws of the largest |z| among some normal estimates, or of 0 if there are none."""
    size = np.sqrt(np.diag(cov))
    real = size > 0
    correlation = np.nan_to_num(cov[np.ix_(real, real)] / np.outer(size[real], size[real]))
    values, vectors = np.linalg.eigh(correlation)
    # The symmetric root, since the signs of the vectors are arbitrary.
    root, rng = vectors * np.sqrt(values.clip(0)) @ vectors.T, np.random.default_rng(0)
    draws = (root @ rng.standard_normal((len(root), count // 10)) for _ in range(10))
    return np.concatenate([np.abs(each).max(axis=0, initial=0) for each in draws])


def two_sided(z: Any) -> Any:
    return 2 * special.ndtr(-np.abs(z))


def holm(pvalues: Array) -> Array:
    """Holm's step-down p-values, under which the chance of any false rejection is the level."""
    order = np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))]  # NaN sorts last
    adjusted = np.full(len(pvalues), np.nan)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def is_testable(values: Array, cov: Array) -> bool:
    """Whether some values stray from zero only in directions in which they have a variance.

    With too few units the covariance is singular, and Wald's statistic is rounding error.
    """
    if not np.isfinite(cov).all():
        return False
    size = np.sqrt(np.diag(cov))
    size[size == 0] = np.inf
    variances, directions = np.linalg.eigh(cov / np.outer(size, size))
    return bool((np.abs(values / size @ directions[:, variances < SINGULAR]) < 1e-3).all())


def wald(values: Array, cov: Array) -> ChiSquared:
    """The test that all the values have mean zero."""
    z = values @ whitener(cov)
    pvalue = special.chdtrc(len(z), z @ z) if len(z) else np.nan
    return ChiSquared(float(z @ z), len(z), float(pvalue))
