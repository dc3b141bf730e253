"""Cox's (1972) proportional hazards regression, with Breslow's handling of ties.

The hazard of row i is r_i = exp(x_i'beta) times a baseline, whose running total is
Lambda(t) = sum over u <= t of (the weight of the events at u) / (the total of w r at risk at u).
The coefficients solve

    sum_i w_i (event_i - r_i Lambda(T_i)) x_i = 0.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from scipy import linalg

from ...numerics.basis import ordered_whitener
from ...numerics.leverage import Solved
from ...numerics.newton import FLAT, Equations, NoRoot
from ...numerics.span import Span, row_blocks
from ...numerics.tape import Array, Traced, gather, log_of, matvec, plain, remaining, so_far
from ...numerics.threads import in_parallel
from .timeline import Timeline, or_one

EVENTS_PER_COLUMN = 2  # with no more, the model has no covariates
FAR = 60.0  # a log hazard ratio that stands for any larger one


class Cox(NamedTuple):
    """A fitted model. If it could not have covariates, its coefficients are zero."""

    theta: Traced  # on the columns' basis
    kept: Array  # which columns have a coefficient
    problem: str = ""  # why it has no covariates
    signal: float = np.inf  # the root of the Wald statistic over its degrees of freedom
    is_separated: bool = False  # so that some coefficient would be infinite

    def predictor(self, x: Span, offset: Array | None) -> Traced:
        eta = x.dot(self.theta) if self.kept.any() else np.zeros(len(x.blocks[0][1]))
        return eta if offset is None else eta + (offset - np.median(offset))


def ratios(eta: Traced) -> Traced:
    return anp.exp(anp.clip(eta, -FAR, FAR) if np.abs(plain(eta)).max() > FAR else eta)


def baseline(line: Timeline, w: Traced, events: Array, r: Traced) -> Traced:
    """Lambda at each stage."""
    return so_far(line.totals(w * events) / or_one(line.at_risk(w * r)))


def fit_cox(
    line: Timeline,
    events: Array,
    w: Traced,
    columns: Span,
    loadings: Array,
    offset: Array | None = None,
    start: Array | None = None,
) -> Cox:
    """The model of a timeline's `events`. The arguments after those are the whole sample's."""
    none = Cox(np.zeros(columns.width), np.zeros(columns.width, dtype=bool))
    if columns.width == 1:
        return none
    x, own = Span.of(*(_rows(matrix, line.rows) for _, matrix in columns.blocks)), line.own(w)
    offset = None if offset is None else (offset - np.median(offset))[line.rows]
    weights = plain(own)
    total, count = weights.sum(), int(events @ (weights > 0))
    gram = x.gram(weights) / total
    axes, kept = ordered_whitener(gram, loadings)
    axes = axes @ linalg.null_space(gram[:1] @ axes)  # the baseline takes the constant's place
    if not axes.shape[1]:
        return none
    if count <= EVENTS_PER_COLUMN * axes.shape[1]:
        return none._replace(problem="few")
    equations = _Partial(None, x, weights, total, [events, line.stages], offset, axes)  # type: ignore[arg-type]
    try:
        with np.errstate(all="ignore"):
            theta, _, values, vectors = equations.search(start)
    except NoRoot:
        return none._replace(problem="no root")
    r = ratios(x.dot(theta) if offset is None else x.dot(theta) + offset)
    expected = r * gather(baseline(line, own, events, r), line.stages)
    if (log := log_of(w)) is not None:
        log.append(Solved(columns, np.bincount(line.rows, weights * plain(expected), len(w))))
    finite = values >= FLAT * min(count / len(weights), 1)
    root = axes @ vectors[:, finite] / np.sqrt(values[finite] * total)
    step = matvec(root, matvec(root.T, x.tdot(own * (events - expected))))
    wald = (theta @ gram @ axes @ vectors) ** 2 @ values * len(weights)
    signal = np.sqrt(wald / len(values)) if len(values) > 1 else np.inf
    return Cox(theta + step, kept & (np.arange(len(kept)) > 0), "", signal, not finite.all())


def _rows(matrix: Array, rows: Array) -> Array:
    found = np.empty((len(rows), matrix.shape[1]), order="F")
    halves = np.array_split(np.arange(matrix.shape[1]), 2)

    def fill(some: Array) -> None:
        for j in some:
            matrix[:, j].take(rows, out=found[:, j], mode="clip")

    in_parallel(fill, halves, len(rows))
    return found


@dataclass(frozen=True, eq=False)
class _Partial(Equations):
    """The partial likelihood's equations, for rows in order. `data` has their events and stages."""

    def derivatives(self, theta: Array, second: bool = True) -> tuple[Array, Array]:
        (events, stages), x, w = self.data, self.x, self.w
        eta = x.dot(theta) if self.offset is None else x.dot(theta) + self.offset
        risks = w * np.exp(eta - eta.max())
        firsts = np.flatnonzero(np.diff(stages, prepend=-1))
        at_risk, seen = remaining(risks)[firsts], np.add.reduceat(w * events, firsts)
        hazards = np.zeros(len(w))
        hazards[firsts] = np.where(seen > 0, seen / at_risk, 0)
        expected = risks * np.cumsum(hazards)
        score = x.tdot(w * events - expected) @ self.axes / self.total
        if not second:
            return score, np.zeros(0)
        hazards[firsts] = np.where(seen > 0, hazards[firsts] / at_risk, 0)
        hessian = x.gram(expected) - self._of_risk_sets(risks, hazards)
        return score, self.axes.T @ hessian @ self.axes / self.total

    def _of_risk_sets(self, risks: Array, factors: Array) -> Array:
        """The sum of factor times S S', where S is the total of risk times x from a row on."""
        width = self.x.width
        found, later = np.zeros((width, width)), np.zeros((width, 1))
        for rows in reversed(list(row_blocks(len(risks), width))):
            sums = np.cumsum((self.x.rows(rows).T * risks[rows])[:, ::-1], axis=1) + later
            later, own = sums[:, -1:], factors[rows][::-1]
            some = sums.compress(own > 0, axis=1)
            found += (some * own[own > 0]) @ some.T
        return found
