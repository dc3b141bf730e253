"""The kinds of inference, each with what it counts and holds fixed, in its own words."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..analysis.analysis import Analysis, Variance
from ..analysis.specification import Specification
from ..errors import counted
from ..inference.intervals import Estimate
from ..inference.rubin import Pooled
from ..inference.score_intervals import Asymmetric, Mover, Wilson
from ..names import marked
from ..numerics import digits
from ..options import Index, Known, Learner
from .description.models import learners
from .description.references import BARNARD, CAMERON, SATTERTHWAITE, WILSON, ZOU, aside
from .description.terms import joined, named, option_name
from .estimates import legend_of

_STEADIED = {
    "pole": "Where calibration gave extreme weights to a few observations, the variance of their "
    "outcomes was estimated from the residuals of the observations with the next largest "
    "weights.",
    "lone": "Where a treatment group had a single observation in some level of a factor, the "
    "variance of its outcome was estimated from that group's residuals in the other levels.",
    "flat": "Where a fitted outcome was nearly flat, the variance takes its slopes at the size of "
    "their sampling noise.",
    "kernel": "Where the kernel magnified the sampling noise of the propensity score, the variance "
    "takes the weights' slope in the score from a wider kernel.",
    "edge": "Where a heavily weighted observation at a trimming limit inflated the standard error, "
    "the variance takes the trimmed sample as fixed.",
}
_FIXED_PREDICTIONS = "The cross-fitted predictions were treated as fixed"


@dataclass(frozen=True, eq=False, kw_only=True)
class Sandwich(Variance):
    """The sandwich of one fit: plain, corrected for few units, or with a jackknife's refits."""

    reasons: tuple[str, ...]  # for its correction, if it has one
    plain: Estimate | None  # the first effect without that correction
    least_df: int
    steadied: tuple[str, ...]  # keys of `_STEADIED`
    has_few_events: bool  # rather than many with unequal weights
    spread: float | None  # between the repeats of a cross-fit
    deleted: int | None  # the units that a jackknife left out

    @property
    def is_corrected(self) -> bool:
        return bool(self.reasons)

    def line(self, a: Analysis) -> str:
        if self.deleted is None:
            return _sandwich_line(self.name, a)
        return f"jackknife{by_cluster(a)}, exact for the {self.deleted:,} heaviest {_row(a)}s"

    def source(self, a: Analysis) -> str:
        return _sandwich_source(self.name, a)

    def lines(self, a: Analysis, level: float) -> list[str]:
        lines, since = [self.line(a)], ", since " + " and ".join(self.reasons[:2])
        effects = a.effects.estimates
        if self.reasons and a.arms.are_several:
            by_t = (each for each in effects if not isinstance(each, Asymmetric))
            fewest = min(by_t, key=lambda each: each.df, default=effects[0])
            lines.append(f"the effects have at worst a {interval_name(fewest)}{since}")
        elif self.reasons and self.plain:
            error, ends = self.plain.std_error, self.plain.interval(level)
            plain = f"{digits.beside(error, error)}, and {digits.interval(*ends, error)}"
            lines += [interval_name(effects[0]) + since, f"the uncorrected sandwich gives {plain}"]
        if self.reasons and a.sample.crossed_units:
            first, second = map(marked, a.labels.clusters)
            lines.append(
                f"the correction is for {first}, and {second} can only add to the standard errors"
            )
        if self.spread is not None:
            size = ("up to " if len(effects) > 1 else "") + digits.significant(self.spread, 2)
            lines.append(f"they include the variation between repeated splits into folds, {size}")
        elif a.options.has_learner:
            lines.append(
                "they omit the variation from the random split into folds; repeats= in fc.Learner "
                "includes it"
            )
        if count := _corrected_subgroups(a):
            lines.append(
                f"corrected for few {_row(a)}s or events in {count} of the "
                f"{len(a.subgroups.fitted)} subgroups, whose own summaries say how"
            )
        return lines

    def sentences(self, a: Analysis) -> Iterable[str]:
        yield self._of_sandwich(a) if self.deleted is None else self._of_jackknife(a, self.deleted)
        yield from map(_STEADIED.__getitem__, self.steadied)
        if used := learners(a):
            text = _FIXED_PREDICTIONS
            if not isinstance(a.options.ps, Known):
                text += (
                    ", which assumes that the propensity score and the mean outcome are both "
                    "estimated consistently and fast enough"
                )
            repeated = any(learner.repeats > 1 for learner in used)
            yield text + ("; the variance between repetitions was added." if repeated else ".")
        yield from _of_fixed(self.fixed)

    def paragraph(self, a: Analysis) -> Iterable[str]:
        yield from self.sentences(a)
        yield self._of_intervals(a) if a.arms.are_several else self._of_interval(a)

    def of_subgroups(self, a: Analysis) -> Iterable[str]:
        if (count := _corrected_subgroups(a)) or self.reasons:
            some = {0: "none", len(a.subgroups.names): "all"}.get(count, f"{count:,}")
            yield (
                f"In {some} of them, the standard error and interval had a small-sample correction."
            )

    def _of_sandwich(self, a: Analysis) -> str:
        options = a.options
        estimated = {
            "the propensity score": options.uses_score
            and not isinstance(options.ps, Known | Learner),
            "the model for being observed": a.models.models_response,
            "the outcome model": options.uses_outcome and not isinstance(options.family, Learner),
            "the censoring distribution": options.survival and options.method != "or",
            "the weights": options.estimator.balances,
        }
        robust = "cluster-robust " if a.sample.is_clustered else ""
        text = f"Standard errors came from a {robust}sandwich estimator"
        text += f" with two-way clusters {aside(CAMERON)}" if a.sample.crossed_units else ""
        if models := [name for name, counts in estimated.items() if counts]:
            text += f" that accounts for the estimation of {joined(models)}"
        if self.reasons:
            text += f", with a small-sample correction for each {_noun(a)}'s leverage"
        return text + "."

    def _of_jackknife(self, a: Analysis, count: int) -> str:
        noun = _noun(a)
        if count == a.sample.units:
            return f"Standard errors came from a jackknife that left out each {noun} in turn."
        corrected = ", corrected for leverage" if self.reasons else ""
        return (
            f"Standard errors came from a partial jackknife, which left out in turn "
            f"{counted(count, noun)} chosen for large influence or weight and repeated the "
            f"estimation; the other {noun}s contributed their influence values{corrected}."
        )

    @property
    def _few(self) -> str:
        """Unequal weights, or clusters, can make many events worth few."""
        is_count = self.has_few_events
        return "events were few" if is_count else "the effective number of events was small"

    def _of_interval(self, a: Analysis) -> str:
        headline, subject = a.parameters.estimates[0], "The confidence interval"
        scale = " on the log scale" if headline.is_ratio else ""
        if isinstance(headline, Wilson):
            return f"As {self._few}, the confidence interval is a score interval {aside(WILSON)}."
        if isinstance(headline, Mover):
            scored = [isinstance(arm, Wilson) for arm in headline.arms]
            first = a.arms.members[scored.index(True)]
            where = "each group" if all(scored) else f"the {first.name} group"
            return (
                f"As {self._few}, we used a score interval {aside(WILSON)} in {where}, and "
                f"combined the two groups' intervals{scale} by the method of variance estimates "
                f"recovery {aside(ZOU)}."
            )
        if np.isinf(headline.df):
            return f"{subject} uses the normal approximation{scale}."
        if not self.reasons or (a.sample.survey and headline.df == a.sample.survey.df):
            df = f"the design's {headline.df:,.0f} degrees of freedom"
            return f"{subject} uses a t distribution{scale} with {df}."
        df = f"{headline.df:,.{1 if headline.df < 20 else 0}f} degrees of freedom"
        source = f", from an approximation after {SATTERTHWAITE}" * (
            float(headline.df) > self.least_df
        )
        return f"{subject} uses a t distribution{scale} with {df}{source}."

    def _of_intervals(self, a: Analysis) -> str:
        effects = a.effects.estimates
        scale = " on the log scale" if effects[0].is_ratio else ""
        law = f"the normal approximation{scale}"
        if self.reasons:
            source = f"an approximation after {SATTERTHWAITE}"
            law = f"t distributions{scale}, with degrees of freedom from {source}"
        elif a.sample.survey:
            law = f"t distributions{scale} with the design's degrees of freedom"
        text = f"Confidence intervals use {law}, and are not adjusted for multiple comparisons."
        if any(isinstance(each, Mover) for each in effects):
            text += (
                f" As {self._few} in some groups, these have score intervals {aside(WILSON)}, "
                "which enter the effects' by the method of variance estimates recovery "
                f"{aside(ZOU)}."
            )
        return text


