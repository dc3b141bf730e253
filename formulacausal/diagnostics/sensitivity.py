"""Tan's (2006, section 4) bounds on the effect under hidden confounding."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..data.arms import Arm, Arms
from ..errors import FormulaCausalError
from ..estimators.inputs import ArmMeans, EstimatorInput
from ..fitting.fit import Fit
from ..inference.contrasts import contrast_of
from ..inference.uncertainty import Inference, OutcomeMean
from ..numerics.basis import whitener
from ..numerics.newton import NoRoot
from ..numerics.programme import minimise
from ..numerics.span import Span
from ..numerics.tape import Array, Traced, inner, plain, product
from .bounds import SIDES, bound, counterfactual, effect, potential, table_row
from .constraints import Balanced

LARGEST = 1000.0  # a tipping point beyond this Lambda is reported as infinite


@dataclass(eq=False)
class Programmes:
    """The linear programmes of section 4.2 for one fit.

    lambda_t, between 1 / Lambda and Lambda, reweights arm t's outcomes to those that the
    other arm would have had. It must leave the means of h = (pi, 1 - pi) x as they are.
    """

    inference: Inference
    constraints: Mapping[str, Balanced]  # x, in each arm
    _arms: dict[str, tuple[Array, Array, Array]] = field(default_factory=dict)
    _last: dict[tuple[str, int, float], tuple[Array, Array]] = field(default_factory=dict)

    @property
    def fit(self) -> Fit:
        return self.inference.fit

    @cached_property
    def _traced(self) -> tuple[EstimatorInput, ArmMeans]:
        return self.fit.retrace()

    def extreme(self, arm: Arm, side: int, Lambda: float, overall: bool) -> tuple[Array, Array]:
        """lambda_t at the optimum, for every row, and the multipliers of h.

        The objective is the counterfactual mean, or with `overall` the mean of Y_t, which
        gets a programme of its own.
        """
        share = plain(self._share(arm, self.fit.scored)) if overall else 1.0
        whole = isinstance(share, float) and share == 1
        ratio, y = np.ones(len(self.fit.weights)), self.fit.arrays.y
        if Lambda == 1 or (isinstance(share, float) and share == 0):
            return ratio, np.zeros(self.constraints[arm.name].number)
        if whole and (arm.name, side, Lambda) in self._last:
            return self._last[arm.name, side, Lambda]
        rows, a, axes = self._arm(arm)
        weights = self.fit.weights[rows] / self.fit.weights[rows].mean()
        try:
            x, dual = minimise(-side * weights * product(share, y)[rows], a, 1 / (Lambda + 1))
        except (NoRoot, np.linalg.LinAlgError):
            raise FormulaCausalError(
                f"The linear programme at Lambda = {Lambda:g} did not converge. Try fewer "
                'constraints, as in constraints="~ 1".'
            ) from None
        ratio[rows] = 1 / Lambda + (Lambda - 1 / Lambda) * x
        self._last = {(arm.name, side, Lambda): (ratio, -side * axes @ dual)} if whole else {}
        return ratio, -side * axes @ dual

    def weights(self, arm: Arm, side: int, Lambda: float, overall: bool) -> Array:
        """An arm's weights at the optimum."""
        share = self._share(arm, self.fit.scored) if overall else 1.0
        ratio = self.extreme(arm, side, Lambda, overall)[0]
        return self.fit.weights * arm.R * (1 + share * (ratio - 1))

    def bound(self, arm: Arm, side: int, Lambda: float, overall: bool = True) -> OutcomeMean:
        """The optimum. By the envelope theorem its influence is that of the Lagrangian."""
        (given, found), (ratio, dual) = self._traced, self.extreme(arm, side, Lambda, overall)
        scored = given.score.arms
        share = self._share(arm, scored) if overall else 1.0
        weights = found.weights * arm.R
        residual = product(share, given.y) - self._h(arm, scored).dot(dual)
        mu = found.means[self.fit.arms.position(arm.name)]
        optimum = mu + inner(weights, (ratio - 1) * residual) / weights.sum()
        unseen = np.sum(plain(weights) * plain(share)) / plain(weights).sum()
        return bound(self.inference, arm, optimum, stretch=1 + unseen * (Lambda - 1))

    def row(self, Lambda: float, z: float) -> dict[str, float]:
        bounds = {}
        for arm in self.fit.arms:
            for side in SIDES.values():
                bounds[potential(arm), side] = self.bound(arm, side, Lambda)
                bounds[counterfactual(arm), side] = self.bound(arm, side, Lambda, overall=False)
        return table_row(self.inference, bounds, z)

    def tipping_point(self, z: float) -> float:
        """The least Lambda at which a bound, widened by z standard errors, reaches no effect."""
        from scipy.optimize import brentq

        fit, contrast = self.fit, contrast_of(self.fit)
        if contrast.null is None:
            return np.nan
        (treated, control), null = fit.arms, contrast.null
        side = -1 if fit.means[0] > fit.means[1] else 1

        def distance(log_lambda: float) -> float:
            Lambda = float(np.exp(log_lambda))
            ends = self.bound(treated, side, Lambda), self.bound(control, -side, Lambda)
            reach = effect(self.inference, *ends).limits(z)[side > 0]
            return float(np.nan_to_num(side * (null - reach), nan=-1))

        low, high = 0.0, 0.25
        if distance(low) <= 0:
            return 1.0
        while distance(high) > 0:
            if high >= np.log(LARGEST):
                return np.inf
            low, high = high, min(2 * high, np.log(LARGEST))
        return float(np.exp(brentq(distance, low, high, xtol=1e-7)))

    def _share(self, arm: Arm, scored: Arms) -> Traced:
        """At each X, the share of the target population that is not in an arm."""
        focal = self.fit.estimand.focal
        return scored[arm.name].rest if focal is None else float(focal != arm.name)

    def _h(self, arm: Arm, scored: Arms) -> Span:
        x = Span.of(self.constraints[arm.name].x)
        return x * scored.first.pi + x * scored.first.rest

    def _arm(self, arm: Arm) -> tuple[Array, Array, Array]:
        """The arm's rows that have weight, their weighted constraints, and the whitener."""
        if arm.name not in self._arms:
            weights = self.fit.weights * arm.R
            rows = np.flatnonzero(weights > 1e-13 * weights.max())
            a = (
                self._h(arm, self.fit.scored).rows(rows)
                * (weights[rows] / weights[rows].mean())[:, None]
            )
            axes = whitener(a.T @ a / len(a))
            self._arms[arm.name] = rows, (axes.T @ a.T).T, axes
        return self._arms[arm.name]
