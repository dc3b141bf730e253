"""The tables of estimates: `tidy()` and `pairwise()`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.analysis import Analysis
from ..checks import require
from ..inference.intervals import critical_value, holm
from ..inference.parameters import Parameters
from ..notes import Note, warn
from ..output.frame import Frame
from . import headings
from .frames import frame_of

ALPHAS = 0.001, 0.01, 0.05, 0.1  # as levels, they were probably meant as statsmodels' alpha


def pairwise_table(a: Analysis, level: float) -> Frame:
    require(len(a.arms) > 1, "A mean has no arms to compare. See tidy() for its estimate.")
    critical_value(level)
    pairs = a.further["pairs"]()
    strict = 1 - (1 - level) / len(pairs.terms)
    rows = [
        [e.value, e.std_error, e.statistic, e.df, e.pvalue, *e.interval(level), *e.interval(strict)]
        for e in pairs.estimates
    ]
    names = ["estimate", "std_error", "z", "df", "pvalue", "lower", "upper"]
    index = pd.Index(pairs.labels, name="term")
    values = pd.DataFrame(rows, index, [*names, "lower_adjusted", "upper_adjusted"], dtype=float)
    values.insert(len(names), "pvalue_adjusted", holm(values["pvalue"].to_numpy()))
    legend = [
        f"Adjusted for the {len(rows)} comparisons: Holm's p-values, and Bonferroni's intervals, "
        f"which hold all at once with {100 * level:g}% confidence. Any stars are for the adjusted "
        "p-values."
    ]
    if pairs.draws is not None and not pairs.is_survey and len(pairs.draws) * (1 - strict) < 10:
        legend.append(
            f"The adjusted intervals need about {np.ceil(10 / (1 - strict)):,.0f} bootstrap draws."
        )
    return frame_of(
        values,
        a,
        "Every pair of arms",
        legend if len(rows) > 1 else [],
        level=level,
        pvalues=values["pvalue_adjusted"].to_dict(),
        of_effect=True,
        estimates=pairs.estimates,
        rows={term.label: headings.of_term(term, capital=False) for term in pairs.terms},
    )


def tidy_table(
    a: Analysis, found: Parameters, index: pd.Index, level: float, rows: Mapping[Any, str]
) -> Frame:
    """Some of an analysis's estimates, with their tests and intervals, under an index.

    `rows` has the headings of those whose key is not enough.
    """
    assert a.variance
    columns = {"estimate": "value", "std_error": "std_error", "z": "statistic", "pvalue": "pvalue"}

    def filled(names: Mapping[str, str]) -> pd.DataFrame:
        cells = [[getattr(e, name, np.nan) for name in names.values()] for e in found.estimates]
        return pd.DataFrame(cells, index, list(names), dtype=float)

    table = pd.concat(
        [filled(columns), intervals(found, index, level), filled(a.variance.columns)], axis=1
    )
    # An arm's mean is no effect, so it gets no stars.
    pvalues = table["pvalue"][[term.is_effect for term in found.terms]].to_dict()
    return frame_of(
        table, a, f"Estimates, with {100 * level:g}% intervals", legend_of(found), notes=caveats(a),
        level=level, pvalues=pvalues, of_effect=True, rows=rows, estimates=found.estimates,
    )  # fmt: skip


def intervals(found: Parameters, index: pd.Index, level: float) -> pd.DataFrame:
    """The intervals of some estimates, with a warning if the level looks like an alpha."""
    ends = [each.interval(level) for each in found.estimates]
    if level in ALPHAS:
        text = (
            f"level={level:g} gives {100 * level:g}% intervals. For {100 * (1 - level):g}% ones, "
            f"write level={1 - level:g}."
        )
        warn([Note.warning("input", text)])
    return pd.DataFrame(ends, index, ["lower", "upper"], dtype=float)


def legend_of(found: Parameters) -> list[str]:
    """What a table must say of an interval that is neither Wald's nor a score interval."""
    return list(dict.fromkeys(filter(None, (each.legend for each in found.estimates))))


def caveats(a: Analysis) -> list[str]:
    """The warnings without which no table of an analysis's estimates should travel."""
    return [n.text for n in a.quick_notes if n.kind in ("small cohort", "weak instrument")]
