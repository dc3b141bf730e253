"""The effect among compliers: the instrument's effect on the outcome over that on the treatment.

Imbens and Angrist (1994); with covariates, Frölich (2007).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ...analysis.analysis import Analysis
from ...analysis.lazy import Lazy
from ...checks import require
from ...data.sampling import SamplingDesign
from ...errors import FormulaCausalError
from ...features import refuse
from ...fitting import circumstances
from ...fitting.fit import Fit
from ...fitting.options import FitOptions
from ...fitting.repeated import working_models
from ...formulas.coding import Column
from ...inference.combination import Combination
from ...inference.differences import FitDifference
from ...inference.intervals import Estimate
from ...inference.joint import Contributions
from ...inference.parameters import Parameters, Quantity
from ...inference.single import counts_noise
from ...inference.uncertainty import Inference
from ...names import marked
from ...notes import Note
from ...numerics.tape import Array, mean, variable
from ...numerics.threads import own_threads
from ...samples.binding import UserInput
from ...studies.base import Resampler, SampleStudy
from ...studies.fitted import FitStudy
from ...studies.outline import combined_variance
from .compliers import complier_means
from .dose import Dose, step_effects
from .offer import OF_LATE
from .prepare import prepare_instrument
from .strength import (
    Instrument,
    after_pooling,
    first_stage_f,
    is_weak,
    statistics,
    weakness,
    with_robust_interval,
)

TERMS = [Quantity("effect"), Quantity("first stage", is_of_outcome=False), Quantity("reduced form")]
TITLES = {
    "ACR": "Average causal response (ACR)",
    "ACRT": "Average causal response among the encouraged (ACRT)",
    "LATE": "Local average treatment effect (LATE)",
    "LATT": "Local average treatment effect on the treated (LATT)",
}
_FITS = "reduced form", "first stage"


def instrument_study(given: UserInput, options: FitOptions) -> InstrumentStudy:
    """The two fits of an instrument's effects, on one sample and with one score."""
    uptake = replace(options, family="binomial")
    refuse(circumstances.asked(options), [OF_LATE])
    options.check()
    *data, treated = prepare_instrument(given, options.needs, uptake.needs)
    options.check_outcome(data[0])
    uptake = replace(uptake, family="gaussian") if isinstance(treated, Dose) else uptake
    arrays, studies = data[0].arrays, []
    models = working_models(arrays, options, variable(arrays.sampling.w))
    for own, choices, name in zip(data, (options, uptake), _FITS, strict=True):
        circumstances.check(choices, own)
        choices.check_offsets(own)
        models = models.for_outcome(own.arrays, choices)
        with own.blaming():
            try:
                choices.check()
                studies.append(FitStudy.of(Fit.of(own, choices, models)))
            except FormulaCausalError as error:
                raise FormulaCausalError(f"In the {name}: {error}") from None
    study = InstrumentStudy(studies[0], studies[1], treated)
    require(
        abs(study.combination.values[1]) > 1e-12 * np.ptp(data[1].outcome_range),
        f"The instrument does not move the treatment at all, so there are no compliers. Check "
        f"{data[0].labels.treatment} and {data[1].labels.outcome}.",
    )
    return study


