"""How a fit was made, in words: the title of a summary and the lines beneath it."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..analysis.analysis import Analysis
from ..analysis.balance import JTest
from ..analysis.sample import Survey
from ..errors import counted, listing
from ..inference.equality import Equality
from ..inference.intervals import ChiSquared, JointTest
from ..inference.score_intervals import Mover, Wilson
from ..models.learner import describe
from ..names import marked
from ..notes import Note, Severity
from ..numerics import digits
from ..options import Calibration, Index, Known, Learner, StableWeights, Subclass, Survival
from ..samples.prepared import Labels


def title(a: Analysis) -> str:
    question, labels = a.question, a.labels
    words = question.title + (", trimmed" if question.is_trimmed else "")
    words += " in a subset" if labels.subset else ""
    words += f", where {marked(labels.subgroup)}" if labels.subgroup else ""
    names = filter(None, (question.treatment, question.outcome))
    return f"{words}: {' on '.join(map(marked, names))}"


def subject(a: Analysis, method: bool = True) -> str:
    """What was estimated, for a table of it that has a title of its own."""
    question = a.question
    scale = f", as {question.contrast.with_article}" if question.contrast.is_ratio else ""
    how = f", by {question.method_in_words}" if method and question.uses_method else ""
    return f"{title(a)}{scale}{how}."


def source(a: Analysis) -> str:
    """A sentence that names the fit, for a table whose numbers are not its estimate."""
    return f"From the fit by {a.question.method_in_words} for {in_a_sentence(a)}."


def in_a_sentence(a: Analysis) -> str:
    words = title(a)
    return f"the {words[0].lower()}{words[1:]}"


def of_models(a: Analysis) -> list[tuple[str, str]]:
    """The lines on a weighting fit's method and its working models."""
    options, labels, first = a.options, a.labels, a.arms.first.name
    several = a.arms.are_several
    score = f"propensity score: {'multinomial ' if several and options.ps == 'logit' else ''}"
    score += score_name(options.ps)
    score += "" if options.uses_score else ", for the diagnostics only"
    rule = f"where {marked(labels.outcome)} is not missing"
    rule = f"is {marked(labels.selected)}" if labels.selected else rule
    if several:
        first, rule = "control", f"is {marked(a.arms.members[a.arms.control].name)}"
    out = [
        ("Method", method(a)),
        (a.estimand.wording.heading, shortened(labels.score_formula)),
        ("", f"{score}; {first} {rule}"),
    ]
    if labels.outcome_formula:
        out += [("Outcome", shortened(labels.outcome_formula)), ("", reading(a))]
    if options.observed:
        out += [("Observed", shortened(options.observed.strip())), ("", _response(a))]
    return out


def sample(a: Analysis, filled_in: str = "") -> list[tuple[str, str]]:
    """Which rows were used, and how they were drawn. `filled_in` says where gaps were counted."""
    labels = a.labels
    rows = f"{a.sample.size:,} used, {labels.dropped:,} dropped"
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
    if a.sample.survey:
        out.append(("Design", _design(a.sample.survey, labels)))
    if labels.filled:
        gaps = listing((f"{marked(name)} ({n:,})" for name, n in labels.filled.items()), 12)
        gaps += filled_in or labels.counted_in
        out.append(
            (
                "Filled",
                f"{gaps}; a missing number gets an indicator, and a missing category is a level "
                "of its own",
            )
        )
    if a.specification and a.options.trim:
        out.append(("Population", _population(a)))
    return out + [step.line for step in a.steps]


def standard_errors(a: Analysis, level: float) -> list[tuple[str, str]]:
    """What the standard errors and intervals are; and if they are corrected, why and from what."""
    assert a.variance
    lines = [*a.variance.lines(a, level), *a.variance.assumptions(a)]
    if any(isinstance(each, Wilson | Mover) for each in a.parameters.estimates):
        lines.append("a score interval is not symmetric, and its test comes from it")
    if a.question.contrast.is_ratio:
        lines.append("the ratio is tested against 1, on the log scale")
    return under("Std. errors", lines)


def under(name: str, lines: Iterable[str]) -> list[tuple[str, str]]:
    """Some lines of a summary, of which the first has the name."""
    return [("" if j else name, line) for j, line in enumerate(lines)]


def of_checks(a: Analysis) -> list[tuple[str, str]]:
    """The lines on the checks of a propensity score."""
    return [*_score_check(a), *of_j_test(a.j_test)]


def _score_check(a: Analysis) -> list[tuple[str, str]]:
    assert a.score_check
    each, over = a.score_check()
    if over and (tested := [found for found in each if found and found.test.df]):
        median = digits.p_is(float(np.median([found.test.pvalue for found in tested])))
        count = sum(found.rejects for found in tested)
        alone = ", without the replicate weights" * a.sample.has_replicates
        return [
            ("Score check", f"rejects in {count} of {len(tested)} {over}s; median {median}{alone}")
        ]
    found = each[0]
    if found is None:
        return [("Score check", "not possible, since the propensity score could not be fitted")]
    if not found.test.df:
        return [("Score check", "nothing to test, since the model is saturated")]
    alone = "without the replicate weights" * a.sample.has_replicates
    line = ", ".join(filter(None, [chi_squared(found.test), found.how, alone]))
    if any(map(is_in_facts, a.notes)):
        return [
            ("Score check", line),
            ("", "the check rejects the propensity score model, but balance is good"),
        ]
    return [("Score check", line)]


