"""The design of a regression: columns, and beside them perhaps a factor that is absorbed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .absorption import Codes, Within
from .leverage import Solved
from .newton import FLAT, Equation, Equations, least_squares, solve
from .span import Span
from .tape import Array, Traced, by_level, gather, log_of, matvec, plain, product

FAR = 60.0  # the effect of a level whose root lies at infinity
NO_WEIGHT = 1e-16  # of the whole; a level with less counts as unseen
LEVEL_STEPS = 100


class Solution(NamedTuple):
    theta: Traced
    flat: Array  # directions along which it lies at infinity, as columns
    factor: Codes | None = None
    effects: Traced = None  # of each level
    infinite: Array | None = None  # which of these are, if any is

    def linear(self, x: Span) -> Traced:
        """For some columns, which may be the first of the design's."""
        eta = x.dot(self.theta if len(self.theta) == x.width else self.theta[: x.width])
        return eta + gather(self.effects, self.factor.values) if self.factor else eta


@dataclass(frozen=True, eq=False)
class Design:
    """Under some weights. Its first column is the constant."""

    x: Span
    factor: Codes | None
    w: Traced
    whole_gram: Array | None = None  # X'WX, if it is known and there is no factor

    @cached_property
    def within(self) -> Within:
        assert self.factor
        return Within.of(self.x, self.factor, plain(self.w))

    @cached_property
    def gram(self) -> Array:
        """The Gram matrix of the columns after absorbing the factor, per unit of weight."""
        gram = self.within.gram if self.factor else self.whole_gram
        return (self.x.gram(self.w) if gram is None else gram) / plain(self.w).sum()

    @cached_property
    def seen(self) -> Array:
        """Which levels have weight."""
        inverse = self.within.inverse
        return (inverse > 0) & (inverse * plain(self.w).sum() < 1 / NO_WEIGHT)

    @property
    def effects(self) -> int:
        """How many coefficients the factor adds."""
        return int(self.seen.sum()) - 1 if self.factor else 0

    def without_factor(self) -> Design:
        """With one level in its place, since other factors may remain as sparse columns."""
        return Design(self.x, Codes(np.zeros(len(self.w), dtype=np.intp), 1), self.w)

    def solve(
        self,
        equation: Equation | None,
        y: Array,
        offset: Array | None,
        axes: Array,
        start: Array | None = None,
    ) -> Solution:
        """As `newton.solve` does; or without an equation, by least squares."""
        if equation is None:
            return self._least_squares(y if offset is None else y - offset, axes)
        if self.factor is None:
            root = solve(equation, self.x, self.w, y, offset=offset, axes=axes, start=start)
            return Solution(*root)
        x, factor, w = self.x, self.factor, plain(self.w)
        with np.errstate(all="ignore"):
            ends = self.seen * _ends(equation, factor, w, y)
            free = (ends == 0)[factor.values] if ends.any() else 1.0
            # The effects start by undoing the columns' means in each level.
            origin = np.zeros(x.width) if start is None else start * (np.arange(x.width) == 0)
            levels = _Levels(factor, FAR * ends, origin, self.within)
            equations = _Profiled(x, product(w, free), w.sum(), [y], offset, axes, equation, levels)
            theta, _, values, vectors = equations.search(start)
            effects = np.where(ends, FAR * ends - self.within.means @ theta, levels.effects)
            found = Solution(theta, (axes @ vectors)[:, values < FLAT], factor, effects)
            eta = found.linear(x) if offset is None else found.linear(x) + offset
            psi, curvature = equation(eta, y)
        if (log := log_of(self.w)) is not None:
            log.append(Solved(x, equations.w * curvature, factor))
        found = found._replace(infinite=ends != 0 if ends.any() else None)
        root = axes @ vectors / np.sqrt(values * w.sum())
        return _stepped(found, levels.within, root, self.w * product(psi, free))

    def solved(self, r: Array, root: Array) -> Solution:
        """H^-1 X'r with the factor among X, where root root' inverts what it leaves of H."""
        assert self.factor
        theta, none = np.zeros(self.x.width), np.zeros((self.x.width, 0))
        zero = Solution(theta, none, self.factor, np.zeros(self.factor.count))
        return _stepped(zero, self.within, root, r)

    def _least_squares(self, y: Array, axes: Array) -> Solution:
        if self.factor is None:
            return Solution(least_squares(self.x, self.w, y, axes), np.zeros((self.x.width, 0)))
        w = plain(self.w)
        if (log := log_of(self.w)) is not None:
            log.append(Solved(self.x, w, self.factor))
        found = self.solved(w * y, root := axes / np.sqrt(w.sum()))
        return _stepped(found, self.within, root, self.w * (y - found.linear(self.x)))


def _stepped(at: Solution, within: Within, root: Array, residuals: Traced) -> Solution:
    """A Newton step, traced if the weighted residuals are. The inverse Hessian is root root'."""
    of_levels = by_level(residuals, within.factor.values, within.factor.count)
    step = matvec(root, matvec(root.T, within.reduced(within.x.tdot(residuals), of_levels)))
    return at._replace(
        theta=at.theta + step, effects=at.effects + within.following(of_levels, step)
    )


def _ends(equation: Equation, factor: Codes, w: Array, y: Array) -> Array:
    """-1 or 1 for a level whose equation has no root short of that infinity, and else 0."""
    sums = factor.summing(w)
    low, high = (sums @ equation(np.full(len(y), end), y)[0] for end in (-FAR, FAR))
    return 1.0 * (high >= 0) - (low <= 0)


@dataclass(eq=False)
class _Levels:
    """The effects at the last point for which they were found, and how they follow its columns."""

    factor: Codes
    effects: Array
    theta: Array
    within: Within


@dataclass(frozen=True, eq=False)
class _Profiled(Equations):
    """The columns' equations, with each level's effect at its root, which it keeps in `levels`."""

    levels: _Levels

    def derivatives(self, theta: Array, second: bool = True) -> tuple[Array, Array]:
        """Always with the Hessian, whose means by level the score needs too."""
        levels, codes = self.levels, self.levels.factor.values
        base = self.x.dot(theta) if self.offset is None else self.x.dot(theta) + self.offset
        effects = levels.effects - levels.within.means @ (theta - levels.theta)
        sums, reach, last = levels.factor.summing(self.w), np.full(len(effects), 2.0), 0.0
        for _ in range(LEVEL_STEPS):
            psi, curvature = self.equation(base + effects[codes], *self.data)
            score, mass = sums @ psi, sums @ curvature
            step = np.nan_to_num(score / mass, posinf=FAR, neginf=-FAR)
            if not np.abs(score * step).sum() > 1e-20 * self.total:
                break
            reach = np.where(step * last < 0, reach / 2, reach)  # so that none goes to and fro
            effects, last = effects + step.clip(-reach, reach), step
        else:
            psi = psi * np.nan
        if not np.isfinite(psi).all():
            return np.full(self.axes.shape[1], np.nan), np.full((self.axes.shape[1],) * 2, np.nan)
        levels.within = Within.of(self.x, levels.factor, self.w * curvature, self.total)
        levels.theta, levels.effects = theta, effects
        score = levels.within.reduced(self.x.tdot(self.w * psi), score)
        return (
            score @ self.axes / self.total,
            self.axes.T @ levels.within.gram @ self.axes / self.total,
        )

    def head_start(self, theta: Array) -> tuple[Array, Array, Array]:
        return theta, *self.derivatives(theta)
