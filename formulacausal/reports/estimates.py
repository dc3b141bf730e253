"""The tables of estimates: `tidy()` and `pairwise()`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.analysis import Analysis
from ..checks import require
from ..inference.intervals import Estimate, Percentile, critical_value, holm
from ..inference.pairs import between_subgroups
from ..inference.parameters import Parameters
from ..inference.rubin import Pooled
from ..names import marked
from ..notes import Note, warn
from ..output.document import Content, Number, Precision
from ..output.frame import Frame
from . import headings, logged
from .frames import frame_of

ALPHAS = 0.001, 0.01, 0.05, 0.1  # as levels, they were probably meant as statsmodels' alpha


def pairwise_table(a: Analysis, level: float) -> Frame:
    require(len(a.arms) > 1, "A mean has no groups to compare. See tidy() for its estimate.")
    pairs = a.further["pairs"]()
    rows = {term.label: headings.of_term(term, capital=False) for term in pairs.terms}
    return _of_pairs(a, pairs, level, "Every pair of arms", rows, [])


def subgroup_pairs(a: Analysis) -> tuple[Parameters, dict[str, str]]:
    """The contrast of each two subgroups' effects, and each one's heading by its label."""
    lead = f"{a.labels.by[0]} = " * (len(a.labels.by) == 1)
    levels = {name: name.removeprefix(lead) for name in a.subgroups.names.values()}
    pairs, rows = between_subgroups(a.subgroup_effects, levels, a.question.contrast.is_ratio), {}
    for term in pairs.terms:
        effect = f", {marked(term.subgroup)}" if term.subgroup else ""
        rows[term.label] = " vs ".join(marked(levels[name]) for name in term.arms) + effect
    return pairs, rows


def subgroup_pairs_table(a: Analysis, level: float) -> Frame:
    """The table of `subgroups.pairwise()`."""
    (pairs, rows), is_ratio = subgroup_pairs(a), a.question.contrast.is_ratio
    how, notes = "divided by" if is_ratio else "less", caveats(a)
    legend = [f"Each row is the first subgroup's estimate {how} the second's."]
    if any(
        type(each) not in (Estimate, Percentile, Pooled) for each in a.subgroup_effects.estimates
    ):
        notes.append(
            "These are Wald intervals. They are rough here, because some subgroup's own interval "
            "is not a Wald interval."
        )
    return _of_pairs(a, pairs, level, between_title(a), rows, legend, notes)


def between_title(a: Analysis) -> str:
    """The title of a table of the differences between subgroups."""
    title = f"Differences between the subgroups of {headings.of_subdivision(a)}"
    return title.removesuffix(" of subgroup")


def _of_pairs(
    a: Analysis,
    pairs: Parameters,
    level: float,
    title: str,
    row_headings: Mapping[str, str],
    said: Sequence[str],
    notes: Sequence[str] = (),
) -> Frame:
    """Some contrasts, with Holm's p-values and Bonferroni's intervals beside their own."""
    critical_value(level)
    count = sum(not np.isnan(each.pvalue) for each in pairs.estimates)
    strict = 1 - (1 - level) / max(count, 1)
    rows = [
        [e.value, e.std_error, e.statistic, e.df, e.pvalue, *e.interval(level), *e.interval(strict)]
        for e in pairs.estimates
    ]
    names = ["estimate", "std_error", "z", "df", "pvalue", "lower", "upper"]
    index = pd.Index(pairs.labels, name="term")
    values = pd.DataFrame(rows, index, [*names, "lower_adjusted", "upper_adjusted"], dtype=float)
    values.insert(len(names), "pvalue_adjusted", holm(values["pvalue"].to_numpy()))
    legend = [
        f"Adjusted for the {count} comparisons: Holm's p-values, and Bonferroni's intervals, "
        f"which hold all at once with {100 * level:g}% confidence. Any stars are for the adjusted "
        "p-values."
    ]
    if pairs.draws is not None and not pairs.is_survey and len(pairs.draws) * (1 - strict) < 10:
        draws = np.ceil(10 / (1 - strict))
        notes = [*notes, f"The adjusted intervals need about {draws:,.0f} bootstrap draws."]
    return frame_of(
        values,
        a,
        title,
        [*said, *legend * (count > 1)],
        notes=notes,
        level=level,
        pvalues=values["pvalue_adjusted"].to_dict(),
        of_effect=True,
        estimates=pairs.estimates,
        rows=row_headings,
    )


def tidy_table(
    a: Analysis,
    found: Parameters,
    index: pd.Index,
    level: float,
    rows: Mapping[Any, str],
    exponentiate: bool = False,
) -> Frame:
    """Some of an analysis's estimates, with their tests and intervals, under an index.

    `rows` has the headings of those whose key is not enough.
    """
    assert a.variance
    columns = {"estimate": "value", "std_error": "std_error", "z": "statistic", "pvalue": "pvalue"}

    def filled(names: Mapping[str, str], of: Parameters) -> pd.DataFrame:
        cells = [[getattr(e, name, np.nan) for name in names.values()] for e in of.estimates]
        return pd.DataFrame(cells, index, list(names), dtype=float)

    shown = logged.of_analysis(a, found) if logged.is_asked(exponentiate) else found
    parts = (
        filled(columns, shown),
        intervals(shown, index, level),
        filled(a.variance.columns, found),
    )
    table, legend = pd.concat(parts, axis=1), [*[logged.LEGEND] * exponentiate, *legend_of(found)]
    # An arm's mean is no effect, so it gets no stars and shows no test.
    are_effects = np.array([term.is_effect for term in found.terms])
    pvalues = table["pvalue"][are_effects].to_dict()
    return frame_of(
        table, a, f"Estimates, with {100 * level:g}% intervals", legend, notes=caveats(a),
        level=level, pvalues=pvalues, of_effect=True, rows=rows, estimates=found.estimates,
        untested=set(index[~are_effects]),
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


def value_of(estimate: Estimate, is_tested: bool) -> Number:
    """An estimate as a cell, which may get stars if it `is_tested`."""
    pvalue = estimate.pvalue if is_tested else np.nan
    return Number.beside(estimate.value, estimate.std_error, pvalue)


def precision_of(estimate: Estimate, level: float) -> Content:
    """The cell beneath an estimate, which shows its standard error or its interval."""
    if np.isnan(error := estimate.std_error):
        return ""
    lower, upper = estimate.interval(level)
    ends = Number.interval(lower, upper, error)
    return Precision(Number.beside(error, error)._replace(pattern="({})"), ends, level)


def legend_of(found: Parameters) -> list[str]:
    """What a table must say of an interval that is neither Wald's nor a score interval."""
    return list(dict.fromkeys(filter(None, (each.legend for each in found.estimates))))


def caveats(a: Analysis) -> list[str]:
    """The warnings without which no table of an analysis's estimates should travel."""
    return [n.text for n in a.quick_notes if n.kind in ("small cohort", "weak instrument")]
