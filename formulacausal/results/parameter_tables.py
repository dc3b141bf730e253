"""Estimates as pandas objects."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..inference.parameters import Parameters
from ..keywords import checked_methods
from ..notes import Note, warn
from ..studies.study import OutcomeStudy
from . import headings
from .frames import frame_of

ALPHAS = 0.001, 0.01, 0.05, 0.1  # as levels, they were probably meant as statsmodels' alpha


@checked_methods
class EstimateTables:
    """The members that every result with estimates shares. Each call makes a fresh copy."""

    @property
    def _parameters(self) -> Parameters:
        raise NotImplementedError

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return self._series("value", "estimate")

    @property
    def std_errors(self) -> pd.Series:
        """Their standard errors; for a ratio, on its own scale."""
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
        """Confidence intervals, in the columns `lower` and `upper`."""
        ends = [each.interval(level) for each in self._parameters.estimates]
        if level in ALPHAS:
            text = (
                f"level={level:g} gives {100 * level:g}% intervals. For {100 * (1 - level):g}% "
                f"ones, write level={1 - level:g}."
            )
            warn([Note.warning("input", text)])
        return pd.DataFrame(ends, self._labels, ["lower", "upper"], dtype=float)

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """Estimates, standard errors, z, p-values and intervals: the form in which to keep them."""
        z = self._series("statistic", "z")
        table = pd.concat(
            [self.params, self.std_errors, z, self.pvalues, self.conf_int(level)], axis=1
        )
        return self._tidied(table, f"Estimates, with {100 * level:g}% intervals", level)

    def _tidied(self, table: pd.DataFrame, title: str, level: float) -> pd.DataFrame:
        raise NotImplementedError

    def _series(self, member: str, name: str) -> pd.Series:
        values = [getattr(each, member) for each in self._parameters.estimates]
        return pd.Series(values, self._labels, name=name, dtype=float)

    @property
    def _labels(self) -> pd.Index:
        return pd.Index(self._parameters.labels, name="term", tupleize_cols=False)


class ParameterTables(EstimateTables):
    """Those of one study's effects and means."""

    _study: OutcomeStudy

    def _tidied(self, table: pd.DataFrame, title: str, level: float) -> pd.DataFrame:
        if self._study.is_imputed:
            table["df"], table["fmi"] = (self._series(k, k) for k in ("df", "missing_information"))
        # An arm's mean is no effect, so it gets no stars.
        tested = [term.is_effect for term in self._parameters.terms]
        pvalues = table["pvalue"][tested].to_dict()
        fit, rows = self._study.fit, self._row_headings
        return frame_of(
            table, fit, title, level=level, pvalues=pvalues, of_effect=True, rows=rows,
            estimates=self._parameters.estimates,
        )  # fmt: skip

    @property
    def _row_headings(self) -> dict[Any, str]:
        """Those whose subgroup or levels can be labelled, and select them."""
        fit, terms = self._study.fit, self._parameters.terms
        own = (term for term in terms if term.subgroup or fit.arms.are_several)
        return {term.label: headings.of_term(fit, term, capital=False) for term in own}
