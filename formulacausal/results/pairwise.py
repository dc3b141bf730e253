"""The table of `pairwise()`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..checks import require
from ..inference.intervals import critical_value, holm
from ..output.frame import Frame
from ..studies.study import OutcomeStudy
from . import headings
from .frames import frame_of


def table(study: OutcomeStudy, level: float) -> Frame:
    fit = study.fit
    require(len(fit.arms) > 1, "A mean has no arms to compare. See tidy() for its estimate.")
    critical_value(level)
    pairs = study.pairs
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
        fit,
        "Every pair of arms",
        legend if len(rows) > 1 else [],
        level=level,
        pvalues=values["pvalue_adjusted"].to_dict(),
        of_effect=True,
        estimates=pairs.estimates,
        rows={term.label: headings.of_term(fit, term, capital=False) for term in pairs.terms},
    )
