"""Cox's (1972) proportional hazards regression, by a likelihood that holds for tied times too.

The hazard of row i is r_i = exp(x_i'beta) times a baseline, with the steps h of `baseline.py`. Let
Lambda_i be the total of the steps that the row survived. As in Prentice and Gloeckler (1978), beta
solves

    sum_i w_i (event_i phi(r_i h(T_i)) - r_i Lambda_i) x_i = 0.

With distinct times this is very near the partial likelihood's equation. With heavy ties, as when
times are in whole years, the usual approximations to that one are biased in any size of sample.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from scipy import linalg

from ...numerics.basis import ordered_whitener
from ...numerics.leverage import Solved
from ...numerics.newton import FLAT, NoRoot, Search
from ...numerics.span import Span
from ...numerics.tape import Array, Traced, by_level, gather, log_of, matvec, plain, remaining
from ...numerics.threads import in_parallel
from .baseline import EventTimes, curvature, phi
from .timeline import Timeline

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
    equations = _Profile(x, weights, total, [events, line.stages], offset, axes)
    try:
        with np.errstate(all="ignore"):
            theta, _, values, vectors = equations.search(start)
    except NoRoot:
        return none._replace(problem="no root")
    r = ratios(x.dot(theta) if offset is None else x.dot(theta) + offset)
    times = equations.times
    h = times.steps(own, r)
    z, expected = r[times.rows] * gather(h, times.codes), r * times.passed(h, len(r))
    residuals = by_level(phi(z), times.rows, len(r)) - expected
    if (log := log_of(w)) is not None:
        each = plain(expected) + by_level(curvature(plain(z)), times.rows, len(r))
        log.append(Solved(columns, np.bincount(line.rows, weights * each, len(w))))
    finite = values >= FLAT * min(count / len(weights), 1)
    root = axes @ vectors[:, finite] / np.sqrt(values[finite] * total)
    step = matvec(root, matvec(root.T, x.tdot(own * residuals)))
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
class _Profile(Search):
    """The equations in beta alone, for rows in order. `data` has their events and stages."""

    @cached_property
    def times(self) -> EventTimes:
        events, stages = self.data
        return EventTimes.of(stages, events, self.w)

    def derivatives(self, theta: Array, second: bool = True) -> tuple[Array, Array]:
        times, x, w = self.times, self.x, self.w
        eta = x.dot(theta) if self.offset is None else x.dot(theta) + self.offset
        r = np.exp(eta - eta.max())
        h, risks, rows = times.steps(w, r), w * r, times.rows
        z, expected = r[rows] * h[times.codes], risks * times.passed(h, len(w))
        residuals = -expected
        residuals[rows] += w[rows] * phi(z)
        score = x.tdot(residuals) @ self.axes / self.total
        if not second:
            return score, np.zeros(0)
        own = w[rows] * curvature(z)
        expected[rows] += own
        sizes = times.totals(own) + h * remaining(risks)[times.survivors]
        hessian = x.gram(expected) - self._through_steps(risks, h, own, sizes)
        return score, self.axes.T @ hessian @ self.axes / self.total

    def _through_steps(self, risks: Array, h: Array, own: Array, sizes: Array) -> Array:
        """The information that the baseline takes: the sum over the times of S S' / size.

        S is h times the survivors' total of risk times x, plus the events' total of `own` times x.
        """
        times, scale = self.times, sizes**-0.5
        sums = np.empty((self.x.width, len(h)))
        from_end = len(risks) - 1 - times.survivors
        columns = [column for _, matrix in self.x.blocks for column in matrix.T]

        def fill(j: int) -> None:
            later = np.cumsum((columns[j] * risks)[::-1])[from_end]
            sums[j] = (h * later + times.totals(own * columns[j][times.rows])) * scale

        in_parallel(fill, range(len(sums)), len(risks))
        return sums @ sums.T
