"""The summaries of studies, and the tables in them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..data.sampling import effective_size
from ..diagnostics import balance, score_check
from ..diagnostics.target_mean import observed_mean
from ..fitting.fit import Fit
from ..inference.contrasts import contrast_of
from ..inference.events import Asymmetric
from ..inference.intervals import Estimate
from ..numerics import digits
from ..numerics.tape import Array
from ..output.document import Document, Table
from ..studies.study import OutcomeStudy, Study
from . import facts

SHOWN = 10  # terms in the summary's balance table


def of_estimates(study: OutcomeStudy, level: float) -> Document:
    fit, contrast = study.fit, contrast_of(study.fit)
    count = len(study.parameters.labels) - len(study.groups)
    names = [contrast.heading, *map(str.capitalize, study.parameters.labels[1:count])]
    rows = dict(zip(names, study.parameters.estimates, strict=False))
    if observed := observed_mean(study.inference):
        rows[f"Observed {fit.estimand.focal} mean"] = observed
    tables = [
        _estimates_table(rows, level),
        *(subgroup_tables(study, level) if study.groups else ()),
        *_balance_tables(fit, study.moments, SHOWN),
        _arms_table(fit),
    ]
    lines = [*facts.facts(fit), *facts.standard_errors(study, level)]
    notes = [note.text for note in study.notes]
    if any(isinstance(each, Asymmetric) for each in study.parameters.estimates):
        notes.append(
            "A score interval is not symmetric. Its test comes from it, not from the error."
        )
    if contrast.is_ratio:
        notes.append("The ratio is tested against 1, on the log scale.")
    return Document(facts.title(fit), lines, tables, notes)


def of_balance(study: Study) -> Document:
    fit, lines = study.fit, facts.facts(study.fit)
    tables = [*_balance_tables(fit, study.moments, 3 * SHOWN), _arms_table(fit)]
    if study.groups:
        tables.append(_subgroup_balance(list(study.groups.values())))
    notes = study.notes
    if fit.propensity and fit.arrays.score.fixed.matrix.size <= 20 * score_check.CHEAP:
        notes = [note for note in notes if note != score_check.SKIPPED]
        test = score_check.joint_test(score_check.Residuals.of(fit), None)
        if test.df:
            lines.append(("Score check", digits.chi_squared(*test)))
    title = f"Balance for the a{facts.title(fit)[1:]}"
    return Document(title, lines, tables, [note.text for note in notes])


def subgroup_tables(study: OutcomeStudy, level: float) -> list[Table]:
    effects, groups = study.parameters.last(len(study.groups)), list(study.groups.values())
    names = [str(group.data.labels.subgroup) for group in groups]
    test, df = effects.equality()
    verdict = digits.chi_squared(*test) if np.isinf(df) else digits.hotelling(*test, df)
    rows = dict(zip(names, effects.estimates, strict=True))
    title = f"Subgroups; test that they are equal: {verdict}"
    return [_estimates_table(rows, level, title), _subgroup_balance(groups)]


def _estimates_table(rows: Mapping[str, Estimate], level: float, title: str = "") -> Table:
    cells = []
    for name, each in rows.items():
        se = each.std_error
        cells.append(
            [
                name,
                *(digits.beside(x, se) for x in (each.value, se)),
                digits.fixed(each.statistic, 2),
                digits.pvalue(each.pvalue),
                digits.interval(*each.interval(level), se),
            ]
        )
    by_t = any(np.isfinite(each.df) and not isinstance(each, Asymmetric) for each in rows.values())
    header = ["", "Estimate", "Std. error", "t" if by_t else "z", "p", f"{100 * level:g}% interval"]
    return Table(header, cells, title)


def _balance_tables(fit: Fit, moments: Mapping[str, Array], shown: int) -> list[Table]:
    labels, after = [column.label for column in fit.data.covariates], moments["smd_after"]
    heading = f"Balance: mean differences over the {fit.estimand.yardstick}"
    order = np.arange(len(labels))
    if len(labels) > shown:
        order = np.lexsort((-np.abs(moments["smd_before"]), -np.abs(after).round(6)))[:shown]
        heading += f"; worst {shown} of {len(labels):,} terms"
    rows = [
        [
            labels[j],
            *(
                digits.significant(moments[f"mean_{arm}_before"][j])
                for arm in ("treated", "control")
            ),
            *(digits.fixed(moments[f"smd_{stage}"][j], 3) for stage in ("before", "after")),
        ]
        for j in order
    ]
    names = map(str.capitalize, balance.compared(fit, fit.weights))
    return [Table(["", *names, "Before", "After"], rows, heading)] if rows else []


def _arms_table(fit: Fit) -> Table:
    rows = []
    for group in fit.arms.groups:
        own = np.flatnonzero(group.R)
        weights = fit.weights[own]
        row = [group.name.capitalize(), f"{len(weights):,}", "", "", ""]
        if group in fit.arms.members:
            row[2] = f"{effective_size(weights):,.0f}"
            row[3] = f"{np.abs(weights).max() / weights.sum():.1%}"
        if fit.propensity:
            p = fit.propensity.first.pi[own]
            row[4] = f"{digits.probability(p.min())} to {digits.probability(p.max())}"
        rows.append(row)
    return Table(["", "Rows", "Effective size", "Largest weight", "Scores"], rows)


def _subgroup_balance(groups: Sequence[Fit]) -> Table:
    rows = []
    for group in groups:
        sides, moments = balance.compared(group, group.weights), balance.moments(group)
        worst = (np.abs(moments[f"smd_{stage}"]).max(initial=0) for stage in balance.STAGES)
        rows.append(
            [
                str(group.data.labels.subgroup),
                f"{group.arrays.size:,}",
                *(f"{effective_size(w):,.0f}" for w in sides.values()),
                *(digits.fixed(size, 3) for size in worst),
            ]
        )
    header = [
        "",
        "Rows",
        *(f"Effective\n{name}" for name in sides),
        "Worst\nbefore",
        "Worst\nafter",
    ]
    return Table(header, rows, "Balance within subgroups")
