"""How a fit was made, in words: the title of a summary and the lines beneath it."""

from __future__ import annotations

import numpy as np

from ..data.sampling import SamplingDesign
from ..data.strata import Strata
from ..diagnostics.overidentified import j_test
from ..errors import counted, listing
from ..fitting.fit import Fit
from ..formulas.prepared import Labels
from ..inference.contrasts import contrast_of
from ..inference.equality import Equality
from ..inference.events import Asymmetric
from ..inference.intervals import Estimate, JointTest
from ..inference.rubin import Pooled
from ..models.learner import describe
from ..names import marked
from ..notes import Note, Severity
from ..numerics import digits
from ..options import Calibration, Index, Known, Learner, StableWeights, Subclass
from ..studies.study import OutcomeStudy, Study


def title(fit: Fit) -> str:
    labels = fit.data.labels
    words = fit.estimand.title + (", trimmed" if fit.is_trimmed else "")
    words += " in a subset" if labels.subset else ""
    words += f", where {marked(labels.subgroup)}" if labels.subgroup else ""
    names = [labels.treatment if len(fit.arms) > 1 else None, labels.outcome]
    return f"{words}: {' on '.join(marked(name) for name in names if name)}"


def subject(fit: Fit, method: bool = True) -> str:
    """What was estimated, for a table of it that has a title of its own."""
    contrast = contrast_of(fit)
    scale = f", as {contrast.with_article}" if contrast.is_ratio else ""
    how = f", by {fit.options.method}" if method else ""
    return f"{title(fit)}{scale}{how}."


def source(fit: Fit) -> str:
    """For a table whose numbers are not the fit's estimate, nor on the scale of its contrast."""
    return f"From the fit by {fit.options.method} for {in_a_sentence(fit)}."


def in_a_sentence(fit: Fit) -> str:
    words = title(fit)
    return f"the {words[0].lower()}{words[1:]}"


def of_study(study: Study) -> list[tuple[str, str]]:
    lines = _of_fit(study.fit)
    if count := study.part_count:
        whole = "whole clusters" if study.fit.sampling.is_clustered else "rows"
        how = f"{count:,} random parts of {whole}, each with its own models, and then pooled"
        lines.append(
            ("Dask", how if count > 1 else "one part held every row, so the pooled fit is exact")
        )
    if not study.is_imputed:
        return lines
    first = "; the cut-offs and their counts are the first's" if study.fit.options.trim else ""
    return [*lines, ("Imputations", f"{len(study.each)}, each with its own models{first}")]


def _of_fit(fit: Fit) -> list[tuple[str, str]]:
    options, labels, first = fit.options, fit.data.labels, fit.arms.first.name
    several = fit.arms.are_several
    score = f"propensity score: {'multinomial ' if several and options.ps == 'logit' else ''}"
    score += score_name(options.ps)
    score += "" if options.uses_score else ", for the diagnostics only"
    rule = f"where {marked(labels.outcome)} is not missing"
    rule = f"is {marked(labels.selected)}" if labels.selected else rule
    if several:
        first, rule = "control", f"is {marked(fit.arms.members[fit.arms.control].name)}"
    out = [
        ("Method", method(fit)),
        (fit.estimand.wording.heading, shortened(labels.score_formula)),
        ("", f"{score}; {first} {rule}"),
    ]
    if labels.outcome_formula:
        out += [("Outcome", shortened(labels.outcome_formula)), ("", reading(fit))]
    if options.observed:
        out += [("Observed", shortened(options.observed.strip())), ("", _response(fit))]
    return out + sample(fit, fit.arrays.size, labels, fit.sampling)


