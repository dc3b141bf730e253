"""The effect among compliers: the instrument's effect on the outcome over that on the treatment.

Imbens and Angrist (1994); with covariates, Frölich (2007).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..capabilities import refuse
from ..checks import require
from ..data.sampling import SamplingDesign
from ..diagnostics.compliers import complier_means
from ..errors import FormulaCausalError
from ..fitting import designs
from ..fitting.fit import Fit
from ..fitting.options import FitOptions
from ..fitting.repeated import working_models
from ..formulas.binding import UserInput
from ..formulas.coding import Column
from ..formulas.instrument import prepare_instrument
from ..formulas.prepared import Labels
from ..inference.anderson_rubin import AndersonRubin
from ..inference.bootstrap import bootstrap
from ..inference.combination import Combination
from ..inference.intervals import Estimate
from ..inference.parameters import Parameters, Term
from ..names import marked
from ..notes import Note, ranked
from ..numerics.tape import Array, variable
from .sources import in_memory
from .study import OutcomeStudy, errors_of
from .subgroups import JointRefit

WEAK = 10  # a first stage's F, below which it gets a warning
STRONG = 104.7  # from which a t ratio has its level of 5%: Lee, McCrary, Moreira and Porter (2022)
TERMS = [Term(name, ("treated", "control")) for name in ("effect", "first stage", "reduced form")]
_FITS = "reduced form", "first stage"


def instrument_study(given: UserInput, treatment: Any, options: FitOptions) -> InstrumentStudy:
    uptake = replace(options, family="binomial")
    refuse(designs.asked(options), ["fc.late"])
    options.check()
    with in_memory(given, options, "fc.late"):
        *data, treated = prepare_instrument(given, treatment, options.needs, uptake.needs)
        options.check_outcome(data[0])
        arrays, studies = data[0].arrays, []
        models = working_models(arrays, options, variable(arrays.sampling.w))
        for own, choices, name in zip(data, (options, uptake), _FITS, strict=True):
            designs.check(choices, own)
            choices.check_offsets(own)
            models = models.for_outcome(own.arrays, choices)
            with own.blaming():
                try:
                    choices.check()
                    studies.append(OutcomeStudy.of(Fit.of(own, choices, models), {}, {}))
                except FormulaCausalError as error:
                    raise FormulaCausalError(f"In the {name}: {error}") from None
        study = InstrumentStudy(studies[0], studies[1], treated)
        require(
            abs(study.parts[1]) > 1e-12,
            f"The instrument does not move the treatment at all, so there are no compliers. Check "
            f"{data[0].labels.treatment} and {data[1].labels.outcome}.",
        )
        return study


@dataclass(frozen=True, eq=False)
class InstrumentStudy:
    reduced_form: OutcomeStudy
    first_stage: OutcomeStudy
    treated: str  # those rows in words
    resampling_notes: tuple[Note, ...] = ()

    @property
    def fit(self) -> Fit:
        """For the words and the counts, which the two fits share."""
        return self.reduced_form.fit

    @property
    def method(self) -> str:
        return self.fit.options.method

    @property
    def estimand(self) -> str:
        return "LATT" if self.fit.estimand.focal else "LATE"

    @property
    def nobs(self) -> int:
        return self.fit.arrays.size

    @property
    def sampling(self) -> SamplingDesign:
        return self.fit.sampling

    @property
    def labels(self) -> Labels:
        own, other = self.fit.data.labels, self.first_stage.fit.data.labels
        return replace(own, filled=own.filled | other.filled)

    @property
    def treatment(self) -> str:
        return str(self.first_stage.fit.data.labels.outcome)

    @property
    def outcome(self) -> str:
        return str(self.fit.data.labels.outcome)

    @cached_property
    def combination(self) -> Combination:
        both = [self.reduced_form.inference, self.first_stage.inference]
        return Combination(self.fit.sampling, both, [slice(None)] * 2)

    @property
    def parts(self) -> Array:
        """The ratio's numerator and denominator."""
        return self.combination.values

    @property
    def slopes(self) -> Array:
        numerator, denominator = self.parts
        return np.array([1, -numerator / denominator]) / denominator

    @property
    def draws(self) -> Array | None:
        first, reduced = self.first_stage.draws, self.reduced_form.draws
        if first is None or reduced is None:
            return None
        return np.transpose([reduced[:, 0, 0] / first[:, 0, 0], first[:, 0, 0], reduced[:, 0, 0]])

    @cached_property
    def _delta(self) -> Parameters:
        """With the effect's usual interval, whatever the first stage."""
        values = np.array([self.parts[0] / self.parts[1], *self.parts[::-1]])
        slopes = np.array([self.slopes, [0, 1], [1, 0]])
        found = self.combination.parameters(TERMS, values, slopes)
        found = found if self.draws is None else found.bootstrapped(self.draws)
        own = (study.parameters.estimates[0] for study in (self.first_stage, self.reduced_form))
        estimates = found.estimates[0], *own
        # Each keeps its own variance, which two-way clusters need not give it among the three.
        errors = np.diag(found.cov) ** 0.5
        scale = [each.std_error for each in estimates] / np.where(errors > 0, errors, 1)
        return replace(found, estimates=estimates, cov=found.cov * np.outer(scale, scale))

    @cached_property
    def anderson_rubin(self) -> AndersonRubin:
        effect, cov = self._delta.estimates[0], self._delta.cov[:0:-1, :0:-1]
        df = min(each.df for each in self._delta.estimates)
        return AndersonRubin(effect.value, effect.std_error, df, parts=self.parts, cov=cov)

    @property
    def strength(self) -> float:
        """The first stage's F, the square of its t ratio."""
        first = self._delta.estimates[1]
        return np.inf if first.std_error <= 1e-12 else float((first.value / first.std_error) ** 2)

    @property
    def is_weak(self) -> bool:
        """With few degrees of freedom, even a larger F may leave the interval unbounded."""
        if np.isnan(self.strength):  # there is no standard error, and a warning says why
            return False
        return self.strength < WEAK or bool(np.isinf(self.anderson_rubin.interval(0.95)).any())

    @property
    def is_robust(self) -> bool:
        """Whether the effect's interval is Anderson and Rubin's."""
        return self.is_weak or (self.strength < STRONG and self.fit.options.se != "sandwich")

    @cached_property
    def parameters(self) -> Parameters:
        effect, *others = self._delta.estimates
        effect = self.anderson_rubin if self.is_robust else effect
        return replace(self._delta, estimates=(effect, *others))

    @property
    def errors(self) -> str:
        return errors_of([self.reduced_form.errors, self.first_stage.errors])

    @property
    def covariates(self) -> list[Column]:
        """Of all three formulas, but for fixed effects and a spline's own columns."""
        each = (*self.fit.data.covariates, *self.first_stage.fit.data.covariates)
        return list({c.label: c for c in each if not (c.levels or c.of_curve)}.values())

    @property
    def models_uptake(self) -> bool:
        """Whether the treatment has a fitted model, which an arm where it is certain has not."""
        fit = self.first_stage.fit
        each = (fit.arrays.fixed_in(arm) is None for arm in fit.options.modelled(fit.arms))
        return fit.options.uses_outcome and any(each)

    @cached_property
    def compliers(self) -> list[Estimate]:
        """Their mean of each covariate."""
        return list(complier_means(self.first_stage.inference, self.covariates))

    def bootstrapped(self, reps: int, seed: Any, n_jobs: int) -> InstrumentStudy:
        studies = self.reduced_form.offering("bootstrap()"), self.first_stage
        refit = _Both(*(JointRefit.of(own.fit, {}) for own in studies))
        draws, notes = bootstrap(refit, self.fit.sampling, reps, seed, n_jobs)
        reduced, first = (replace(own, draws=draws[:, j]) for j, own in enumerate(studies))
        return InstrumentStudy(reduced, first, self.treated, tuple(notes))

    def quick_notes(self) -> list[Note]:
        own = [*self._of_strength(), *self._of_range(), *self.resampling_notes]
        return own + _of_both(self.reduced_form.quick_notes(), self.first_stage.quick_notes())

    @cached_property
    def notes(self) -> list[Note]:
        """Balance and the score's check are the reduced form's."""
        quick = self.reduced_form.quick_notes()
        return ranked(
            [*self.quick_notes(), *(n for n in self.reduced_form.notes if n not in quick)]
        )

    def _of_range(self) -> list[Note]:
        """No mean effect can be larger than the distance between the outcome's ends."""
        effect, (low, high) = self.parameters.estimates[0], self.fit.data.outcome_range
        if abs(effect.value) <= (high - low) * (1 + 1e-9) or self.is_weak:
            return []
        lower, upper = effect.interval(0.95)
        text = (
            f"An effect of {effect.value:.3g} is impossible, since {marked(self.outcome)} lies "
            f"between {low:g} and {high:g}. "
        )
        if max(lower, -upper) > high - low:
            text += "So is its whole interval, and so the instrument's assumptions must fail: it "
        else:
            text += "That may be chance, or the instrument's assumptions fail: it "
        text += "affects the outcome in another way, is confounded, or moves some the other way."
        return [Note.warning("weak instrument", text)]

    def _of_strength(self) -> list[Note]:
        found, first = [], self._delta.estimates[1]
        if self.is_weak:
            text = (
                f"The instrument is weak: the first stage has F = {self.strength:.1f}. The "
                "estimate can be badly biased, and its standard error misleads. Report the "
                "Anderson-Rubin interval, which conf_int() and anderson_rubin() give, and which "
                "may be unbounded."
            )
            found.append(Note.warning("weak instrument", text))
        if first.value < 0 and (first.pvalue < 0.05 or np.isinf(self.strength)):
            labels, is_latt = self.fit.data.labels, self.estimand == "LATT"
            whose = "the untreated ones" if is_latt else "those whom it keeps from treatment"
            text = (
                f"Treatment is less common where {marked(labels.selected)}, so the compliers here "
                f"are {whose}. For the usual reading, reverse the instrument."
            )
            found.append(Note.warning("input", text, when=is_latt))
        return found


def _of_both(reduced_form: list[Note], first_stage: list[Note]) -> list[Note]:
    """Each note once, with its fit's name unless both have it."""
    found = [note for note in reduced_form if note in first_stage]
    for name, own in zip(_FITS, (reduced_form, first_stage), strict=True):
        found += [n._replace(text=f"In the {name}: {n.text}") for n in own if n not in found]
    return found


@dataclass(frozen=True, eq=False)
class _Both:
    reduced_form: JointRefit
    first_stage: JointRefit

    def __call__(self, counts: Array) -> Any:
        found = [self.reduced_form(counts), self.first_stage(counts)]
        require(abs(found[1][0][0]) > 1e-12, "The instrument did not move the treatment.")
        return found
