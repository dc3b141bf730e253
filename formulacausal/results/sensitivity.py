"""The result of `sensitivity()`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..analysis.bounds import ENDS, counterfactual, potential
from ..checks import as_numbers, require
from ..diagnostics import constraints
from ..diagnostics.constraints import Balanced
from ..diagnostics.distribution import require_distribution
from ..diagnostics.sensitivity import Programmes
from ..inference.intervals import critical_value
from ..inference.uncertainty import Inference
from ..keywords import checked_methods
from ..notes import warn
from ..numerics.tape import Array
from ..numerics.threads import own_threads
from ..output.printable import Printable, Summary
from ..reports.bounds import BoundsTable
from ..studies.base import Study
from ..studies.fitted import FitStudy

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
    _inference: Inference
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
        fit, programmes, value = self._inference.fit, self._programmes(), values.item()
        return fit.data.frame(
            {
                f"{name}_{word}": programmes.weights(arm, side, value, overall)
                for arm in fit.arms
                for name, overall in ((potential(arm), True), (counterfactual(arm), False))
                for word, side in ENDS.items()
            }
        )

    def plot(self, ax: Axes | None = None, *, labels: Mapping[str, str] | None = None) -> Axes:
        """Draw the bounds and their confidence limits against Lambda, and return the axes.

        `labels` adds to the fit's labels, or overrides them.
        """
        return self._bounds.plot(ax, labels)

    def summary(self) -> Summary:
        """Return the report, which prints as text, shows as HTML, and exports itself."""
        fit = self._inference.fit
        moved = "The weights move the bounds away from this method's own estimate."
        said = [moved] if require_distribution(fit) else []
        said += [note.text for note in constraints.notes(fit, self._constraints)]
        words = {name: f"{each.number}, {each.words}" for name, each in self._constraints.items()}
        return Summary(self._bounds.of_sensitivity(self._tipping_points, words, said))

    def _programmes(self) -> Programmes:
        return Programmes(self._inference, self._constraints)


def sensitivity_of(
    study: Study[FitStudy], Lambdas: Any, wanted: str | None, level: float
) -> Sensitivity:
    inference = study.own("sensitivity()").inference
    require_distribution(inference.fit)
    values, z = _lambdas(Lambdas), critical_value(level)
    chosen = constraints.choose(inference.fit, wanted)
    programmes = Programmes(inference, chosen)
    with own_threads():
        rows = [programmes.row(float(value), z) for value in values]
    table = pd.DataFrame(rows, pd.Index(values, name="Lambda"))
    warn(constraints.notes(inference.fit, chosen))
    return Sensitivity(
        BoundsTable(study.analysis, table, level, bool(inference.correction)), inference, chosen
    )


def _lambdas(Lambdas: Any) -> Array:
    values = as_numbers("Lambda", Lambdas)
    require(
        ((values >= 1) & (values <= 1e6)).all(),
        "Lambda is a factor on the odds, from 1 to a million, as in [1.2, 1.5]. It acts in both "
        "directions.",
    )
    return values