def sample(
    fit: Fit, used: int, labels: Labels, sampling: SamplingDesign, filled_in: str = ""
) -> list[tuple[str, str]]:
    """Which rows were used, and how they were drawn."""
    rows = f"{used:,} used, {labels.dropped:,} dropped"
    rows += labels.counted_in if labels.dropped else ""
    if labels.missing:
        rows += "; missing: " + listing(
            (f"{marked(name)} ({count:,})" for name, count in labels.missing.items()), 12
        )
    if labels.weights:
        rows += f"; sampling weights: {marked(labels.weights)}"
    out = [("Rows", rows)]
    if labels.subset:
        whole = " of the whole sample" if labels.subgroup else ""
        out.append(
            ("Subset", f"{labels.subset}, which leaves out {counted(labels.outside)}{whole}")
        )
    if sampling.strata:
        out.append(("Design", _design(sampling.strata, labels)))
    if labels.filled:
        gaps = listing((f"{marked(name)} ({n:,})" for name, n in labels.filled.items()), 12)
        gaps += filled_in or labels.counted_in
        out.append(
            ("Filled", f"{gaps}; a missing number is flagged, and a missing label is a level")
        )
    return out + [("Population", _population(fit))] if fit.options.trim else out


def standard_errors(study: OutcomeStudy, level: float) -> list[tuple[str, str]]:
    """What the errors and intervals are; and if they are corrected, why and from what."""
    lines = _pooled(study) if study.is_imputed else [_errors(study)]
    if study.draws is None and not (study.is_imputed or study.part_count):
        inference = study.inference
        since = ", since " + " and ".join(list(inference.reasons.values())[:2])
        if inference.correction and study.fit.arms.are_several:
            kinds = (each for each in study.effects.estimates if not isinstance(each, Asymmetric))
            fewest = min(kinds, key=lambda each: each.df, default=study.effects.estimates[0])
            lines.append(f"the effects have at worst a {interval_name(fewest)}{since}")
        elif inference.correction and not all(inference.fit.lone_arms):
            plain = inference.sandwich
            lines += [
                interval_name(study.parameters.estimates[0]) + since,
                f"the plain sandwich gives {digits.beside(plain.std_error, plain.std_error)}, and "
                + digits.interval(*plain.interval(level), plain.std_error),
            ]
        if inference.correction and study.fit.sampling.crossing:
            first, second = map(marked, study.fit.data.labels.clusters)
            lines.append(f"the correction is for {first}, and {second} can only add to the errors")
        if study.fit.options.has_learner:
            lines.append(_splits(study.fit))
        if count := sum(bool(study.inferences[fit].correction) for fit in study.groups.values()):
            lines.append(
                f"corrected for few {study.fit.sampling.noun}s or events in {count} of the "
                f"{len(study.groups)} subgroups, whose own summaries say how"
            )
    if any(isinstance(each, Asymmetric) for each in study.parameters.estimates):
        lines.append("a score interval is not symmetric, and its test comes from it")
    if contrast_of(study.fit).is_ratio:
        lines.append("the ratio is tested against 1, on the log scale")
    return [("" if j else "Std. errors", line) for j, line in enumerate(lines)]


def _pooled(study: OutcomeStudy) -> list[str]:
    effects = [each for each in study.effects.estimates if isinstance(each, Pooled)]
    worst, count = "at worst " if len(effects) > 1 else "", len(study.each)
    corrected = [own for own in study.each if own.errors == "corrected"]
    within = _errors(min(study.each, key=lambda own: own.errors == "corrected"), alone=False)
    within += f"; corrected for leverage in {len(corrected)}" if 0 < len(corrected) < count else ""
    fewest = min(effects, key=lambda each: each.df)
    interval = "t interval on over 100,000 df" if fewest.df > 1e5 else interval_name(fewest)
    share = max(each.missing_information for each in effects)
    return [
        f"Rubin's rules, with {worst}a {interval} after Barnard and Rubin",
        f"the fraction of missing information is {worst}{share:.3f}",
        f"within imputations: {within}",
    ]


def score_check(study: Study) -> list[tuple[str, str]]:
    each = [own.score_check for own in study.each]
    if study.is_imputed and (tested := [found for found in each if found and found.test.df]):
        median = digits.p_is(float(np.median([found.test.pvalue for found in tested])))
        count = sum(found.rejects for found in tested)
        return [
            ("Score check", f"rejects in {count} of {len(tested)} imputations; median {median}")
        ]
    found = each[0]
    if found is None:
        return [("Score check", "not possible, since the propensity score could not be fitted")]
    if not found.test.df:
        return [("Score check", "nothing to test, since the model is saturated")]
    line = ", ".join(filter(None, [digits.chi_squared(*found.test), found.how]))
    if isinstance(found.test, JointTest) and np.isfinite(found.test.pvalue):
        line += f", from {found.test.source}"
    if any(map(is_in_facts, study.notes)):
        return [("Score check", line), ("", "it rejects the model, but balance is good")]
    return [("Score check", line)]


