"""The cells of a panel without covariates, each of which is a difference of two mean changes.

Every method is then the raw comparison. Cells with the same units also have the same weights,
leverage and notes, so one of them is fitted and the others follow it in a few array operations.
A cell whose own outcomes could call for another kind of interval is fitted too.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...fitting.options import FitOptions, kind
from ...inference import adequacy
from ...inference.differences import Difference, FitDifference, Follower
from ...inference.events import few_events
from ...models.links import LINKS
from ...numerics.tape import Array
from ...samples.binding import BoundFormulas
from ...studies.fitted import FitStudy

# Some others divide the rows by the score, or refuse a constant one.
_METHODS = "lik2", "lik", "reg2", "reg", "aipw", "aipw_norm", "ipwra", "ipw", "or", "unadjusted"


def applies(bound: BoundFormulas, options: FitOptions) -> bool:
    """Whether each cell's estimate and standard error are those of the raw comparison."""
    is_usual = options.method in _METHODS and kind(options.ps) in LINKS and not options.has_learner
    return is_usual and not bound.covariates and options.se != "jackknife"


def differences(
    changes: Array, fit_cell: Callable[[int], FitStudy], first: int
) -> dict[int, tuple[FitStudy, Difference]]:
    """For each row of changes, the study that speaks for it and its own difference.

    The row at `first` is always fitted.
    """
    study = fit_cell(first)
    found: dict[int, tuple[FitStudy, Difference]] = {first: (study, FitDifference(study.inference))}
    if len(changes) == 1:
        return found
    members = np.array([arm.R for arm in study.fit.arms])
    shares = members * study.fit.weights / (members @ study.fit.weights)[:, None]
    means = changes @ shares.T
    influences = (changes - means @ members) * (shares[0] - shares[1])
    kinds = _kinds(study, changes, influences)
    leaders = {kinds[first]: found[first]}
    for k in (k for k in range(len(changes)) if k != first):
        if kinds[k] != "own" and kinds[k] in leaders:
            study, leader = leaders[kinds[k]]
            found[k] = study, Follower(leader, means[k, 0] - means[k, 1], influences[k])
        else:
            study = fit_cell(k)
            found[k] = leaders[kinds[k]] = study, FitDifference(study.inference)
    return found


def _kinds(first: FitStudy, changes: Array, influences: Array) -> list[str]:
    """What each row of changes calls for: the "usual" interval, a "corrected" one, or its "own".

    This must look for every sign of `adequacy.Cause` that depends on the outcome.
    """
    fit, kinds = first.fit, np.full(len(changes), "usual", dtype=object)
    if not first.inference.signs.keys() & {"weight", "columns"}:  # these hold for every cell
        parts = map(adequacy.as_judged(fit).sampling.contributions, influences)
        is_concentrated = np.array(list(map(adequacy.top_five, parts))) > adequacy.TOP_FIVE
        kinds[is_concentrated] = "corrected" if fit.options.se == "auto" else "own"
    kinds[adequacy.skewness(changes) ** 2 > adequacy.bearable_skew(fit)] = "own"
    for rows in (np.flatnonzero(arm.R) for arm in fit.arms):
        kinds[(np.ptp(changes[:, rows], axis=1) == 0) & (len(rows) > 1)] = "own"
    low, high = changes.min(axis=1), changes.max(axis=1)
    ties = [(changes == end[:, None]).sum(axis=1) > 1 for end in (low, high)]
    for k in np.flatnonzero((ties[0] | ties[1]) & (kinds != "own")):
        if any(few_events(fit, changes[k], (low[k], high[k]))):
            kinds[k] = "own"
    return kinds.tolist()
