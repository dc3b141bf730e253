"""Which rows are incomplete: those in which a term's value is missing, by R's logic of NA."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..checks import require
from ..errors import FormulaCausalError, counted, listing
from ..formulas.evaluation import Evaluator
from ..formulas.r.expressions import Expression
from ..formulas.r.parser import Node
from ..formulas.reader import Reader
from ..formulas.treatment import Treatment
from ..notes import Note
from ..numerics.tape import Array
from ..reading.columns import missing

Gaps = dict[str, Array]  # for each column or term at fault, the rows that it costs
NOT_ASKED = ""  # the key of rows that are left out on purpose, and so count as nothing


@dataclass(eq=False)
class GapFinder:
    """Most terms need all their columns. The others are evaluated to see where they are missing."""

    reader: Reader
    left: Expression | None = None  # the treatment's
    treatment: Callable[[Evaluator], Treatment] | None = None  # reads it on some rows
    _missing: dict[str, Array | None] = field(default_factory=dict)

    def of(self, needed: Iterable[Expression | str], known: Gaps | None = None) -> Gaps:
        """The gaps of some expressions and columns, added to those `known`."""
        needed, gaps = list(dict.fromkeys(needed)), dict(known or {})
        for each in needed:
            gaps = merged(gaps, self._in([each] if isinstance(each, str) else each.required))
        expressions = [each for each in needed if isinstance(each, Expression)]
        # Those that name the treatment go last, since they need the rows that have one.
        for names_t in (False, True):
            rows = ~self.any(gaps)
            batch = [e for e in expressions if self._names_t(e) == names_t]
            gaps = merged(gaps, *(self._evaluated(e, rows) for e in batch))
        return gaps

    def check(self, gaps: Gaps) -> None:
        """Once the rows are settled, the terms must be whole in them."""
        rows = ~self.any(gaps)
        for each in dict.fromkeys(self.reader.needed):
            if isinstance(each, str):
                continue
            require(
                not (gaps and self._evaluated(each, rows)),
                f"Which rows lack {each.label} depends on a summary of the rows that are used, "
                "and so changes when they are dropped. Compute it as a column first.",
            )
            self.reader.notes.extend(Note("input", text) for text in self.unmatched(each, rows))

    def unmatched(self, expression: Expression, rows: Array) -> Iterator[str]:
        """Where %in% hides a gap."""
        for name, gap in self._in(sorted(expression.matched)).items():
            if count := int((gap & rows).sum()):
                text = f"{name} is missing in {counted(count)}, where {expression.label} takes it"
                yield f"{text} as not matching, as R does."

    def having(self, names: Iterable[str]) -> Array:
        """Which rows have a value in all of some columns."""
        return ~self.any(self._in(names))

    def any(self, gaps: Gaps) -> Array:
        return np.logical_or.reduce([np.zeros(len(self.reader.table), bool), *gaps.values()])

    def _in(self, names: Iterable[str]) -> Gaps:
        found = {}
        for name in (name for name in names if name in self.reader.raw):
            if name not in self._missing:
                self._missing[name] = missing(self.reader.raw[name])
            if (gap := self._missing[name]) is not None:
                found[name] = gap
        return found

    def _names_t(self, expression: Expression) -> bool:
        if self.left is None or expression is self.left:
            return False
        return bool({"t", *self.left.columns}.intersection(expression.columns))

    def _evaluated(self, expression: Expression, rows: Array) -> Gaps:
        """Elsewhere a missing value is undefined, as log(-1) is, and that is an error later."""
        causes = self._in(name for name in expression.columns if name in expression.rowwise)
        causes = {name: gap for name, gap in causes.items() if (gap & rows).any()}
        if not (causes or (expression.gap_makers and rows.any())):
            return {}
        evaluator = replace(self.reader.evaluator(np.flatnonzero(rows)), notes=[])
        settings = [evaluator]
        if self.treatment and self._names_t(expression):  # it must have a value in either arm
            treatment = self.treatment(evaluator)
            settings = [treatment.setting(arm) for arm in (None, *treatment.arms)]

        def lacking(*parts: Node | None) -> Array:
            found = np.zeros_like(rows)
            values = (each.value(expression, part) for each in settings for part in parts)
            found[rows] = np.any([value.missing for value in values], axis=0)
            return found

        empty = lacking(None)
        if expression.gap_makers:
            causes[expression.label] = lacking(*expression.gap_makers) & ~self.any(causes)
        return {name: gap & empty for name, gap in causes.items() if (gap & empty).any()}


def merged(*several: Mapping[str, Array]) -> Gaps:
    gaps: Gaps = {}
    for each in several:
        gaps |= {name: gaps[name] | gap if name in gaps else gap for name, gap in each.items()}
    return gaps


def complete_rows(
    gaps: Mapping[str, Array], n: int, policy: str
) -> tuple[Array | None, dict[str, int]]:
    """The positions of the rows with no gap, or None for all; and each column's count."""
    asked = ~gaps.get(NOT_ASKED, np.zeros(n, dtype=bool))
    found = {name: int((rows & asked).sum()) for name, rows in gaps.items()}
    counts = dict(sorted((item for item in found.items() if item[1]), key=lambda item: -item[1]))
    detail = listing(f"{name} ({count:,})" for name, count in counts.items())
    if counts and policy == "raise":
        raise FormulaCausalError(
            f'Values are missing in {detail}. Fill them in, or pass missing="drop" to leave those '
            "rows out."
        )
    rows = np.flatnonzero(~np.logical_or.reduce(list(gaps.values()))) if gaps else None
    if n == 0:
        raise FormulaCausalError("The data has no rows. Check how it was read or filtered.")
    if rows is not None and not len(rows):
        raise FormulaCausalError(
            f"No complete rows are left: values are missing in {detail}. Leave out the emptiest "
            "column, or fill it in."
        )
    return rows, counts
