"""What the scores and the weights say about trusting the estimate, before any outcome."""

from __future__ import annotations

from ..data.estimands import EFFECTS
from ..errors import counted
from ..fitting.fit import Fit
from ..notes import Note


def notes(fit: Fit) -> list[Note]:
    return [*_overlap(fit), *_negative_weights(fit), *_unused_cutoff(fit)]


def _overlap(fit: Fit) -> list[Note]:
    """Warn when much of the target population could hardly have been in a needed arm."""
    estimand, w = fit.estimand, fit.sampling.w
    if fit.propensity is None or estimand.overlap:
        return []
    target = fit.target
    for arm in estimand.reweighted(fit.propensity):
        # A rare treatment has small scores everywhere, however well the arms overlap.
        limit = min(0.01, 0.1 * (w @ arm.R) / w.sum())
        unlikely = arm.pi < limit
        share = target @ unlikely / target.sum()
        # Rows that have no counterpart at all are judged apart, in a note of their own.
        others = share if fit.alone is None else target @ (unlikely & ~fit.alone) / target.sum()
        if others > 0.1:
            remedy = "trimming (trim=0.1)"
            for name in (other.name for other in EFFECTS.values() if other.focal == arm.name):
                remedy = f'the {name} (estimand="{name}"), the ATO or {remedy}'
            if EFFECTS.get(estimand.name, estimand) != estimand:  # another design has its own
                # Its other estimand does without the first arm, and needs the second all the more.
                remedy = estimand.remedies.replace(", ", " or ")
                remedy = remedy if arm.code or estimand.focal else "trim=0.1"
            if fit.options.match:
                remedy = "a caliper, as in fc.Match(caliper=0.2), which drops such rows"
            text = (
                f"The groups barely overlap: {share:.0%} of the target population has less than a "
                f"{100 * limit:.2g}% chance of being {arm.state}. The estimate rests on "
                f"extrapolation and may mean nothing. Consider {remedy}."
            )
            return [Note.warning("overlap", text)]
    return []


def _negative_weights(fit: Fit) -> list[Note]:
    negative = int((fit.weights < 0).sum())
    text = (
        f'Weights are negative in {counted(negative)}; the weights of method="lik2" are never '
        "negative."
    )
    return [Note("weights", text)] if negative else []


def _unused_cutoff(fit: Fit) -> list[Note]:
    trim, estimand = fit.options.trim, fit.estimand
    if trim is None or trim.high is None:
        return []
    given = {"lower": trim.low != 0, "upper": trim.high != 1}
    return [
        Note(
            "tuning",
            f"Trimming for the {estimand.name} is one-sided, so the {side} cut-off is not used.",
        )
        for side, used in zip(given, estimand.cuts, strict=True)
        if given[side] and not used
    ]
