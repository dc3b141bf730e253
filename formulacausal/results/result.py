"""The result of `fc.fit` and `fc.mean`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..checks import require
from ..inference.intervals import ChiSquared, Estimate, JointTest
from ..inference.parameters import Parameters
from ..keywords import checked_methods
from ..notes import warn
from ..output.printable import Summary
from ..studies.study import OutcomeStudy
from . import diagnostic_tables, distributions, effect_by, figures, pairwise, summary
from .balance_study import BalanceStudy
from .bias_bounds import BiasBounds, bias_bounds_of
from .description import paragraph
from .effect_by import EffectBy
from .maketables import Tabulated
from .sensitivity import Sensitivity, sensitivity_of
from .subgroups import Subgroups

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class Result(BalanceStudy, Tabulated):
    """An estimated effect, with its inference and diagnostics. Immutable and picklable.

    `params` and the tables like it have rows in the order effect, treated mean, control
    mean; with `by=`, the effect in each subgroup follows. With several arms they have each
    level against the control, and then each level's mean.

    Examples:
        >>> births = fc.datasets.birthweight()
        >>> formulas = "mbsmoke ~ mage + medu", "bweight ~ mage + medu"
        >>> fit = fc.fit(*formulas, births, by="mmarried")
        >>> fit.params.round().iloc[:3].to_dict()
        {'effect': -257.0, 'treated mean': 3151.0, 'control mean': 3408.0}
        >>> fit.subgroups.params.round().to_dict()
        {'married': -253.0, 'notmarried': -165.0}
        >>> fit.distribution(at=2500)["effect"].round(3).to_dict()
        {2500.0: 0.056}
        >>> fit.quantiles([0.1, 0.9])["effect"].to_dict()
        {0.1: -255.0, 0.9: -271.0}
        >>> fit.effect_by("~ mage")["estimate"].round().to_dict()
        {'Intercept': 107.0, 'mage': -14.0}
    """

    _study: OutcomeStudy

    @property
    def _parameters(self) -> Parameters:
        return self._study.parameters

    def _only(self, member: str, remedy: str) -> Estimate:
        """The one effect of two arms."""
        labels = self._study.effects.labels
        require(
            len(labels) == 1,
            f"With {len(labels) + 1} arms there is no single {member}. See {remedy}, as in "
            f"{remedy}[{labels[0]!r}], or pairwise() for every pair.",
        )
        return self._parameters.estimates[0]

    @property
    def estimate(self) -> float:
        """The effect, or for `fc.mean` the mean."""
        return float(self._only("estimate", "params").value)

    @property
    def std_error(self) -> float:
        """Its standard error."""
        return float(self._only("std_error", "std_errors").std_error)

    @property
    def df(self) -> float:
        """The degrees of freedom of its interval; infinite for a normal one."""
        return float(self._only("df", "pairwise().df").df)

    @property
    def influence(self) -> Any:
        """Each row's weight times the estimate's derivative in that weight.

        A Series; or with several arms a DataFrame, with a column for each against the control.
        """
        fit, each = self._study.fit, self._study.offering("influence").inference.shown_influences
        if not fit.arms.are_several:
            return fit.data.series(each[0], "influence")
        return fit.data.frame(dict(zip(self._study.effects.labels, each, strict=True)))

    @property
    def test(self) -> ChiSquared:
        """The Wald test that every arm has the same mean: `statistic`, `df` and `pvalue`."""
        arms, effect = self._study.fit.arms, self._parameters.estimates[0]
        require(len(arms) > 1, "A mean has no arms to compare. See pvalues for its own test.")
        if arms.are_several:
            return self._study.equal_means.test
        test = ChiSquared(float(effect.statistic**2), 1, float(effect.pvalue))
        return JointTest.of_f(test, test.pvalue, effect.df) if effect.has_t_test else test

    @property
    def draws(self) -> pd.DataFrame | None:
        """After `bootstrap()`, the parameters in each draw that succeeded."""
        study = self._study
        draws = None if study.draws is None else study.offering("draws").parameters.draws
        return (
            None
            if draws is None
            else pd.DataFrame(draws[~np.isnan(draws[:, 0])], columns=self._parameters.labels)
        )

    @property
    def subgroups(self) -> Subgroups[Result] | None:
        """With `by=`, the effects in the subgroups and a result for each."""
        results = {value: Result(study) for value, study in self._study.subgroups().items()}
        return Subgroups(self._study, results) if self._study.fit.data.groups else None

    def summary(self, level: float = 0.95) -> Summary:
        """The report: it prints as text, shows as HTML, and exports itself."""
        return Summary(summary.of_estimates(self._study, level))

    def pairwise(self, level: float = 0.95) -> pd.DataFrame:
        """Every pair of arms, with Holm's p-values and Bonferroni's intervals beside its own."""
        return pairwise.table(self._study, level)

    def effect_by(self, formula: str, *, level: float = 0.95) -> EffectBy:
        """The best linear summary of how the effect varies: a table by term, with a `plot()`.

        Args:
            formula: one-sided, as in `"~ age + sex"` or `"~ ns(age, 3)"`.
            level: of the intervals.

        The test that the effect is constant is in `.attrs["joint"]`.
        """
        return effect_by.table(self._study.offering("effect_by()"), formula, level)

    def describe(self) -> str:
        """A paragraph for a paper's methods section, followed by the references that it cites."""
        return paragraph.describe(self._study)

    def outcome_check(self, functions: str | None = None) -> pd.DataFrame:
        """Tan's z-ratios of each arm's weighted residuals, times some test functions.

        Args:
            functions: a one-sided formula. By default the functions are 1, the terms of both
                formulas, and the squares of their variables and of the fitted outcome.

        The joint test is in `.attrs["joint"]`, with `statistic`, `df` and `pvalue`.
        """
        fit = self._study.offering("outcome_check()").fit
        return diagnostic_tables.outcome_check_table(fit, functions)

    def bootstrap(self, reps: int = 999, seed: int | None = None, n_jobs: int = 1) -> Result:
        """A new result with bootstrap standard errors and percentile intervals.

        Every model is refitted on resampled rows, or clusters. Trimming cut-offs and
        bandwidths stay at their values. A seed gives the same draws at any `n_jobs`.
        """
        return self._with(self._study.offering("bootstrap()").bootstrapped(reps, seed, n_jobs))

    def jackknife(self, most: int = 20) -> Result:
        """A new result whose standard errors allow for rows with much leverage.

        The `most` heaviest rows, or clusters, are left out one at a time, and every model is
        refitted. The rest keep their influence values, corrected if `se=` corrects them.
        """
        require(most is not None, "most= takes a number of rows, such as 20; got None.")
        return self._with(self._study.offering("jackknife()").jackknifed(most))

    def distribution(
        self,
        of: str | None = None,
        *,
        at: Sequence[float] | None = None,
        survival: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The weighted distribution function in each arm, with intervals.

        Args:
            of: a covariate, as a column or a term. By default, the potential outcomes.
            at: the values at which to give it. By default every value, or 50 quantiles.
            survival: give the share above each value, not the share at or below it.
            level: of the intervals.
        """
        inference = self._study.offering("distribution()").inference
        return distributions.table(inference, of, at, survival, level)

    def quantiles(
        self, levels: float | Sequence[float] = (0.1, 0.25, 0.5, 0.75, 0.9), *, level: float = 0.95
    ) -> pd.DataFrame:
        """Quantiles of the potential outcomes, and their differences, with intervals at `level`."""
        return distributions.quantiles(self._study.offering("quantiles()").inference, levels, level)

    def sensitivity(
        self,
        Lambdas: float | Sequence[float] = (1.2, 1.5, 2.0),
        constraints: str | None = None,
        *,
        level: float = 0.95,
    ) -> Sensitivity:
        """Bounds when a hidden confounder may change the odds of treatment by a factor Lambda.

        Args:
            Lambdas: the factors, each 1 or more.
            constraints: what must stay balanced beside the score: `"paper"` for every column
                of the treatment formula, `"outcome"` for the outcome's fit on them, or a
                one-sided formula. By default, the paper's in an arm that is large enough.
            level: of the confidence limits.
        """
        inference = self._study.offering("sensitivity()").inference
        return sensitivity_of(inference, Lambdas, constraints, level)

    def bias_bounds(
        self,
        delta: float | Sequence[float] | None = None,
        *,
        y1: tuple[float, float] | None = None,
        y0: tuple[float, float] | None = None,
        level: float = 0.95,
    ) -> BiasBounds:
        """Bounds when the arms' potential outcomes may differ in mean, at the same covariates.

        Args:
            delta: the largest difference in either direction, in the outcome's units.
            y1: in place of `delta`, the range of E(Y1 | control, X) - E(Y1 | treated, X).
            y0: and that of E(Y0 | treated, X) - E(Y0 | control, X).
            level: of the confidence limits.
        """
        return bias_bounds_of(self._study.offering("bias_bounds()").inference, delta, y1, y0, level)

    def plot(
        self,
        kind: figures.ResultKind = "balance",
        ax: Axes | None = None,
        *,
        labels: Mapping[str, str] | None = None,
        **options: Any,
    ) -> Axes:
        """Draw one of the plots listed in the docs, and return its axes.

        `labels` adds to the fit's labels, or overrides them.
        """
        return figures.draw(figures.OF_RESULTS, kind, self._study, ax, labels, options)

    def _with(self, study: OutcomeStudy) -> Result:
        """The result under other inference, with the warnings that this one has not given."""
        known = self._study.quick_notes()
        warn(note for note in study.quick_notes() if note not in known)
        return Result(study)


def study_of(result: Result) -> OutcomeStudy:
    """What lies behind a result. It is no member, since users are not promised it."""
    return result._study
