"""The result of `sensitivity()`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...checks import as_numbers, require
from ...diagnostics.distribution import require_distribution
from ...inference.intervals import critical_value
from ...inference.uncertainty import Inference
from ...keywords import checked_methods
from ...notes import warn
from ...numerics.tape import Array
from ...numerics.threads import own_threads
from ...output.document import Document
from ...output.printable import Printable, Summary
from ...studies.base import Study
from ...studies.fitted import FitStudy
from ..bounds import ENDS, counterfactual, potential
from ..leaving_out import read_benchmarks
from ..table import BoundsTable
from . import benchmarks, constraints
from .programmes import MOST, Programmes
from .report import OddsReport

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Printable):
    """Bounds on the effect under hidden confounding (Tan 2006, section 4.2).

    Lambda is the largest factor by which a hidden confounder may change the odds of treatment.

    Examples:
        >>> births = fc.datasets.birthweight()
        >>> fit = fc.fit("mbsmoke ~ mage + medu", "bweight ~ mage + medu", births)
        >>> bounds = fit.sensitivity([1.5, 2], benchmark="medu")
        >>> bounds.table["effect_upper"].round().to_dict()
        {1.5: -89.0, 2.0: 26.0}
        >>> round(bounds.tipping_point, 1)
        1.9
        >>> bounds.benchmarks.round(1).to_dict()
        {'medu': 2.0}
    """

    _report: OddsReport
    _inference: Inference

    @property
    def table(self) -> pd.DataFrame:
        """The bounds, such as `effect_lower`, and their confidence limits (`..._limit`)."""
        return self._whole.frame()

    @cached_property
    def _whole(self) -> OddsReport:
        """With the counterfactual means, which take as long as the rest and are seldom shown."""
        bounds = self._report.bounds
        Lambdas, z = bounds.values.index.to_numpy(), critical_value(bounds.level)
        both = pd.concat(
            [bounds.values, self._programmes().table(Lambdas, z, overall=False)], axis=1
        )
        limits = [name for name in both if name.endswith("_limit")]
        order = [*both.columns.drop(limits), *limits]
        return replace(self._report, bounds=replace(bounds, values=both[order]))

    @property
    def benchmarks(self) -> pd.Series:
        """The Lambda of a confounder as strong as each covariate in `benchmark=`.

        It is the 95th percentile, over the target population, of the factor between the odds of
        treatment that are fitted with the covariate and without it.
        """
        found = {each.key: value for each, value in self._report.benchmarks.items()}
        return pd.Series(found, name="Lambda", dtype=float).rename_axis("benchmark")

    @cached_property
    def _tipping_points(self) -> tuple[float, float]:
        return self._programmes().tipping_points(critical_value(self._report.bounds.level))

    @property
    def tipping_point(self) -> float:
        """The smallest Lambda at which the bounds reach no effect; infinite beyond 1,000."""
        return self._tipping_points[0]

    @property
    def tipping_point_limit(self) -> float:
        """The smallest Lambda at which the bounds' confidence limits reach no effect."""
        return self._tipping_points[1]

    def weights(self, Lambda: float) -> pd.DataFrame:
        """The extreme weights behind each bound at one Lambda, on the index of the data.

        Each column weights the outcomes of one treatment group, and is zero in the other group.
        """
        values = lambdas_of(Lambda)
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

        Any benchmarks are marked. `labels` adds to the fit's labels, or overrides them.
        """
        return self._report.plot(ax, labels)

    def summary(self) -> Summary:
        """Return the report, which prints as text, shows as HTML, and exports itself."""
        return Summary(self._document(False), partial(self._document, True))

    def _document(self, is_whole: bool) -> Document:
        fit, report = self._inference.fit, self._whole if is_whole else self._report
        moved = "The weights determine how far each bound lies from this method's own estimate."
        said = [moved] if require_distribution(fit) else []
        said += [note.text for note in constraints.notes(fit, self._report.constraints)]
        said += [note.text for each in self._report.benchmarks for note in each.notes(fit)]
        return report.document(self._tipping_points, said)

    def _programmes(self) -> Programmes:
        return Programmes(self._inference, self._report.constraints)


def sensitivity_of(
    study: Study[FitStudy], Lambdas: Any, wanted: str | None, level: float, benchmark: Any = None
) -> Sensitivity:
    inference = study.own("sensitivity()").inference
    fit = inference.fit
    require_distribution(fit)
    values, z = lambdas_of(Lambdas), critical_value(level)
    asked = read_benchmarks(benchmark, fit, [fit.arrays.score], "the treatment formula")
    chosen = constraints.choose(fit, wanted)
    with own_threads():
        factors = {each: benchmarks.factor_of(fit, each) for each in asked}
    table = Programmes(inference, chosen).table(
        np.array([*values, *factors.values()]), z, overall=True
    )
    bounds = BoundsTable(study.analysis, table, level, bool(inference.correction))
    warn(constraints.notes(fit, chosen))
    return Sensitivity(OddsReport(bounds, factors, chosen), inference)


def lambdas_of(Lambdas: Any) -> Array:
    values = as_numbers("Lambda", Lambdas)
    require(
        ((values >= 1) & (values <= MOST)).all(),
        "Lambda is a factor on the odds, from 1 to a million, as in [1.2, 1.5]. It acts in both "
        "directions.",
    )
    return values
