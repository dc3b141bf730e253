"""Difference in differences: Callaway and Sant'Anna's (2021) cells, and their averages.

Cell k has the effect theta_k, and its treated units the total weight W_k. Every average is

    theta = sum_k W_k theta_k / sum_k W_k

over some cells, or a mean of such averages. So a treated unit acts on it through its cells'
effects, and also through their weights, by w_i (theta_k - theta) / sum W.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ...analysis import remarks
from ...analysis.analysis import Analysis, Question
from ...analysis.lazy import Lazy
from ...analysis.sample import Sample
from ...analysis.specification import Specification
from ...checks import require
from ...data.sampling import SamplingDesign
from ...errors import FormulaCausalError, counted, listing
from ...features import Circumstance, Offer
from ...fitting.fit import Refit
from ...fitting.options import FitOptions
from ...inference.combination import Combination, distinct_objects
from ...inference.differences import Muted
from ...inference.joint import Contributions
from ...inference.parameters import NO_PARAMETERS, Parameters, Quantity
from ...inference.single import counts_noise
from ...names import marked
from ...notes import Note
from ...numerics.tape import Array
from ...numerics.threads import own_threads
from ...reading.periods import in_words
from ...studies.base import Resampler, SampleStudy
from ...studies.fitted import FitStudy
from ...studies.outline import combined_variance
from . import doubts
from .borrowing import Borrowing
from .call import Rerun
from .cells import Cell, Cohort
from .cohorts import FEWEST, CellStudy, CohortStudy, PlainCell
from .offer import OF_DID
from .outline import Average, CohortOutline, PanelOutline, mean_of, statistics
from .panel import Members, Panel
from .variance import WithBorrowing


@dataclass(frozen=True, eq=False)
class PanelStudy(SampleStudy):
    """The cells of a difference in differences, from which any average of them follows."""

    panel: Panel
    options: FitOptions
    cohorts: Mapping[Cohort, CohortStudy]
    rerun: Rerun[PanelStudy] | None  # with the universal base, if it has another
    draws: Array | None = None  # in each draw or replicate, the cells' effects and weights
    resampling_notes: tuple[Note, ...] = ()

    limits: ClassVar[tuple[Offer | Circumstance, ...]] = (OF_DID,)
    design: ClassVar[str] = "difference in differences"
    against: ClassVar[str] = "against units"
    part: ClassVar[str] = "cohort"  # what each of the `shown` fits stands for

    @property
    def universal(self) -> PanelStudy:
        """The study with one base for all of a cohort's cells, and without any bootstrap."""
        found = self.rerun() if self.rerun else replace(self, draws=None)
        own, its = (
            [each.cells[c].difference.value for c in self.outline.treated if c in each.cells]
            for each in (self, found)
        )
        require(
            len(own) == len(its)
            and np.allclose(own, its, rtol=1e-6, atol=1e-9 * np.abs(own).max()),
            'With base="universal" the effects after treatment are no longer the same, because the '
            'data have changed or a method failed in some cell. Fit again with base="universal".',
        )
        return found

    @property
    def sampling(self) -> SamplingDesign:
        return self.panel.sampling

    @property
    def rows(self) -> Array:
        return self.panel.rows

    @cached_property
    def cells(self) -> dict[Cell, CellStudy]:
        return {cell: own for each in self.cohorts.values() for cell, own in each.cells.items()}

    @cached_property
    def combination(self) -> Combination:
        """The cells; and then again those that can borrow, without their treated units' noise."""
        each = [own.difference for own in self.cells.values()]
        rows: list[Array | slice] = [own.units for own in self.panel.cells.values()]
        for k, influence in self.borrowing.comparisons.items() if self.borrowing else ():
            each.append(Muted(each[k], influence))
            rows.append(rows[k])
        return Combination(self.sampling, each, rows, counts_noise(self._fits[0].fit))

    @cached_property
    def borrowing(self) -> Borrowing | None:
        cells = list(self.cells.values())
        return Borrowing.of(self.sampling, cells, [own.units for own in self.panel.cells.values()])

    @property
    def _fits(self) -> list[FitStudy]:
        return [study for own in self.cohorts.values() for study in own.studies]

    @property
    def shown(self) -> dict[Cell, FitStudy]:
        """The fits whose balance is reported: that of each cohort's first treated cell."""
        return {own.first_cell: own.first for own in self.cohorts.values()}

    @property
    def models(self) -> Specification:
        """The cells share their specification, unless a cohort fell back on outcome regression."""
        each = (study.analysis.models for study in self.shown.values())
        found = max(each, key=lambda own: (own.options is self.options, len(own.covariates)))
        cohort = next(iter(self.cohorts.values()))
        if not isinstance(cohort.cells[cohort.first_cell], PlainCell):
            return found
        asked = replace(cohort.first.fit, options=self.options)
        fitted = tuple(arm.name for arm in asked.fitted_arms)
        return replace(found, options=self.options, fitted_arms=fitted)

    @property
    def doubts(self) -> list[Note]:
        is_bootstrap = self.draws is not None and not self.sampling.replication
        return doubts.quick(self.panel, self.cohorts, self.outline, is_bootstrap)

    @cached_property
    def outline(self) -> PanelOutline:
        panel, is_treated = self.panel, np.zeros(len(self.panel.ids), dtype=bool)
        for own in self._members[0]:
            is_treated[own.units[own.treated]] = True
        return PanelOutline(
            panel.calendar,
            panel.comparisons,
            panel.counts,
            str(panel.ids.name) if panel.follows_units else "",
            len(panel.ids),
            int(is_treated.sum()),
            panel.noun,
            {cell: own.fits[0].arm_rows[0] for cell, own in self.cells.items()},
            {cohort: self._outlined(own) for cohort, own in self.cohorts.items()},
            self.options,
            panel.has_moving_weights,
        )

    @cached_property
    def analysis(self) -> Analysis:
        panel, outline, models = self.panel, self.outline, self.models
        firsts = {cell: study.analysis for cell, study in self.shown.items()}
        # A filled gap is counted in the cell that has most.
        filled = sorted(item for own in self._fits for item in own.fit.data.labels.filled.items())
        labels, found = replace(panel.labels, filled=dict(filled)), self.averages(self._reported)
        variance = combined_variance(
            [study.inference for study in self._fits], self.sampling, models, found.draws,
            panel.noun, unit=outline.unit, also="the cohorts' shares" * (len(self.cohorts) > 1),
        )  # fmt: skip
        return Analysis(
            question=self._question(models),
            sample=Sample.of(panel.counts.rows, labels, panel.table, panel.sampling),
            limits=self.limits,
            parameters=found,
            variance=WithBorrowing(**vars(variance)) if outline.borrowers else variance,
            quick_notes=[*panel.notes, *self.resampling_notes, *self._absent, *self.doubts],
            later_notes=Lazy(self._later_notes, list(firsts.values())),
            further={"cohorts": Lazy(self._by_cohort), "placebos": Lazy(self._placebos)},
            components=firsts,
            details=outline,
            statistics=statistics,
            specification=models,
        )

    @property
    def contributions(self) -> Contributions:
        found, slopes, direct, lent = self._estimated(self._reported)
        own = self.combination.contributions(found, slopes, direct)
        return replace(own, shocks=self.borrowing.loans(lent)) if self.borrowing else own

    @own_threads()
    def averages(self, each: Mapping[Any, Average], borrows: bool = True) -> Parameters:
        """Some averages of the cells' effects, each under a name."""
        found = self._estimated(each, borrows)[0]
        if self.draws is None:
            return found
        effects, weights = np.split(self.draws.T, 2)
        factors = map(self._factors, each.values())
        with np.errstate(invalid="ignore"):  # a draw may lack every cohort of some average
            draws = [(c @ (weights * effects) / (c @ weights)).mean(axis=0) for c in factors]
        return found.resampled(np.transpose(draws))

    def influence(self) -> pd.Series:
        """Each unit's influence on the overall effect."""
        _, slopes, by_weight = self._expanded(self._factors(mean_of(self.outline.treated)))
        values = self.combination.influence(slopes) + self._through_weights(by_weight)
        return pd.Series(values, self.panel.ids, name="influence")

    def balance_table(self, formula: str | None) -> tuple[pd.DataFrame, list[str]]:
        """The balance of each cohort in its first treated period, and the notes on that table."""
        table, notes = self._balance_by_period(formula)
        return table.droplevel("time"), notes

    def cell_study(self, cohort: Any, time: Any) -> FitStudy:
        """The fit of a cohort in a period, or else in its first treated one, by their labels."""
        panel = self.outline
        own = _named("cohort", cohort, {panel.label_of(g): c for g, c in self.cohorts.items()})
        by_time = {panel.period_label(cell.period): cell for cell in own.cells}
        cell = own.first_cell if time is None else _named("time", time, by_time)
        with own_threads():
            return own.cells[cell].as_asked(self.options)

    def resampler(self) -> Resampler:
        self.options.check_variance("bootstrap")
        parts = [(own.refits(), self.panel.cells[cell]) for cell, own in self.cells.items()]
        return Resampler(partial(_refitted, parts), 2 * len(parts))

    def with_draws(self, draws: Array, notes: Sequence[Note]) -> PanelStudy:
        return replace(self, draws=draws, resampling_notes=tuple(notes))

    def _balance_by_period(self, formula: str | None) -> tuple[pd.DataFrame, list[str]]:
        panel, tables, notes = self.outline, dict[Any, pd.DataFrame](), list[str]()
        for cell, study in self.shown.items():
            key = panel.label_of(cell.cohort), panel.period_label(cell.period)
            tables[key], said = study.balance_table(formula)
            notes += said
        return pd.concat(tables, names=["cohort", "time"]), list(dict.fromkeys(notes))

    def _outlined(self, own: CohortStudy) -> CohortOutline:
        slopes = self._expanded(self._factors(mean_of(c for c in own.cells if c.is_treated)))[1]
        borrowing = self.borrowing if self.draws is None else None
        borrows = bool(borrowing and borrowing.needed(slopes[None]).any())
        return CohortOutline(
            own.clusters, borrows, own.clusters < FEWEST and not borrows, own.is_swapped
        )

    def _question(self, models: Specification) -> Question:
        labels, rule, method = self.panel.labels, self.panel.comparisons, models.options.method
        count, but = len(self.outline.swapped), ""
        if 0 < count < len(self.cohorts):
            but = f", but outcome regression for {count} of {len(self.cohorts)} cohorts"
        words = models.options.method_in_words + but
        words = words if models.covariates else "difference in differences"
        design = f"The design is a difference in differences {self.against} {rule.controls} treated"
        design += ", with the weights of each base period" * self.panel.has_moving_weights
        if rule.anticipation:
            design += f", with {counted(rule.anticipation, 'period')} of anticipation"
        settings = {
            "Design": self.design,
            "Cohort": marked(labels.treatment),
            "Comparison units": f"{rule.controls} treated",
            "Base period": rule.base,
            "Anticipation": counted(rule.anticipation, "period") if rule.anticipation else "none",
        }
        return Question(
            "Difference in differences (ATT)", "ATT", labels.treatment, labels.outcome,
            method + but, uses_method=bool(models.covariates), settings=tuple(settings.items()),
            design=f"{design}.", method_title=words,
        )  # fmt: skip

    @property
    def _reported(self) -> dict[str, Average]:
        """The overall effect; and if there are several cells, the effect at each event time."""
        events = self.outline.groups("event") if len(self.cells) > 1 else {}
        each = {f"event time {time}": mean_of(cells) for time, cells in events.items()}
        return {"effect": mean_of(self.outline.treated), **each}

    @property
    def _absent(self) -> list[Note]:
        """A warning if some replicate weights leave out the whole of a cohort."""
        if self.draws is None or not self.sampling.replication:
            return []
        text = (
            "Some replicate leaves out a whole cohort, so the standard errors of estimates that "
            "rest on that cohort alone are left blank."
        )
        return [Note.warning("resampling", text)] * (not self.draws[:, len(self.cells) :].all())

    def _later_notes(self, firsts: Sequence[Analysis]) -> list[Note]:
        return [*self._of_untested(), *_of_balance(firsts, self.part)]

    def _of_untested(self) -> Iterator[Note]:
        """A cohort that is too small for the pretest may still show a trend in some period."""
        outline = self.outline
        early = list(filter(outline.comparisons.is_placebo, self.cells))

        def size(cell: Cell) -> float:
            own = self.cells[cell].difference
            return abs(own.value) / (float(np.linalg.norm(own.influence)) or 1)

        each = [[cell for cell in early if cell.cohort == g] for g in outline.untested]
        cells = [max(own, key=size) for own in each]
        found = self.averages({cell: mean_of([cell]) for cell in cells}).estimates if cells else ()
        pvalues = np.array([own.pvalue for own in found]) * sum(map(len, each))  # Bonferroni's
        if (pvalues < 0.05).any():
            cell = cells[int(np.nanargmin(pvalues))]
            text = (
                f"The test of pre-trends leaves out the cohort of {outline.name_of(cell.cohort)}, "
                "which shows a significant effect in "
                f"{in_words(outline.period_label(cell.period))}, before its treatment. Look at "
                "cells, and consider anticipation=."
            )
            yield Note("input", text)

    def _by_cohort(self) -> Parameters:
        return self.averages(
            {k: mean_of(cells) for k, cells in self.outline.groups("cohort").items()}
        )

    def _placebos(self) -> Parameters:
        if not (tested := self.outline.tested):
            return NO_PARAMETERS
        noise = self.combination.noise([self._positions[cell] for cell in tested])
        found = self.averages({cell: mean_of([cell]) for cell in tested}, borrows=False)
        return replace(found, noise=noise)

    def _estimated(
        self, each: Mapping[Any, Average], borrows: bool = True
    ) -> tuple[Parameters, Array, list[Array | float], Array]:
        """Some averages, their slopes in the combination's fits, and their influence by weight.

        Last come their slopes in the cells whose variance they borrow.
        """
        terms, factors = [Quantity(str(name)) for name in each], map(self._factors, each.values())
        values, slopes, by_weight = map(np.array, zip(*map(self._expanded, factors), strict=True))
        lent = np.zeros(slopes.shape)
        if self.borrowing:
            lent = slopes * self.borrowing.needed(slopes) if borrows else lent
            slopes = np.hstack([slopes - lent, lent[:, self.borrowing.cells]])
        # A borrowed average is the effect on the very units that were treated, so shares are fixed.
        direct = list(map(self._through_weights, by_weight * ~np.any(lent, axis=1, keepdims=True)))
        found = self.combination.parameters(terms, values, slopes, direct)
        if self.borrowing and lent.any():
            found = self.borrowing.added_to(found, lent)
        return found, slopes, direct, lent

    @cached_property
    def _effects(self) -> Array:
        return self.combination.values[: len(self.cells)]

    @cached_property
    def _weights(self) -> Array:
        return np.array([own.mass.sum() for own in self._members[0]])[self._members[1]]

    @cached_property
    def _positions(self) -> dict[Cell, int]:
        return {cell: k for k, cell in enumerate(self.cells)}

    def _factors(self, average: Average) -> Array:
        found = np.zeros((len(average), len(self.cells)))
        for row, group in zip(found, average, strict=True):
            row[list(map(self._positions.__getitem__, group))] = list(group.values())
        return found

    def _expanded(self, factors: Array) -> tuple[float, Array, Array]:
        """An average, and its derivatives in the cells' effects and in their weights."""
        effects = self._effects
        shares = factors * self._weights / (factors @ self._weights)[:, None]
        means = shares @ effects
        by_weight = (shares * (effects - means[:, None])).mean(axis=0) / self._weights
        return means.mean(), shares.mean(axis=0), by_weight

    def _through_weights(self, by_weight: Array) -> Array | float:
        """The treated units' influence on an average through their cells' weights."""
        if not by_weight.any():  # as for one cell
            return 0.0
        members, groups = self._members
        direct, slopes = np.zeros(len(self.panel.ids)), np.bincount(groups, by_weight)
        for k in np.flatnonzero(slopes).tolist():
            direct[members[k].counted] += slopes[k] * members[k].mass
        return direct

    @cached_property
    def _members(self) -> tuple[list[Members], Array]:
        """The cells' members, each once; and each cell's place among them."""
        return distinct_objects(self.panel.cells.values())


def _named(keyword: str, value: Any, known: Mapping[Any, Any]) -> Any:
    for label, found in known.items():
        if in_words(label) == in_words(value):
            return found
    raise FormulaCausalError(
        f"No cell has {keyword}={value!r}. Give one of {listing(map(in_words, known), 20)}."
    )


def _of_balance(firsts: Sequence[Analysis], part: str) -> list[Note]:
    """The notes on balance in each cohort's first treated period."""
    if len(firsts) == 1:
        return [note for note in firsts[0].notes if note.kind == "balance"]
    return remarks.of_parts(firsts, part)


def _refitted(parts: Sequence[tuple[Sequence[Refit], Members]], counts: Array) -> Array:
    """Each cell's effect, and then each one's weight. A cohort that was not drawn has none."""
    found = np.zeros((2, len(parts)))
    for k, (refits, members) in enumerate(parts):
        if weight := members.mass @ counts[members.counted]:
            gaps = [np.subtract(*refit(counts[members.units])) for refit in refits]
            found[:, k] = gaps[0] - sum(gaps[1:]), weight
    return found.ravel()
