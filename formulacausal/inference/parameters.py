"""Estimates with their covariance, and the tests and intervals that follow."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..fitting.fit import Fit
from ..numerics.tape import Array
from .contrasts import Contrast, contrast_of, effect_influence
from .intervals import ChiSquared, critical_value, interval, wald


def parameter_values(contrast: Contrast, means: Array) -> list[float]:
    """The effect and both means, or a lone mean."""
    return [*means] if contrast.null is None else [contrast.of(means)[0], *means]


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
        contrast, sampling = contrast_of(whole), whole.sampling
        values = parameter_values(contrast, whole.means)
        count = len(values)  # a lone mean is not repeated
        labels = [contrast.term, *(f"{arm.name} mean" for arm in whole.arms)][:count]
        jacobian = np.vstack([contrast.of(whole.means)[1], np.eye(len(whole.arms))])[:count]
        ratio = [contrast.is_ratio] + [False] * (count - 1)
        if not groups:
            cov = jacobian @ sampling.covariance(whole.influence) @ jacobian.T
            return cls(tuple(labels), np.array(values), cov, np.array(ratio))
        overall = jacobian @ np.array([sampling.contributions(part) for part in whole.influence])
        rows = [sparse.csr_array(overall)]
        for value, group in groups.items():
            part = group.sampling.contributions(effect_influence(group))
            units = sampling.units_of(whole.data.groups[value].rows)
            rows.append(sparse.csr_array((part, units, [0, len(part)]), (1, sampling.units)))
            labels.append(f"{contrast.term}, {group.data.labels.subgroup}")
            values.append(contrast.of(group.means)[0])
            ratio.append(contrast.is_ratio)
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
            return interval(self.values, self.std_errors, z, self.ratio)
        lower, upper = np.quantile(self.draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
        return lower, upper

    def equality(self) -> ChiSquared:
        """The test that all the estimates are equal."""
        values, cov = self.linearised()
        steps = np.diff(np.eye(len(values)), axis=0)
        return wald(steps @ values, steps @ cov @ steps.T)