@dataclass(frozen=True, eq=False)
class InstrumentStudy(SampleStudy):
    """The ratio of an instrument's effect on the outcome to its effect on the treatment."""

    reduced_form: FitStudy
    first_stage: FitStudy
    treated: str | Dose  # those rows in words, or how an amount was read
    resampling_notes: tuple[Note, ...] = ()

    @property
    def fit(self) -> Fit:
        """The reduced form's fit, whose rows and score the first stage shares."""
        return self.reduced_form.fit

    @property
    def sampling(self) -> SamplingDesign:
        return self.fit.sampling

    @property
    def rows(self) -> Array:
        return self.reduced_form.rows

    @cached_property
    def combination(self) -> Combination:
        both = list(map(FitDifference, self._inferences))
        return Combination(self.fit.sampling, both, [slice(None)] * 2, counts_noise(self.fit))

    @property
    def _inferences(self) -> list[Inference]:
        return [self.reduced_form.inference, self.first_stage.inference]

    @property
    def contributions(self) -> Contributions:
        return self.combination.contributions(self._sandwich, self._slopes)

    @cached_property
    def analysis(self) -> Analysis:
        reduced, first = self.reduced_form.analysis, self.first_stage.analysis
        labels = replace(reduced.labels, filled=reduced.labels.filled | first.labels.filled)
        is_focal, dose = bool(self.fit.estimand.focal), self._dose
        name = [["LATE", "LATT"], ["ACR", "ACRT"]][dose is not None][is_focal]
        treated = self.treated if isinstance(self.treated, str) else ""
        settings = {"Treated": treated and marked(treated), "Instrument": marked(labels.selected)}
        question = reduced.question._replace(
            title=TITLES[name],
            estimand=name,
            treatment=first.labels.outcome,
            uses_method=bool(self._covariates),
            method_title=reduced.question.method_in_words if self._covariates else "Wald ratio",
            design=f"The instrument is {marked(labels.treatment)}.",
            settings=tuple(item for item in settings.items() if item[1]),
        )
        noun, draws = "cluster" if self.sampling.is_clustered else "observation", self._delta.draws
        own = [*self._of_strength(), *self._of_range(), *self.resampling_notes]
        return replace(
            reduced,  # which has the balance across the instrument, and the check of its score
            question=question,
            sample=replace(reduced.sample, labels=labels),
            limits=(*self.fit.data.circumstances, OF_LATE),
            parameters=self._parameters,
            variance=combined_variance(
                self._inferences, self.sampling, reduced.models, draws, noun
            ),
            quick_notes=own + _of_both(reduced.quick_notes, first.quick_notes),
            further={"compliers": Lazy(self._compliers), "everyone": Lazy(self._everyone)},
            components=dict(zip(_FITS, (reduced, first), strict=True)),
            details=Instrument(treated, dose, is_focal),
            statistics=statistics,
            finish=partial(after_pooling, self.fit.options.se),
        )

    def influence(self) -> pd.Series:
        """Each row's influence on the effect, on the index of the data."""
        return self.fit.data.series(self.combination.influence(self._slopes[0]), "influence")

    def steps(self, knots: Array) -> Parameters:
        """The instrument's effect on each step of the treatment between some knots."""
        options = self.fit.options
        require(
            options.method != "or" or not self._covariates,
            'The steps compare weighted rows, and method="or" uses no weights. Fit again with the '
            "default method.",
        )
        with own_threads():
            return step_effects(self.first_stage.inference, knots)

    @property
    def _dose(self) -> Dose | None:
        return self.treated if isinstance(self.treated, Dose) else None

    def balance_table(self, formula: str | None) -> tuple[pd.DataFrame, list[str]]:
        return self.reduced_form.balance_table(formula)

    def resampler(self) -> Resampler:
        reduced, first = self.reduced_form.resampler(), self.first_stage.resampler()
        return Resampler(partial(_refitted, reduced, first), reduced.size + first.size)

    def with_draws(self, draws: Array, notes: Sequence[Note]) -> InstrumentStudy:
        pairs = zip((self.reduced_form, self.first_stage), np.split(draws, 2, axis=1), strict=True)
        reduced, first = (study.with_draws(own, ()) for study, own in pairs)
        return InstrumentStudy(reduced, first, self.treated, tuple(notes))

    @property
    def _slopes(self) -> Array:
        """The derivatives of the three estimates in the reduced form and the first stage."""
        numerator, denominator = self.combination.values
        return np.array([[1 / denominator, -numerator / denominator**2], [0, 1], [1, 0]])

    @property
    def _sandwich(self) -> Parameters:
        reduced, first = self.combination.values
        values = np.array([reduced / first, first, reduced])
        return self.combination.parameters(TERMS, values, self._slopes)

    @cached_property
    def _delta(self) -> Parameters:
        """The three estimates, with the effect's usual interval whatever the first stage."""
        found, first, reduced = self._sandwich, self.first_stage.draws, self.reduced_form.draws
        if first is not None and reduced is not None:
            first, reduced = first[:, 0], reduced[:, 0]
            found = found.resampled(np.transpose([reduced / first, first, reduced]))
        own = (study.parameters.estimates[0] for study in (self.first_stage, self.reduced_form))
        estimates = found.estimates[0], *own
        # Each keeps its own variance, which two-way clusters need not give it among the three.
        errors = np.diag(found.cov) ** 0.5
        scale = [each.std_error for each in estimates] / np.where(errors > 0, errors, 1)
        return replace(found, estimates=estimates, cov=found.cov * np.outer(scale, scale))

    @cached_property
    def _parameters(self) -> Parameters:
        return with_robust_interval(self.fit.options.se, self._delta)

    @property
    def _covariates(self) -> list[Column]:
        """The columns of all three formulas, but for fixed effects and a spline's own columns."""
        each = (*self.fit.data.covariates, *self.first_stage.fit.data.covariates)
        return list({c.label: c for c in each if not (c.levels or c.of_curve)}.values())

    def _compliers(self) -> Parameters:
        means = complier_means(self.first_stage.inference, self._covariates)
        return Parameters.of([Quantity(column.label) for column in self._covariates], list(means))

    def _everyone(self) -> Parameters:
        means = [Estimate(mean(c.values(), self.fit.target), 0.0) for c in self._covariates]
        return Parameters.of([Quantity(column.label) for column in self._covariates], means)

    def _of_range(self) -> list[Note]:
        """A warning if the effect is larger than the outcome's whole range, as none can be."""
        effect, (low, high) = self._parameters.estimates[0], self.fit.data.outcome_range
        is_possible = self._dose is not None or abs(effect.value) <= (high - low) * (1 + 1e-9)
        if is_possible or is_weak(self._delta):
            return []
        lower, upper = effect.interval(0.95)
        text = (
            f"An effect of {effect.value:.3g} is impossible, since "
            f"{marked(self.fit.data.labels.outcome)} lies between {low:g} and {high:g}. "
        )
        if max(lower, -upper) > high - low:
            text += (
                "Its whole confidence interval is impossible too, so an assumption must fail: the "
                "instrument "
            )
        else:
            text += "That may be chance, or an assumption fails: the instrument "
        text += (
            "affects the outcome in another way, is confounded, or moves some rows' treatment in "
            "the opposite direction."
        )
        return [Note.warning("weak instrument", text)]

    def _of_strength(self) -> list[Note]:
        found, first = weakness(self._delta), self._delta.estimates[1]
        if first.value < 0 and (first.pvalue < 0.05 or np.isinf(first_stage_f(self._delta))):
            labels, is_latt = self.fit.data.labels, bool(self.fit.estimand.focal)
            whose = "the untreated ones" if is_latt else "those whom it keeps from treatment"
            text = (
                f"Treatment is less common where {marked(labels.selected)}, so the compliers here "
                f"are {whose}. For the usual reading, reverse the instrument."
            )
            if self._dose is not None:
                text = (
                    f"The treatment is lower where {marked(labels.selected)}. The estimate is "
                    "still the effect of one more unit of the treatment."
                )
            found.append(Note.warning("input", text, when=is_latt and self._dose is None))
        return found


def _of_both(reduced_form: Sequence[Note], first_stage: Sequence[Note]) -> list[Note]:
    """Each note once, with its fit's name unless both have it."""
    found = [note for note in reduced_form if note in first_stage]
    for name, own in zip(_FITS, (reduced_form, first_stage), strict=True):
        found += [n._replace(text=f"In the {name}: {n.text}") for n in own if n not in found]
    return found


def _refitted(reduced_form: Resampler, first_stage: Resampler, counts: Array) -> Array:
    found = reduced_form.refit(counts), first_stage.refit(counts)
    require(abs(found[1][0]) > 1e-12, "The instrument did not move the treatment.")
    return np.concatenate(found)
