"""Estimates as pandas objects."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..analysis.analysis import Analysis
from ..inference.parameters import Parameters
from ..keywords import checked_methods
from ..reports import headings
from ..reports.estimates import intervals, tidy_table
from ..studies.base import Study


@checked_methods
class EstimateTables:
    """The members that every result with estimates shares. Each call makes a fresh copy."""

    _study: Study

    @property
    def _analysis(self) -> Analysis:
        return self._study.analysis

    @property
    def _parameters(self) -> Parameters:
        return self._analysis.parameters

    @property
    def params(self) -> pd.Series:
        """The estimates, as a Series with a row for each parameter."""
        return self._series("value", "estimate")

    @property
    def std_errors(self) -> pd.Series:
        """The standard errors of the estimates; for a ratio, not on the log scale."""
        return self._series("std_error", "std_error")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values against 0, or for a ratio against 1."""
        return self._series("pvalue", "pvalue")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the estimates."""
        return pd.DataFrame(self._parameters.cov, self._labels, self._labels, copy=True)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Return the confidence intervals, in the columns `lower` and `upper`.

        Args:
            level: the confidence level. A value outside 0 to 1 raises FormulaCausalError.
        """
        return intervals(self._parameters, self._labels, level)

    def tidy(self, level: float = 0.95, *, exponentiate: bool = False) -> pd.DataFrame:
        """Return the estimates with their standard errors, tests and intervals.

        Use this table to store a result. The column `z` holds a t statistic where the interval is a
        t interval.

        Args:
            level: the confidence level of the intervals.
            exponentiate: for an outcome that is a natural logarithm, give each effect as a ratio
                of geometric means, and each mean as a geometric mean.
        """
        found, rows = self._parameters, self._row_headings
        return tidy_table(self._analysis, found, self._labels, level, rows, exponentiate)

    @property
    def _row_headings(self) -> dict[Any, str]:
        """The headings of the rows whose subgroup or levels can be labelled, and select them."""
        own = (term for term in self._parameters.terms if term.subgroup or term.has_levels)
        return {term.label: headings.of_term(term, capital=False) for term in own}

    def _series(self, member: str, name: str) -> pd.Series:
        values = [getattr(each, member) for each in self._parameters.estimates]
        return pd.Series(values, self._labels, name=name, dtype=float)

    @property
    def _labels(self) -> pd.Index:
        return pd.Index(self._parameters.labels, name="term", tupleize_cols=False)
