"""The arrays of an analysis, with what ties them to the caller's data."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..checks import require
from ..data.arrays import ModelArrays
from ..errors import FormulaCausalError, counted
from ..features import ATTRITION, CROSSED, SEVERAL_ARMS, TIME_TO_EVENT, Circumstance
from ..formulas import coding
from ..formulas.coding import Column
from ..formulas.products import products_of
from ..formulas.r.expressions import Expression
from ..formulas.r.terms import Terms
from ..formulas.reader import Reader, caller_scope
from ..names import AND, Names
from ..notes import Note, warn
from ..numerics.tape import Array
from ..reading.frame import SourceData
from . import conditions, neighbours
from .dropping import blamed
from .gaps import NOT_ASKED, GapFinder, Gaps


@dataclass(frozen=True)
class Labels:
    """How the input was read, in words for the summary."""

    selected: str  # the first arm's rows, as in "treat = 1"; empty if they have no column
    treatment: str | None
    level: str | None  # the treated one, unless the treatment is a column of 0 and 1
    outcome: str | None
    score_formula: str
    outcome_formula: str | None
    pooled: bool
    weights: str | None
    cluster: str | None
    by: tuple[str, ...]
    crossed: str | None  # a second cluster
    strata: str | None
    fpc: str | None
    subset: str | None
    outside: int  # the rows that it leaves out
    dropped: int
    missing: dict[str, int]
    filled: dict[str, int]  # the gaps that missing="indicator" kept
    names: Names  # the user's labels
    base: str | None  # the treatment's level against which a regression measures the others
    subgroup: str | None = None
    has_zero_weights: bool = False  # whether rows were dropped for that
    counted_in: str = ""  # where the rows dropped and filled were counted, if not in these alone

    @property
    def clusters(self) -> list[str]:
        return [name for name in (self.cluster, self.crossed) if name]


def subgroup_name(by: Sequence[str], value: Any, table: SourceData) -> str:
    """A subgroup in words, from the columns of by= and its value, or its tuple of values."""
    return AND.join(
        conditions.in_words(name, own)
        if conditions.conditions_in(name, table)
        else f"{name} = {own}"
        for name, own in zip(by, value if len(by) > 1 else [value], strict=True)
    )


class Subgroup(NamedTuple):
    rows: Array  # positions in the whole sample
    arrays: ModelArrays
    notes: list[Note]


@dataclass(frozen=True, eq=False)
class PreparedData:
    """What the formulas and the data come to."""

    arrays: ModelArrays
    labels: Labels
    covariates: tuple[Column, ...]  # the rows of the balance table
    table: SourceData
    rows: Array | None  # positions in the table; None for all
    reserved: frozenset[str]  # columns that are no covariates
    responses: frozenset[str]  # those of the treatment and the outcome
    groups: dict[Any, Subgroup]  # for each value of by=
    notes: tuple[Note, ...]
    outcome_range: tuple[float, float]  # in the whole sample, also for a subgroup

    @property
    def circumstances(self) -> list[Circumstance]:
        """The circumstances of these data with which some feature is not offered."""
        arms = self.arrays.arms
        shown = {
            SEVERAL_ARMS: arms.are_several,
            ATTRITION: arms.incomplete,
            CROSSED: self.labels.crossed,
            TIME_TO_EVENT: self.arrays.follow_up,
        }
        return [circumstance for circumstance, holds in shown.items() if holds]

    def has_rows(self, rows: Array | None) -> bool:
        """Whether the rows used are those at some positions, or with None all."""
        return rows is self.rows or np.array_equal(rows, self.rows)  # type: ignore[arg-type]

    def blaming(self) -> AbstractContextManager[None]:
        """A context for fitting, whose errors say so if dropping rows is their likely cause."""
        labels, arrays = self.labels, self.arrays
        fewest = arrays.arms.fewest if labels.missing else 0
        return blamed(labels.missing, labels.dropped, arrays.size, fewest)

    def series(self, values: Array, name: str) -> pd.Series:
        """Values for the rows used, on the index of the data."""
        out = np.full(len(self.table), np.nan)
        out[slice(None) if self.rows is None else self.rows] = values
        return pd.Series(out, self.table.index, name=name, copy=False)

    def frame(self, columns: Mapping[str, Array]) -> pd.DataFrame:
        """Several columns of values for the rows used, on the index of the data."""
        values = {name: self.series(column, name).to_numpy() for name, column in columns.items()}
        return pd.DataFrame(values, self.table.index)

    def subgroup(self, value: Any) -> PreparedData:
        rows, arrays, notes = self.groups[value]
        taken: dict[int, Array] = {}
        return replace(
            self,
            arrays=arrays,
            labels=replace(
                self.labels, by=(), subgroup=self.name_of(value), counted_in=" in the whole sample"
            ),
            covariates=tuple(column.take(rows, taken) for column in self.covariates),
            rows=rows if self.rows is None else self.rows[rows],
            groups={},
            notes=tuple(notes),
        )

    def name_of(self, value: Any) -> str:
        """A subgroup in words."""
        return subgroup_name(self.labels.by, value, self.table)

    def columns(self, formula: object, keyword: str) -> Sequence[Column]:
        """The columns of a one-sided formula of covariates, on the rows used."""
        reader, terms = self._read(formula, keyword)
        self._warn(reader)
        for name, gap in self._gaps(reader, reader.needed).items():
            raise FormulaCausalError(
                f"{name!r} is missing in {counted(int(gap.sum()))} of those that the fit used. "
                "Fill it in, or drop those rows and fit again."
            )
        evaluator = reader.evaluator(self.rows)
        variables = {each: evaluator.variable(reader.expressions[each]) for each in terms.variables}
        products = products_of(replace(terms, intercept=True), variables).products
        return coding.columns(products, variables)

    def sources(self, formula: object, keyword: str) -> dict[str, dict[str, pd.Series]]:
        """The columns of the data behind each variable of a one-sided formula."""
        reader, terms = self._read(formula, keyword)
        require(
            terms.intercept,
            f"{keyword} needs its intercept: remove the 0 or the - 1. For each level's own effect, "
            "see the table's plot(), or fit with by=.",
        )
        evaluator = reader.evaluator(self.rows)
        each = {name: reader.expressions[name] for name in terms.variables}
        return {
            name: {own: evaluator.raw[own] for own in found.columns if own in found.rowwise}
            for name, found in each.items()
        }

    def listed(self, formula: object, keyword: str) -> Iterator[tuple[list[Column], Array]]:
        """Each term's columns, with every level, and which of the rows used have its value."""
        reader, terms = self._read(formula, keyword)
        self._warn(reader)
        require(terms.terms, f'{keyword} needs a covariate, as in "~ income + region".')
        used = np.arange(len(self.table)) if self.rows is None else self.rows
        for term in terms.terms:
            expressions = {name: reader.expressions[name] for name in term}
            gaps = self._gaps(reader, expressions.values()).values()
            present = ~np.logical_or.reduce([np.zeros(len(used), dtype=bool), *gaps])
            require(
                all((present * arm.R).any() for arm in self.arrays.arms.groups),
                f"{':'.join(term)} has no value in one of the groups. Leave it out.",
            )
            evaluator = reader.evaluator(used[present])
            variables = {name: evaluator.variable(each) for name, each in expressions.items()}
            # A row without a value borrows another's, and is given no weight.
            borrowed, taken = np.maximum(np.cumsum(present) - 1, 0), dict[int, Array]()
            columns = coding.every_level(term, terms.terms, variables)
            yield [column.take(borrowed, taken) for column in columns], present

    def _read(self, formula: object, keyword: str) -> tuple[Reader, Terms]:
        reader = Reader(self.table, caller_scope())
        terms = reader.one_sided(formula, keyword, self.reserved)
        for name in reader.columns_of(terms) - (set(reader.raw) - self.responses):
            raise FormulaCausalError(
                f"{keyword} takes covariates, and {name!r} is the treatment or the outcome. Remove "
                "it."
            )
        return reader, terms

    def _warn(self, reader: Reader) -> None:
        warn([*reader.notes, *neighbours.notes(reader, reader.expressions.values(), self.rows)])

    def _gaps(self, reader: Reader, needed: Iterable[Expression | str]) -> Gaps:
        """Which of the rows used lack each column that some terms need."""
        used = slice(None) if self.rows is None else self.rows
        unused = np.ones(len(self.table), dtype=bool)
        unused[used] = False
        gaps = GapFinder(reader).of(needed, {NOT_ASKED: unused})
        return {name: gap[used] for name, gap in gaps.items() if gap[used].any()}
