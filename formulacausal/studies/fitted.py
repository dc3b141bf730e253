"""The study of one weighting fit: its balance, and with an outcome its estimates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..analysis import remarks
from ..analysis.analysis import Analysis, Variance
from ..analysis.balance import Balance, JTest, Moments, ScoreCheck, over_pairs
from ..analysis.lazy import Lazy
from ..analysis.sample import Sample
from ..analysis.specification import Specification
from ..checks import require
from ..data.arms import Positions
from ..data.sampling import SamplingDesign
from ..diagnostics import (
    balance,
    counterparts,
    overidentified,
    overlap,
    reliability,
    score_check,
    target_mean,
)
from ..diagnostics.balance import outlined
from ..diagnostics.coefficients import working_coefficients
from ..diagnostics.distribution import Distributions, of_variable
from ..errors import counted
from ..features import (
    BALANCE,
    BOOTSTRAP,
    DASK,
    ESTIMATES,
    FAMILIES,
    INFLUENCE,
    KNOWN_SCORE,
    MATCHING,
    OUTCOMES,
    POOLING,
    SCORE,
    SENSITIVITY,
    SURVIVAL,
    TWO_WAY,
    VARIANCES,
    WEIGHTS,
    Offer,
)
from ..fitting.fit import Fit, Refit
from ..formulas.coding import Column
from ..inference import single
from ..inference.contrasts import Contrast
from ..inference.effects import contrast_of
from ..inference.intervals import Estimate
from ..inference.joint import Contributions, with_subgroups
from ..inference.parameters import Parameters, Quantity, parameter_values
from ..inference.uncertainty import Inference
from ..names import marked
from ..notes import Note
from ..numerics.tape import Array
from ..numerics.threads import own_threads
from ..reports.frames import WORST_LEVEL
from ..reports.variances import Bootstrap, held_fixed
from .base import Resampler, SampleStudy
from .outline import by_replicates, question_of, specification_of, variance_of

_OF_ANY_FIT = (*BALANCE, *WEIGHTS, *SCORE, *POOLING, *DASK, *TWO_WAY, *KNOWN_SCORE, *MATCHING)
OF_BALANCE = Offer(
    "fc.balance",
    _OF_ANY_FIT,
    {
        tuple(each.name for each in OUTCOMES + SENSITIVITY + BOOTSTRAP + INFLUENCE): ESTIMATES[
            0
        ].instead
    },
)
OF_FIT = Offer(
    "fc.fit",
    (
        *_OF_ANY_FIT,
        *ESTIMATES,
        *BOOTSTRAP,
        *INFLUENCE,
        *OUTCOMES,
        *SENSITIVITY,
        *FAMILIES,
        *VARIANCES,
        *SURVIVAL,
    ),
    {},
)


@dataclass(frozen=True, eq=False)
class WeightingStudy(SampleStudy):
    """A fit's weights, and what they do to the covariates. It needs no outcome."""

    fit: Fit

    @property
    def sampling(self) -> SamplingDesign:
        return self.fit.sampling

    @property
    def rows(self) -> Array:
        return np.arange(self.fit.arrays.size) if self.fit.data.rows is None else self.fit.data.rows

    @cached_property
    def analysis(self) -> Analysis:
        return self._of_weights(OF_BALANCE)

    @cached_property
    def by_pair(self) -> list[Moments]:
        """Each term's balance in each pair of arms."""
        with own_threads():
            return self.moments(self.fit.data.covariates)

    def moments(self, columns: Sequence[Column], present: Array | float = 1.0) -> list[Moments]:
        """The balance of some columns in each pair of arms, among the rows that are `present`."""
        return balance.by_pair(self.fit, columns, present)

    @own_threads()
    def balance_table(self, formula: str | None) -> tuple[pd.DataFrame, list[str]]:
        """The balance of the fit's own terms, or of a formula's; and the notes on that table."""
        fit = self.fit
        if formula is None:
            terms = fit.data.covariates
            own = balance.by_term(outlined(terms), self.by_pair, balance.largest_gaps(fit, terms))
            return balance.table(fit.arms, [own]), [WORST_LEVEL] * any(t.levels for t in terms)
        parts, notes = [], []
        for listed, present in fit.data.listed(formula, "balance()"):
            found = self.moments(listed, present), balance.largest_gaps(fit, listed, present)
            parts.append(balance.by_term(outlined(listed), *found))
            if not present.all():
                term, count = marked(":".join(listed[0].term)), counted(int((~present).sum()))
                notes.append(
                    f"{term} is missing in {count}; its balance is computed from the other rows."
                )
        return balance.table(fit.arms, parts), notes

    def coefficients(self) -> tuple[dict[Any, Estimate], list[str]]:
        """The working models' coefficients, by model and term, and any note on them."""
        found = working_coefficients(self.fit)
        require(
            found,
            "This fit has no coefficients: its models are learners, known, or only fixed effects.",
        )
        if self.fit.sampling.is_clustered and all(self.fit.lone_arms):
            note = "Each group lies in only 1 cluster, so the standard errors are left blank."
            return {key: Estimate(value, np.nan) for key, (value, _) in found.items()}, [note]
        if replication := self.fit.sampling.replication:
            return {key: Estimate(*own, replication.df) for key, own in found.items()}, []
        return {key: Estimate(*own) for key, own in found.items()}, []

    def matches(self) -> pd.DataFrame:
        """The matched pairs, of a study that offers them."""
        raise NotImplementedError

    def quick_notes(self) -> list[Note]:
        """The notes that cost nothing, among which are all the warnings."""
        return self._of_models(None)

    def _of_models(self, inference: Inference | None) -> list[Note]:
        fit = self.fit
        own = counterparts.judged(fit, inference)
        return [*own, *overlap.notes(fit), *overidentified.notes(fit)]

    def _of_weights(self, offer: Offer) -> Analysis:
        fit, data, models = self.fit, self.fit.data, specification_of(self.fit)
        test = overidentified.j_test(fit)
        found = Analysis(
            question=question_of(models, data.labels),
            sample=Sample.of(fit.arrays.size, data.labels, data.table, fit.sampling),
            limits=(*data.circumstances, offer),
            quick_notes=self.quick_notes(),
            specification=models,
            tally=fit.tally,
            balance=Lazy(self._balance),
            score_check=Lazy(self._score_check),
            j_test=None if test is None else JTest(test, fit.start.score.redundant),
        )
        return replace(found, later_notes=Lazy(remarks.of_weighting, found))

    def _balance(self) -> Balance:
        return Balance.of(over_pairs(self.fit.arms, self.by_pair))

    @own_threads()
    def _score_check(self) -> ScoreCheck:
        return ScoreCheck((None if self.fit.propensity is None else score_check.verdict(self.fit),))