def of_j_test(found: JTest | None) -> list[tuple[str, str]]:
    """The line on Hansen's test of an over-identified balancing score, if there is one."""
    if found is None:
        return []
    test, count = found
    if not test.df:
        return [("J test", "nothing to test, since maximum likelihood balances this model")]
    line = digits.chi_squared(*test)
    if np.isnan(test.statistic):
        line = "not offered with sampling weights or clusters; the score check allows for them"
    if count:
        line += f"; {counted(count, 'balance condition')} left out as redundant"
    return [("J test", line)]


def chi_squared(test: ChiSquared) -> str:
    """A joint test in words, with the source of a p-value that is not chi-squared's."""
    text = digits.chi_squared(*test)
    if isinstance(test, JointTest) and np.isfinite(test.pvalue):
        return f"{text}, from {test.source}"
    return text


def verdict(found: Equality) -> str:
    test, df = found
    if np.isnan(test.statistic):
        return "none, as there are too few units, clusters or draws to test so many estimates"
    return digits.chi_squared(*test) if np.isinf(df) else digits.hotelling(*test, df)


def is_in_facts(note: Note) -> bool:
    return note.kind == "score check" and note.severity is Severity.MILD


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


def method(a: Analysis) -> str:
    options, settings = a.options, a.options.settings
    words = options.estimator.title
    if isinstance(settings, Calibration):
        words = words if settings.calibrated else "un" + words
        words += f", on {settings.on}" if settings.on else ""
        own = settings.own_mean and a.estimand.own_arm(a.arms)
        words += f", keeping the observed {own} mean" if own else ""
    elif isinstance(settings, Subclass):
        words = f"{settings.classes} {words}"
    elif isinstance(settings, StableWeights):
        words += f", tolerance {settings.tolerance:g}"
    words += f", asked for as {options.alias}" if options.alias else ""
    return f"{options.method}: {words}"


def _response(a: Analysis) -> str:
    if not a.arms.incomplete:
        return "not needed, since no outcome is missing"
    how = (
        "logit, fitted in each group"
        if a.models.models_response
        else "this method fits no such model"
    )
    lacking = counted(a.counts.lacking)
    return f"{how}; the population includes {lacking} without an outcome"


def _design(survey: Survey, labels: Labels) -> str:
    words = counted(survey.units, "primary unit")
    words += f" in {survey.strata:,} strata of {marked(labels.strata)}" if labels.strata else ""
    words += f", corrected for a finite population by {marked(labels.fpc)}" if labels.fpc else ""
    words += f", with {survey.of_lonely}" if survey.of_lonely else ""
    return f"{words}; {survey.df:,} degrees of freedom in the rows used"


def shortened(formula: str) -> str:
    """A formula of hundreds of terms would fill the screen."""
    if len(formula) <= 1000:
        return formula
    return formula[: formula.rfind(" ", 0, 900)].rstrip("+ ") + " + ... (see coefficients())"


def reading(a: Analysis) -> str:
    options = a.options
    if not options.uses_outcome:
        words = "this method fits no outcome model"
        if options.trim and options.trim.variances:
            words = "fitted only for the variances of trim="
        balances = options.estimator.balances == "outcome"
        return f"the weights balance these terms; {words}" if balances else words
    family = "gamma, log link" if options.family == "gamma" else options.family
    family = "Cox model" if isinstance(family, Survival) else score_name(family)
    if a.labels.pooled:
        return f"{family}; one pooled model, predicted at each treatment level"
    return f"{family}; {where_fitted(a)}"


def where_fitted(a: Analysis) -> str:
    if not (fitted := a.models.fitted_arms):
        return "no model is needed"
    if len(fitted) == 1 < len(a.arms):
        return f"fitted to the {a.arms[fitted[0]].noun}s alone"
    words = f"fitted {a.estimand.wording.fitted}"
    return f"{words} but the target" if a.options.skips_target(a.arms) else words


def _population(a: Analysis) -> str:
    trim = a.options.trim
    assert trim is not None
    if not a.question.is_trimmed:
        rule = "the optimal trimming rule keeps" if trim.low == "optimal" else "the cut-offs keep"
        return f"untrimmed: {rule} every row"
    edge = f"smooth, epsilon {trim.epsilon:g}" if trim.epsilon else "hard cut"
    optimal = "optimal; " if isinstance(trim.low, str) else ""
    if a.models.score_range is None:
        scores = f"within cut-offs that vary with the outcome's variance, {trim.variances}"
    else:
        scores = _scores(*a.models.score_range)
        optimal = "optimal, with a variance for each group; " if trim.variances else optimal
    counts = (counted(a.counts.groups[g.name].set_aside, g.noun) for g in a.arms.groups)
    who = f"those with a propensity score {scores} ({optimal}{edge})"
    tallies = ((group.noun, a.counts.groups[group.name]) for group in a.arms.groups)
    shares = {noun: own.beyond / own.weights.total for noun, own in tallies if own.weights}
    kept = [f"{share:.0%} of the {noun}s' weight" for noun, share in shares.items() if share > 0.01]
    if kept:
        edge = f"with smooth trimming these rows still have {' and '.join(kept)}"
        return f"{who}. Beyond the cut-offs: {' and '.join(counts)}; {edge}"
    return f"{who}. Set aside: {' and '.join(counts)}"


def _scores(low: float, high: float) -> str:
    if low > 0 and high < 1:
        return f"from {low:.3g} to {high:.3g}"
    return f"of at least {low:.3g}" if low else f"of at most {high:.3g}"
