"""The working models' coefficients, with standard errors from the same gradient."""

from __future__ import annotations

import math

from ..fitting.fit import Fit
from ..models.learner import OutcomeLearner
from ..numerics.tape import plain


def working_coefficients(fit: Fit) -> dict[tuple[str, str], tuple[float, float]]:
    """(model, term) -> (estimate, standard error), for every parametric model that was fitted."""
    working, options = fit.models(), fit.options
    models = {}
    if fit.propensity is not None:
        models["score"] = working.score.coefficients()
        for arm, own in working.score.by_arm.items():
            models[f"score, {arm} vs {fit.arms.members[fit.arms.control].name}"] = own()
    for arm in fit.chances:
        models[f"observed, {arm}"] = working.responses[arm].coefficients
    separated = [f"observed, {arm}" for arm in fit.chances if working.responses[arm].is_separated]
    if options.uses_outcome and fit.data.labels.outcome:
        outcome = working.run(options)[1].outcome or working.outcome(options)
        if not isinstance(outcome, OutcomeLearner):
            for arm in outcome.fitted:
                alone = fit.data.labels.pooled or len(fit.arms) == 1
                models["outcome" if alone else f"outcome, {arm}"] = outcome.coefficients(arm)
    found, models = {}, models | working.further_coefficients()
    for model, coefficients in models.items():
        for term, value in coefficients.items():
            error = fit.sampling.standard_error(fit.sampling.influence(value))
            error = math.nan if model in separated else error
            # An index coefficient that is fixed at 0 or 1 has only rounding error.
            fixed = error < 1e-11 and round(plain(value), 11) in (0, 1)
            found[model, term] = (
                (round(plain(value)) + 0.0, 0.0) if fixed else (float(plain(value)), error)
            )
    return found
