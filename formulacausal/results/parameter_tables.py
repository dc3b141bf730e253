"""Estimates as pandas objects."""

from __future__ import annotations

import pandas as pd

from ..inference.intervals import two_sided
from ..inference.parameters import Parameters
from ..output.frame import Frame


class ParameterTables:
    """The members that every result with estimates shares. Each call makes a fresh copy."""

    @property
    def _parameters(self) -> Parameters:
        raise NotImplementedError

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return pd.Series(self._parameters.values, self._labels, name="estimate", copy=True)

    @property
    def std_errors(self) -> pd.Series:
        """Their standard errors; for a ratio, on its own scale."""
        return pd.Series(self._parameters.std_errors, self._labels, name="std_error")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values against 0, or for a ratio against 1."""
        return pd.Series(two_sided(self._parameters.z), self._labels, name="pvalue")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the estimates."""
        return pd.DataFrame(self._parameters.cov, self._labels, self._labels, copy=True)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Confidence intervals, in the columns `lower` and `upper`."""
        lower, upper = self._parameters.interval(level)
        return pd.DataFrame({"lower": lower, "upper": upper}, self._labels)

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """Estimates, standard errors, z, p-values and intervals: the form in which to keep them."""
        z = pd.Series(self._parameters.z, self._labels, name="z")
        table = pd.concat(
            [self.params, self.std_errors, z, self.pvalues, self.conf_int(level)], axis=1
        )
        return Frame.of(table, f"Estimates, with {100 * level:g}% intervals")

    @property
    def _labels(self) -> pd.Index:
        return pd.Index(self._parameters.labels, name="term", tupleize_cols=False)
