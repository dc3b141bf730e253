"""What the results of every design share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import pandas as pd

from ..analysis.analysis import Analysis
from ..checks import require
from ..features import Offer
from ..inference.intervals import Estimate
from ..keywords import checked_methods
from ..names import shown
from ..notes import warn, wording
from ..output.printable import Printable
from ..pooling.balance import balance_values
from ..reports import maketables
from ..reports.checks import balance_frame
from ..studies.base import Study
from .estimates import EstimateTables
from .subgroups import Subgroups

R = TypeVar("R", bound="Findings")
E = TypeVar("E", bound="Estimates")


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class Findings(Printable):
    """The public face of a study, with or without an outcome. It is immutable."""

    _study: Study
    _offer: ClassVar[Offer]  # of its design

    if not TYPE_CHECKING:  # or an editor would take any name for a member

        def __getattr__(self, name: str) -> Any:
            raise self._offer.missing(self, name)

    @property
    def _analysis(self) -> Analysis:
        return self._study.analysis

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._analysis.sample.size

    @property
    def notes(self) -> tuple[str, ...]:
        """Every note and warning, the most important first. The summary shows five at most."""
        return tuple(shown(note.text) for note in self._analysis.notes)

    @property
    def imputations(self: R) -> tuple[R, ...] | None:
        """The result of each imputed frame, or None if the data were one frame."""
        return tuple(map(type(self), self._study.imputations)) or None

    def _balance(self, formula: str | None, title: str, of_effect: bool = False) -> pd.DataFrame:
        values, notes = balance_values(self._study, formula)
        return balance_frame(values, self._analysis, title, notes, of_effect)


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Findings, EstimateTables):
    """A result with estimates. A design adds its `summary()` and its `describe()`.

    maketables reads it through the members that are named for that package. It would ignore them
    on an object with `bse`, so a result must have none.
    """

    @property
    def estimate(self) -> float:
        """The effect, or for `fc.mean` the mean.

        With more than two treatment groups this raises FormulaCausalError; use `params`.
        """
        return float(self._only("estimate", "params").value)

    @property
    def std_error(self) -> float:
        """The standard error of `estimate`."""
        return float(self._only("std_error", "std_errors").std_error)

    @property
    def df(self) -> float:
        """The degrees of freedom of the interval for `estimate`; infinite for a normal interval."""
        return float(self._only("df", "pairwise().df").df)

    @property
    def draws(self) -> pd.DataFrame | None:
        """After `bootstrap()`, the parameters in each draw that succeeded; otherwise None."""
        a = self._analysis
        if not (a.variance and a.variance.is_resampled):
            return None
        draws = pd.DataFrame(a.offering("draws").parameters.draws, columns=a.parameters.labels)
        return draws[draws.iloc[:, 0].notna()].reset_index(drop=True)

    @property
    def subgroups(self: E) -> Subgroups[E] | None:
        """With `by=`, the effects in the subgroups and a result for each; otherwise None."""
        results = {value: type(self)(study) for value, study in self._study.subgroups.items()}
        return Subgroups(self._study, results) if self._analysis.subgroups.names else None

    def bootstrap(self: E, reps: int = 999, seed: int | None = None, n_jobs: int = 1) -> E:
        """Return a new result with bootstrap standard errors and percentile intervals.

        Every model is refitted on resampled rows, units of a panel, or clusters. Trimming cut-offs
        and bandwidths keep their values.

        Args:
            reps: the number of draws.
            seed: the random seed, which gives the same draws at any `n_jobs`.
            n_jobs: the number of workers, or -1 for all the cores.

        Raises:
            FormulaCausalError: if over a tenth of the draws fail, or the design has no bootstrap.
        """
        self._analysis.offering("bootstrap()")
        return self._with(self._study.bootstrapped(reps, seed, n_jobs))

    def _with(self: E, study: Study) -> E:
        """The result under other inference, with the warnings that this one has not given."""
        known = set(map(wording, self._analysis.quick_notes))
        warn(note for note in study.analysis.quick_notes if wording(note) not in known)
        return type(self)(study)

    def _only(self, member: str, remedy: str) -> Estimate:
        labels = self._parameters.labels[: self._analysis.headline]
        require(
            len(labels) == 1,
            f"With {len(labels) + 1} arms there is no single {member}. See {remedy}, as in "
            f"{remedy}[{labels[0]!r}], or pairwise() for every pair.",
        )
        return self._parameters.estimates[0]

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return maketables.coefficient_table(self._analysis, self.tidy())

    @property
    def __maketables_depvar__(self) -> str:
        return maketables.outcome_name(self._analysis)

    @property
    def __maketables_var_labels__(self) -> dict[str, str]:
        return maketables.variable_labels(self._analysis)

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        keys = ["N", "Estimand", "Method"]  # as they show when a regression comes first
        return [*keys, "Subgroup"] if self._analysis.labels.subgroup else keys

    @property
    def __maketables_stat_labels__(self) -> dict[str, str]:
        return dict(maketables.STATISTICS)

    def __maketables_stat__(self, key: str) -> Any:
        return maketables.statistic(self._analysis, key)


def analysis_of(result: Findings | Subgroups[Any]) -> Analysis:
    """What a result's reports read. It is no member, since users are not promised it."""
    return result._analysis


def study_of(result: Findings) -> Any:
    """The design's own study behind a result, with its rows. Users are not promised it."""
    return result._study.first
