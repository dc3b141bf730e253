"""The plot of the curves, with the numbers at risk."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...analysis.analysis import Analysis
from ...data.follow_up import FollowUp
from ...names import label_for, shown
from ...numerics.tape import Array
from ...output import plots
from ...output.plots import Curve
from ...reports import captions, headings


def curves(
    follow_up: FollowUp,
    members: Sequence[Array],
    used: Array | float,
    end: float,
    a: Analysis,
    times: Array,
    risks: Sequence[Array],
    survival: bool,
    ax: Any,
    labels: Any,
) -> Any:
    """Draw each arm's survival or risk, from its `risks` and their limits at some times."""
    names, each, counts = captions.names_for(a, labels), {}, {}
    for arm, rows, own in zip(a.arms, members, risks, strict=True):
        own = np.c_[np.zeros(3), own, own[:, -1]]
        name = shown(headings.of_arm(a, arm), names)
        each[name] = Curve(1, *(1 - own[[0, 2, 1]])) if survival else Curve(0, *own)
        counts[name] = partial(_at_risk, np.sort(follow_up.time[rows * used > 0]))
    time = label_for(follow_up.names[0], names)
    up = f"{'Share without' if survival else 'Share with'} the event ({captions.population(a)})"
    across = time + captions.where(a, names)
    ax = plots.distribution(np.r_[0, times, end], each, (across, up), None, ax)
    if follow_up.horizon < end:
        ax.axvline(follow_up.horizon, linestyle=":", **plots.RULE)
    plots.at_risk(ax, counts, end)
    return ax


def _at_risk(times: Array, at: Array) -> Array:
    return len(times) - np.searchsorted(times, at)
