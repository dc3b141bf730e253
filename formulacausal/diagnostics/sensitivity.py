"""Tan's (2006, section 4) bounds on the effect under hidden confounding."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import FormulaCausalError
from ..estimators.inputs import ArmMeans, EstimatorInput
from ..fitting.fit import Fit
from ..inference import contrasts
from ..inference.intervals import influence, standard_error
from ..numerics.basis import Basis, whitener
from ..numerics.newton import NoRoot
from ..numerics.programme import minimise
from ..numerics.span import Span
from ..numerics.tape import Array, Traced, inner, mean, plain, product

SIDES = {"lower": -1, "upper": 1}
COUNTERFACTUAL = {1: "y1_control", 0: "y0_treated"}
LARGEST = 1000.0  # a tipping point beyond this Lambda is reported as infinite


class Bound(NamedTuple):
    value: float
    influence: Array


@dataclass(eq=False)
class Programmes:
    """The linear programmes of section 4.2 for one fit.

    lambda_t, between 1 / Lambda and Lambda, reweights arm t's outcomes to those that the
    other arm would have had. It must leave the means of h = (pi, 1 - pi) x as they are.
    """

    analysis: Fit
    constraints: Basis  # x, with its constant
    _arms: dict[int, tuple[Array, Array, Array]] = field(default_factory=dict)
    _last: dict[tuple[int, int, float], tuple[Array, Array]] = field(default_factory=dict)

    @cached_property
    def _traced(self) -> tuple[EstimatorInput, ArmMeans]:
        return self.analysis.retrace()

    def extreme(self, t: int, side: int, Lambda: float, potential: bool) -> tuple[Array, Array]:
        """lambda_t at the optimum, for every row, and the multipliers of h.

        The objective is the counterfactual mean, or with `potential` the mean of Y_t, which
        gets a programme of its own.
        """
        share = plain(self._share(t, self.analysis.score)) if potential else 1.0
        whole = isinstance(share, float) and share == 1
        ratio, y = np.ones(len(self.analysis.weights)), self.analysis.study.sample.y
        if Lambda == 1 or (isinstance(share, float) and share == 0):
            return ratio, np.zeros(2 * self.constraints.matrix.shape[1])
        if whole and (t, side, Lambda) in self._last:
            return self._last[t, side, Lambda]
        rows, a, axes = self._arm(t)
        weights = self.analysis.weights[rows] / self.analysis.weights[rows].mean()
        try:
            x, dual = minimise(-side * weights * product(share, y)[rows], a, 1 / (Lambda + 1))
        except (NoRoot, np.linalg.LinAlgError):
            raise FormulaCausalError(
                f"The linear programme at Lambda = {Lambda:g} did not converge. Try fewer "
                'constraints, as in constraints="~ 1".'
            ) from None
        ratio[rows] = 1 / Lambda + (Lambda - 1 / Lambda) * x
        self._last = {(t, side, Lambda): (ratio, -side * axes @ dual)} if whole else {}
        return ratio, -side * axes @ dual

    def weights(self, t: int, side: int, Lambda: float, potential: bool) -> Array:
        """Arm t's weights at the optimum."""
        share = self._share(t, self.analysis.score) if potential else 1.0
        ratio = self.extreme(t, side, Lambda, potential)[0]
        return self.analysis.weights * self.analysis.study.sample.arm[t] * (1 + share * (ratio - 1))

    def bound(self, t: int, side: int, Lambda: float, potential: bool = True) -> Bound:
        """The optimum. By the envelope theorem its influence is that of the Lagrangian."""
        (problem, estimate), (ratio, dual) = self._traced, self.extreme(t, side, Lambda, potential)
        p, x = problem.score.p, Span.of(self.constraints.matrix)
        share = self._share(t, p) if potential else 1.0
        weights = estimate.weights * problem.R[t]
        residual = product(share, problem.y) - (x * p[1] + x * p[0]).dot(dual)
        total = estimate.means[1 - t] + inner(weights, (ratio - 1) * residual) / weights.sum()
        return Bound(float(plain(total)), influence(total, problem.sample.w))

    def row(self, Lambda: float, z: float) -> dict[str, float]:
        bounds = {}
        for t in self.analysis.spec.arms:
            for side in SIDES.values():
                bounds[f"mu{t}", side] = self.bound(t, side, Lambda)
                bounds[COUNTERFACTUAL[t], side] = self.bound(t, side, Lambda, potential=False)
        return table_row(self.analysis, bounds, z)

    def tipping_point(self, z: float) -> float:
        """The least Lambda at which a bound, widened by z standard errors, reaches no effect."""
        from scipy.optimize import brentq

        if len(self.analysis.means) == 1:
            return np.nan
        side = -1 if self.analysis.means[0] > self.analysis.means[1] else 1
        null = 0 if self.analysis.spec.contrast == "difference" else 1

        def distance(log_lambda: float) -> float:
            Lambda = float(np.exp(log_lambda))
            bound = _effect(
                self.analysis, self.bound(1, side, Lambda), self.bound(0, -side, Lambda)
            )
            limit = _limit(self.analysis, bound, side, z, ratio=null == 1)
            return float(np.nan_to_num(side * (null - limit), nan=-1))

        low, high = 0.0, 0.25
        if distance(low) <= 0:
            return 1.0
        while distance(high) > 0:
            if high >= np.log(LARGEST):
                return np.inf
            low, high = high, min(2 * high, np.log(LARGEST))
        return float(np.exp(brentq(distance, low, high, xtol=1e-7)))

    def _share(self, t: int, p: tuple[Traced, Traced]) -> Traced:
        """At each X, the share of the target population that is not in arm t."""
        focal = self.analysis.spec.focal
        return p[1 - t] if focal is None else float(focal != t)

    def _arm(self, t: int) -> tuple[Array, Array, Array]:
        """The arm's rows that have weight, their weighted constraints, and the whitener."""
        if t not in self._arms:
            weights = self.analysis.weights * self.analysis.study.sample.arm[t]
            rows = np.flatnonzero(weights > 1e-13 * weights.max())
            x, (q, p) = Span.of(self.constraints.matrix), self.analysis.score
            a = (x * p + x * q).rows(rows) * (weights[rows] / weights[rows].mean())[:, None]
            axes = whitener(a.T @ a / len(a))
            self._arms[t] = rows, (axes.T @ a.T).T, axes
        return self._arms[t]


