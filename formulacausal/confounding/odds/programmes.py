"""Tan's (2006, section 4) bounds on the effect under hidden confounding."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
import pandas as pd

from ...data.arms import Arm, Arms
from ...errors import FormulaCausalError
from ...estimators.inputs import ArmMeans, EstimatorInput
from ...fitting.fit import Fit
from ...inference.effects import contrast_of
from ...inference.uncertainty import Inference, OutcomeMean
from ...numerics.basis import whitener
from ...numerics.newton import NoRoot
from ...numerics.programme import Equalities, Guess, minimise
from ...numerics.span import Span
from ...numerics.tape import Array, Traced, inner, mean, plain, product
from ...numerics.threads import own_threads
from ...progress import progress
from ..bounds import ENDS, bound, counterfactual, effect, potential, table_row, toward_no_effect
from .constraints import Balanced

MOST = 1e6  # the largest Lambda for which a programme is solved
LARGEST = 1000.0  # a tipping point beyond this Lambda is reported as infinite


@dataclass(eq=False)
class Programmes:
    """The linear programmes of section 4.2 for one fit.

    lambda_t, between 1 / Lambda and Lambda, reweights arm t's outcomes to those that the
    other arm would have had. It must leave the means of h = (pi, 1 - pi) x as they are. Where some
    outcomes are missing at random, the weights stand in for them, and pi is still the chance of
    treatment alone.
    """

    inference: Inference
    constraints: Mapping[str, Balanced]  # x, in each arm
    _arms: dict[str, tuple[Array, Equalities, Array]] = field(default_factory=dict)
    _last: dict[tuple[str, int, float], tuple[Array, Array]] = field(default_factory=dict)
    _guesses: dict[tuple[str, int, bool], Guess] = field(default_factory=dict)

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
            c, key = -side * weights * product(share, y)[rows], (arm.name, side, whole)
            x, dual = minimise(c, a, 1 / (Lambda + 1), self._guesses.get(key))
        except (NoRoot, np.linalg.LinAlgError):
            raise FormulaCausalError(
                f"The linear programme at Lambda = {Lambda:g} did not converge. Try fewer "
                'constraints, as in constraints="~ 1".'
            ) from None
        self._guesses[key] = Guess(1 / (Lambda + 1), dual)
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
        scored = given.score.arms.assigned
        share = self._share(arm, scored) if overall else 1.0
        weights = found.weights * arm.R
        residual = product(share, given.y) - self._h(arm, scored).dot(dual)
        mu = found.means[self.fit.arms.position(arm.name)]
        optimum = mu + inner(weights, (ratio - 1) * residual) / weights.sum()
        unseen = np.sum(plain(weights) * plain(share)) / plain(weights).sum()
        return bound(self.inference, arm, optimum, stretch=1 + unseen * (Lambda - 1))

    @own_threads()
    def table(self, Lambdas: Array, z: float, *, overall: bool) -> pd.DataFrame:
        """The bounds of the effect and the means if `overall`, and else of the counterfactuals."""
        rows, name = [], potential if overall else counterfactual
        with progress(len(Lambdas), "bounds") as bar:
            for Lambda in Lambdas.clip(max=MOST).tolist():
                each = itertools.product(self.fit.arms, ENDS.values())
                found = {(name(arm), k): self.bound(arm, k, Lambda, overall) for arm, k in each}
                rows.append(table_row(self.inference, found, z))
                bar.update()
        return pd.DataFrame(rows, pd.Index(Lambdas, name="Lambda"))

    @own_threads()
    def tipping_points(self, z: float) -> tuple[float, float]:
        """The least Lambda at which a bound reaches no effect; and its limit, z errors further."""
        fit, contrast = self.fit, contrast_of(self.fit)
        if contrast.null is None:
            return np.nan, np.nan
        (treated, control), null = fit.arms, contrast.null
        side = toward_no_effect(fit)
        sides = (treated, side), (control, -side)

        def of_bound(Lambda: float) -> float:
            means = np.array([self._optimum(*each, Lambda) for each in sides])
            try:
                return side * (null - contrast.of(means)[0])
            except FormulaCausalError:  # a mean has left the range in which the ratio exists
                return -1.0

        def of_limit(Lambda: float) -> float:
            ends = (self.bound(*each, Lambda) for each in sides)
            reach = effect(self.inference, *ends).limits(z)[side > 0]
            return float(np.nan_to_num(side * (null - reach), nan=-1))

        with progress(2, "tipping points") as bar:
            first = _first_root(of_bound, 0.25)
            bar.update()
            return first, _first_root(of_limit, np.log(first) if 1 < first < np.inf else 0.25)

    def _optimum(self, arm: Arm, side: int, Lambda: float) -> float:
        """The value of `bound`, without its influence."""
        fit, ratio = self.fit, self.extreme(arm, side, Lambda, True)[0]
        shift = mean((ratio - 1) * self._share(arm, fit.scored) * fit.arrays.y, fit.weights * arm.R)
        return float(fit.means[fit.arms.position(arm.name)] + shift)

    def _share(self, arm: Arm, scored: Arms) -> Traced:
        """At each X, the share of the target population that is not in an arm."""
        focal = self.fit.estimand.focal
        return scored[arm.name].rest if focal is None else float(focal != arm.name)

    def _h(self, arm: Arm, scored: Arms) -> Span:
        x = Span.of(self.constraints[arm.name].x)
        return x * scored.first.pi + x * scored.first.rest

    def _arm(self, arm: Arm) -> tuple[Array, Equalities, Array]:
        """The arm's rows that have weight, their weighted constraints, and the whitener."""
        if arm.name not in self._arms:
            weights = self.fit.weights * arm.R
            rows = np.flatnonzero(weights > 1e-13 * weights.max())
            a = (
                self._h(arm, self.fit.scored).rows(rows)
                * (weights[rows] / weights[rows].mean())[:, None]
            )
            axes = whitener(a.T @ a / len(a))
            self._arms[arm.name] = rows, Equalities.of((axes.T @ a.T).T), axes
        return self._arms[arm.name]


def _first_root(distance: Callable[[float], float], high: float) -> float:
    """The Lambda at which a distance that falls reaches 0. `high` is a guess at its logarithm."""
    from scipy.optimize import brentq

    at, low = cache(lambda log_lambda: distance(float(np.exp(log_lambda)))), 0.0
    if at(low) <= 0:
        return 1.0
    while at(high) > 0:
        if high >= np.log(LARGEST):
            return np.inf
        # It is nearly a line in the logarithm, so a little past where that would cross.
        fall = at(low) - at(high)
        step = 1.1 * at(high) * (high - low) / fall if fall > 0 else np.inf
        low, high = high, min(high + np.clip(step, high / 10, 8 * high), np.log(LARGEST))
    return float(np.exp(brentq(at, low, high, xtol=1e-7)))
