"""The target arm's observed mean, beside the one that a calibrated ATT reweights.

The two agree when the score or that arm's outcome model is right. When both are wrong the
reweighted mean is biased, although the observed one needs no model at all.
"""

from __future__ import annotations

import contextlib

from ..errors import FormulaCausalError
from ..fitting.fit import Fit
from ..inference.intervals import Estimate
from ..inference.uncertainty import Inference
from ..notes import Note
from ..numerics.digits import beside

SIGNIFICANCE = 0.05


def observed_mean(inference: Inference) -> Estimate | None:
    fit = inference.fit
    return None if fit.observed is None else inference.like_mean(_position(fit), *fit.observed)


def notes(inference: Inference) -> list[Note]:
    fit = inference.fit
    if fit.observed is None:
        return []
    at, means, influence = _position(fit), list(fit.means), list(fit.influence)
    gap = inference.estimate(means[at] - fit.observed[0], influence[at] - fit.observed[1], at)
    error = inference.means.estimates[1 + at].std_error
    # A saturated model makes the two one number, and their test a ratio of rounding errors.
    if abs(gap.value) <= 1e-4 * error or not gap.pvalue < SIGNIFICANCE:
        return []
    means[at], influence[at] = fit.observed
    text = (
        f"The {fit.estimand.focal} mean is {beside(fit.means[at], error)} after reweighting and "
        f"{beside(means[at], error)} as observed, a gap beyond chance. So the score and that arm's "
        "outcome model both look wrong, and the estimate biased."
    )
    with contextlib.suppress(FormulaCausalError):  # the ratio may not exist
        own = inference.like_means(means, influence).estimates[0]
        text += (
            f" With own_mean=True in method=fc.{type(fit.options.settings).__name__}(), the "
            f"estimate is {beside(own.value, own.std_error)}."
        )
    return [Note.warning("target mean", text)]


def _position(fit: Fit) -> int:
    return [arm.name for arm in fit.arms].index(str(fit.estimand.focal))
