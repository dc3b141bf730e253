"""The result of `sensitivity()`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..checks import as_numbers, require
from ..diagnostics import constraints
from ..diagnostics.bounds import SIDES, counterfactual, potential
from ..diagnostics.constraints import Balanced
from ..diagnostics.distribution import require_distribution
from ..diagnostics.sensitivity import LARGEST, Programmes
from ..inference.contrasts import contrast_of
from ..inference.intervals import critical_value
from ..inference.uncertainty import Inference
from ..keywords import checked_methods
from ..notes import warn
from ..numerics.tape import Array
from ..numerics.threads import own_threads
from ..output import plots
from ..output.printable import Printable, Summary
from . import captions
from .bounds import BoundsTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Printable):
    """Bounds on the effect for each Lambda (Tan 2006, section 4.2).

    Examples:
        >>> births = fc.datasets.birthweight()
        >>> fit = fc.fit("mbsmoke ~ mage + medu", "bweight ~ mage + medu", births)
        >>> bounds = fit.sensitivity([1.5, 2])
        >>> bounds.table["effect_upper"].round().to_dict()
        {1.5: -89.0, 2.0: 26.0}
        >>> round(bounds.tipping_point, 1)
        1.9
    """

    _bounds: BoundsTable
    _constraints: dict[str, Balanced]

    @property
    def table(self) -> pd.DataFrame:
        """The bounds, as `effect_lower` and so on, and their confidence limits, as `..._limit`."""
        return self._bounds.frame()

    @cached_property
    def _tipping_points(self) -> tuple[float, float]:
        with own_threads():
            return self._programmes().tipping_points(critical_value(self._bounds.level))

    @property
    def tipping_point(self) -> float:
        """The smallest Lambda at which the bounds reach no effect; infinite beyond 1,000."""
        return self._tipping_points[0]

    @property
    def tipping_point_limit(self) -> float:
        """The smallest Lambda at which their confidence limits do."""
        return self._tipping_points[1]

    def weights(self, Lambda: float) -> pd.DataFrame:
        """The extreme weights behind each bound at one Lambda, on the index of the data.

        A column weights the outcomes of one arm, and is zero for the other.
        """
        values = _lambdas(Lambda)
        require(len(values) == 1, f"weights() takes one Lambda, such as 1.5; got {Lambda!r}.")
        fit, programmes, value = self._bounds.fit, self._programmes(), values.item()
        return fit.data.frame(
            {
                f"{name}_{word}": programmes.weights(arm, side, value, overall)
                for arm in fit.arms
                for name, overall in ((potential(arm), True), (counterfactual(arm), False))
                for word, side in SIDES.items()
            }
        )

    def plot(self, ax: Axes | None = None, *, labels: Mapping[str, str] | None = None) -> Axes:
        """The bounds and their confidence limits against Lambda.

        `labels` adds to the fit's labels, or overrides them.
        """
        bounds = self._bounds
        names, null = captions.names_for(bounds.fit, labels), contrast_of(bounds.fit).null
        label = captions.estimate(bounds.fit, names) + captions.where(bounds.fit, names)
        return plots.sensitivity(bounds.values, bounds.level, label, null, ax)

    def summary(self) -> Summary:
        """The report: it prints as text, shows as HTML, and exports itself."""
        fit, wording = self._bounds.fit, self._bounds.fit.estimand.wording
        unseen = self._bounds.ranges(
            {
                heading: (counterfactual(arm), "")
                for heading, arm in zip(wording.counterfactuals, fit.arms, strict=True)
            },
            "Unseen outcomes given the covariates, averaged over the target population",
        )
        legend = (
            "Lambda is the largest factor by which something unmeasured may multiply or divide a "
            f"row's odds of {wording.event}, given its covariates; 1 is no hidden confounding."
        )
        notes = []
        if contrast_of(fit).null is not None:
            first, second = (
                f"Lambda {point:.2f}" if np.isfinite(point) else f"a Lambda above {LARGEST:,.0f}"
                for point in (self.tipping_point, self.tipping_point_limit)
            )
            notes.append(
                f"Tipping point: the bounds reach no effect at {first}, and their "
                f"confidence limits at {second}."
            )
            if np.isinf(self.tipping_point):
                notes.append(
                    "The bounds only reweight the outcomes that were seen. In an arm with few rows "
                    "or events, their staying put is no proof against confounding."
                )
        if require_distribution(fit):
            notes.append("The weights move the bounds away from this method's own estimate.")
        notes += [note.text for note in constraints.notes(fit, self._constraints)]
        lines = [("Constraints", self._described())]
        title, tables = "Sensitivity to hidden confounding", [self._bounds.headline(), unseen]
        return Summary(self._bounds.document(title, tables, [legend], lines, notes))

    def _described(self) -> str:
        words = {name: f"{each.number}, {each.words}" for name, each in self._constraints.items()}
        if len(set(words.values())) == 1:
            return words.popitem()[1]
        return "; ".join(f"{name}: {text}" for name, text in words.items())

    def _programmes(self) -> Programmes:
        return Programmes(self._bounds.inference, self._constraints)


def sensitivity_of(
    inference: Inference, Lambdas: Any, wanted: str | None, level: float
) -> Sensitivity:
    require_distribution(inference.fit)
    values, z = _lambdas(Lambdas), critical_value(level)
    chosen = constraints.choose(inference.fit, wanted)
    programmes = Programmes(inference, chosen)
    with own_threads():
        rows = [programmes.row(float(value), z) for value in values]
    table = pd.DataFrame(rows, pd.Index(values, name="Lambda"))
    warn(constraints.notes(inference.fit, chosen))
    return Sensitivity(BoundsTable(inference, table, level), chosen)


def _lambdas(Lambdas: Any) -> Array:
    values = as_numbers("Lambda", Lambdas)
    require(
        ((values >= 1) & (values <= 1e6)).all(),
        "Lambda is a factor on the odds, from 1 to a million, as in [1.2, 1.5]. It acts in both "
        "directions.",
    )
    return values
