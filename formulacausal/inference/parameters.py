"""Estimates with their covariance, and the tests and intervals that follow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from ..fitting.fit import Fit
from ..numerics.basis import whitener
from ..numerics.tape import Array
from . import contrasts
from .intervals import contributions, covariance, critical_value


class ChiSquared(NamedTuple):
    """A joint test."""

    statistic: float
    df: int
    pvalue: float


def wald(values: Array, cov: Array) -> ChiSquared:
    """The test that all the values have mean zero."""
    z = values @ whitener(cov)
    pvalue = special.chdtrc(len(z), z @ z) if len(z) else np.nan
    return ChiSquared(float(z @ z), len(z), float(pvalue))


def parameters(contrast: str, means: Sequence[float] | Array) -> list[float]:
    """The effect and both means, or a lone mean."""
    return [contrasts.effect(contrast, means)[0], *means] if len(means) == 2 else [*means]


@dataclass(frozen=True, eq=False)
class Parameters:
    labels: tuple[str, ...]
    values: Array
    cov: Array
    ratio: Array  # which are ratios, tested against 1 on the log scale
    draws: Array | None = None  # of a bootstrap, a row for each that succeeded

    @classmethod
    def of(cls, whole: Fit, groups: Mapping[Any, Fit]) -> Parameters:
        """The effect and both means; then the effect in each subgroup."""
        study, contrast, single = whole.study, whole.spec.contrast, len(whole.means) == 1
        labels = ["mean"] if single else ["effect", "treated mean", "control mean"]
        slopes = contrasts.effect(contrast, whole.means)[1]
        jacobian = np.eye(1) if single else np.vstack([slopes, np.eye(2)])
        values = parameters(contrast, whole.means)
        ratio = [contrast != "difference", False, False][: len(values)]
        if not groups:
            cov = jacobian @ covariance(whole.influence, study.sample.clusters) @ jacobian.T
            return cls(tuple(labels), np.array(values), cov, np.array(ratio))
        clusters = study.sample.clusters
        overall = jacobian @ np.array([contributions(part, clusters) for part in whole.influence])
        rows = [sparse.csr_array(overall)]
        for value, group in groups.items():
            part = contributions(group.effect_influence(), group.study.sample.clusters)
            units = (
                study.groups[value].rows
                if clusters is None
                else np.unique(clusters[study.groups[value].rows])
            )
            rows.append(sparse.csr_array((part, units, [0, len(part)]), (1, overall.shape[1])))
            labels.append(f"{labels[0]}, {group.study.labels.subgroup}")
            values.append(contrasts.effect(contrast, group.means)[0])
            ratio.append(ratio[0])
        parts = sparse.vstack(rows)
        return cls(tuple(labels), np.array(values), (parts @ parts.T).toarray(), np.array(ratio))

    def bootstrapped(self, draws: Array) -> Parameters:
        return replace(self, cov=np.atleast_2d(np.cov(draws.T)), draws=draws)

    def last(self, count: int) -> Parameters:
        rows = slice(len(self.labels) - count, None)
        draws = None if self.draws is None else self.draws[:, rows]
        return Parameters(
            self.labels[rows], self.values[rows], self.cov[rows, rows], self.ratio[rows], draws
        )

    @property
    def std_errors(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self.cov), 0))

    def linearised(self) -> tuple[Array, Array]:
        """The values and their covariance, with ratios on the log scale."""
        scale = np.where(self.ratio, self.values, 1)
        values = np.where(self.ratio, np.log(scale), self.values)
        if self.draws is not None and self.ratio.any():
            logged = np.where(self.ratio, np.log(np.where(self.ratio, self.draws, 1)), self.draws)
            return values, np.atleast_2d(np.cov(logged.T))
        return values, self.cov / scale / scale[:, None]

    @property
    def z(self) -> Array:
        values, cov = self.linearised()
        with np.errstate(all="ignore"):
            return values / np.sqrt(np.diag(cov))

    def interval(self, level: float) -> tuple[Array, Array]:
        z = critical_value(level)
        if self.draws is None:
            return contrasts.interval(self.values, self.std_errors, z, self.ratio)
        lower, upper = np.quantile(self.draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
        return lower, upper

    def equality(self) -> ChiSquared:
        """The test that all the estimates are equal."""
        values, cov = self.linearised()
        steps = np.diff(np.eye(len(values)), axis=0)
        return wald(steps @ values, steps @ cov @ steps.T)
