"""What was estimated, for whom, from which rows and under which assumptions."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

from ...analysis.analysis import Analysis
from ...data.arms import Arm
from ...errors import counted
from ...models.variances import FLOOR, FOLDS
from ...options import Learner
from . import terms
from .models import outcome_model
from .references import CRUMP, IMBENS, LI, LI_LI, ROSENBAUM_1983, YANG, aside
from .terms import condition, joined, named, option_name

_EITHER = "of being in either group"
# Each estimand, and the overlap that it needs.
ESTIMANDS = {
    "ATE": ("the average treatment effect (ATE)", _EITHER),
    "ATT": ("the average treatment effect on the treated (ATT)", "of going untreated"),
    "ATC": ("the average treatment effect on the controls (ATC)", "of being treated"),
    "ATO": ("the average treatment effect in the overlap population (ATO)", _EITHER),
    "mean": ("the population mean", "of being observed"),
}


def opening(a: Analysis, part: str = "subgroup") -> str:
    """The paragraph's first words, which name the subgroup if the analysis is of one."""
    subgroup = a.labels.subgroup
    return f"In the {part} with {condition(a, subgroup)}, we" if subgroup else "We"


def question(a: Analysis) -> str:
    labels, estimand = a.labels, ESTIMANDS[a.estimand.name][0]
    if a.question.title != a.estimand.title:  # the method changed the population
        estimand = f"the {a.question.title[0].lower()}{a.question.title[1:]}"
    outcome, rule = named(a, labels.outcome), condition(a, labels.selected)
    where = opening(a, "cell" if a.estimand.is_cohort else "subgroup")
    if len(a.arms) == 1:
        seen = f"is observed only where {rule}" if labels.selected else "is partly missing"
        return f"{where} estimated {estimand} of {outcome}, which {seen}."
    if a.arms.are_several:
        focal, control = a.estimand.focal, a.arms.members[a.arms.control].name
        whom = "in the overlap population " if a.estimand.overlap else ""
        whom = f"among the units at the level {named(a, focal)} " if focal else whom
        return (
            f"{where} estimated the average treatment effects {whom}({a.estimand.name}) of "
            f"{len(a.arms)} levels of {named(a, labels.treatment)}, with {outcome} as the "
            f"outcome. Each effect is {a.question.contrast.definition} at one level and at the "
            f"reference level, {named(a, control)}."
        )
    return (
        f"{where} estimated {estimand}, with {outcome} as the outcome and treatment defined by "
        f"{rule}. The effect is {a.question.contrast.definition} with and without treatment."
    )


def sample(a: Analysis) -> str:
    labels = a.labels
    text = f"The analysis used {a.sample.size:,} observations"
    text += f" ({_by_arm(a, 'rows')})"
    if a.sample.is_clustered:
        name = option_name(a, "cluster")
        text += f" in {a.sample.units:,} clusters" + (f" defined by {name}" if name else "")
    if a.sample.crossed_units:
        text += f" and {a.sample.crossed_units:,} defined by {named(a, labels.crossed)}"
    if labels.dropped:
        reasons = " or ".join(_reasons(a))
        text += f", after dropping {labels.dropped:,}{labels.counted_in} with {reasons}"
    if labels.weights:
        name = option_name(a, "weights")
        text += ", and applied sampling weights" + (f" ({name})" if name else "") + " throughout"
    if labels.subset:
        rule = "a subset" if labels.subset == "as given" else f"the subset with {labels.subset}"
        text += f". The sample was restricted to {rule}"
        text += "" if labels.subgroup else f", which left out {labels.outside:,} others"
    if a.arms.incomplete:
        text += (
            f". The outcome was missing for {a.counts.lacking:,} ({_by_arm(a, 'lacking')}), "
            "which stayed in the analysis"
        )
    if labels.filled:
        text += (
            f". {'Any observations' if labels.subgroup else 'Observations'} that lacked "
            f"{joined(named(a, name) for name in labels.filled)} were "
            "kept by the missing-indicator method, which assumes that a value confounds only where "
            "it was recorded"
        )
    return text + "."


