"""What can be known of an analysis without its outcomes: the result of `fc.balance`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from inspect import signature
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..checks import choice, require
from ..diagnostics import balance, overlap, score_check
from ..diagnostics.coefficients import working_coefficients
from ..errors import FormulaCausalError, listing
from ..fitting.fit import Fit
from ..inference.intervals import two_sided
from ..models.index.score import ROUGH, IndexFit
from ..notes import Note
from ..numerics.tape import Array
from ..output import numbers
from ..output.document import Document, Printable, Summary
from ..output.frame import Frame
from . import summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class BalanceStudy(Printable):
    """Overlap, balance and the check of the score. Immutable; made by `fc.balance`."""

    _analysis: Fit
    _groups: Mapping[Any, Fit]

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._analysis.study.sample.size

    @property
    def propensity(self) -> pd.Series:
        """The fitted score, on the index of the data, with NaN for dropped rows."""
        return self._analysis.study.series(self._analysis.score[1], "propensity")

    @property
    def weights(self) -> pd.Series:
        """The weights that the method gave each row in its arm, sampling weights included."""
        analysis = self._analysis
        counted = sum(analysis.study.sample.arm[t] for t in analysis.spec.arms)
        return analysis.study.series(analysis.weights * counted, "weights")

    @property
    def effective_size(self) -> pd.Series:
        """Kish's effective sample size of each arm under those weights."""
        analysis = self._analysis
        arms = zip(
            summary.arm_names(analysis),
            analysis.sides(analysis.weights),
            analysis.spec.arms,
            strict=False,
        )
        return pd.Series({name.lower(): balance.effective_size(w) for name, w, _ in arms})

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes of the summary, the serious ones first."""
        notes = [*self._quick_notes(), *self._slow_notes]
        return tuple(
            dict.fromkeys(note.text for note in sorted(notes, key=lambda note: -note.severity))
        )

    def summary(self) -> Summary:
        """The report: it prints as text, shows as HTML, and exports itself."""
        return Summary(self._document())

    def balance(self) -> pd.DataFrame:
        """Balance of every term, before and after weighting."""
        columns = self._moments | balance.largest_gaps(self._analysis)
        order = [
            f"{what}_{stage}" for what in ("smd", "var_ratio", "ks") for stage in balance.STAGES
        ]
        terms = pd.Index([column.label for column in self._analysis.study.covariates], name="term")
        table = pd.DataFrame(columns, terms, copy=True)[
            [*order, *(c for c in columns if c not in order)]
        ]
        first, second = (name.lower() for name in summary.arm_names(self._analysis))
        note = (
            f"smd is the mean difference, {first} less {second}, over the "
            f"{balance.DENOMINATORS[self._analysis.spec.estimand]}; var_ratio is the ratio of "
            "their variances; ks is the largest gap between their distribution functions."
        )
        return Frame.of(table, "Covariate balance", [note])

    def score_check(self, functions: str | None = None) -> pd.DataFrame:
        """Tan's z-ratios of the weighted difference between the arms in some test functions.

        Args:
            functions: a one-sided formula. By default the functions are the score and its
                complement, each times 1 and every column of the treatment formula.

        The joint test is in `.attrs["joint"]`, with `statistic`, `df` and `pvalue`.
        """
        columns = (
            None if functions is None else self._analysis.study.columns(functions, "score_check()")
        )
        require(
            columns is None or len(columns),
            'score_check() needs at least one test function, as in "~ I(age**2)".',
        )
        residuals = score_check.Residuals.of(self._analysis)
        ratios = score_check.z_ratios(residuals, columns)
        table = pd.DataFrame(
            ratios.values(), pd.Index(ratios, name="function"), ["statistic", "std_error"]
        )
        table["z"] = table["statistic"] / table["std_error"].where(table["std_error"] > 0)
        table["pvalue"] = two_sided(table["z"].to_numpy())
        test = score_check.joint_test(residuals, columns)
        notes = [
            "Each statistic is the difference between the weighted arms in a function of the "
            "covariates. If the score model is right, each z is standard normal; a blank one is "
            "zero by construction.",
            f"Joint test of the score model: {numbers.chi_squared(*test)}."
            if test.df
            else "The score model is saturated in these functions, so there is nothing to test.",
        ]
        frame = Frame.of(table, "Check of the score model", notes)
        frame.attrs["joint"] = test
        return frame

    def coefficients(self) -> pd.DataFrame:
        """The working models' coefficients, with sandwich standard errors."""
        found = working_coefficients(self._analysis)
        require(found, "This fit has no coefficients: its models are learners, or known.")
        index = pd.MultiIndex.from_tuples(list(found), names=["model", "term"])
        table = pd.DataFrame(list(found.values()), index, ["estimate", "std_error"])
        table["z"] = table["estimate"] / table["std_error"].where(table["std_error"] > 0)
        table["pvalue"] = two_sided(table["z"].to_numpy())
        notes = [ROUGH.text] * (ROUGH in self._analysis.notes)
        return Frame.of(table, "Coefficients of the working models", notes)

    def link(self) -> pd.DataFrame:
        """For an index score, the fitted link: each row's index, log odds and score."""
        fit = self._analysis.start.score
        require(
            isinstance(fit, IndexFit), 'Only an index score has a fitted link. Fit with ps="index".'
        )
        (q, p), dim = self._analysis.score, fit.indexes.shape[1]
        columns = {
            "index" + (f"_{j + 1}" if dim > 1 else ""): fit.indexes[:, j] for j in range(dim)
        }
        columns |= {"log_odds": np.log(p / q), "score": p}
        return self._analysis.study.frame(columns)

    def plot(self, kind: str = "balance", ax: Axes | None = None, **options: Any) -> Axes:
        """Draw one of the plots listed in the docs, and return its axes."""
        kinds = self._plots()
        name = choice("kind", "balance" if kind == "love" else kind, kinds)
        for option in options.keys() - (known := list(signature(kinds[name]).parameters)[1:]):
            raise FormulaCausalError(
                f"The {name} plot has no option {option}=. It takes {listing(['ax', *known])}."
            )
        return kinds[name](ax, **options)

    def _plots(self) -> dict[str, Any]:
        from ..output import plots

        analysis = self._analysis
        return {
            "balance": lambda ax, terms=None: plots.love(analysis, self._moments, terms, ax),
            "overlap": lambda ax: plots.overlap(analysis, ax),
            "weights": lambda ax: plots.weights(analysis, ax),
            "score_check": lambda ax, functions=None: plots.z_ratios(
                self.score_check(functions), ax
            ),
            "link": lambda ax: plots.link(analysis, self.link(), ax),
        }

    @cached_property
    def _moments(self) -> dict[str, Array]:
        return balance.moments(self._analysis)

    def _quick_notes(self) -> list[Note]:
        """The notes that cost nothing, among which are all the warnings."""
        own = [*self._analysis.notes, *overlap.design_notes(self._analysis)]
        for group in self._groups.values():
            where = f"Where {group.study.labels.subgroup}: "
            notes = [
                note for note in (*group.notes, *overlap.design_notes(group)) if note not in own
            ]
            own += [note._replace(text=where + note.text) for note in notes]
        return own

    @cached_property
    def _slow_notes(self) -> list[Note]:
        return [
            *summary.balance_notes(self._analysis, self._moments),
            *score_check.summary_note(self._analysis),
        ]

    def _document(self) -> Document:
        analysis = self._analysis
        tables = [
            *summary.balance_tables(analysis, self._moments, 30),
            summary.arms_table(analysis),
        ]
        tables += [summary.subgroups_table(list(self._groups.values()))] if self._groups else []
        facts = summary.facts(analysis)
        if (
            analysis.p is not None
            and analysis.study.sample.score.fixed.matrix.size <= 20 * score_check.CHEAP
        ):
            test = score_check.joint_test(score_check.Residuals.of(analysis), None)
            facts += [("Score check", numbers.chi_squared(*test))] * bool(test.df)
        return Document(
            f"Balance for the a{summary.title(analysis)[1:]}", facts, tables, self.notes
        )
