"""A design without arms: one regression slope. It is the recipe in docs/development.md."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from formulacausal.analysis.analysis import Analysis, Question, Variance
from formulacausal.analysis.sample import Sample
from formulacausal.checks import require
from formulacausal.data.sampling import SamplingDesign
from formulacausal.features import ESTIMATES, POOLING, Offer
from formulacausal.formulas.r.sides import split
from formulacausal.inference.intervals import Estimate
from formulacausal.inference.joint import Contributions
from formulacausal.inference.parameters import Parameters, Quantity
from formulacausal.output.printable import Summary
from formulacausal.pooling.sources import study_of_call
from formulacausal.reports import summary
from formulacausal.reports.description.paragraph import paragraph
from formulacausal.results.base import Estimates
from formulacausal.samples.binding import ModelNeeds, UserInput, bind
from formulacausal.samples.drawing import complete_sample
from formulacausal.studies.base import SampleStudy

# 1. What it offers. Everything else is refused by name.
OF_SLOPE = Offer("slope", (*ESTIMATES, *POOLING), {})


# 2. Its kind of standard error, in words.
@dataclass(frozen=True, eq=False, kw_only=True)
class Robust(Variance):
    def line(self, a):
        return "sandwich for least squares"

    def sentences(self, a):
        yield "The standard error is the sandwich for least squares."


# 3. Its study, which has the rows, and says what it found in an Analysis.
@dataclass(frozen=True, eq=False)
class SlopeStudy(SampleStudy):
    value: float
    influence: np.ndarray
    design: SamplingDesign
    positions: np.ndarray
    sample: Sample

    @property
    def sampling(self):
        return self.design

    @property
    def rows(self):
        return self.positions

    @cached_property
    def contributions(self):
        parts = self.design.contributions(self.influence)[None]
        estimate = Estimate(self.value, float(np.linalg.norm(parts)), self.design.df)
        found = Parameters.of([Quantity("effect")], [estimate])
        shares = np.full(parts.shape, 1 / parts.size)
        return Contributions(
            parameters=found,
            headline=1,
            sampling=self.design,
            parts=parts,
            influences=lambda: [self.influence],
            shares=lambda: shares,
        )

    @cached_property
    def analysis(self):
        x, y = self.sample.labels.treatment, self.sample.labels.outcome
        return Analysis(
            question=Question("Regression slope", "slope", x, y, "least squares"),
            sample=self.sample,
            limits=(OF_SLOPE,),
            parameters=self.contributions.parameters,
            variance=Robust(name="sandwich"),
        )


def slope_study(given):
    sides = split(given.score, "treatment"), split(given.outcome, "outcome")
    bound = bind(given, ModelNeeds(), *sides)
    evaluator, rows, design, labels = complete_sample(bound)
    x, y = (evaluator.value(side.left).values for side in (bound.score, bound.outcome))
    x, y = (each - np.average(each, weights=design.w) for each in (x, y))
    require(design.w @ x**2 > 0, f"{labels.treatment} does not vary, so it has no slope.")
    loadings = design.w * x / (design.w @ x**2)
    value, sample = loadings @ y, Sample.of(len(rows), labels, bound.reader.table, design)
    return SlopeStudy(value, loadings * (y - value * x), design, rows, sample)


# 4. Its result, whose reports read the Analysis alone.
@dataclass(frozen=True, eq=False, repr=False)
class SlopeResult(Estimates):
    _offer = OF_SLOPE

    def summary(self, level=0.95):
        a = self._analysis
        return Summary(summary.report(a, level, models=[("Method", a.question.method)]))

    def describe(self):
        a = self._analysis
        return paragraph(a, [f"We regressed {a.labels.outcome} on {a.labels.treatment}."])


# 5. Its entry point, which gets subgroups and imputed frames from study_of_call.
def slope(x, y, data, **options):
    given = UserInput(f"{x} ~ 1", f"{y} ~ 1", data, **options)
    return SlopeResult(study_of_call(slope_study, OF_SLOPE, given))
