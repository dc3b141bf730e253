"""How a fit was made, in words: the title of a summary and the lines beneath it."""

from __future__ import annotations

from ..diagnostics.overlap import set_aside
from ..errors import counted, listing
from ..fitting.fit import Fit
from ..inference.contrasts import contrast_of
from ..models.learner import describe
from ..options import Calibration, Index, Known, Learner, StableWeights, Subclass
from ..studies.study import OutcomeStudy


def title(fit: Fit) -> str:
    subgroup = fit.data.labels.subgroup
    words = fit.estimand.title + (", trimmed" if fit.options.trim else "")
    return f"{words}, where {subgroup}" if subgroup else words


def effect_name(fit: Fit) -> str:
    contrast = contrast_of(fit)
    return f"{contrast.heading} {'of' if contrast.null is None else 'on'} {fit.data.labels.outcome}"


def facts(fit: Fit) -> list[tuple[str, str]]:
    options, labels, first = fit.options, fit.data.labels, fit.arms.first.name
    score = score_name(options.ps) + ("" if options.uses_score else ", for the diagnostics only")
    rule = f"is {labels.selected}" if labels.selected else f"where {labels.outcome} is not missing"
    out = [
        ("Method", _method(fit)),
        (fit.estimand.wording.heading, _short(labels.score_formula)),
        ("", f"{score}; {first} {rule}"),
    ]
    if labels.outcome_formula:
        out += [("Outcome", _short(labels.outcome_formula)), ("", _reading(fit))]
    rows = f"{fit.arrays.size:,} used, {labels.dropped:,} dropped"
    if labels.missing:
        rows += "; missing: " + listing(
            (f"{name} ({count:,})" for name, count in labels.missing.items()), 12
        )
    out.append(("Rows", rows + (f"; sampling weights: {labels.weights}" if labels.weights else "")))
    return out + [("Population", _population(fit))] if options.trim else out


def standard_errors(study: OutcomeStudy) -> str:
    fit, sampling, within = study.fit, study.fit.sampling, ""
    if sampling.is_clustered:
        within = f", clustered by {fit.data.labels.cluster} ({sampling.units:,} clusters)"
    if study.draws is not None:
        return f"bootstrap, {len(study.draws):,} draws{within}; percentile intervals"
    if fit.jackknifed:
        return f"jackknife{within}, exact for the {fit.jackknifed:,} heaviest {sampling.noun}s"
    if fit.options.has_learner:
        return (
            f"sandwich{within}. They take the cross-fitted predictions as fixed, and so assume "
            "that both models are consistent, with errors whose product is small beside n^(-1/2)"
        )
    return f"sandwich{within}, counting every fitted model"


def score_name(ps: str | Index | Known | Learner) -> str:
    if isinstance(ps, Known):
        return f"known score {ps.column}"
    if isinstance(ps, Learner):
        return f"{describe(ps)}, cross-fitted in {ps.folds} folds"
    if isinstance(ps, Index):
        kind = "efficient" if ps.efficient else "locally efficient"
        return f"{('single', 'double')[ps.dim - 1]} index, {kind}"
    return "balancing score" if ps == "balance" else ps


def _method(fit: Fit) -> str:
    options, settings = fit.options, fit.options.settings
    words = options.estimator.title
    if isinstance(settings, Calibration):
        words = words if settings.calibrated else "un" + words
        words += f", on {settings.on}" if settings.on else ""
    elif isinstance(settings, Subclass):
        words = f"{settings.classes} {words}"
    elif isinstance(settings, StableWeights):
        words += f", tolerance {settings.tolerance:g}"
    return f"{options.method}: {words}"


def _short(formula: str) -> str:
    """A formula of hundreds of terms would fill the screen."""
    if len(formula) <= 1000:
        return formula
    return formula[: formula.rfind(" ", 0, 900)].rstrip("+ ") + " + ... (see coefficients())"


def _reading(fit: Fit) -> str:
    options = fit.options
    if not options.uses_outcome:
        return "this method fits no outcome model"
    family = score_name(options.family)
    if fit.data.labels.pooled:
        return f"{family}; one pooled model, predicted at each treatment level"
    return f"{family}; fitted {fit.estimand.wording.fitted}"


def _population(fit: Fit) -> str:
    trim, (low, high) = fit.options.trim, fit.start.cutoffs or (0, 1)
    assert trim is not None
    scores = f"from {low:.3g} to {high:.3g}"
    if low == 0 or high == 1:
        scores = f"of at least {low:.3g}" if low else f"of at most {high:.3g}"
    edge = f"smooth, epsilon {trim.epsilon:g}" if trim.epsilon else "hard cut"
    optimal, out = "optimal; " if isinstance(trim.low, str) else "", set_aside(fit)
    counts = (counted(int(group.R[out].sum()), group.noun) for group in fit.arms.groups)
    return f"those with a score {scores} ({optimal}{edge}). Set aside: {' and '.join(counts)}"
