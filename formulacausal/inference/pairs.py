"""The differences between some subgroups' effects, two at a time."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from .equality import equality
from .intervals import Estimate
from .parameters import Parameters, Quantity


def between_subgroups(found: Parameters, levels: dict[str, str], is_ratio: bool) -> Parameters:
    """Each subgroup's effect less each earlier one's; or for ratios, over it.

    `levels` has what to call each subgroup. The degrees of freedom are those of the test that the
    two effects are equal, which for independent subgroups is Welch's.
    """
    link, back = (np.log, np.exp) if is_ratio else (np.asarray, np.asarray)
    terms, estimates, draws = [], [], []
    for effect in dict.fromkeys(term._replace(subgroup=None) for term in found.terms):
        for earlier, later in combinations(levels, 2):
            both = found.among([effect._replace(subgroup=name) for name in (later, earlier)])
            values = np.array([each.value for each in both.estimates])
            value = float(back(link(values) @ [1, -1]))
            slopes = np.array([1, -1]) * (value / values if is_ratio else 1)
            error = float(np.sqrt(np.maximum(slopes @ both.cov @ slopes, 0)))
            df = equality(both, np.log if is_ratio else None).df
            estimates.append(Estimate(value, error, df, is_ratio))
            name = f"{levels[later]} vs {levels[earlier]}"
            terms.append(
                Quantity(name, (later, earlier), effect.name if effect.has_levels else None)
            )
            if both.draws is not None:
                draws.append(back(link(both.draws) @ [1, -1]))
    pairs = Parameters.of(terms, estimates)
    if not draws or found.is_survey:
        return pairs
    return pairs.resampled(np.transpose(draws))
