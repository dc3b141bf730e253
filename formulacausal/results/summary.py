"""The words and tables of a summary."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..diagnostics.balance import DENOMINATORS, effective_size, moments
from ..diagnostics.overlap import set_aside
from ..errors import counted, listing
from ..fitting.fit import Fit
from ..inference.intervals import two_sided
from ..inference.parameters import Parameters
from ..models.learner import describe
from ..notes import Note
from ..numerics.tape import Array
from ..options import Calibration, Index, Known, Learner, StableWeights, Subclass
from ..output import numbers
from ..output.document import Table

SHOWN = 10  # terms in the summary's balance table
IMBALANCE = 0.1
POPULATIONS = {
    "ATE": "Average treatment effect (ATE)",
    "ATT": "Average treatment effect on the treated (ATT)",
    "ATC": "Average treatment effect on the controls (ATC)",
    "ATO": "Average treatment effect in the overlap population (ATO)",
    "mean": "Population mean, with outcomes missing at random",
}
EFFECTS = {"difference": "Effect", "ratio": "Effect (ratio)", "odds_ratio": "Effect (odds ratio)"}


def title(analysis: Fit) -> str:
    subgroup = analysis.study.labels.subgroup
    words = POPULATIONS[analysis.spec.estimand] + (", trimmed" if analysis.spec.trim else "")
    return f"{words}, where {subgroup}" if subgroup else words


def arm_names(analysis: Fit) -> tuple[str, str]:
    """The two groups that balance compares."""
    return ("Observed", "All rows") if analysis.spec.estimand == "mean" else ("Treated", "Control")


def method_name(analysis: Fit) -> str:
    spec, settings = analysis.spec, analysis.spec.settings
    words = spec.traits.title
    if isinstance(settings, Calibration):
        words = words if settings.calibrated else "un" + words
        words += f", on {settings.on}" if settings.on else ""
    elif isinstance(settings, Subclass):
        words = f"{settings.classes} {words}"
    elif isinstance(settings, StableWeights):
        words += f", tolerance {settings.tolerance:g}"
    return f"{spec.method}: {words}"


def facts(analysis: Fit) -> list[tuple[str, str]]:
    spec, labels, is_mean = analysis.spec, analysis.study.labels, analysis.spec.estimand == "mean"
    marked = "observed" if is_mean else "treated"
    level = f"{marked} is {labels.treatment} = {labels.treated}"
    if labels.score_formula.startswith("~"):
        level = f"observed where {labels.outcome} is not missing"
    score = score_name(spec.ps) + ("" if spec.uses_score else ", for the diagnostics only")
    out = [("Method", method_name(analysis))]
    out += [
        ("Observed" if is_mean else "Treatment", _short(labels.score_formula)),
        ("", f"{score}; {level}"),
    ]
    if labels.outcome_formula:
        out += [("Outcome", _short(labels.outcome_formula)), ("", _reading(analysis))]
    rows = f"{analysis.study.sample.size:,} used, {labels.dropped:,} dropped"
    if labels.missing:
        rows += "; missing: " + listing(
            (f"{name} ({count:,})" for name, count in labels.missing.items()), 12
        )
    out.append(("Rows", rows + (f"; sampling weights: {labels.weights}" if labels.weights else "")))
    return out + [("Population", _population(analysis))] if spec.trim else out


def error_kind(analysis: Fit, estimates: Parameters) -> str:
    clusters, spec = analysis.study.sample.clusters, analysis.spec
    within = (
        ""
        if clusters is None
        else f", clustered by {analysis.study.labels.cluster} ({clusters.max() + 1:,} clusters)"
    )
    if estimates.draws is not None:
        return f"bootstrap, {len(estimates.draws):,} draws{within}; percentile intervals"
    if analysis.jackknifed:
        units = "rows" if clusters is None else "clusters"
        return f"jackknife{within}, exact for the {analysis.jackknifed:,} heaviest {units}"
    if spec.has_learner:
        return (
            f"sandwich{within}. They take the cross-fitted predictions as fixed, and so assume "
            "that both models are consistent, with errors whose product is small beside n^(-1/2)"
        )
    return f"sandwich{within}, counting every fitted model"


def estimates_table(
    estimates: Parameters, names: Sequence[str], level: float, title: str = ""
) -> Table:
    lower, upper = estimates.interval(level)
    rows = [
        [
            name,
            *(numbers.beside(x, se) for x in (value, se)),
            numbers.fixed(z, 2),
            numbers.pvalue(float(two_sided(z))),
            f"[{numbers.beside(low, se)}, {numbers.beside(high, se)}]",
        ]
        for name, value, se, z, low, high in zip(
            names, estimates.values, estimates.std_errors, estimates.z, lower, upper, strict=False
        )
    ]
    return Table(
        ["", "Estimate", "Std. error", "z", "p", f"{100 * level:g}% interval"], rows, title
    )


def balance_tables(analysis: Fit, moments: Mapping[str, Array], shown: int = SHOWN) -> list[Table]:
    labels, after = [column.label for column in analysis.study.covariates], moments["smd_after"]
    heading = f"Balance: mean differences over the {DENOMINATORS[analysis.spec.estimand]}"
    order = np.arange(len(labels))
    if len(labels) > shown:
        order = np.lexsort((-np.abs(moments["smd_before"]), -np.abs(after).round(6)))[:shown]
        heading += f"; worst {shown} of {len(labels):,} terms"
    rows = [
        [
            labels[j],
            *(
                numbers.significant(moments[f"mean_{arm}_before"][j])
                for arm in ("treated", "control")
            ),
            *(numbers.fixed(moments[f"smd_{stage}"][j], 3) for stage in ("before", "after")),
        ]
        for j in order
    ]
    return [Table(["", *arm_names(analysis), "Before", "After"], rows, heading)] if rows else []


def arms_table(analysis: Fit) -> Table:
    sample, rows = analysis.study.sample, []
    names = ("Observed", "Missing") if analysis.spec.estimand == "mean" else arm_names(analysis)
    for name, t in zip(names, (1, 0), strict=True):
        arm = np.flatnonzero(sample.t == t)
        weights = analysis.weights[arm]
        row = [name, f"{len(weights):,}", "", "", ""]
        if t in analysis.spec.arms:
            row[2:4] = (
                f"{effective_size(weights):,.0f}",
                f"{np.abs(weights).max() / weights.sum():.1%}",
            )
        if analysis.p is not None:
            p = analysis.p[1][arm]
            row[4] = f"{numbers.probability(p.min())} to {numbers.probability(p.max())}"
        rows.append(row)
    return Table(["", "Rows", "Effective size", "Largest weight", "Scores"], rows)


def balance_notes(analysis: Fit, moments: Mapping[str, Array]) -> list[Note]:
    if analysis.spec.method in ("or", "unadjusted"):
        return [
            Note(
                "balance",
                "This method weights no rows by their scores, so balance after is that of its "
                "sample.",
            )
        ]
    size = np.abs(moments["smd_after"])
    worst = [analysis.study.covariates[j].label for j in np.argsort(-size) if size[j] > IMBALANCE]
    text = (
        f"The standardised difference after weighting is above {IMBALANCE} for {listing(worst, 4)}."
    )
    return [Note("balance", text)] if worst else []


def _short(formula: str) -> str:
    """A formula of hundreds of terms would fill the screen."""
    if len(formula) <= 1000:
        return formula
    return formula[: formula.rfind(" ", 0, 900)].rstrip("+ ") + " + ... (see coefficients())"


def score_name(ps: str | Index | Known | Learner) -> str:
    if isinstance(ps, Known):
        return f"known score {ps.column}"
    if isinstance(ps, Learner):
        return f"{describe(ps)}, cross-fitted in {ps.folds} folds"
    if isinstance(ps, Index):
        kind = "efficient" if ps.efficient else "locally efficient"
        return f"{('single', 'double')[ps.dim - 1]} index, {kind}"
    return "balancing score" if ps == "balance" else ps


def _reading(analysis: Fit) -> str:
    spec = analysis.spec
    if not spec.uses_outcome:
        return "this method fits no outcome model"
    family = score_name(spec.family) if isinstance(spec.family, Learner) else spec.family
    if analysis.study.labels.pooled:
        return f"{family}; one pooled model, predicted at each treatment level"
    return f"{family}; fitted " + (
        "on the observed rows" if spec.estimand == "mean" else "separately in each arm"
    )


def _population(analysis: Fit) -> str:
    trim, (low, high) = analysis.spec.trim, analysis.start.cutoffs or (0, 1)
    assert trim is not None
    scores = f"from {low:.3g} to {high:.3g}"
    if low == 0 or high == 1:
        scores = f"of at least {low:.3g}" if low else f"of at most {high:.3g}"
    edge = f"smooth, epsilon {trim.epsilon:g}" if trim.epsilon else "hard cut"
    out, t = set_aside(analysis), analysis.study.sample.t
    kinds = (
        ("observed row", "missing row")
        if analysis.spec.estimand == "mean"
        else ("treated row", "control")
    )
    return (
        f"those with a score {scores} ({'optimal; ' * isinstance(trim.low, str)}{edge}). Set "
        f"aside: {counted(int(t[out].sum()), kinds[0])} and "
        f"{counted(int((1 - t[out]).sum()), kinds[1])}"
    )


def subgroups_table(groups: Sequence[Fit]) -> Table:
    rows = [
        [
            str(group.study.labels.subgroup),
            f"{group.study.sample.size:,}",
            *(f"{effective_size(w):,.0f}" for w in group.sides(group.weights)),
            *(
                numbers.fixed(np.abs(found[f"smd_{stage}"]).max(initial=0), 3)
                for stage in ("before", "after")
            ),
        ]
        for group in groups
        for found in [moments(group)]
    ]
    sizes = (f"Effective\n{name.lower()}" for name in arm_names(groups[0]))
    return Table(
        ["", "Rows", *sizes, "Worst\nbefore", "Worst\nafter"], rows, "Balance within subgroups"
    )
