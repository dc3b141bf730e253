"""What can be known of a study without its outcomes: the result of `fc.balance`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from ..diagnostics import characteristics, ratios
from ..features import Offer
from ..keywords import checked_methods
from ..output.printable import Summary
from ..pooling.balance import mean_table
from ..pooling.imputations import pooled_coefficients
from ..reports import summary
from ..reports.checks import coefficients_table, score_check_table
from ..reports.table_one import table_one
from ..studies.base import Study
from ..studies.fitted import OF_BALANCE, WeightingStudy
from . import plotting
from .base import Findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class BalanceStudy(Findings):
    """Overlap, balance and propensity score diagnostics. Immutable; made by `fc.balance`."""

    _study: Study[WeightingStudy]
    _offer: ClassVar[Offer] = OF_BALANCE

    @property
    def propensity(self) -> Any:
        """The fitted propensity score, on the index of the data, with NaN for dropped rows.

        It is a Series. With more than two treatment groups it is a DataFrame, with a column for
        each group.
        """
        fit = self._study.own("propensity").fit
        if fit.arms.are_several:
            return fit.data.frame({arm.name: arm.pi for arm in fit.scored})
        return fit.data.series(fit.scored.first.pi, "propensity")

    @property
    def weights(self) -> pd.Series:
        """The weight that the method gave each row in its group, sampling weights included."""
        fit = self._study.own("weights").fit
        return fit.data.series(fit.weights * fit.arms.seen, "weights")

    @property
    def matches(self) -> pd.DataFrame:
        """After matching, a table with a row for each pair.

        `row` and `match` are labels of the data's index. `set` numbers the matched sets, and
        `weight` is the match's share among that row's matches.
        """
        if not self._analysis.options.match:
            raise self._offer.missing(self, "matches")
        return self._study.own("matches").matches()

    @property
    def effective_size(self) -> pd.Series:
        """Kish's effective sample size of each treatment group, under the method's weights."""
        return pd.Series(self._analysis.counts.effective_sizes)

    def summary(self) -> Summary:
        """Return the report, which prints as text, shows as HTML, and exports itself."""
        return Summary(summary.of_balance(self._analysis))

    def balance(self, formula: str | None = None) -> pd.DataFrame:
        """Balance before and after weighting, of every term and of the variables behind them.

        Args:
            formula: other columns of the data to check instead, as in `"~ income + region"`.

        Returns:
            A table with a row for each term, whose `smd_before` and `smd_after` are the
            standardised mean differences.

        Raises:
            FormulaCausalError: if the formula names a column that the data lack.
        """
        return self._balance(formula, "Covariate balance")

    def table_one(self, formula: str | None = None) -> pd.DataFrame:
        """A paper's "Table 1": mean (SD) or count (%) by group, before and after weighting.

        Args:
            formula: the variables to show, as in `"~ age + sex"`. By default they are those behind
                the terms of the fit's formulas.

        Returns:
            A table with a row for each variable or level. It holds numbers, in columns such as
            `mean_treated_before`, `sd_treated_before`, `count_treated_before` and `smd_before`.

        Raises:
            FormulaCausalError: if the formula names a column that the data lack.
        """
        a = self._analysis.offering("table_one()")
        found = self._study.across(lambda own: characteristics.table(own.fit, formula), mean_table)
        return table_one(*found, a)

    def score_check(self, functions: str | None = None) -> pd.DataFrame:
        """Test the propensity score model, by Tan's z-ratios.

        Each z-ratio tests the weighted difference between the treatment groups in a function of the
        covariates. If the model is right, each is standard normal.

        Args:
            functions: a one-sided formula. By default the functions are the propensity score and
                one minus that score, each times 1 and every column of the treatment formula.

        The joint test is in `.attrs["joint"]`, with `statistic`, `df` and `pvalue`. With
        `ps="cbps"`, Hansen's test is in `.attrs["J"]`.

        Returns:
            A table with a row for each function, and the joint test in `.attrs["joint"]`.

        Raises:
            FormulaCausalError: with imputed frames or a Dask DataFrame.
        """
        found = ratios.of_score(self._study.own("score_check()").fit, functions)
        return score_check_table(self._analysis, found, self._analysis.j_test)

    def coefficients(self) -> pd.DataFrame:
        """The coefficients of the fitted models, with sandwich standard errors.

        Returns:
            A table with a row for each model and term.

        Raises:
            FormulaCausalError: if no model has coefficients, as with learners.
        """
        a = self._analysis.offering("coefficients()")
        return coefficients_table(
            a, *self._study.across(WeightingStudy.coefficients, pooled_coefficients)
        )

    def link(self) -> pd.DataFrame:
        """With `ps="index"`, the fitted link: each row's index, log odds and propensity score.

        Returns:
            A table on the index of the data.

        Raises:
            FormulaCausalError: unless the fit has `ps="index"`.
        """
        fit = self._study.own("link()").fit
        return fit.data.frame(ratios.link_columns(fit))

    def plot(
        self,
        kind: plotting.BalanceKind = "balance",
        ax: Axes | None = None,
        *,
        labels: Mapping[str, str] | None = None,
        **options: Any,
    ) -> Axes:
        """Draw a diagnostic plot, such as `"balance"` or `"overlap"`, and return its axes.

        `labels` adds to the fit's labels, or overrides them.

        Returns:
            The matplotlib axes.

        Raises:
            FormulaCausalError: if the kind of plot is unknown, or the result does not offer it.
        """
        return plotting.draw(plotting.OF_WEIGHTS, kind, self._study, ax, labels, options)
