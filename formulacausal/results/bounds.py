"""The results of `sensitivity()` and `bias_bounds()`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..checks import as_numbers, require
from ..diagnostics.distribution import require_distribution
from ..diagnostics.sensitivity import COUNTERFACTUAL, LARGEST, SIDES, Programmes, bias_rows
from ..fitting.fit import Fit
from ..formulas.coding import matrix
from ..inference.intervals import critical_value
from ..numerics.basis import Basis
from ..output import numbers
from ..output.document import Document, Printable, Table
from ..output.frame import Frame
from . import summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class _Bounds(Printable):
    _analysis: Fit
    _table: pd.DataFrame
    _level: float

    @property
    def table(self) -> pd.DataFrame:
        """The bounds, as `effect_lower` and so on, and their confidence limits, as `..._limit`."""
        return Frame.of(
            self._table.copy(), f"Bounds, with {100 * self._level:g}% confidence limits"
        )

    def _ranges(self, headings: dict[str, str], title: str = "") -> Table:
        """A column of intervals for each quantity, with the confidence limits of the first."""
        names = [name for name in headings if f"{name}_lower" in self._table]
        pairs = [(f"{name}_lower", f"{name}_upper") for name in names]
        header = [str(self._table.index.name), *(headings[name] for name in names)]
        if not title:
            pairs.insert(1, (f"{names[0]}_lower_limit", f"{names[0]}_upper_limit"))
            header.insert(2, f"{100 * self._level:g}% limits")
        z, rows = critical_value(self._level), []
        for key, row in self._table.iterrows():
            cells = [key if isinstance(key, str) else f"{key:g}"]
            for low, high in pairs:
                name = low.removesuffix("_limit")
                se = abs(self._table[name] - self._table[f"{name}_limit"]).median() / z
                ends = (numbers.beside(row[end], se) or "undefined" for end in (low, high))
                cells.append("[{}, {}]".format(*ends))
            rows.append(cells)
        return Table(header, rows, title)

    def _main_table(self) -> Table:
        if len(self._analysis.means) == 1:
            return self._ranges({"mu1": "Mean"})
        effect = summary.EFFECTS[self._analysis.spec.contrast]
        return self._ranges({"effect": effect, "mu1": "Treated mean", "mu0": "Control mean"})


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(_Bounds):
    """Bounds on the effect for each Lambda (Tan 2006, section 4.2)."""

    _constraints: Basis
    _remarks: tuple[str, ...]

    @cached_property
    def tipping_point(self) -> float:
        """The smallest Lambda at which the bounds reach no effect; infinite beyond 1,000."""
        return self._programmes().tipping_point(0)

    @cached_property
    def tipping_point_limit(self) -> float:
        """The smallest Lambda at which their confidence limits do."""
        return self._programmes().tipping_point(critical_value(self._level))

    def weights(self, Lambda: float) -> pd.DataFrame:
        """The extreme weights behind each bound at one Lambda, on the index of the data.

        A column weights the outcomes of one arm, and is zero for the other.
        """
        programmes, value = self._programmes(), float(_lambdas(Lambda).item())
        return self._analysis.study.frame(
            {
                f"{name}_{word}": programmes.weights(t, side, value, potential)
                for t in self._analysis.spec.arms
                for name, potential in ((f"mu{t}", True), (COUNTERFACTUAL[t], False))
                for word, side in SIDES.items()
            }
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """The bounds and their confidence limits against Lambda."""
        from ..output import plots

        return plots.sensitivity(self._analysis, self._table, self._level, ax)

    def _programmes(self) -> Programmes:
        return Programmes(self._analysis, self._constraints)

    def _document(self) -> Document:
        single = len(self._analysis.means) == 1
        headings = {
            "y1_control": "As among the missing" if single else "Y1 as among controls",
            "y0_treated": "Y0 as among treated",
        }
        tables = [
            self._main_table(),
            self._ranges(
                headings,
                "Unseen outcomes given the covariates, averaged over the target population",
            ),
        ]
        notes = [
            "Lambda is the largest factor by which something unmeasured may multiply or divide a "
            f"row's odds of {'being observed' if single else 'treatment'}, given its covariates; "
            "1 is no hidden confounding."
        ]
        if not single:
            first, second = (
                f"{point:.2f}" if np.isfinite(point) else f"more than {LARGEST:,.0f}"
                for point in (self.tipping_point, self.tipping_point_limit)
            )
            notes.append(
                f"Tipping point: the bounds reach no effect at Lambda {first}, and their "
                f"confidence limits at {second}."
            )
        return Document(
            "Sensitivity to hidden confounding",
            [("Estimand", summary.title(self._analysis))],
            tables,
            [*notes, *self._remarks],
        )


@dataclass(frozen=True, eq=False, repr=False)
class BiasBounds(_Bounds):
    """Bounds on the effect for a hidden bias in the outcome's units (Tan 2006, section 4.3)."""

    def _document(self) -> Document:
        note = (
            "The hidden bias is how much the mean potential outcome of the arm in which it is "
            "unseen may exceed that of the arm in which it is seen, at the same covariates. It is "
            "in the outcome's units, and a single delta allows it in either direction."
        )
        return Document(
            "Bounds under a hidden bias",
            [("Estimand", summary.title(self._analysis))],
            [self._main_table()],
            [note],
        )