@dataclass(frozen=True, eq=False)
class FitStudy(WeightingStudy):
    """A fit with an outcome, and so with estimates and their standard errors."""

    inference: Inference
    draws: Array | None = None  # of a bootstrap, a row of the parameters for each
    resampling_notes: tuple[Note, ...] = ()

    @classmethod
    def of(cls, fit: Fit, most: int | None = None) -> FitStudy:
        """A fit's study, with the standard errors of se=; or with `most`, those of a jackknife."""
        return cls(fit, Inference.of(fit, most))

    @property
    def contributions(self) -> Contributions:
        return single.contributions(self.inference)

    @cached_property
    def parameters(self) -> Parameters:
        """The effects, and then the arms' means."""
        with own_threads():
            found = with_subgroups(self.contributions, [])
        return found if self.draws is None else found.resampled(self.draws)

    @cached_property
    def analysis(self) -> Analysis:
        found, further = self._of_weights(OF_FIT), {}
        if len(self.fit.arms) > 1:
            further["pairs"] = Lazy(self._pairs)
        if self.fit.observed is not None:
            further["observed mean"] = Lazy(self._observed_mean)
        headline, variance = len(self.fit.arms.effects), self._variance(found.models)
        return replace(
            found, parameters=self.parameters, headline=headline, variance=variance, further=further
        )

    def quick_notes(self) -> list[Note]:
        return [*self._of_models(self.inference), *self.resampling_notes, *self._doubts]

    def distributions(self, of: str | None) -> tuple[str, Distributions, list[Note]]:
        """The name and the distributions of the outcome or a covariate, and any doubts on them."""
        return of_variable(self.inference, of)

    def resampler(self) -> Resampler:
        fit = self.fit
        fit.options.check_variance("bootstrap")
        refit = partial(_refitted, fit.refit(), contrast_of(fit), fit.arms.effects)
        return Resampler(refit, len(self.parameters.terms))

    def with_draws(self, draws: Array, notes: Sequence[Note]) -> FitStudy:
        return replace(self, draws=draws, resampling_notes=tuple(notes))

    def jackknifed(self, most: int) -> FitStudy:
        return FitStudy.of(self.fit, most)

    def _variance(self, models: Specification) -> Variance:
        if self.draws is None:
            return variance_of(self.inference, models)
        if self.sampling.replication:
            return by_replicates(self.sampling.replication, models)
        return Bootstrap(
            name="bootstrap",
            fixed=held_fixed(models, is_resampled=True),
            draws=len(self.draws),
            has_failures=bool(self.resampling_notes),
        )

    @cached_property
    def _doubts(self) -> list[Note]:
        is_resampled = self.draws is not None
        return target_mean.notes(self.inference) + reliability.notes(self.inference, is_resampled)

    def _pairs(self) -> Parameters:
        draws = None if self.draws is None else self.draws[:, -len(self.fit.arms) :]
        return single.pairs_of(self.inference, draws)

    def _observed_mean(self) -> Parameters:
        arm, found = str(self.fit.estimand.focal), target_mean.observed_mean(self.inference)
        assert found
        return Parameters.of([Quantity(f"observed {arm} mean", (arm,))], [found])


def _refitted(refit: Refit, contrast: Contrast, effects: list[Positions], counts: Array) -> Any:
    return parameter_values(contrast, effects, refit(counts))
