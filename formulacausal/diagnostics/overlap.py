"""What the scores, the weights and the influence values say about trusting the estimate."""

from __future__ import annotations

import numpy as np

from ..errors import counted
from ..fitting.fit import Fit
from ..fitting.population import within
from ..inference.intervals import contributions
from ..notes import Note
from ..numerics.tape import Array

FEW_CLUSTERS = 30
SHORT = "so the sandwich intervals may be too short. Check with bootstrap()"


def set_aside(analysis: Fit) -> Array:
    """The rows whose score lies outside the trimming cut-offs."""
    return ~within(analysis.score[1], analysis.start.cutoffs or (0, 1))


def design_notes(analysis: Fit) -> list[Note]:
    """All that can be said without an outcome."""
    return [*_overlap(analysis), *_negative_weights(analysis), *_unused_cutoff(analysis)]


def inference_notes(analysis: Fit, sandwich: bool) -> list[Note]:
    """Reasons to doubt the standard error."""
    return [*_clusters(analysis), *(_few_rows(analysis) if sandwich else [])]


def _overlap(analysis: Fit) -> list[Note]:
    """Warn when much of the target population could hardly have been in a needed arm."""
    spec, sample = analysis.spec, analysis.study.sample
    if analysis.p is None or spec.estimand == "ATO":
        return []
    target = analysis.base if spec.focal is None else analysis.base * sample.arm[spec.focal]
    for t in spec.reweighted:
        # A rare treatment has small scores everywhere, however well the arms overlap.
        limit = min(0.01, 0.1 * (sample.w @ sample.arm[t]) / sample.w.sum())
        share = target @ (analysis.p[t] < limit) / target.sum()
        if share > 0.1:
            state = "observed" if spec.estimand == "mean" else ("a control", "treated")[t]
            remedy = "trimming (trim=0.1)"
            if spec.estimand != "mean":
                remedy = (
                    f'the {("ATC", "ATT")[t]} (estimand="{("ATC", "ATT")[t]}"), the ATO or {remedy}'
                )
            text = (
                f"The arms barely overlap: {share:.0%} of the target population has less than a "
                f"{100 * limit:.2g}% chance of being {state}. The estimate rests on extrapolation "
                f"and may mean nothing. Consider {remedy}."
            )
            return [Note.warning("overlap", text)]
    return []


def _negative_weights(analysis: Fit) -> list[Note]:
    negative = int((analysis.weights < 0).sum())
    text = f'Weights are negative in {counted(negative)}; those of method="lik2" never are.'
    return [Note("weights", text)] if negative else []


def _unused_cutoff(analysis: Fit) -> list[Note]:
    trim, focal = analysis.spec.trim, analysis.spec.focal
    if (
        trim is None
        or trim.high is None
        or focal is None
        or (trim.high, trim.low)[focal] == 1 - focal
    ):
        return []
    side = ("upper", "lower")[focal]
    return [
        Note(
            "tuning",
            f"Trimming for the {analysis.spec.estimand} is one-sided, so the {side} cut-off is not "
            "used.",
        )
    ]


def _clusters(analysis: Fit) -> list[Note]:
    sample = analysis.study.sample
    if sample.clusters is None:
        return []
    count = sample.clusters.max() + 1
    fewest = min(
        np.count_nonzero(np.bincount(sample.clusters, sample.arm[t])) for t in analysis.spec.arms
    )
    if count >= FEW_CLUSTERS and 3 * fewest >= FEW_CLUSTERS:
        return []
    what = (
        f"There are only {count} clusters"
        if count < FEW_CLUSTERS
        else f"One arm lies in only {counted(int(fewest), 'cluster')}"
    )
    return [
        Note.warning(
            "short interval", f"{what}, so the standard errors are likely to be too small."
        )
    ]


def _few_rows(analysis: Fit) -> list[Note]:
    """Two signs that the sandwich runs short; docs/validation.md has how well they do.

    The share of the variance misses the samples that lack the rows with extreme weights,
    and those are the ones whose intervals fail. The largest weight catches them.
    """
    sample, signs = analysis.study.sample, []
    for t in analysis.spec.arms:
        weights = analysis.weights * sample.arm[t]
        share = weights.max() / weights.sum()
        if share > 0.03 and share * np.count_nonzero(weights) > 6:  # not just a small arm
            signs = [f"One row carries {share:.0%} of its arm's weight"]
    squares = contributions(analysis.effect_influence(), sample.clusters) ** 2
    if len(squares) >= 100 and squares.max() > 0.1 * squares.sum():
        share = np.partition(squares, -5)[-5:].sum() / squares.sum()
        units = "rows" if sample.clusters is None else "clusters"
        signs += [f"Five {units} carry {share:.0%} of the variance"] * bool(share > 0.5)
    quicker = " or jackknife()" * analysis.spec.is_smooth
    return [Note("short interval", f"{signs[-1]}, {SHORT}{quicker}.")] if signs else []