def sensitivity(analysis: Fit, Lambdas: Any, constraints: str | None, level: float) -> Sensitivity:
    remarks = ("The weights move the bounds away from this method's own estimate.",) * len(
        require_distribution(analysis)
    )
    values, z, study = _lambdas(Lambdas), critical_value(level), analysis.study
    basis = study.sample.score.fixed
    if constraints is not None:
        columns = study.columns(constraints, "constraints=")
        basis = Basis.of(matrix(columns, study.sample.size), [column.label for column in columns])
    programmes = Programmes(analysis, basis)
    table = pd.DataFrame(
        [programmes.row(float(value), z) for value in values], pd.Index(values, name="Lambda")
    )
    return Sensitivity(analysis, table, level, basis, remarks)


def bias_bounds(analysis: Fit, delta: Any, y1: Any, y0: Any, level: float) -> BiasBounds:
    require(
        (delta is None) != (y1 is None and y0 is None),
        "Give delta, the largest hidden bias in the outcome's units, or ranges as y1=(low, high) "
        "and y0=(low, high); not both.",
    )
    if delta is None:
        ranges = {
            t: as_numbers(f"y{t}=", (0, 0) if ends is None else ends)
            for t, ends in ((1, y1), (0, y0))
        }
        require(
            all(len(r) == 2 and r[0] <= r[1] for r in ranges.values()),
            "y1= and y0= each take (low, high).",
        )
        biases = [{t: (r[0], r[1]) for t, r in ranges.items()}]
        index = pd.Index(
            [", ".join(f"y{t} {r[0]:g} to {r[1]:g}" for t, r in ranges.items())], name="bias"
        )
    else:
        sizes = as_numbers("delta", delta)
        require(
            (sizes >= 0).all(), "delta is a size, 0 or more. For a direction, give y1= and y0=."
        )
        biases, index = (
            [dict.fromkeys((1, 0), (-size, size)) for size in sizes],
            pd.Index(sizes, name="delta"),
        )
    return BiasBounds(
        analysis,
        pd.DataFrame(bias_rows(analysis, list(biases), critical_value(level)), index),
        level,
    )


def _lambdas(Lambdas: Any) -> Any:
    values = as_numbers("Lambda", Lambdas)
    require(
        ((values >= 1) & (values <= 1e6)).all(),
        "Lambda is a factor on the odds, from 1 to a million, as in [1.2, 1.5]. It acts in both "
        "directions.",
    )
    return values
