"""The result of `fc.fit` and `fc.mean`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..diagnostics import overlap
from ..fitting.fit import Fit
from ..inference.bootstrap import resample
from ..inference.jackknife import jackknife
from ..inference.parameters import Parameters
from ..notes import Note, warn
from ..numerics.tape import Array
from ..output.document import Document, Summary
from . import bounds, distributions, summary
from .balance_study import BalanceStudy
from .bounds import BiasBounds, Sensitivity
from .maketables import Tabulated
from .subgroups import Subgroups


@dataclass(frozen=True, eq=False, repr=False)
class Result(BalanceStudy, Tabulated):
    """An estimated effect, with its inference and diagnostics. Immutable and picklable.

    `params` and the tables like it have rows in the order effect, treated mean, control
    mean; with `by=`, the effect in each subgroup follows.
    """

    _estimates: Parameters
    _draws: Array | None = None  # of a bootstrap: draws x (whole, subgroups) x parameters
    _remarks: tuple[Note, ...] = ()

    @classmethod
    def _of(cls, analysis: Fit, groups: Mapping[Any, Fit], draws: Array | None = None) -> Result:
        estimates = Parameters.of(analysis, groups)
        if draws is not None:
            estimates = estimates.bootstrapped(np.hstack([draws[:, 0], draws[:, 1:, 0]]))
        return cls(analysis, groups, estimates, draws)

    @property
    def estimate(self) -> float:
        """The effect, or for `fc.mean` the mean."""
        return float(self._estimates.values[0])

    @property
    def std_error(self) -> float:
        """Its standard error."""
        return float(self._estimates.std_errors[0])

    @property
    def influence(self) -> pd.Series:
        """Each row's weight times the estimate's derivative in that weight."""
        return self._analysis.study.series(self._analysis.effect_influence(), "influence")

    @property
    def draws(self) -> pd.DataFrame | None:
        """After `bootstrap()`, the parameters in each draw that succeeded."""
        draws = self._estimates.draws
        return (
            None
            if draws is None
            else pd.DataFrame(draws, columns=self._estimates.labels, copy=True)
        )

    @property
    def subgroups(self) -> Subgroups | None:
        """With `by=`, the effects in the subgroups and a result for each."""
        if not self._groups:
            return None
        results = {
            value: Result._of(group, {}, None if self._draws is None else self._draws[:, j : j + 1])
            for j, (value, group) in enumerate(self._groups.items(), 1)
        }
        estimates = replace(self._estimates.last(len(results)), labels=tuple(results))
        return Subgroups(str(self._analysis.study.labels.by), results, estimates)

    def summary(self, level: float = 0.95) -> Summary:
        """The report: it prints as text, shows as HTML, and exports itself."""
        return Summary(self._document(level))

    def bootstrap(self, reps: int = 999, seed: int | None = None, n_jobs: int = 1) -> Result:
        """A new result with bootstrap standard errors and percentile intervals.

        Every model is refitted on resampled rows, or clusters. Trimming cut-offs and
        bandwidths stay at their values. A seed gives the same draws at any `n_jobs`.
        """
        draws, notes = resample(self._analysis, self._groups, reps, seed, n_jobs)
        warn(notes)
        return replace(Result._of(self._analysis, self._groups, draws), _remarks=tuple(notes))

    def jackknife(self, most: int = 20) -> Result:
        """A new result whose standard errors allow for rows with much leverage.

        The `most` heaviest rows, or clusters, are left out one at a time, and every model is
        refitted. The rest keep their influence values.
        """
        groups = {value: jackknife(group, most) for value, group in self._groups.items()}
        result = Result._of(jackknife(self._analysis, most), groups)
        warn(note for note in result._quick_notes() if note not in self._quick_notes())
        return result

    def distribution(
        self, of: str | None = None, *, at: Sequence[float] | None = None, survival: bool = False
    ) -> pd.DataFrame:
        """The weighted distribution function in each arm, with standard errors.

        Args:
            of: a covariate, as a column or a term. By default, the potential outcomes.
            at: the values at which to give it. By default every value, or 50 quantiles.
            survival: give the share above each value, not the share at or below it.
        """
        return distributions.table(self._analysis, of, at, survival)

    def quantiles(
        self, levels: float | Sequence[float] = (0.1, 0.25, 0.5, 0.75, 0.9)
    ) -> pd.DataFrame:
        """Quantiles of the potential outcomes, and their differences with standard errors."""
        return distributions.quantiles(self._analysis, levels)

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
            constraints: a one-sided formula of the covariates that must stay balanced; by
                default those of the treatment formula. `"~ 1"` leaves only the score.
            level: of the confidence limits.
        """
        return bounds.sensitivity(self._analysis, Lambdas, constraints, level)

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
        return bounds.bias_bounds(self._analysis, delta, y1, y0, level)

    def _statistics(self) -> dict[str, Any]:
        spec, cluster = self._analysis.spec, self._analysis.study.labels.cluster
        return {
            "N": self.nobs,
            "estimand": spec.estimand,
            "method": spec.method,
            "ess": round(self.effective_size.sum()),
            "smd": self._worst_balance(),
            "se_type": self._error_name() + (f", by {cluster}" if cluster else ""),
        }

    def _error_name(self) -> str:
        if self._draws is not None:
            return "bootstrap"
        return "jackknife" if self._analysis.jackknifed else "sandwich"

    def _worst_balance(self) -> float:
        return float(np.abs(self._moments["smd_after"]).max(initial=0))

    def _quick_notes(self) -> list[Note]:
        notes = [*super()._quick_notes(), *self._remarks]
        for analysis in (self._analysis, *self._groups.values()):
            where = (
                f"Where {analysis.study.labels.subgroup}: "
                if analysis is not self._analysis
                else ""
            )
            found = overlap.inference_notes(analysis, sandwich=self._error_name() == "sandwich")
            notes += [note._replace(text=where + note.text) for note in found if note not in notes]
        return notes

    def _plots(self) -> dict[str, Any]:
        from ..output import plots

        def curves(ax: Any, of: str | None = None, *, survival: bool) -> Any:
            table = self.distribution(of, survival=survival)
            variable = distributions.variable(self._analysis, of)
            return plots.distribution(self._analysis, variable, table, survival, ax)

        def sensitivity(
            ax: Any, Lambdas: Any = (1, 1.1, 1.25, 1.5, 1.75, 2), constraints: Any = None
        ) -> Any:
            return self.sensitivity(Lambdas, constraints).plot(ax)

        def forest(ax: Any) -> Any:
            if self.subgroups is not None:
                return self.subgroups.plot(ax)
            return plots.forest({self._analysis.spec.method: self}, ax)

        return super()._plots() | {
            "distribution": partial(curves, survival=False),
            "survival": partial(curves, survival=True),
            "sensitivity": sensitivity,
            "forest": forest,
        }

    def _document(self, level: float = 0.95) -> Document:
        analysis, single = self._analysis, len(self._analysis.means) == 1
        names = (
            ["Mean"]
            if single
            else [summary.EFFECTS[analysis.spec.contrast], "Treated mean", "Control mean"]
        )
        tables = [summary.estimates_table(self._estimates, names, level)]
        if self.subgroups is not None:
            tables += self.subgroups._tables(level)
        tables += [*summary.balance_tables(analysis, self._moments), summary.arms_table(analysis)]
        facts = [
            *summary.facts(analysis),
            ("Std. errors", summary.error_kind(analysis, self._estimates)),
        ]
        notes = list(self.notes)
        if analysis.spec.contrast != "difference":
            notes.append("The ratio is tested against 1, on the log scale.")
        return Document(summary.title(analysis), facts, tables, notes)
