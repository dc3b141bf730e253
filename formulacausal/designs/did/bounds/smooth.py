"""Smoothness: the slope of delta changes by at most M from one period to the next.

The interval is Rambachan and Roth's fixed-length one (their section 3). An estimator v'beta whose
later weights are l, and which ignores a linear trend, is a sum u of second differences. Its bias is
at most M sum |u|. With sd its standard error, the interval reaches

    sd * (the quantile of |N(M sum |u| / sd, 1)|)

to either side. That is convex in u, and the free entries of u are chosen to make it least.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special

from ....numerics.tape import Array
from .path import Range, Restriction


@dataclass(frozen=True, eq=False)
class Smoothness(Restriction):
    """No second difference of the trends' difference is over M in size."""

    @property
    def unit(self) -> float:
        """The M whose worst bias is a standard error."""
        return float(np.sqrt(self._extrapolated @ self.path.cov @ self._extrapolated) / self._bias)

    def bounds(self, M: float) -> Range:
        centre = float(self._extrapolated @ self.path.beta)
        return centre - M * self._bias, centre + M * self._bias

    def limits(self, M: float, level: float) -> Range:
        path, scale = self.path, self.unit * self._bias
        free, cov = np.diff(path.steps[: path.earlier], axis=0), path.cov / scale**2

        def weights(parts: Array) -> Array:
            """The free entries are split into positive and negative parts, to smooth their sum."""
            return self._extrapolated + (parts[: len(free)] - parts[len(free) :]) @ free

        def reach(parts: Array) -> tuple[float, Array]:
            v = weights(parts)
            sd = np.sqrt(max(float(v @ cov @ v), 1e-16))
            ratio = M * (self._bias + parts.sum()) / scale / sd
            quantile = folded_quantile(ratio, level)
            by_bias, in_sd = np.tanh(quantile * ratio), free @ cov @ v / sd
            slopes = (quantile - ratio * by_bias) * np.r_[in_sd, -in_sd] + by_bias * M / scale
            return sd * quantile, slopes

        best = np.zeros(2 * len(free))
        if len(best):
            settings = {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 2000, "maxcor": 50}
            how: dict[str, Any] = {"method": "L-BFGS-B", "jac": True, "options": settings}
            best = optimize.minimize(reach, best, bounds=[(0, None)] * len(best), **how).x
        centre, half = float(weights(best) @ path.beta), scale * reach(best)[0]
        return centre - half, centre + half

    @cached_property
    def _extrapolated(self) -> Array:
        """The weights of the target, less the line through the base and the period before it."""
        path = self.path
        return path.target - path.loadings.sum() * path.steps[path.earlier - 1]

    @cached_property
    def _bias(self) -> float:
        """The worst bias of that estimator, for an M of 1."""
        return float(np.abs(np.cumsum(self.path.loadings[::-1])).sum())


def folded_quantile(mean: float, level: float) -> float:
    """The quantile of |N(mean, 1)|."""

    def excess(beyond: float) -> float:
        return special.ndtr(beyond) - special.ndtr(-beyond - 2 * mean) - level

    ends = special.ndtri([level, (1 + level) / 2])
    return mean + float(optimize.brentq(excess, ends[0] - 1e-6, ends[1] + 1e-6, xtol=1e-14))
