"""A paper's first table: mean (SD) or count (%) in each arm, before and after weighting."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.analysis import Analysis
from ..analysis.balance import ALL, STAGES
from ..names import column_of, marked, variable_of
from ..numerics import digits
from ..output.document import Content, Document, Heading, Number, Row, Table, Text
from ..output.frame import Frame, Setting
from ..output.printable import Summary
from . import facts, headings, table_notes
from .frames import labelled

TITLE = "Characteristics of the sample"


class TableOne(Frame):
    """The means, standard deviations and counts as numbers, which print two to a cell."""

    def _summary(self, exported: bool = True) -> Summary:
        around, columns, *_ = self._setting
        rows = [row.to_dict() for _, row in self.iterrows()]
        levels = Counter(variable_of(str(key)) for key in self.index)
        body = []
        for key, row in zip(map(str, self.index), rows, strict=True):
            is_size = math.isnan(row.get("smd_before", np.nan))
            spread = max((sd for name, sd in row.items() if str(name).startswith("sd_")), default=0)
            places = max(digits.decimals(spread, 2), 1)
            cells = [_cell(row, name, is_size, places) for name in columns]
            variable, head = variable_of(key), None
            if variable != key and levels[variable] > 1:
                head = Row(marked(column_of(variable)), [""] * len(cells))
            heading = (
                marked(key[len(variable) + 1 : -1]) if head else key if is_size else marked(key)
            )
            body.append(Row(heading, cells, (key,) * bool(head), under=head, is_statistic=is_size))
        body.sort(key=lambda row: row.is_statistic)
        return Summary(
            replace(around, tables=[Table(list(columns.values()), body, is_by_row=True)])
        )


def table_one(values: pd.DataFrame, notes: Sequence[str], a: Analysis) -> Frame:
    """The table of `table_one()`, from its numbers and the notes on them."""
    arms = {arm.name: headings.of_arm(a, arm) for arm in a.arms}
    arms |= {ALL: ALL.capitalize()} if len(arms) == 1 else {}
    columns = {}
    for stage in STAGES:
        group = f"{stage.capitalize()} {a.adjustment}"
        for name, heading in arms.items():
            columns[f"{name}_{stage}"] = Heading(heading, (f"{name}_{stage}", stage), group)
        columns[f"smd_{stage}"] = Heading("Std.\ndiff.", (f"smd_{stage}", stage), group)
    text = Text((), (), [*_legend(a), *notes], [f"{TITLE}.", *_about(a)])
    around = labelled(Document(TITLE, (), text, facts.source(a)), a)
    return TableOne.of(values, Setting(around, columns, {}, {}))


def _about(a: Analysis) -> list[str]:
    first = table_notes.estimand(a.question, is_estimate=False)
    return list(table_notes.topics(a, False)._replace(estimand=first, errors="", asides=""))


def _legend(a: Analysis) -> list[str]:
    which = (
        "the largest difference between two groups' means"
        if a.arms.are_several
        else "the difference in means"
    )
    said = [
        f"The cells are mean (SD), or count (%). After {a.adjustment}, a count is the weighted "
        "share of the group's size.",
        f"The standardised difference is {which}, divided by the {a.estimand.yardstick}.",
    ]
    if a.labels.weights:
        said.append("Before weighting, all but the counts use the sampling weights.")
    if a.question.is_trimmed:
        said.append(
            "N counts the observations within the cut-offs; smooth trimming also gives some "
            "weight to a few others."
        )
    if a.arms.incomplete:
        said.append("Each group consists of its observations with an observed outcome.")
    if not a.options.reweights:
        said.append("This method does not reweight the sample.")
    elif a.estimand.focal and "observed mean" in a.further:
        said.append(f"This method also reweights the {a.arms[a.estimand.focal].noun}s a little.")
    return said


def _cell(row: Mapping[Any, Any], name: str, is_size: bool, places: int) -> Content:
    if name.startswith("smd_") and name in row:
        return Number.fixed(row[name], 3)
    mean, sd, count = (row.get(f"{what}_{name}", np.nan) for what in ("mean", "sd", "count"))
    if is_size:
        return digits.fixed(count, 0)
    if not np.isnan(count):
        return f"{digits.fixed(count, 0)} ({digits.fixed(100 * mean, 1)}%)"
    return Number((mean, sd), places, "{} ({})")