@dataclass(frozen=True, eq=False, kw_only=True)
class DeltaMethod(Variance):
    """The sandwich of any smooth function of some fitted models."""

    name: str = "sandwich"
    noun: str  # what is independent: "observation", "unit" or "cluster"
    unit: str = ""  # the column that says which, where no cluster is named
    also: str = ""  # what it counts beside the fitted models
    steadied: tuple[str, ...] = ()

    def line(self, a: Analysis) -> str:
        how = f"counting {joined(filter(None, ['every fitted model', self.also]))}"
        if a.specification and a.options.has_learner:
            how = "taking the cross-fitted predictions as fixed"
        return f"{_long_name(self.name)}{by_cluster(a, self.unit)}, {how}"

    def source(self, a: Analysis) -> str:
        return _sandwich_source(self.name, a, self.unit)

    def lines(self, a: Analysis, level: float) -> list[str]:
        return [self.line(a), *_of_t_interval(a)]

    def sentences(self, a: Analysis) -> Iterable[str]:
        noun, has_learner = self.noun, a.specification and learners(a)
        text = "Standard errors came from a sandwich estimator"
        if noun != "observation":
            name = option_name(a, "cluster") if a.sample.is_clustered else None
            text += f", clustered by {name or noun}"
            text += f" and {named(a, a.labels.crossed)}," if a.sample.crossed_units else ","
        models = "every parametric model" if has_learner else "every fitted model"
        text += f" that accounts for {joined(filter(None, [models, self.also]))}"
        if self.name == "jackknife":
            text += f", with the most influential {noun}s of each fit left out in turn"
        if self.is_corrected:
            text += (
                f", with a small-sample correction for each {noun}'s leverage where it was needed"
            )
        yield f"{text}."
        yield from map(_STEADIED.__getitem__, self.steadied)
        if has_learner:
            yield f"{_FIXED_PREDICTIONS}."
        yield from _of_fixed(self.fixed)

    def paragraph(self, a: Analysis) -> Iterable[str]:
        yield from self.sentences(a)
        if type(effect := a.parameters.estimates[0]) is Estimate:
            law = f"a t distribution with {effect.df:,.1f} degrees of freedom"
            law = "the normal approximation" if np.isinf(effect.df) else law
            yield f"The effect's confidence interval uses {law}."


