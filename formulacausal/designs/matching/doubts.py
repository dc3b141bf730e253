"""What a reader should know about the matches."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...errors import counted
from ...fitting.fit import Fit
from ...notes import Note, Severity
from ...numerics.tape import Array
from ...options import caliper_widths
from .estimator import is_adjusted
from .inference import MatchedInference
from .matches import Matching
from .search.points import Groups

USED_UP = 0.95  # of the pool, from which matching without a caliper has next to no choice
MANY_TIES = 0.25  # for each match
SORTED = 3.5  # the z statistic from which the order of tied rows follows their outcomes
SHIFT = 0.65  # standard errors; such a bias takes a 95% interval's coverage to 90%


def of_matches(fit: Fit, matching: Matching) -> Iterator[Note]:
    """The notes that need no outcome."""
    match = matching.match
    if match.replace and match.order != "largest":
        text = (
            f'order="{match.order}" has no effect with replacement. To use it, add replace=False.'
        )
        yield Note("input", text)
    if unmatched := int(fit.target.sum() - matching.size):
        focal = fit.estimand.focal_arm(fit.arms)
        text = (
            f"No match was found for {counted(unmatched, focal.noun if focal else 'row')}. The "
            f"estimate is for the other {matching.size:,}, and may differ from the "
            f"{fit.estimand.name} of the whole sample. See balance() for how the unmatched rows "
            "differ."
        )
        yield Note("overlap", text)
    if (ties := split_ties(matching)) > MANY_TIES * matching.size * match.neighbors:
        text = (
            f"The order of the rows broke {counted(ties, 'tie')}, so the same data in another "
            "order can give a noticeably different estimate. Matching with replacement keeps "
            "every tie."
        )
        yield Note("input", text)
    if not (match.replace or caliper_widths(match) or match.exact):
        pool = fit.arms.members[next(iter(matching.sets))]
        if (share := (matching.uses > 0) @ pool.R / pool.R.sum()) >= USED_UP:
            text = (
                f"Without replacement or a caliper, {share:.0%} of the {pool.noun}s are used as "
                "matches, even where they are poor ones. So this matching adjusts for next to "
                "nothing, and may make the balance worse. Match with replacement, or add "
                "caliper=0.2."
            )
            yield Note.warning("balance", text)


def of_estimate(inference: MatchedInference, matching: Matching) -> Iterator[Note]:
    """The warnings that the estimate is probably biased."""
    fit, effect, bias = inference.fit, inference.means.estimates[0], inference.bias
    if abs(bias.value) > max(SHIFT * effect.std_error, 2 * bias.std_error) > 0:
        remedy = "Add terms to the outcome formula, to adjust for those differences"
        remedy = "Give the outcome formula more terms" if is_adjusted(fit.arrays) else remedy
        remedy += "; or match with replacement" * (not matching.match.replace)
        text = (
            "The matches are not close enough. According to a regression on the matching "
            "variables, the differences that remain bias the estimate by "
            f"{abs(bias.value) / effect.std_error:.1f} standard errors. {remedy}; or use a narrow "
            "caliper."
        )
        yield Note.warning("balance", text)
    if not matching.match.replace:
        yield from _of_order(fit, matching)


def split_ties(matching: Matching) -> int:
    """The choices that the order of the rows decided: of a match, or of who goes without one."""
    if matching.match.replace:
        return 0
    groups = matching.points[1 - next(iter(matching.sets))].groups
    matched = groups.totals(matching.target)
    return matching.ties + int((groups.counts - matched)[matched > 0].sum())


def _of_order(fit: Fit, matching: Matching) -> Iterator[Note]:
    """Ties go to the first rows, which is as good as chance unless the data are sorted."""
    if (
        max(_selection(own.groups, np.asarray(fit.used), fit.arrays.y) for own in matching.points)
        > SORTED
    ):
        text = (
            "Among tied rows, those that come first in the data were matched, and their outcomes "
            "differ from the others' beyond chance. The data seem to be sorted, which biases the "
            "estimate. Shuffle them, as with data.sample(frac=1), or match with replacement."
        )
        yield Note("input", text, Severity.WARNING)


def _selection(groups: Groups, is_used: Array, y: Array) -> float:
    """The z statistic for the used rows' outcomes, were they drawn at random within each group."""
    if not groups.have_ties:
        return 0.0
    groups = groups.some(np.flatnonzero(groups.counts > 1))
    counts, is_used, y = groups.counts, is_used[groups.rows], y[groups.rows]
    used, centred = groups.summed(is_used), y - groups.spread(groups.summed(y) / counts)
    variance = groups.summed(centred**2) / (counts - 1) @ (used * (1 - used / counts))
    return abs(is_used @ centred) / np.sqrt(variance) if variance > 1e-20 * (y @ y) else 0.0
