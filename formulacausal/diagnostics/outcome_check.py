"""Tan's (2006) check of the outcome model, from the end of his section 3.2."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..checks import require
from ..data.arms import Arm
from ..data.sampling import SamplingDesign
from ..fitting.fit import Fit
from ..formulas.coding import Column
from ..inference.intervals import ChiSquared
from ..models.families import FAMILIES, SHARES
from ..models.outcome import OutcomeRegression
from ..numerics.tape import Array, mean, plain
from .residuals import Covariance, Residuals, all_zero

SKEWED = 1  # the skewness of residuals past which their own squares are no safe variance


class OutcomeCheck(NamedTuple):
    ratios: dict[tuple[str, str], tuple[float, float]]  # by arm and function: value and error
    joint: ChiSquared
    is_cautious: bool  # whether each has the larger of two variances


def check(fit: Fit, columns: Sequence[Column] | None) -> OutcomeCheck:
    """E a_t h (Y - m_t) / E M, for each arm t and test function h, under inverse weights a_t.

    For h = 1 that is `aipw` less `or`. If the model is right, the residuals have mean zero
    under any weights. So the score's fit adds no variance, and the joint test can leave out
    the inverse weights, whose tails would cost it both level and power.
    """
    options, models, y = fit.options, fit.models(), fit.arrays.y
    model = _require_model(fit, models.outcome(options))
    given = models.input_for(options)
    per_case = plain(given.inverse_weights) / plain(models.w) / plain(given.target).sum()  # frozen
    arms = list(fit.arms) if fit.data.labels.pooled else options.modelled(fit.arms)
    sizes = {arm: _Sizes.of(fit, arm, plain(model.predict(arm)), model.family) for arm in arms}
    ratios, kinds = {}, _variances(fit, list(sizes.values()))
    joint: list[list[Covariance]] = [[] for _ in kinds]
    for arm, own in sizes.items():
        m = model.predict(arm)
        weighted, as_fitted = (
            own.residuals(kinds, weights * (residuals - own.exact * plain(residuals)))
            for weights, residuals in (
                (models.w * per_case, arm.R * (y - m)),
                (given.w, model.quasi_score(arm)),
            )
        )
        functions = dict(_functions(fit, plain(m), columns))
        for label, h in functions.items():
            ratios[arm.name, label] = max(each.tested(each.covariance_with(h)) for each in weighted)
        # An error that follows the score is what biases the estimate.
        further = [fit.scored[arm.name].pi] if columns is None else []
        for found, each in zip(joint, as_fitted, strict=True):
            found += map(each.covariance_with, [*functions.values(), *further])
    tests = [all_zero(found, k.sampling, options.se) for found, k in zip(joint, kinds, strict=True)]
    return OutcomeCheck(ratios, max(tests, key=lambda test: test.pvalue), len(kinds) > 1)


def _require_model(fit: Fit, model: object) -> OutcomeRegression:
    options = fit.options
    require(
        options.uses_outcome,
        f"The method {options.method!r}{' with on=' if options.on else ''} fits no outcome model, "
        'so there is none to check. Fit with method="or" or "lik2" to check this formula.',
    )
    require(
        isinstance(model, OutcomeRegression),
        "outcome_check() needs a parametric family=, because its standard errors cannot account "
        "for the fitting of a learner. Judge a learner by its out-of-sample prediction error.",
    )
    assert isinstance(model, OutcomeRegression)
    return model


class _Variance(NamedTuple):
    sampling: SamplingDesign
    by_family: bool  # or else from the observed squares


class _Sizes(NamedTuple):
    """An arm's residuals, beside what its family expects of them."""

    exact: Array  # the rows that are fitted perfectly, whose rounding errors are no evidence
    rescale: Array  # from each one's size to the expected one
    skewness: float

    @classmethod
    def of(cls, fit: Fit, arm: Arm, m: Array, family: str) -> _Sizes:
        y, rescale = fit.arrays.y, np.zeros(len(m))
        exact = arm.R * np.abs(y - m) <= 1e-9 * (np.ptp(y) or 1)
        if exact.all():
            return cls(exact, rescale, 0.0)
        rows, w = ~exact, fit.sampling.w[~exact]
        pearson = (y - m)[rows] / np.sqrt(FAMILIES[family].variance(m[rows]) + 1e-300)
        dispersion = 1.0 if _is_event(fit) else mean(pearson**2, w)
        rescale[rows] = np.sqrt(dispersion) / np.abs(pearson)
        return cls(exact, rescale, mean(pearson**3, w) / mean(pearson**2, w) ** 1.5)

    def residuals(self, kinds: Sequence[_Variance], weighted: Array) -> list[Residuals]:
        return [
            Residuals(k.sampling, weighted, self.rescale if k.by_family else 1.0) for k in kinds
        ]


def _variances(fit: Fit, arms: Sequence[_Sizes]) -> list[_Variance]:
    """The observed squares are too small just when a skewed outcome's tail is absent.

    The family's variance is exact for events in a simple sample, and elsewhere a second opinion.
    """
    observed = _Variance(fit.sampling.unstratified, False)
    expected = _Variance(SamplingDesign(fit.sampling.w), True)
    if _is_event(fit) and fit.sampling.is_simple:
        return [expected]
    return [observed, expected] if any(abs(a.skewness) > SKEWED for a in arms) else [observed]


def _is_event(fit: Fit) -> bool:
    return fit.options.family in SHARES and bool(np.isin(fit.arrays.y, (0, 1)).all())


def _functions(fit: Fit, m: Array, columns: Sequence[Column] | None) -> Iterator[tuple[str, Array]]:
    """The functions to test; by default 1, the terms, and the squares of simple ones and m_t."""
    if columns is not None:
        yield from ((column.label, column.values()) for column in columns)
        return
    yield "1", fit.arrays.ones
    for column in (column for column in fit.data.covariates if not column.levels):
        x = column.values()
        if len(np.unique(x)) <= 2:
            yield column.label, x
        elif not column.of_curve:
            yield column.label, (x := x - mean(x, fit.sampling.w))
            if len(column.term) == 1 and not re.search(r"\^|\*\*", column.label):
                yield f"{column.label}^2", x**2
    if np.ptp(m) > 1e-9 * np.abs(m).max():
        yield "fitted^2", (m - mean(m, fit.sampling.w)) ** 2