@dataclass(frozen=True, eq=False, kw_only=True)
class Bootstrap(Variance):
    """The bootstrap of one fit."""

    draws: int
    has_failures: bool = False

    @property
    def is_resampled(self) -> bool:
        return True

    def line(self, a: Analysis) -> str:
        return f"bootstrap, {self.draws:,} draws{by_cluster(a)}"

    def source(self, a: Analysis) -> str:
        return f"{self.draws:,} bootstrap draws{by_cluster(a)}"

    def lines(self, a: Analysis, level: float) -> list[str]:
        by_t = "rescaled for the design, with t intervals"
        return [f"{self.line(a)}; {by_t if a.sample.survey else 'percentile intervals'}"]

    def sentences(self, a: Analysis) -> Iterable[str]:
        yield self._repeated(f"Standard errors came from {self._resamples(a)}")

    def paragraph(self, a: Analysis) -> Iterable[str]:
        source = f"came from {self._resamples(a)}"
        if a.sample.survey:
            yield self._repeated(
                f"Standard errors, for t intervals, {source}, rescaled for the design"
            )
        else:
            yield self._repeated(f"Standard errors and percentile confidence intervals {source}")

    def _resamples(self, a: Analysis) -> str:
        whose = "the whole sample's" if a.labels.subgroup else "the"
        text = f"{self.draws:,} bootstrap resamples of {whose} {_noun(a)}s"
        # Failed draws are left out, and only the whole sample's notes say whether there were any.
        if self.has_failures or a.labels.subgroup:
            return f"the {text} in which the estimate could be recomputed"
        return text

    def _repeated(self, text: str) -> str:
        fixed = f" and {joined(self.fixed)} held fixed" if self.fixed else ""
        return f"{text}, with the whole estimation repeated in each{fixed}."