def overidentification(study: Study) -> list[tuple[str, str]]:
    return [] if study.is_imputed or study.part_count else of_j_test(study.fit)


def of_j_test(fit: Fit) -> list[tuple[str, str]]:
    test = j_test(fit)
    if test is None:
        return []
    if not test.df:
        return [("J test", "nothing to test, since maximum likelihood balances this model")]
    line = digits.chi_squared(*test)
    if np.isnan(test.statistic):
        line = "not offered with sampling weights or clusters; the score check allows for them"
    if count := fit.start.score.redundant:
        line += f"; {counted(count, 'balance condition')} left out as redundant"
    return [("J test", line)]


def verdict(found: Equality) -> str:
    test, df = found
    if np.isnan(test.statistic):
        return "none, as there are too few units, clusters or draws for so many"
    return digits.chi_squared(*test) if np.isinf(df) else digits.hotelling(*test, df)


def is_in_facts(note: Note) -> bool:
    return note.kind == "score check" and note.severity is Severity.MILD


def clustered(labels: Labels, sampling: SamplingDesign, units: int) -> str:
    if not sampling.is_clustered:
        return ""
    words = f", clustered by {marked(labels.cluster)} ({units:,} clusters)"
    if sampling.crossing:
        words += f" and by {marked(labels.crossed)} ({sampling.crossing.units:,})"
    return words


def _errors(study: OutcomeStudy, alone: bool = True) -> str:
    fit, sampling = study.fit, study.fit.sampling
    within = clustered(fit.data.labels, sampling, fit.tally.units)
    if study.draws is not None:
        how = (
            "rescaled for the design, with t intervals"
            if sampling.strata
            else "percentile intervals"
        )
        return f"bootstrap, {len(study.draws):,} draws{within}" + (f"; {how}" if alone else "")
    if study.errors == "jackknife" and (deletions := study.inference.deletions):
        exact = len(deletions.units)
        return f"jackknife{within}, exact for the {exact:,} heaviest {sampling.noun}s"
    name = "sandwich corrected for leverage" if study.errors == "corrected" else "sandwich"
    if fit.options.has_learner:
        return (
            f"{name}{within}. They take the cross-fitted predictions as fixed, and so assume "
            "that both models are consistent, with errors whose product is small beside n^(-1/2)"
        )
    return f"{name}{within}, counting every fitted model"


def _splits(fit: Fit) -> str:
    if fit.between_splits is None:
        return (
            "they leave out that another seed gives other folds; repeats= in fc.Learner counts it"
        )
    each = [contrast_of(fit).between(pair, fit.means)[1] for pair in fit.arms.effects]
    spread = np.sqrt(max(0, *(slopes @ fit.between_splits @ slopes for slopes in each)))
    size = ("up to " if len(each) > 1 else "") + digits.significant(spread, 2)
    return f"they add the spread between the splits into folds, {size}"


def interval_name(headline: Estimate) -> str:
    if isinstance(headline, Asymmetric):
        return "score interval"
    return f"t interval on {headline.df:,.{1 if headline.df < 20 else 0}f} df"


def score_name(ps: str | Index | Known | Learner) -> str:
    if isinstance(ps, Known):
        return f"known score {ps.column}"
    if isinstance(ps, Learner):
        times = f", {ps.repeats} times" if ps.repeats > 1 else ""
        return f"{describe(ps)}, cross-fitted in {ps.folds} folds{times}"
    if isinstance(ps, Index):
        kind = "efficient" if ps.efficient else "locally efficient"
        return f"{('single', 'double')[ps.dim - 1]} index, {kind}"
    return {"balance": "balancing score", "cbps": "over-identified balancing score"}.get(ps, ps)


