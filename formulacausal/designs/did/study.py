"""Difference in differences: Callaway and Sant'Anna's (2021) cells, and their averages.

Cell k has the effect theta_k, and its treated units the total weight W_k. Every average is

    theta = sum_k W_k theta_k / sum_k W_k

over some cells, or a mean of such averages. So a treated unit acts on it through its cells'
effects, and also through their weights, by w_i (theta_k - theta) / sum W.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ...analysis import remarks
from ...analysis.analysis import Analysis, Question
from ...analysis.lazy import Lazy
from ...analysis.sample import Sample
from ...analysis.specification import Specification
from ...data.sampling import SamplingDesign
from ...errors import FormulaCausalError, counted, listing
from ...features import refuse
from ...fitting import circumstances
from ...fitting.fit import Refit
from ...fitting.options import FitOptions
from ...inference.combination import Combination
from ...inference.joint import Contributions
from ...inference.parameters import NO_PARAMETERS, Parameters, Quantity
from ...names import marked
from ...notes import Note
from ...numerics.tape import Array
from ...numerics.threads import own_threads
from ...reading.periods import in_words
from ...samples.binding import UserInput
from ...studies.base import Resampler, SampleStudy
from ...studies.fitted import FitStudy
from ...studies.outline import combined_variance
from . import doubts
from .borrowing import Borrowing
from .cells import Cell, Cohort, Comparisons
from .cohorts import FEWEST, CohortStudy
from .long_form import prepare_panel
from .offer import OF_DID
from .outline import Average, CohortOutline, PanelOutline, mean_of, statistics
from .panel import Panel
from .variance import WithBorrowing


def panel_study(given: UserInput, options: FitOptions, comparisons: Comparisons) -> PanelStudy:
    """The fits of every cohort in every period."""
    refuse(circumstances.asked(options), [OF_DID])
    options.check()
    cells = prepare_panel(given, options.needs, comparisons)
    cohorts = {cohort: CohortStudy.of(cells, cohort, options) for cohort in cells.panel.cohorts}
    return PanelStudy(cells.panel, options, cohorts)


@dataclass(frozen=True, eq=False)
class PanelStudy(SampleStudy):
    """The cells of a difference in differences, from which any average of them follows."""

    panel: Panel
    options: FitOptions
    cohorts: Mapping[Cohort, CohortStudy]
    replicates: Array | None = None  # of a bootstrap: in each draw, the cells' effects and weights
    resampling_notes: tuple[Note, ...] = ()

    @property
    def sampling(self) -> SamplingDesign:
        return self.panel.sampling

    @property
    def rows(self) -> Array:
        return self.panel.rows

    @cached_property
    def cells(self) -> dict[Cell, FitStudy]:
        return {cell: own for each in self.cohorts.values() for cell, own in each.cells.items()}

    @cached_property
    def combination(self) -> Combination:
        """The cells; and then again those that can borrow, without their treated units' noise."""
        fits = [study.inference for study in self.cells.values()]
        whole = Combination(self.sampling, fits, [own.units for own in self.panel.cells.values()])
        return whole.with_muted_copies(self.borrowing.comparisons) if self.borrowing else whole

    @cached_property
    def borrowing(self) -> Borrowing | None:
        fits = [study.fit for study in self.cells.values()]
        return Borrowing.of(self.sampling, fits, [own.units for own in self.panel.cells.values()])

    @cached_property
    def outline(self) -> PanelOutline:
        panel, is_treated = self.panel, np.zeros(len(self.panel.ids), dtype=bool)
        for own in panel.cells.values():
            is_treated[own.units[own.treated]] = True
        return PanelOutline(
            panel.calendar,
            panel.comparisons,
            panel.counts,
            str(panel.ids.name),
            len(panel.ids),
            int(is_treated.sum()),
            panel.noun,
            {cell: int(own.treated.sum()) for cell, own in panel.cells.items()},
            {cohort: self._outlined(own) for cohort, own in self.cohorts.items()},
            self.options,
        )

    @cached_property
    def analysis(self) -> Analysis:
        panel, outline = self.panel, self.outline
        firsts = {cohort: own.first.analysis for cohort, own in self.cohorts.items()}
        # The cells share their specification, unless a cohort fell back on outcome regression.
        each = (a.models for a in firsts.values())
        models = max(each, key=lambda own: (own.options is self.options, len(own.covariates)))
        # A filled gap is counted in the cell that has most.
        filled = sorted(
            item for own in self.cells.values() for item in own.fit.data.labels.filled.items()
        )
        labels, found = replace(panel.labels, filled=dict(filled)), self.averages(self._reported)
        notes = doubts.quick(panel, self.cohorts, outline, self.replicates is not None)
        variance = combined_variance(
            self.combination, models, found.draws, panel.noun,
            unit=outline.unit, also="the cohorts' shares" * (len(self.cohorts) > 1),
        )  # fmt: skip
        return Analysis(
            question=self._question(models),
            sample=Sample.of(panel.counts.rows, labels, panel.table, panel.sampling),
            limits=(OF_DID,),
            parameters=found,
            variance=WithBorrowing(**vars(variance)) if outline.borrowers else variance,
            quick_notes=[*panel.notes, *self.resampling_notes, *notes],
            later_notes=Lazy(_of_balance, list(firsts.values())),
            further={"cohorts": Lazy(self._by_cohort), "placebos": Lazy(self._placebos)},
            components=firsts,
            details=outline,
            statistics=statistics,
            specification=models,
        )

    @property
    def contributions(self) -> Contributions:
        found, slopes, direct = self._estimated(self._reported)
        return self.combination.contributions(found, slopes, direct)

    @own_threads()
    def averages(self, each: Mapping[Any, Average], borrows: bool = True) -> Parameters:
        """Some averages of the cells' effects, each under a name."""
        found = self._estimated(each, borrows)[0]
        if self.replicates is None:
            return found
        effects, weights = np.split(self.replicates.T, 2)
        factors = map(self._factors, each.values())
        with np.errstate(invalid="ignore"):  # a draw may lack every cohort of some average
            draws = [(c @ (weights * effects) / (c @ weights)).mean(axis=0) for c in factors]
        return found.bootstrapped(np.transpose(draws))

    def influence(self) -> pd.Series:
        """Each unit's influence on the overall effect."""
        _, slopes, by_weight = self._expanded(self._factors(mean_of(self.outline.treated)))
        values = self.combination.influence(slopes) + self._through_weights(by_weight)
        return pd.Series(values, self.panel.ids, name="influence")

    def balance_table(self, formula: str | None) -> tuple[pd.DataFrame, list[str]]:
        """The balance of each cohort in its first treated period, and the notes on that table."""
        each = {
            self.panel.label_of(g): c.first.balance_table(formula) for g, c in self.cohorts.items()
        }
        table = pd.concat({label: values for label, (values, _) in each.items()}, names=["cohort"])
        return table, list(dict.fromkeys(note for _, said in each.values() for note in said))

    def cell_study(self, cohort: Any, time: Any) -> FitStudy:
        """The fit of a cohort in a period, or else in its first treated one, by their labels."""
        panel = self.outline
        own = _named("cohort", cohort, {panel.label_of(g): c for g, c in self.cohorts.items()})
        by_time = {panel.period_label(cell.period): each for cell, each in own.cells.items()}
        return own.first if time is None else _named("time", time, by_time)

    def resampler(self) -> Resampler:
        self.options.check_variance("bootstrap")
        parts = [
            (own.fit.refit(), self.panel.cells[cell].units) for cell, own in self.cells.items()
        ]
        return Resampler(partial(_refitted, parts), 2 * len(parts))

    def with_draws(self, draws: Array, notes: Sequence[Note]) -> PanelStudy:
        return replace(self, replicates=draws, resampling_notes=tuple(notes))

    def _outlined(self, own: CohortStudy) -> CohortOutline:
        slopes = self._expanded(self._factors(mean_of(c for c in own.cells if c.is_treated)))[1]
        borrowing = self.borrowing if self.replicates is None else None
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
        design = f"The design is a difference in differences against units {rule.controls} treated"
        if rule.anticipation:
            design += f", with {counted(rule.anticipation, 'period')} of anticipation"
        settings = {
            "Design": "difference in differences",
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

    def _by_cohort(self) -> Parameters:
        return self.averages(
            {k: mean_of(cells) for k, cells in self.outline.groups("cohort").items()}
        )

    def _placebos(self) -> Parameters:
        if not (tested := self.outline.tested):
            return NO_PARAMETERS
        noise = self.combination.noise(list(map(list(self.cells).index, tested)))
        found = self.averages({cell: mean_of([cell]) for cell in tested}, borrows=False)
        return replace(found, noise=noise)

    def _estimated(
        self, each: Mapping[Any, Average], borrows: bool = True
    ) -> tuple[Parameters, Array, list[Array | float]]:
        """Some averages, their slopes in the combination's fits, and their influence by weight."""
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
        return found, slopes, direct

    @cached_property
    def _effects(self) -> Array:
        return self.combination.values[: len(self.cells)]

    @cached_property
    def _weights(self) -> Array:
        return np.array([study.fit.target.sum() for study in self.cells.values()])

    def _factors(self, average: Average) -> Array:
        return np.array([[group.get(cell, 0.0) for cell in self.cells] for group in average])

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
        direct = np.zeros(len(self.panel.ids))
        for slope, own in zip(by_weight, self.panel.cells.values(), strict=True):
            if slope:
                direct[own.units[own.treated]] += slope
        return direct * self.panel.sampling.w


def _named(keyword: str, value: Any, known: Mapping[Any, Any]) -> Any:
    for label, found in known.items():
        if in_words(label) == in_words(value):
            return found
    raise FormulaCausalError(
        f"No cell has {keyword}={value!r}. Give one of {listing(map(in_words, known), 20)}."
    )


def _of_balance(firsts: Sequence[Analysis]) -> list[Note]:
    """The notes on balance in each cohort's first treated period."""
    if len(firsts) == 1:
        return [note for note in firsts[0].notes if note.kind == "balance"]
    return remarks.of_parts(firsts, "cohort")


def _refitted(parts: Sequence[tuple[Refit, Array]], counts: Array) -> Array:
    """Each cell's effect, and then each one's weight. A cohort that was not drawn has none."""
    found = np.zeros((2, len(parts)))
    for k, (refit, units) in enumerate(parts):
        if weight := refit.arrays.arms.first.R @ (refit.arrays.sampling.w * counts[units]):
            treated, control = refit(counts[units])
            found[:, k] = treated - control, weight
    return found.ravel()
