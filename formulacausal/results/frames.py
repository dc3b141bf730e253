"""What turns a result's DataFrame into a table for a paper: its subject and its headings."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ..diagnostics.balance import ALL, STAGES
from ..fitting.fit import Fit
from ..inference.intervals import Estimate
from ..names import marked
from ..numerics import digits
from ..output.document import Column, Document
from ..output.frame import Frame, Setting
from . import facts

WORST_LEVEL = "A fixed effect has one row, with the difference of its worst level."
_PLAIN = {
    "estimate": "Estimate",
    "std_error": "Std. error",
    "pvalue": "p",
    "nobs": "N",
    "fmi": "Missing information",
    **{
        name: name.capitalize()
        for name in ("effect", "share", "statistic", "failure", "units", "everyone")
    },
}
_BOUNDED = {
    "effect": "Effect",
    "mu1": "Treated mean",
    "mu0": "Control mean",
    "y1_control": "Y1 of controls",
    "y0_treated": "Y0 of treated",
}


def frame_of(
    table: pd.DataFrame,
    fit: Fit,
    title: str,
    legend: Sequence[str] = (),
    *,
    notes: Sequence[str] = (),
    level: float = 0.95,
    pvalues: Mapping[Any, float] | None = None,
    of_effect: bool = False,
    rows: Mapping[Any, str] | None = None,
    subject: str = "",
    estimates: Sequence[Estimate] = (),
) -> Frame:
    """Stars go by `pvalues`, or by default by the table's own.

    Only a table `of_effect` is on the scale of the fit's contrast, and says so. `rows` has
    the headings of rows whose key is no variable or term. The `estimates` say whether z is a t.
    """
    subject = subject or (facts.subject(fit) if of_effect else facts.source(fit))
    of_tests, columns = t_tests(estimates)
    legend = [*legend, *of_tests]
    around = labelled(Document(title, (), (), notes, subject, legend), fit)
    if pvalues is None:
        pvalues = table["pvalue"].to_dict() if "pvalue" in table else {}
    columns |= headings(level) | _of_arms(fit, level) | _of_balance(fit) | _of_bounds(fit, level)
    return Frame.of(table, Setting(around, columns, pvalues, rows or {}))


def t_tests(estimates: Iterable[Estimate]) -> tuple[list[str], dict[str, Column]]:
    """If the column z holds t statistics, a legend that says so, and its true heading."""
    if not (dfs := [each.df for each in estimates if each.has_t_test]):
        return [], {}
    ends = dict.fromkeys(digits.fixed(df, 1).removesuffix(".0") for df in (min(dfs), max(dfs)))
    text = f"The tests are t tests, on {' to '.join(ends)} degrees of freedom."
    return [text], {"z": Column("t")}


def labelled(document: Document, *fits: Fit) -> Document:
    """With the fits' labels, of which the first fit's prevail."""
    labels = {name: text for fit in fits[::-1] for name, text in fit.data.labels.names.items()}
    variables = frozenset(name for fit in fits for name in fit.data.table.names)
    return replace(document, labels=labels, variables=variables)


def products(functions: Iterable[str]) -> dict[str, str]:
    """The headings of functions such as "score * age", whose first factor is no variable."""
    parts = {function: function.partition(" * ") for function in functions}
    return {k: f"{ours} * {marked(term)}" if term else ours for k, (ours, _, term) in parts.items()}


def headings(level: float) -> dict[str, Column]:
    interval = f"{100 * level:g}% interval"
    ends = {end: Column(end.capitalize(), group=interval) for end in ("lower", "upper")}
    adjusted = {
        f"{name}_adjusted": Column(heading, group="Adjusted")
        for name, heading in (("pvalue", "p"), ("lower", "Lower"), ("upper", "Upper"))
    }
    plain = {name: Column(heading) for name, heading in _PLAIN.items()}
    band = {f"{end}_band": Column(end.capitalize(), group="Simultaneous band") for end in ends}
    return plain | ends | adjusted | band | {"df": Column("df", spare=True)}


def _of_arms(fit: Fit, level: float) -> dict[str, Column]:
    columns = {}
    for name in (arm.name for arm in fit.arms if not fit.arms.are_several):
        columns[name], group = Column(name.capitalize()), f"{name.capitalize()}, {100 * level:g}%"
        columns[f"{name}_se"] = Column(name.capitalize(), group="Std. error", spare=True)
        for end in ("lower", "upper"):
            columns[f"{name}_{end}"] = Column(end.capitalize(), group=group, spare=True)
    return columns


def sides_of(fit: Fit) -> list[str]:
    """The two groups in a row of a balance table."""
    if fit.arms.are_several:
        return ["first", "second"]
    return [*(arm.called for arm in fit.arms), ALL][:2]


def _of_balance(fit: Fit) -> dict[str, Column]:
    groups = {"smd": "Std. difference", "var_ratio": "Variance ratio", "ks": "KS distance"}
    sides = dict(zip(("treated", "control"), sides_of(fit), strict=True))
    columns = {}
    for stage in STAGES:
        for name, group in groups.items():
            columns[f"{name}_{stage}"] = Column(stage.capitalize(), group=group)
        columns[f"smd_{stage}_worst"] = Column(stage.capitalize(), group="Worst imputation")
        for side, name in sides.items():
            heading = Column(name.capitalize(), group=f"Mean {stage}", spare=stage == "after")
            columns[f"mean_{side}_{stage}"] = heading
            gap = Column(name.capitalize(), group=f"From target {stage}", spare=stage == "before")
            columns[f"smd_{side}_target_{stage}"] = gap
    return columns | {"mean_target": Column("Target mean", spare=True)}


def _of_bounds(fit: Fit, level: float) -> dict[str, Column]:
    names = _BOUNDED if len(fit.arms) > 1 else {"mu1": "Mean", "y1_control": "Mean of the missing"}
    columns = {}
    for j, (name, group) in enumerate(names.items()):
        for end in ("lower", "upper"):
            limits = f"{100 * level:g}% limits" + (f": {group.lower()}" if j else "")
            columns[f"{name}_{end}"] = Column(end.capitalize(), group=group, spare=j > 2)
            columns[f"{name}_{end}_limit"] = Column(end.capitalize(), group=limits, spare=j > 0)
    return columns
