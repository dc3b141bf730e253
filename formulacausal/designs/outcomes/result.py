"""The result of `fc.compare` with several outcome formulas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ...checks import require
from ...fitting.options import FitOptions
from ...formulas.r.sides import split
from ...inference.intervals import Estimate
from ...inference.parameters import Parameters, Quantity
from ...keywords import checked_methods
from ...output.printable import Summary
from ...reports.comparison.tidy import tidy
from ...results.comparison import Comparison, keys_for, of_studies
from ...samples.binding import UserInput
from . import tables
from .stepdown import romano_wolf
from .study import outcome_studies
from .tables import Test


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class OutcomeComparison(Comparison):
    """The effects on several outcomes, with p-values that are adjusted for testing them all.

    `comparison[name]` is one outcome's whole result.

    Examples:
        >>> births = fc.datasets.birthweight()
        >>> outcomes = ["bweight ~ mage", "lbweight ~ mage", "prenatal1_ ~ mage"]
        >>> table = fc.compare("mbsmoke ~ mage + medu", outcomes, births).tidy()
        >>> list(table.index)
        ['bweight', 'lbweight', 'prenatal1_']
    """

    _effects: Parameters  # of the fits that did not fail

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the effects, with the rows of `tidy()`."""
        index, known = self.tidy().index, self._positions
        cov = np.full((len(index),) * 2, np.nan)
        cov[np.ix_(known, known)] = self._effects.cov
        return pd.DataFrame(cov, index, index)

    def summary(self, level: float = 0.95) -> Summary:
        """Return the table, which prints as text, shows as HTML, and exports itself.

        Args:
            level: the confidence level of the intervals, which an export shows with `ci=True`.
        """
        return Summary(tables.document(self._tests, level))

    def tidy(self, level: float = 0.95, *, exponentiate: bool = False) -> pd.DataFrame:
        """Return a row for each outcome's effect, with Romano and Wolf's `pvalue_adjusted`.

        Args:
            level: the confidence level of the intervals, which are not adjusted.
            exponentiate: for outcomes that are natural logarithms, give each effect as a ratio
                of geometric means.
        """
        adjusted = [own.adjusted for own in self._tests]
        return tidy(self._entrants, level, exponentiate, (adjusted, tables.legend(self._tests)))

    @cached_property
    def _unadjusted(self) -> list[Test]:
        found = []
        for own in self._entrants:
            pairs = [(Quantity(""), Estimate(np.nan, np.nan))]
            if not isinstance(own.found, str):
                pairs = list(zip(own.found.effects.terms, own.found.effects.estimates, strict=True))
            found += [Test(own, term, estimate, np.nan) for term, estimate in pairs]
        return found

    @property
    def _positions(self) -> list[int]:
        """The rows of `tidy()` that have an estimate."""
        return [j for j, own in enumerate(self._unadjusted) if own.term.name]

    @cached_property
    def _tests(self) -> list[Test]:
        """Each method's effects are one family of tests."""
        tests, known = list(self._unadjusted), np.array(self._positions, dtype=int)
        methods = [tests[j].entrant.path[1:] for j in known]
        for method in set(methods):
            family = np.array([own == method for own in methods])
            pvalues = np.array([tests[j].estimate.pvalue for j in known[family]])
            adjusted = romano_wolf(pvalues, self._effects.cov[np.ix_(family, family)])
            for j, own in zip(known[family], adjusted, strict=True):
                tests[j] = tests[j]._replace(adjusted=own)
        return tests


def compare_outcomes(given: UserInput, methods: Mapping[Any, FitOptions]) -> OutcomeComparison:
    """Fit a list or a dict of outcome formulas by some named methods, and give the warnings."""
    asked = given.outcome
    formulas = list(asked.values() if isinstance(asked, Mapping) else asked)
    require(
        formulas and all(isinstance(each, str) for each in formulas),
        'Several outcomes are a list or a dict of formulas, such as ["y1 ~ x", "y2 ~ x"].',
    )
    studies, effects = outcome_studies(given, formulas, list(methods.values()))
    names = asked if isinstance(asked, Mapping) else (split(f, "outcome").left for f in formulas)
    outcomes: Sequence[Any] = keys_for(
        ": ".join(map(str, n)) if isinstance(n, tuple) else n for n in names
    )
    keys = list(product(outcomes, map(str, methods))) if len(methods) > 1 else outcomes
    return OutcomeComparison(*of_studies(keys, studies), effects)
