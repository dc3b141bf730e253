"""What the results of `fc.did` and `fc.late` share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

import pandas as pd

from ...inference.parameters import Parameters
from ...keywords import checked_methods
from ...names import shown
from ...notes import warn, wording
from ...output.printable import Printable
from ...studies.instrument import InstrumentStudy
from ...studies.panel import PanelStudy
from ..frames import frame_of
from ..maketables import TabulatedDesign
from . import words

D = TypeVar("D", bound="DesignResult")


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class DesignResult(Printable, TabulatedDesign):
    _study: PanelStudy | InstrumentStudy

    @property
    def _parameters(self) -> Parameters:
        return self._study.parameters

    @property
    def estimate(self) -> float:
        """The effect."""
        return float(self._parameters.estimates[0].value)

    @property
    def std_error(self) -> float:
        """Its standard error."""
        return float(self._parameters.estimates[0].std_error)

    @property
    def df(self) -> float:
        """The degrees of freedom of its interval; infinite for a normal one."""
        return float(self._parameters.estimates[0].df)

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._study.nobs

    @property
    def notes(self) -> tuple[str, ...]:
        """Every note, the most important first. The summary shows five at most."""
        return tuple(shown(note.text) for note in self._study.notes)

    @property
    def draws(self) -> pd.DataFrame | None:
        """After `bootstrap()`, the parameters in each draw that succeeded."""
        draws = self._study.draws
        return (
            None
            if draws is None
            else pd.DataFrame(draws, columns=self._parameters.labels, copy=True)
        )

    def bootstrap(self: D, reps: int = 999, seed: int | None = None, n_jobs: int = 1) -> D:
        """A new result with bootstrap standard errors and percentile intervals.

        Every model is refitted on resampled rows, units of a panel, or clusters. A seed gives
        the same draws at any `n_jobs`.
        """
        study = self._study.bootstrapped(reps, seed, n_jobs)
        known = set(map(wording, self._study.quick_notes()))
        warn(note for note in study.quick_notes() if wording(note) not in known)
        return type(self)(study)

    def _tidied(self, table: pd.DataFrame, title: str, level: float) -> pd.DataFrame:
        study = self._study
        return frame_of(
            table, study.fit, title, words.legend(study), notes=words.caveats(study), level=level,
            subject=words.subject(study), estimates=self._parameters.estimates,
        )  # fmt: skip
