"""Relative magnitudes: no later step of delta is over M times the largest step up to the base.

That set is a union of polyhedra, one for each earlier step and sign. In one of them, with B for M
times that signed step, the later steps obey +-step_j <= B. The interval inverts the hybrid test of
Andrews, Roth and Pakes (2023) in each, as in section 4 of Rambachan and Roth.

The test's statistic is the largest of some standardised moments, one for each vertex of a dual
linear programme. Here those vertices are known. With A = l'beta - theta, C = sum |c_j|, and s_j+
and s_j- the standard errors of +-step_j - B, they are

    (A - C B) / sum c_j s_j+,    (-A - C B) / sum c_j s_j-,    -2 B / (s_j+ + s_j-) for each j.

So the test needs only the joint normal distribution of A and B.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ....numerics.tape import Array
from .path import Range, Restriction

FIRST_STAGE = 0.1  # the share of the test's size that the least favourable test takes
POINTS, ZOOMS = 201, 3  # of the search for an end of the interval
_ANGLES = (np.arange(720) + 0.5) * np.pi / 360


class Polyhedron(NamedTuple):
    """The moments of one earlier step and sign."""

    vertices: Array  # each one's coefficients on A and B
    cov: Array  # of A and B
    estimate: float  # l'beta
    B: float

    def least_favourable(self, size: float) -> float:
        """The value that the largest moment passes with this chance, if all have mean zero.

        In polar coordinates the moment is r h(angle), and r passes x with chance exp(-x^2 / 2).
        """
        values, vectors = np.linalg.eigh(self.cov)
        circle = vectors * np.sqrt(values.clip(0)) @ [np.cos(_ANGLES), np.sin(_ANGLES)]
        h = (self.vertices @ circle).max(axis=0).clip(1e-100)

        def excess(value: float) -> float:
            return float(np.mean(np.exp(-((value / h) ** 2) / 2))) - size

        return float(optimize.brentq(excess, 1e-3 * h.max(), 10 * h.max()))

    def accepts(self, thetas: Array, cap: float, size: float) -> Array:
        """The conditional test of each value of the target, given a statistic of at most `cap`."""
        moments = (
            np.outer(self.estimate - thetas, self.vertices[:, 0]) + self.B * self.vertices[:, 1]
        )
        best, largest = moments.argmax(axis=1), moments.max(axis=1)
        cov = self.vertices @ self.cov @ self.vertices.T
        variance = np.diag(cov)[best]
        with np.errstate(all="ignore"):
            slopes = cov[best] / variance[:, None]
            # Where each other moment would overtake the largest, as that one moves.
            crossings = (moments - slopes * largest[:, None]) / (1 - slopes)
            low = np.where(slopes < 1 - 1e-9, crossings, -np.inf).max(axis=1)
            high = np.where(slopes > 1 + 1e-9, crossings, cap).min(axis=1).clip(max=cap)
            tails = special.log_ndtr(-np.array([low, largest, high]) / np.sqrt(variance))
            pvalues = np.exp(tails[1] - tails[0]) * np.expm1(tails[2] - tails[1])
            pvalues /= np.expm1(tails[2] - tails[0])
        return (largest <= cap) & ~((largest > 0) & (pvalues < size))

    def within(self, cap: float) -> Range:
        """The values of the target at which neither of the first two moments passes `cap`."""
        (up, slope), (down, other) = self.vertices[:2]
        return self.estimate - (cap - slope * self.B) / up, self.estimate - (
            cap - other * self.B
        ) / down

    def last_accepted(self, start: float, stop: float, cap: float, size: float) -> float | None:
        """The accepted value that lies nearest `stop`, from `start` on."""
        found = None
        for _ in range(ZOOMS):
            thetas = np.linspace(start, stop, POINTS)
            if not len(accepted := np.flatnonzero(self.accepts(thetas, cap, size))):
                break
            found = start = float(thetas[accepted[-1]])
            stop = thetas[min(accepted[-1] + 1, POINTS - 1)]
        return found


@dataclass(frozen=True, eq=False)
class RelativeMagnitudes(Restriction):
    """No step of the trends' difference after the base is over M times the largest before it."""

    @property
    def unit(self) -> float:
        return 1.0

    def bounds(self, M: float) -> Range:
        path = self.path
        largest = np.abs(path.steps[: path.earlier] @ path.beta).max()
        reach = M * largest * np.abs(path.loadings).sum()
        return path.estimate - reach, path.estimate + reach

    def limits(self, M: float, level: float) -> Range:
        first = FIRST_STAGE * (1 - level)
        second = (1 - level - first) / (1 - first)
        lower = upper = self.path.estimate
        for own in self._polyhedra(M):
            least, most = own.within(cap := own.least_favourable(first))
            if least < min(lower, most):
                found = own.last_accepted(min(lower, most), least, cap, second)
                lower = lower if found is None else found
            if most > max(upper, least):
                found = own.last_accepted(max(upper, least), most, cap, second)
                upper = upper if found is None else found
        return lower, upper

    def _polyhedra(self, M: float) -> Iterator[Polyhedron]:
        """The polyhedra for one M. The largest steps come first, since they usually suffice."""
        path, c = self.path, np.abs(self.path.loadings)
        earlier, later = np.split(path.steps, [path.earlier])
        later = later * np.where(path.loadings < 0, -1, 1)[:, None]
        for step in sorted([*earlier, *-earlier], key=lambda own: -own @ path.beta):
            up, down = (_errors(sign * later - M * step, path.cov) for sign in (1, -1))
            pairs = (up + down)[up + down > 0]
            vertices = [[1, -c.sum()] / (c @ up), [-1, -c.sum()] / (c @ down)]
            vertices += [np.array([0, -2 / size]) for size in (pairs.min(), pairs.max())]
            both = np.array([path.target, M * step])
            B = float(M * step @ path.beta)
            yield Polyhedron(np.array(vertices), both @ path.cov @ both.T, path.estimate, B)


def _errors(rows: Array, cov: Array) -> Array:
    return np.sqrt(((rows @ cov) * rows).sum(axis=1).clip(0))