@dataclass(frozen=True, eq=False, kw_only=True)
class JointBootstrap(Bootstrap):
    """The bootstrap of a function of several fits, which are refitted on the same draws."""

    noun: str
    unit: str = ""

    def line(self, a: Analysis) -> str:
        return f"bootstrap, {self.draws:,} draws{by_cluster(a, self.unit)}"

    def source(self, a: Analysis) -> str:
        return f"{self.draws:,} bootstrap draws{by_cluster(a, self.unit, 'clustered by')}"

    def lines(self, a: Analysis, level: float) -> list[str]:
        how = "rescaled for the design" if a.sample.survey else "percentile intervals"
        return [f"{self.line(a)}; {how}", *_of_t_interval(a)]

    def paragraph(self, a: Analysis) -> Iterable[str]:
        how = "rescaled for the design" if a.sample.survey else "with percentile intervals"
        fixed = f", with {joined(self.fixed)} held fixed" if self.fixed else ""
        yield (
            f"Standard errors came from {self._resamples(a)}, {how}, and the whole estimation was "
            f"repeated in each{fixed}."
        )

    def _resamples(self, a: Analysis) -> str:
        return f"{self.draws:,} bootstrap resamples of the {self.noun}s"


@dataclass(frozen=True, eq=False, kw_only=True)
class Rubin(Variance):
    """Rubin's rules, over any kind of variance within the imputations."""

    within: Sequence[Variance]
    effects: Sequence[Pooled]

    @property
    def is_resampled(self) -> bool:
        return self.within[0].is_resampled

    @property
    def columns(self) -> dict[str, str]:
        return {"df": "df", "fmi": "missing_information"}

    @property
    def pooling(self) -> str:
        return ", and pooled by Rubin's rules"

    def line(self, a: Analysis) -> str:
        if legend_of(a.effects):  # their interval is of another kind, which the legend names
            return "Rubin's rules, with the degrees of freedom of Barnard and Rubin"
        fewest = min(self.effects, key=lambda each: each.df)
        interval = "t interval on over 100,000 df" if fewest.df > 1e5 else interval_name(fewest)
        worst = "at worst " if len(self.effects) > 1 else ""
        return f"Rubin's rules, with {worst}a {interval} after Barnard and Rubin"

    def lines(self, a: Analysis, level: float) -> list[str]:
        count = sum(own.name == "corrected" for own in self.within)
        within = min(self.within, key=lambda own: own.name == "corrected").line(a)
        within += f"; corrected for leverage in {count}" if 0 < count < len(self.within) else ""
        worst = "at worst " if len(self.effects) > 1 else ""
        return [
            self.line(a),
            f"the fraction of missing information is {worst}{self._missing:.3f}",
            f"within imputations: {within}",
        ]

    def source(self, a: Analysis) -> str:
        return self.within[0].source(a)

    def asides(self, a: Analysis) -> list[str]:
        return list(dict.fromkeys(text for own in self.within for text in own.asides(a)))

    def assumptions(self, a: Analysis) -> list[str]:
        return self.within[0].assumptions(a)

    def sentences(self, a: Analysis) -> Iterable[str]:
        corrected = [own for own in self.within if own.is_corrected]
        first, *others = (corrected or self.within)[0].sentences(a)
        yield f"Within each imputation, {first[0].lower()}{first[1:]}"
        if 0 < len(corrected) < len(self.within):
            yield f"That correction was needed in {len(corrected)} of them."
        yield from others
        scale = ", on the log scale" if self.effects[0].is_ratio else ""
        yield (
            f"We pooled the estimates and their variances by Rubin's rules{scale}, with t "
            f"intervals on the degrees of freedom of {BARNARD}. The fraction of missing "
            f"information was {'at most ' if len(self.effects) > 1 else ''}{self._missing:.2f}."
        )

    @property
    def _missing(self) -> float:
        return max(each.missing_information for each in self.effects)