def method(fit: Fit) -> str:
    options, settings = fit.options, fit.options.settings
    words = options.estimator.title
    if isinstance(settings, Calibration):
        words = words if settings.calibrated else "un" + words
        words += f", on {settings.on}" if settings.on else ""
        own = settings.own_mean and fit.estimand.own_arm(fit.arms)
        words += f", keeping the observed {own} mean" if own else ""
    elif isinstance(settings, Subclass):
        words = f"{settings.classes} {words}"
    elif isinstance(settings, StableWeights):
        words += f", tolerance {settings.tolerance:g}"
    words += f", asked for as {options.alias}" if options.alias else ""
    return f"{options.method}: {words}"


def _response(fit: Fit) -> str:
    if not fit.arms.incomplete:
        return "not needed, since no outcome is missing"
    how = "logit, fitted in each arm" if fit.chances else "this method fits no such model"
    lacking = counted(fit.tally.lacking)
    return f"{how}; the population includes {lacking} without an outcome"


def _design(strata: Strata, labels: Labels) -> str:
    words = counted(int(strata.drawn.sum()), "primary unit")
    words += f" in {len(strata.drawn):,} strata of {marked(labels.strata)}" if labels.strata else ""
    words += f", corrected for a finite population by {marked(labels.fpc)}" if labels.fpc else ""
    return f"{words}; {strata.df:,} degrees of freedom in the rows used"


def shortened(formula: str) -> str:
    """A formula of hundreds of terms would fill the screen."""
    if len(formula) <= 1000:
        return formula
    return formula[: formula.rfind(" ", 0, 900)].rstrip("+ ") + " + ... (see coefficients())"


def reading(fit: Fit) -> str:
    options = fit.options
    if not options.uses_outcome:
        words = "this method fits no outcome model"
        if options.trim and options.trim.variances:
            words = "fitted only for the variances of trim="
        balances = options.estimator.balances == "outcome"
        return f"the weights balance these terms; {words}" if balances else words
    family = "gamma, log link" if options.family == "gamma" else score_name(options.family)
    if fit.data.labels.pooled:
        return f"{family}; one pooled model, predicted at each treatment level"
    return f"{family}; {where_fitted(fit)}"


def where_fitted(fit: Fit) -> str:
    if not (fitted := fit.fitted_arms):
        return "no model is needed"
    if len(fitted) == 1 < len(fit.arms):
        return f"fitted to the {fitted[0].noun}s alone"
    words = f"fitted {fit.estimand.wording.fitted}"
    return f"{words} but the target" if fit.options.skips_target(fit.arms) else words


def _population(fit: Fit) -> str:
    trim = fit.options.trim
    assert trim is not None
    if not fit.is_trimmed:
        rule = "the optimal trimming rule keeps" if trim.low == "optimal" else "the cut-offs keep"
        return f"untrimmed: {rule} every row"
    edge = f"smooth, epsilon {trim.epsilon:g}" if trim.epsilon else "hard cut"
    optimal = "optimal; " if isinstance(trim.low, str) else ""
    if fit.score_range is None:
        scores = f"within cut-offs that vary with the outcome's variance, {trim.variances}"
    else:
        scores = _scores(*fit.score_range)
        optimal = "optimal, with a variance for each arm; " if trim.variances else optimal
    counts = (counted(fit.tally.groups[g.name].set_aside, g.noun) for g in fit.arms.groups)
    who = f"those with a propensity score {scores} ({optimal}{edge})"
    tallies = ((group.noun, fit.tally.groups[group.name]) for group in fit.arms.groups)
    shares = {noun: own.beyond / own.weights.total for noun, own in tallies if own.weights}
    kept = [f"{share:.0%} of the {noun}s' weight" for noun, share in shares.items() if share > 0.01]
    if kept:
        edge = f"the smooth edge leaves them {' and '.join(kept)}"
        return f"{who}. Beyond the cut-offs: {' and '.join(counts)}; {edge}"
    return f"{who}. Set aside: {' and '.join(counts)}"


def _scores(low: float, high: float) -> str:
    if low > 0 and high < 1:
        return f"from {low:.3g} to {high:.3g}"
    return f"of at least {low:.3g}" if low else f"of at most {high:.3g}"
