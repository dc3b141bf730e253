"""Tan's (2006) Figure 3: the distributions that a hidden confounder's worst case implies."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...checks import require
from ...data.arms import Arm
from ...diagnostics.distribution import require_distribution, variable_named
from ...fitting.fit import Fit
from ...notes import warn
from ...numerics import band
from ...numerics.threads import own_threads
from ...output.plots import ARMS, Curve
from ...reports import figures
from ...studies.base import Study
from ..bounds import ENDS, toward_no_effect
from . import constraints as balanced
from .programmes import Programmes
from .result import lambdas_of

_UNSEEN = {"treated": "Controls if treated", "control": "Treated if untreated"}
_DASHES = ("-.", ":")


def counterfactual_plot(
    study: Study,
    ax: Any,
    labels: Any,
    Lambda: Any = 1.5,
    of: str | None = None,
    survival: bool = False,
    constraints: Any = None,
    xscale: str = "auto",
) -> Any:
    """Each arm's weighted distribution H_t, and the counterfactual one, lambda_t dH_t.

    lambda_t is the solution of the programme that moves the effect toward none.
    """
    inference, values = study.first.inference, lambdas_of(Lambda)
    require(len(values) == 1, f"The plot takes one Lambda, such as 1.5; got {Lambda!r}.")
    fit, factor = inference.fit, values.item()
    remarks, (name, x) = require_distribution(fit), variable_named(fit, of)
    chosen = balanced.choose(fit, constraints)
    warn([*remarks, *balanced.notes(fit, chosen)])
    lines = {
        arm.name.capitalize(): (fit.weights * arm.R, style)
        for arm, style in zip(fit.arms, ARMS, strict=False)
    }
    programmes = Programmes(inference, chosen)
    with own_threads():
        for (words, arm, side), dashes in zip(_cases(fit), _DASHES, strict=False):
            style = {**ARMS[fit.arms.position(arm.name)], "linestyle": dashes}
            weights = programmes.weights(arm, side, factor, overall=False)
            lines[f"{words}, Lambda = {factor:.3g}"] = weights, style
    steps, heights = band.heights(x, [weights for weights, _ in lines.values()])
    # Only the steps that can be seen are drawn, since there may be a million.
    moves = np.diff((np.array(heights) * band.RESOLUTION).round(), prepend=-1).any(axis=0)
    curves = {
        key: Curve(0, height[moves], style=style)
        for (key, (_, style)), height in zip(lines.items(), heights, strict=True)
    }
    a = study.analysis
    return figures.step_curves(a, name, steps[moves], curves, survival, xscale, ax, labels)


def _cases(fit: Fit) -> Iterator[tuple[str, Arm, int]]:
    """The unseen distributions on which the estimate rests: a name, an arm and a side for each."""
    if len(fit.arms) == 1:
        yield from ((f"Missing rows at the {k} bound", fit.arms.first, s) for k, s in ENDS.items())
        return
    for arm, sign in zip(fit.arms, (1, -1), strict=True):
        if arm.name != fit.estimand.focal:
            yield _UNSEEN[arm.name], arm, sign * toward_no_effect(fit)
