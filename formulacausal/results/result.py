"""The result of `fc.fit` and `fc.mean`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from ..checks import as_numbers, require
from ..confounding.bias import BiasBounds, bias_bounds_of
from ..confounding.evalue import EValue, evalue_of
from ..confounding.odds.result import Sensitivity, sensitivity_of
from ..confounding.omitted.result import Robustness, robustness_of
from ..diagnostics import ratios
from ..features import Offer
from ..inference.intervals import ChiSquared, JointTest
from ..keywords import checked_methods
from ..notes import warn
from ..output.printable import Summary
from ..reports import summary
from ..reports.checks import outcome_check_table
from ..reports.description import paragraph
from ..reports.distributions import censoring, distribution_table, quantile_table
from ..reports.estimates import pairwise_table
from ..studies.base import Study
from ..studies.fitted import OF_FIT, FitStudy
from . import plotting
from .balance_study import BalanceStudy
from .base import Estimates
from .effect_by import EffectBy, effect_by_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Benchmarks = str | Sequence[str | Sequence[str]] | None


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class Result(BalanceStudy, Estimates):
    """An estimated effect, with its inference and diagnostics. Immutable and picklable.

    `params`, `std_errors` and `tidy()` have the rows "effect", "treated mean" and "control mean".
    With `by=`, the effect in each subgroup follows. With more than two treatment groups, the rows
    are the effect of each level against the control, and then each level's mean.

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

    _study: Study[FitStudy]
    _offer: ClassVar[Offer] = OF_FIT

    @property
    def influence(self) -> Any:
        """Each row's influence: its weight times the estimate's derivative in that weight.

        It is a Series. With more than two treatment groups it is a DataFrame, with a column for
        each effect against the control.
        """
        inference = self._study.own("influence").inference
        fit, each = inference.fit, inference.shown_influences
        if not fit.arms.are_several:
            return fit.data.series(each[0], "influence")
        return fit.data.frame(dict(zip(self._analysis.effects.labels, each, strict=True)))

    @property
    def test(self) -> ChiSquared:
        """The Wald test that all groups have the same mean: `statistic`, `df` and `pvalue`."""
        arms, effect = self._analysis.arms, self._parameters.estimates[0]
        require(len(arms) > 1, "A mean has no groups to compare. See pvalues for its own test.")
        if arms.are_several:
            return self._analysis.equal_means.test
        test = ChiSquared(float(effect.statistic**2), 1, float(effect.pvalue))
        return JointTest.of_f(test, test.pvalue, effect.df) if effect.has_t_test else test

    def summary(self, level: float = 0.95) -> Summary:
        """Return the report, which prints as text, shows as HTML, and exports itself."""
        return Summary(summary.of_fit(self._analysis, level))

    def pairwise(self, level: float = 0.95) -> pd.DataFrame:
        """Compare every pair of treatment groups.

        Holm's p-values and Bonferroni's intervals are given beside the unadjusted ones.

        Returns:
            A table with a row for each pair of groups.
        """
        return pairwise_table(self._analysis, level)

    def effect_by(self, formula: str, *, level: float = 0.95) -> EffectBy:
        """The best linear summary of how the effect varies: a table by term, with a `plot()`.

        Args:
            formula: one-sided, as in `"~ age + sex"` or `"~ ns(age, 3)"`.
            level: the confidence level of the intervals.

        Returns:
            A table with a row for each term, and the test of a constant effect in
            `.attrs["joint"]`.

        Raises:
            FormulaCausalError: if the result does not offer it; the message names the remedy.
        """
        return effect_by_of(self._study, formula, level)

    def describe(self) -> str:
        """Return a paragraph for a paper's methods section, followed by its references."""
        return paragraph.of_fit(self._analysis)

    def outcome_check(self, functions: str | None = None) -> pd.DataFrame:
        """Test the outcome model, by Tan's z-ratios.

        Each z-ratio tests the weighted mean of a treatment group's residuals times a function of
        the covariates. If the model is right, each is standard normal.

        Args:
            functions: a one-sided formula. By default the functions are 1, the terms of both
                formulas, and the squares of their variables and of the fitted outcome.

        Returns:
            A table with a row for each group and function, and the joint test in `.attrs["joint"]`,
            with `statistic`, `df` and `pvalue`.

        Raises:
            FormulaCausalError: if the result does not offer it; the message names the remedy.
        """
        found = ratios.of_outcome(self._study.own("outcome_check()").fit, functions)
        return outcome_check_table(self._analysis, found)

    def jackknife(self, most: int = 20) -> Result:
        """A new result whose standard errors allow for rows with much leverage.

        The `most` heaviest rows, or clusters, are left out one at a time, and every model is
        refitted. The other rows contribute their influence values, with any correction that `se=`
        applies.

        Returns:
            A new `Result`, with the same estimates.

        Raises:
            FormulaCausalError: for subclasses, learners, hard trimming, two-way clusters or a Dask
                DataFrame.
        """
        require(most is not None, "most= takes a number of rows, such as 20; got None.")
        self._analysis.offering("jackknife()")
        return self._with(self._study.jackknifed(most))

    def distribution(
        self,
        of: str | None = None,
        *,
        at: Sequence[float] | None = None,
        survival: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The weighted distribution function in each treatment group, with intervals.

        Args:
            of: a covariate, as a column or a term. By default, the potential outcomes.
            at: the values at which to evaluate the function. By default every value, or 50
                quantiles.
            survival: give the share above each value, not the share at or below it.
            level: the confidence level of the intervals.

        Returns:
            A table with a row for each value of the variable.

        Raises:
            FormulaCausalError: if the result does not offer it; the message names the remedy.
        """
        name, found, remarks = self._study.own("distribution()").distributions(of)
        remarks += censoring(self._analysis, name) if survival else []
        warn(remarks)
        grid = pd.Index(found.grid() if at is None else as_numbers("at=", at), name=name)
        return distribution_table(
            self._analysis, list(map(found.at, grid)), grid, remarks,
            survival=survival, level=level, is_corrected=bool(found.inference.correction),
        )  # fmt: skip

    def quantiles(
        self, levels: float | Sequence[float] = (0.1, 0.25, 0.5, 0.75, 0.9), *, level: float = 0.95
    ) -> pd.DataFrame:
        """Quantiles of the potential outcomes, and their differences, with intervals at `level`.

        Returns:
            A table with a row for each quantile.

        Raises:
            FormulaCausalError: if the result does not offer it; the message names the remedy.
        """
        name, found, remarks = self._study.own("quantiles()").distributions(None)
        shares = as_numbers("quantiles()", levels)
        is_inside = ((shares > 0) & (shares < 1)).all()
        require(is_inside, "Quantiles lie between 0 and 1, as in [0.25, 0.5, 0.75].")
        rows, doubtful = list(map(found.quantile, shares)), list(filter(found.is_irregular, shares))
        return quantile_table(
            self._analysis, name, rows, pd.Index(shares, name="quantile"), doubtful, remarks,
            level=level, is_corrected=bool(found.inference.correction),
        )  # fmt: skip

    def sensitivity(
        self,
        Lambdas: float | Sequence[float] = (1.2, 1.5, 2.0),
        constraints: str | None = None,
        *,
        benchmark: Benchmarks = None,
        level: float = 0.95,
    ) -> Sensitivity:
        """Bounds when a hidden confounder may change the odds of treatment by a factor Lambda.

        Args:
            Lambdas: the factors on the odds, each 1 or more.
            constraints: what must stay balanced in addition to the propensity score: `"paper"` for
                every column of the treatment formula, `"outcome"` for the outcome's fit on them, or
                a one-sided formula. The default is `"paper"` in each treatment group that is large
                enough.
            benchmark: covariates of the treatment formula to compare a confounder with, as in
                `["income", ["black", "hispanic"]]`. Those in an inner list count as one.
            level: the confidence level of the limits.

        Returns:
            A `Sensitivity`, whose `table` has a row for each Lambda.

        Raises:
            FormulaCausalError: if the result does not offer it; the message names the remedy.
        """
        return sensitivity_of(self._study, Lambdas, constraints, level, benchmark)

    def robustness(
        self,
        outcome: float = 0.03,
        treatment: float = 0.03,
        *,
        benchmark: Benchmarks = None,
        level: float = 0.95,
    ) -> Robustness:
        """Omitted-variable bounds, and how strong a confounder must be to explain the effect.

        Args:
            outcome: the share of the outcome's residual variance that the confounder explains.
            treatment: the share of the variation in the true inverse probability weights that is
                due to the confounder.
            benchmark: covariates to compare a confounder with, as in
                `["income", ["black", "hispanic"]]`. Those in an inner list count as one.
            level: the confidence level of each one-sided limit. Use 0.975 to match a 95% interval.

        Returns:
            A `Robustness`, with the bounds in `table` and the robustness value in `value`.

        Raises:
            FormulaCausalError: if the result does not offer it; the message names the remedy.
        """
        return robustness_of(self._study, outcome, treatment, benchmark, level)

    def evalue(
        self, *, rare: bool | None = None, null: float | None = None, level: float = 0.95
    ) -> EValue:
        """The E-value: how strong an unmeasured confounder must be to explain the effect away.

        It is the smallest risk ratio that the confounder needs with both the treatment and the
        outcome.

        Args:
            rare: whether the event is rare enough to read an odds or hazard ratio as a risk ratio.
                By default the event counts as rare if each treatment group's risk is under 15%.
            null: the true effect to which the confounder must move the estimate. By default, no
                effect.
            level: the confidence level of the interval.

        Returns:
            An `EValue`, for the `estimate` and for the confidence `limit` nearer to no effect.

        Raises:
            FormulaCausalError: if the result does not offer it; the message names the remedy.
        """
        return evalue_of(self._study, rare, null, level)

    def bias_bounds(
        self,
        delta: float | Sequence[float] | None = None,
        *,
        y1: tuple[float, float] | None = None,
        y0: tuple[float, float] | None = None,
        level: float = 0.95,
    ) -> BiasBounds:
        """Bounds when the groups' mean potential outcomes may differ, at the same covariates.

        Args:
            delta: the largest difference in either direction, in the outcome's units.
            y1: in place of `delta`, the range of E(Y1 | control, X) - E(Y1 | treated, X).
            y0: in place of `delta`, the range of E(Y0 | treated, X) - E(Y0 | control, X).
            level: the confidence level of the limits.

        Returns:
            A `BiasBounds`, whose `table` has the bounds and their confidence limits.

        Raises:
            FormulaCausalError: with more than two treatment groups, imputed frames or a Dask
                DataFrame.
        """
        return bias_bounds_of(self._study, delta, y1, y0, level)

    def plot(
        self,
        kind: plotting.ResultKind = "balance",
        ax: Axes | None = None,
        *,
        labels: Mapping[str, str] | None = None,
        **options: Any,
    ) -> Axes:
        """Draw a plot, such as `"balance"`, `"overlap"` or `"forest"`, and return its axes.

        `labels` adds to the fit's labels, or overrides them.

        Returns:
            The matplotlib axes.

        Raises:
            FormulaCausalError: if the kind of plot is unknown, or the result does not offer it.
        """
        return plotting.draw(plotting.OF_RESULTS, kind, self._study, ax, labels, options)
