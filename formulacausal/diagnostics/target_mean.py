"""The target arm's observed mean, beside the one that a calibrated ATT reweights.

The two agree when the score or that arm's outcome model is right. When both are wrong the
reweighted mean is biased, although the observed one needs no model at all.
"""

from __future__ import annotations

import contextlib
from dataclasses import fields, replace

from ..errors import FormulaCausalError
from ..fitting.fit import Fit
from ..inference.intervals import Estimate
from ..inference.uncertainty import Inference, OutcomeMean
from ..notes import Note
from ..numerics.digits import beside
from ..options import Calibration

SIGNIFICANCE = 0.05


def observed_mean(inference: Inference) -> Estimate | None:
    fit = inference.fit
    if fit.observed is None:
        return None
    at = _position(fit)
    return inference.like_mean(at, OutcomeMean(*fit.observed, inference.events[at]))


def notes(inference: Inference) -> list[Note]:
    fit = inference.fit
    if fit.observed is None or fit.arrays.fixed_in(fit.arms.members[_position(fit)]) is not None:
        return []
    at, (observed, influence) = _position(fit), fit.observed
    gap = inference.estimate(fit.means[at] - observed, inference.influence[at] - influence, at)
    error = inference.means.estimates[1 + at].std_error
    # A saturated model makes the two one number, and their test a ratio of rounding errors.
    if abs(gap.value) <= 1e-4 * error or not gap.pvalue < SIGNIFICANCE:
        return []
    text = (
        f"The {fit.estimand.focal} mean is {beside(fit.means[at], error)} after reweighting and "
        f"{beside(observed, error)} as observed, a gap beyond chance. So the propensity score "
        "model and that group's outcome model both look wrong, and the estimate looks biased."
    )
    means = list(map(OutcomeMean, fit.means, inference.influence, inference.events))
    means[at] = means[at]._replace(value=observed, influence=influence)
    with contextlib.suppress(FormulaCausalError):  # the ratio may not exist
        own = inference.like_means(means).estimates[0]
        method = _written(replace(fit.options.settings, own_mean=True))
        text += f" With method={method} it is {beside(own.value, own.std_error)}."
    return [Note.warning("target mean", text)]


def _written(settings: Calibration) -> str:
    given = {
        f.name: value for f in fields(settings) if (value := getattr(settings, f.name)) != f.default
    }
    return f"fc.{type(settings).__name__}({', '.join(f'{k}={v!r}' for k, v in given.items())})"


def _position(fit: Fit) -> int:
    return fit.arms.position(str(fit.estimand.focal))