@dataclass(frozen=True, eq=False, kw_only=True)
class InParts(Variance):
    """The sum of the sandwiches of a Dask DataFrame's parts."""

    count: int

    def line(self, a: Analysis) -> str:
        return _sandwich_line(self.name, a)

    def source(self, a: Analysis) -> str:
        return _sandwich_source(self.name, a)

    def sentences(self, a: Analysis) -> Iterable[str]:
        if self.count > 1:
            yield (
                f"We split the {_noun(a)}s at random into {self.count:,} parts, repeated the whole "
                "estimation in each, and averaged the estimates by their shares of the target "
                "population."
            )
        how = (
            "treats the cross-fitted predictions as fixed" if learners(a) else "counts every model"
        )
        yield (
            f"Standard errors came from a {'cluster-robust ' * a.sample.is_clustered}sandwich "
            f"estimator that {how}{', corrected for leverage' * self.is_corrected}."
        )


def held_fixed(models: Specification, is_resampled: bool) -> tuple[str, ...]:
    """What a weighting fit estimates from the data, and its standard errors take as given."""
    options, held = models.options, []
    if options.trim and models.is_trimmed:
        if options.trim.epsilon == 0 and not is_resampled:
            held.append("the trimmed sample")
        elif options.trim.low == "optimal":
            held.append("the trimming limits")
    if isinstance(options.ps, Index) or options.method == "kernel":
        held.append("the bandwidths" if isinstance(options.ps, Index) else "the bandwidth")
    return tuple(held)


def name_for(names: Sequence[str]) -> str:
    """The name for several fits' standard errors: the corrected ones, if any needed them."""
    return "corrected" if "corrected" in names else names[0]


def interval_name(headline: Estimate) -> str:
    if isinstance(headline, Asymmetric):
        return "score interval"
    return f"t interval on {headline.df:,.{1 if headline.df < 20 else 0}f} df"


def _of_fixed(fixed: Sequence[str]) -> Iterable[str]:
    if fixed:
        yield f"The variance treats {joined(fixed)} as fixed."


def _of_t_interval(a: Analysis) -> Iterable[str]:
    if type(effect := a.parameters.estimates[0]) is Estimate and np.isfinite(effect.df):
        yield f"the effect has a {interval_name(effect)}"


def _long_name(name: str) -> str:
    return "sandwich corrected for leverage" if name == "corrected" else name


def _sandwich_line(name: str, a: Analysis) -> str:
    if a.options.has_learner:
        return (
            f"{_long_name(name)}{by_cluster(a)}. They treat the cross-fitted predictions as "
            "fixed, and so assume that both models are consistent, with estimation errors whose "
            "product is small beside n^(-1/2)"
        )
    return f"{_long_name(name)}{by_cluster(a)}, accounting for every fitted model"


def _sandwich_source(name: str, a: Analysis, unit: str = "") -> str:
    how = "accounts for every fitted model"
    if a.specification and a.options.has_learner:
        how = "takes the cross-fitted predictions as fixed"
    kind = "a jackknife" if name == "jackknife" else "a sandwich estimator"
    return f"{kind} that {how}{by_cluster(a, unit, 'clustered by')}"


def by_cluster(a: Analysis, unit: str = "", by: str = "by") -> str:
    """The clause that names the clusters; or without any, the column of independent units."""
    sample, labels = a.sample, a.labels
    if not sample.is_clustered:
        return f", {by} {marked(unit)}" if unit else ""
    words = f", clustered by {marked(labels.cluster)} ({sample.units:,} clusters)"
    if sample.crossed_units:
        words += f" and by {marked(labels.crossed)} ({sample.crossed_units:,})"
    return words


def _corrected_subgroups(a: Analysis) -> int:
    return sum(
        bool(own.variance and own.variance.is_corrected) for own in a.subgroups.fitted.values()
    )


def _noun(a: Analysis) -> str:
    return "cluster" if a.sample.is_clustered else "observation"


def _row(a: Analysis) -> str:
    return "cluster" if a.sample.is_clustered else "row"
