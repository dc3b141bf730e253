"""The cells of a panel without covariates, each of which is a difference of two mean changes.

Every method is then the raw comparison. Cells with the same units also have the same weights,
leverage and notes, so one of them is fitted and the others follow it in a few array operations.
A cell whose own outcomes could call for another kind of interval is fitted too.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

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
    usual = _are_usual(study, changes, influences)
    leader = found[first] if usual[first] else None
    for k in (k for k in range(len(changes)) if k != first):
        if leader and usual[k]:
            found[k] = leader[0], Follower(leader[1], means[k, 0] - means[k, 1], influences[k])
        else:
            found[k] = (own := fit_cell(k)), FitDifference(own.inference)
            leader = found[k] if usual[k] else leader
    return found


def _are_usual(first: FitStudy, changes: Array, influences: Array) -> Sequence[bool]:
    """For each row of changes, whether it shows no sign of its own that the sandwich runs short."""
    fit, signs = first.fit, first.inference.signs
    usual = adequacy.skewness(changes) ** 2 <= adequacy.bearable_skew(fit)
    if not signs.keys() & {"weight", "columns"}:  # with those, every cell is corrected anyway
        judged = adequacy.as_judged(fit).sampling
        parts = map(judged.contributions, influences)
        usual &= np.array(list(map(adequacy.top_five, parts))) <= adequacy.TOP_FIVE
    for rows in (np.flatnonzero(arm.R) for arm in fit.arms):
        usual &= (np.ptp(changes[:, rows], axis=1) > 0) | (len(rows) == 1)
    low, high = changes.min(axis=1), changes.max(axis=1)
    ties = [(changes == end[:, None]).sum(axis=1) > 1 for end in (low, high)]
    for k in np.flatnonzero(usual & (ties[0] | ties[1])):
        usual[k] = not any(few_events(fit, changes[k], (low[k], high[k])))
    return usual.tolist()