def assumptions(a: Analysis) -> str:
    adjusted = terms.is_adjusted(a)
    several = a.arms.are_several
    chance = "of being in every group" if several else ESTIMANDS[a.estimand.name][1]
    overlap = f"that every unit in the target population had some chance {chance}"
    if len(a.arms) == 1:
        if not adjusted:
            return "The estimate assumes that outcomes are missing completely at random."
        return (
            "The estimate assumes that outcomes are missing at random given the covariates, and "
            f"{overlap}."
        )
    apart = "that one unit's treatment does not affect another's outcome"
    if a.estimand.is_cohort:
        given = ", given the covariates" if adjusted else ""
        return f"A causal reading assumes parallel trends without treatment{given}, and {apart}."
    missing = ""
    if a.arms.incomplete:
        how = "at random given the treatment and the covariates, with some chance of being observed"
        how = how if adjusted else "completely at random within each group"
        missing = f" Outcomes are assumed to be missing {how}."
    if not adjusted:
        return (
            f"A causal reading assumes that there is no confounding at all, and {apart}.{missing}"
        )
    return (
        "A causal reading assumes that the covariates leave no confounding unmeasured, "
        f"{overlap}, and {apart} {aside(IMBENS if several else ROSENBAUM_1983)}.{missing}"
    )


def population(a: Analysis) -> Iterable[str]:
    if a.estimand.overlap and a.arms.are_several:
        yield (
            "The overlap population weights each unit by the harmonic mean of its propensity "
            f"scores {aside(LI_LI)}."
        )
    elif a.estimand.overlap:
        yield (
            "The overlap population weights each unit by its propensity score times one minus "
            f"that score {aside(LI)}."
        )
    trim = a.options.trim
    if trim is None:
        return
    rule = (
        (YANG if a.estimand.focal or trim.variances else CRUMP) if trim.low == "optimal" else None
    )
    if trim.variances:
        used = a.models.on[trim.variances]
        shape = f"log-linear in {terms.listed(a, used)}" if used else "constant"
        shape += " within each group" if len(a.arms) > 1 else ""
        if used:
            shape += f", cross-fitted in {FOLDS} folds and held to at least {FLOOR:g} of its mean"
        model = "the outcome model" if a.options.uses_outcome else outcome_model(a)
        yield (
            "To choose the population, we estimated the outcome's conditional variance from the "
            f"squared residuals of {model}, as {shape}."
        )
    if not a.question.is_trimmed:
        if rule and not _varies(a):
            yield f"The rule of {rule} called for no trimming."
        elif rule:
            yield f"Each repetition applied the trimming rule of {rule}; the first cut nothing."
        return
    text = f"We restricted the target population to units with a propensity score {_scores(a)}"
    if rule:
        text += f", as chosen by the rule of {rule}"
        text += " in the first repetition (the others chose their own)" if _varies(a) else ""
    out = sum(group.set_aside for group in a.counts.groups.values())
    text += "; on their mean score over the repetitions, " if _varies(a) else "; "
    if out:
        text += f"{counted(out, 'observation')} ({_by_arm(a, 'set_aside')})"
    else:
        text += "no observation"
    text += " fell outside this range"
    if trim.epsilon:
        yield (
            f"{text}. The trimming was smooth {aside(YANG)}: a unit's weight declines across a "
            "cut-off as a normal distribution function with a standard deviation of "
            f"{trim.epsilon**0.5:.3g}."
        )
    else:
        yield f"{text}. The cut was sharp."


def _varies(a: Analysis) -> bool:
    """Whether the repeats of a cross-fit have scores, or variances, of their own."""
    options = a.options
    if options.trim and options.trim.variances:
        return options.repeats > 1
    return isinstance(options.ps, Learner) and options.ps.repeats > 1


def _scores(a: Analysis) -> str:
    if (ends := a.models.score_range) is None:
        return "within limits that depend on those variances"
    low, high = map(_cutoff, ends)
    if ends[0] > 0 and ends[1] < 1:
        return f"between {low} and {high}"
    return f"of at least {low}" if ends[0] else f"of at most {high}"


def _cutoff(value: float) -> str:
    """A cut-off with three digits of its distance from 0 or 1, so that 0.9995 is not 1."""
    return f"{value:.3g}" if value < 0.9 else f"{1 - float(f'{1 - value:.3g}'):.12g}"


def _by_arm(a: Analysis, which: Literal["rows", "lacking", "set_aside"]) -> str:
    def count(group: Arm) -> str:
        number = getattr(a.counts.groups[group.name], which)
        if len(a.arms) == 1:
            return f"{number:,} with the outcome {group.name}"
        if a.arms.are_several:
            return f"{number:,} at the level {named(a, group.name)}"
        if group.alias:
            return f"{number:,} {group.alias}"
        return f"{number:,} treated" if group.code else counted(number, "control")

    return joined(map(count, a.arms.groups))


def _reasons(a: Analysis) -> list[str]:
    labels, zero = a.labels, "a sampling weight of zero"
    if not labels.missing:
        return [zero]
    has_zeros = labels.has_zero_weights and labels.dropped > max(labels.missing.values())
    return ["missing values", *([zero] if has_zeros else [])]