def bias_rows(
    analysis: Fit, biases: list[Mapping[int, tuple[float, float]]], z: float
) -> list[dict[str, float]]:
    """Section 4.3: mu_t + Delta_t (the share of the target population not in arm t)."""
    (problem, estimate), rows = analysis.retrace(), []
    w = analysis.study.sample.w
    shares = {t: mean(problem.R[1 - t], problem.target) for t in analysis.spec.arms}
    for deltas in biases:
        bounds = {}
        for t, mu in zip(analysis.spec.arms, estimate.means, strict=True):
            for side, delta in zip(SIDES.values(), deltas[t], strict=True):
                total = mu + delta * shares[t]
                bounds[f"mu{t}", side] = Bound(float(plain(total)), influence(total, w))
        rows.append(table_row(analysis, bounds, z))
    return rows


def table_row(analysis: Fit, bounds: dict[tuple[str, int], Bound], z: float) -> dict[str, float]:
    """The bounds of each quantity and of the effect, and then their confidence limits."""
    if len(analysis.means) == 2:
        effects = {
            ("effect", s): _effect(analysis, bounds["mu1", s], bounds["mu0", -s])
            for s in SIDES.values()
        }
        bounds = effects | bounds
    names = [
        name for name in ("effect", "mu1", "mu0", *COUNTERFACTUAL.values()) if (name, 1) in bounds
    ]
    row, limits = {}, {}
    for name in names:
        ratio = name == "effect" and analysis.spec.contrast != "difference"
        for word, side in SIDES.items():
            row[f"{name}_{word}"] = bounds[name, side].value
            limits[f"{name}_{word}_limit"] = _limit(analysis, bounds[name, side], side, z, ratio)
    return row | limits


def _effect(analysis: Fit, treated: Bound, control: Bound) -> Bound:
    try:
        value, slopes = contrasts.effect(analysis.spec.contrast, [treated.value, control.value])
    except FormulaCausalError:  # a mean has left the range in which the ratio exists
        return Bound(np.nan, treated.influence)
    return Bound(value, contrasts.effect_influence(slopes, [treated.influence, control.influence]))


def _limit(analysis: Fit, bound: Bound, side: int, z: float, ratio: bool) -> float:
    se = standard_error(bound.influence, analysis.study.sample.clusters)
    return float(contrasts.interval(np.array(bound.value), np.array(se), z, ratio)[side > 0])
