"""What turns a result's DataFrame into a table for a paper: its subject and its headings."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ..analysis.analysis import Analysis
from ..analysis.balance import ALL, STAGES
from ..inference.intervals import Estimate
from ..names import marked
from ..numerics import digits
from ..output.document import Document, Heading, Text
from ..output.frame import Frame, Setting
from . import facts, table_notes

WORST_LEVEL = "A fixed effect has one row, with the difference of its worst level."
_PLAIN = {
    "estimate": "Estimate",
    "std_error": "Std. error",
    "pvalue": "p",
    "nobs": "N",
    "fmi": "Missing information",
    **{
        name: name.capitalize()
        for name in ("effect", "share", "statistic", "failure", "units", "everyone", "weight")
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
    a: Analysis,
    title: str,
    legend: Sequence[str] = (),
    *,
    notes: Sequence[str] = (),
    level: float = 0.95,
    pvalues: Mapping[Any, float] | None = None,
    of_effect: bool = False,
    rows: Mapping[Any, str] | None = None,
    estimates: Sequence[Estimate] = (),
    untested: Collection[Any] = (),
    repeats: Collection[Any] = (),
) -> Frame:
    """Stars go by `pvalues`, or by default by the table's own.

    Only a table `of_effect` is on the scale of the fit's contrast, and says so. `rows` has
    the headings of rows whose key is no variable or term. The `estimates` say whether z is a t.
    The test of an `untested` row is not shown, nor is a row that `repeats` its neighbour.
    """
    subject = facts.subject(a) if of_effect else facts.source(a)
    of_tests, columns = t_tests(estimates)
    # Only a table that tests the effects has the standard errors of the fit's own variance.
    about = table_notes.of_one(a, "pvalue" in table) if of_effect else [subject]
    text = Text((), notes, [*legend, *of_tests], [f"{title}.", *about])
    around = labelled(Document(title, (), text, subject), a)
    if pvalues is None:
        pvalues = table["pvalue"].to_dict() if "pvalue" in table else {}
    columns |= column_headings(level)
    if a.specification:
        columns |= _of_arms(a, level) | _of_balance(a) | _of_bounds(a, level)
    return Frame.of(table, Setting(around, columns, pvalues, rows or {}, untested, repeats))


def t_tests(estimates: Iterable[Estimate]) -> tuple[list[str], dict[str, Heading]]:
    """If the column z holds t statistics, a legend that says so, and its true heading."""
    tested = [each for each in estimates if each.std_error > 0]
    if not (dfs := [each.df for each in tested if each.has_t_test]):
        return [], {}
    ends = dict.fromkeys(digits.fixed(df, 1).removesuffix(".0") for df in (min(dfs), max(dfs)))
    which = "The tests" if len(dfs) == len(tested) else "Some of the tests"
    text = f"{which} are t tests, on {' to '.join(ends)} degrees of freedom."
    return [text], {"z": Heading("t")}


def labelled(document: Document, a: Analysis) -> Document:
    """A document with the labels of an analysis."""
    return replace(document, labels=a.labels.names, variables=a.sample.columns)


def of_products(functions: Iterable[str]) -> dict[str, str]:
    """The headings of functions such as "score * age", whose first factor is no variable."""
    parts = {function: function.partition(" * ") for function in functions}
    return {k: f"{ours} * {marked(term)}" if term else ours for k, (ours, _, term) in parts.items()}


def column_headings(level: float) -> dict[str, Heading]:
    interval = f"{100 * level:g}% interval"
    ends = {end: Heading(end.capitalize(), group=interval) for end in ("lower", "upper")}
    adjusted = {
        f"{name}_adjusted": Heading(heading, group="Adjusted")
        for name, heading in (("pvalue", "p"), ("lower", "Lower"), ("upper", "Upper"))
    }
    plain = {name: Heading(heading) for name, heading in _PLAIN.items()}
    band = {f"{end}_band": Heading(end.capitalize(), group="Simultaneous band") for end in ends}
    return plain | ends | adjusted | band | {"df": Heading("df", spare=True)}


def _of_arms(a: Analysis, level: float) -> dict[str, Heading]:
    columns = {}
    for name in (arm.name for arm in a.arms if not a.arms.are_several):
        columns[name], group = Heading(name.capitalize()), f"{name.capitalize()}, {100 * level:g}%"
        columns[f"{name}_se"] = Heading(name.capitalize(), group="Std. error", spare=True)
        for end in ("lower", "upper"):
            columns[f"{name}_{end}"] = Heading(end.capitalize(), group=group, spare=True)
    return columns


def sides_of(a: Analysis) -> list[str]:
    """The two groups in a row of a balance table."""
    if a.arms.are_several:
        return ["first", "second"]
    return [*(arm.called for arm in a.arms), ALL][:2]


def _of_balance(a: Analysis) -> dict[str, Heading]:
    groups = {"smd": "Std. difference", "var_ratio": "Variance ratio", "ks": "KS distance"}
    sides = dict(zip(("treated", "control"), sides_of(a), strict=True))
    columns = {}
    for stage in STAGES:
        for name, group in groups.items():
            columns[f"{name}_{stage}"] = Heading(stage.capitalize(), group=group)
        columns[f"smd_{stage}_worst"] = Heading(stage.capitalize(), group="Worst imputation")
        for side, name in sides.items():
            heading = Heading(name.capitalize(), group=f"Mean {stage}", spare=stage == "after")
            columns[f"mean_{side}_{stage}"] = heading
            gap = Heading(name.capitalize(), group=f"From target {stage}", spare=stage == "before")
            columns[f"smd_{side}_target_{stage}"] = gap
    for name, text in (("mean", "Mean"), ("smd", "Std. diff.")):
        columns[f"{name}_unmatched"] = Heading(text, group="Without a match")
    return columns | {"mean_target": Heading("Target mean", spare=True)}


def _of_bounds(a: Analysis, level: float) -> dict[str, Heading]:
    names = _BOUNDED if len(a.arms) > 1 else {"mu1": "Mean", "y1_control": "Mean of the missing"}
    columns = {}
    for j, (name, group) in enumerate(names.items()):
        for end in ("lower", "upper"):
            limits = f"{100 * level:g}% limits" + (f": {group.lower()}" if j else "")
            columns[f"{name}_{end}"] = Heading(end.capitalize(), group=group, spare=j > 2)
            columns[f"{name}_{end}_limit"] = Heading(end.capitalize(), group=limits, spare=j > 0)
    return columns
