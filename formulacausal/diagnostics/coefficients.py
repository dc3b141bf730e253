"""The working models' coefficients, with standard errors from the same gradient."""

from __future__ import annotations

from ..data.arrays import ARM_NAMES
from ..fitting.fit import Fit
from ..inference.intervals import influence, standard_error
from ..models.outcome import OutcomeRegression
from ..numerics.tape import plain


def working_coefficients(analysis: Fit) -> dict[tuple[str, str], tuple[float, float]]:
    """(model, term) -> (estimate, standard error), for every parametric model that was fitted."""
    pipeline, spec, sample = analysis.pipeline(), analysis.spec, analysis.study.sample
    models = {} if analysis.p is None else {"score": pipeline.score.coefficients}
    if spec.uses_outcome and analysis.study.labels.outcome:
        outcome = pipeline.run(spec)[1].outcome or pipeline.outcome(spec)
        if isinstance(outcome, OutcomeRegression):
            for arm in outcome.fitted:
                name = (
                    "outcome"
                    if arm is None or len(spec.arms) == 1
                    else f"outcome, {ARM_NAMES[arm]}"
                )
                models[name] = outcome.coefficients(arm)
    found = {}
    for model, coefficients in models.items():
        for term, value in coefficients.items():
            error = standard_error(influence(value, sample.w), sample.clusters)
            # An index coefficient that is fixed at 0 or 1 has only rounding error.
            fixed = error < 1e-11 and round(plain(value), 11) in (0, 1)
            found[model, term] = (
                (round(plain(value)) + 0.0, 0.0) if fixed else (float(plain(value)), error)
            )
    return found
