"""What there is to check of `ps="cbps"`: Hansen's J, and the model behind the score."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from ..fitting.fit import Fit
from ..inference.intervals import ChiSquared
from ..models.cbps import Overidentified
from ..models.score import fit_score
from ..notes import Note


def j_test(fit: Fit) -> ChiSquared | None:
    """J = n g'V^-1 g, or None for another score.

    V is the moments' covariance only if the rows are independent and weigh the same, so
    otherwise J is NaN. A covariance from the observed squares is no way out: its heavy
    tails make the test reject a right model far too often.
    """
    found = fit.start.score
    if not isinstance(found, Overidentified):
        return None
    if not fit.sampling.is_simple:
        return ChiSquared(np.nan, found.df, np.nan)
    statistic = len(fit.sampling.w) * found.criterion
    pvalue = special.chdtrc(found.df, statistic) if found.df else np.nan
    return ChiSquared(statistic, found.df, float(pvalue))


def as_logit(fit: Fit) -> Fit:
    """The fit with its maximum-likelihood score, for a check of the model; any other as it is.

    The two steps absorb most of what the score check looks for, so that on their residuals
    it rejects too seldom.
    """
    found = fit.start.score
    if not isinstance(found, Overidentified):
        return fit
    logit = fit_score(fit.arrays, fit.sampling.w, "logit", fit.estimand, found.likelihood)
    options, start = replace(fit.options, ps="logit"), replace(fit.start, score=found.likelihood)
    return replace(fit, options=options, start=start, propensity=logit.arms)


def notes(fit: Fit) -> list[Note]:
    options, found = fit.options, fit.start.score
    alone = options.estimator.needs_score and not options.estimator.needs_outcome
    if not (isinstance(found, Overidentified) and found.df and alone and fit.data.labels.outcome):
        return []
    text = (
        'ps="cbps" leaves some imbalance, and without an outcome model the bias from it can be as '
        'large as the standard error. Consider ps="balance", or method="lik2".'
    )
    return [Note("weights", text)]
