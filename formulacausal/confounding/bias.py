"""Tan's (2006, section 4.3) bounds, for a hidden bias that is stated in the outcome's units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..checks import as_numbers, require
from ..inference.intervals import critical_value
from ..inference.uncertainty import Inference
from ..keywords import checked_methods
from ..numerics.tape import Array, mean, plain
from ..output.printable import Printable, Summary
from ..studies.base import Study
from ..studies.fitted import FitStudy
from .bounds import ENDS, potential, shifted, table_row
from .table import BoundsTable

_LEGEND = (
    "The hidden bias is a difference in a mean potential outcome between rows with the same "
    "covariates: the mean in the group where that outcome is not observed, minus the mean in the "
    "group where it is. The bias is in the outcome's units, and a single delta allows it in "
    "either direction."
)


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class BiasBounds(Printable):
    """Bounds on the effect for a hidden bias in the outcome's units (Tan 2006, section 4.3).

    Examples:
        >>> births = fc.datasets.birthweight()
        >>> fit = fc.fit("mbsmoke ~ mage + medu", "bweight ~ mage + medu", births)
        >>> fit.bias_bounds(100).table.loc[100, ["effect_lower", "effect_upper"]].round().tolist()
        [-357.0, -157.0]
    """

    _bounds: BoundsTable

    @property
    def table(self) -> pd.DataFrame:
        """The bounds, such as `effect_lower`, and their confidence limits (`..._limit`)."""
        return self._bounds.frame()

    def summary(self) -> Summary:
        """Return the report, which prints as text, shows as HTML, and exports itself."""
        table = self._bounds.headline()
        return Summary(self._bounds.document("Bounds under a hidden bias", table, [_LEGEND]))


def bias_bounds_of(
    study: Study[FitStudy], delta: Any, y1: Any, y0: Any, level: float
) -> BiasBounds:
    inference = study.own("bias_bounds()").inference
    require(
        (delta is None) != (y1 is None and y0 is None),
        "Give delta, the largest hidden bias in the outcome's units, or else ranges as "
        "y1=(low, high) and y0=(low, high).",
    )
    require(
        y0 is None or y1 is not None or len(inference.fit.arms) > 1,
        "A mean has no y0. Give its range as y1=(low, high).",
    )
    if delta is None:
        y1, y0 = _range("y1=", y1), _range("y0=", y0)
        biases = [{"mu1": y1, "mu0": y0}]
        index = pd.Index([f"y1 {y1[0]:g} to {y1[1]:g}, y0 {y0[0]:g} to {y0[1]:g}"], name="bias")
    else:
        sizes = as_numbers("delta", delta)
        require(
            (sizes >= 0).all(), "delta is a size, 0 or more. For a direction, give y1= and y0=."
        )
        biases = [{"mu1": (-size, size), "mu0": (-size, size)} for size in sizes]
        index = pd.Index(sizes, name="delta")
    table = pd.DataFrame(_rows(inference, biases, critical_value(level)), index)
    return BiasBounds(BoundsTable(study.analysis, table, level, bool(inference.correction)))


def _rows(
    inference: Inference, biases: Sequence[Mapping[str, Sequence[float]]], z: float
) -> list[dict[str, float]]:
    """mu_t + Delta_t times the share of the target population that is not in arm t.

    Each of `biases` has the two ends of Delta_t, under the name of the potential mean.
    """
    fit = inference.fit
    target, rows = fit.retrace()[0].target, []
    shares = [mean(1 - arm.R, target) for arm in fit.arms.assigned]
    each = list(zip(fit.arms, map(plain, shares), map(fit.sampling.influence, shares), strict=True))
    for deltas in biases:
        bounds = {
            (potential(arm), side): shifted(inference, arm, delta * share, delta * influence)
            for arm, share, influence in each
            for side, delta in zip(ENDS.values(), deltas[potential(arm)], strict=True)
        }
        rows.append(table_row(inference, bounds, z))
    return rows


def _range(name: str, given: Any) -> Array:
    ends = as_numbers(name, (0, 0) if given is None else given)
    require(len(ends) == 2 and ends[0] <= ends[1], "y1= and y0= each take (low, high).")
    return ends
