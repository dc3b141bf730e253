"""An expression's value: R's operators and functions on vectors, and Python for the rest."""

from __future__ import annotations

import functools
import itertools
import operator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from ...checks import require
from ...numerics.tape import Array
from . import arguments, operators, python
from .arguments import Parameter
from .expressions import Expression, rowwise
from .numeric import colon
from .parser import COMPARISON, SUM, Node
from .vectors import Vector, truth


class Columns(Protocol):
    """The rows on which expressions are evaluated."""

    index: pd.Index

    def vector(self, name: str, reading: str = "Rows") -> Vector: ...

    def series(self, name: str) -> pd.Series: ...

    def missing(self, name: str) -> Array: ...

    def is_single(self, name: str) -> bool: ...


class _Object(NamedTuple):
    """A value of Python's, which need not pass on missing values. So they travel beside it."""

    value: Any
    gaps: Array | bool = False


@dataclass(eq=False)
class Interpreter:
    """One evaluation.

    A second one with the same `memory` reuses the first's summaries, knots and levels, so that
    mean(x[t == 1]) stays what it was when every row is put in one arm.
    """

    expression: Expression
    columns: Columns
    memory: dict[tuple[int, str], Any] = field(default_factory=dict)

    def vector(self, node: Node, reading: str = "Rows") -> Vector:
        node, key = node.inner, (id(node), "vector")
        if key in self.memory:
            return self.memory[key]
        is_single = any(map(self.columns.is_single, rowwise(node)))
        found = replace(self._vector(node, reading), name=node.text, is_single=is_single)
        if len(found) != len(self.columns.index):
            self.memory[key] = found
        return found

    def _vector(self, node: Node, reading: str) -> Vector:
        if python.is_pythons(node):
            value, gaps = self.object(node)
            index = None if reading == "Vector" else self.columns.index
            found = python.from_python(value, node.text, index)
            if len(found) == len(self.columns.index) and np.any(gaps):
                return replace(found, values=np.where(gaps, np.nan, found.values.T).T)
            return found
        if node.kind == "column":
            return self.columns.vector(node.value, reading)
        if node.kind == "constant":
            return node.value
        if node.kind == "unary":
            return operators.UNARY[node.value](self.vector(node.parts[0]))
        if node.kind == "chain":
            return self._chain(node)
        if node.kind == "subscript":
            return self._subset(node)
        if node.kind == "slice":
            require(
                all((end.binding or np.inf) > SUM + 1 for end in node.parts),
                f"R and Python read {node.text} differently. Put brackets in, as in 1:(n - 1).",
            )
            return colon(*map(self.vector, node.parts))
        return self._function(node)

    def _chain(self, node: Node) -> Vector:
        require("@" not in node.value, "Put a product of matrices in brackets, as in (X @ b).")
        if set(node.value) == {"+"} and all(map(python.is_pythons, node.parts)):
            lists = [self.object(part).value for part in node.parts]
            if all(isinstance(each, list) for each in lists):  # which Python's + joins
                return python.from_python([*itertools.chain(*lists)], node.text, None)
        left = self.vector(node.parts[0])
        comparisons = []
        for symbol, part in zip(node.value, node.parts[1:], strict=True):
            right = self.vector(part, "Vector" if "in" in symbol else "Rows")
            result = operators.BINARY[symbol](left, right)
            if node.binding == COMPARISON:  # Python's a < x <= b
                comparisons.append(result)
            left = right if comparisons else result
        return functools.reduce(operators.both, comparisons) if comparisons else left

    def _subset(self, node: Node) -> Vector:
        owner, index = node.parts[0].inner, self.vector(node.parts[1])
        require(
            index.kind == "logical" or not any(rowwise(owner)),
            f"{node.text} takes rows by their positions, which R and Python count differently and "
            "dropped rows change. Write a condition, as in x[z == 1], or compute it as a column.",
        )
        if owner.kind in ("chain", "unary") and not any(rowwise(node)):
            lists = (p for p in owner.walk() if p.kind in ("object", "collection"))
            require(
                not any(p.kind == "collection" or np.iterable(p.value) for p in lists),
                f"{node.text} would count from 1 in R and from 0 in Python. Put the square "
                "brackets right after the list.",
            )
        return operators.subset(self.vector(owner), index)

    def _function(self, node: Node) -> Vector:
        body, dots, named = node.value.body, [], {}
        for part in node.parts:
            if part.value.is_dots:
                dots.append(self._argument(part.value, part.parts[0]))
            else:
                named[part.value.name] = self._argument(part.value, part.parts[0])
        if any(parameter.reading == "Memory" for parameter in arguments.parameters(body)):
            named["memory"] = self.memory.setdefault((id(node), "state"), {})
        return body(*dots, **named)

    def _argument(self, parameter: Parameter, node: Node) -> Any:
        if parameter.reading == "Any":
            return self.object(node).value
        if parameter.nullable and node.kind == "object" and node.value is None:
            return None
        reading = parameter.reading if parameter.takes_rows else "Vector"
        return parameter.read(self.vector(node, reading))

    def object(self, node: Node) -> _Object:
        node, key = node.inner, (id(node), "object")
        if key in self.memory:
            return self.memory[key]
        found = self._object(node)
        listed = isinstance(found.value, np.ndarray | pd.Series) and found.value.ndim
        if np.isscalar(found.value) or (listed and len(found.value) != len(self.columns.index)):
            found = self.memory[key] = _Object(found.value)
        return found

    def _object(self, node: Node) -> _Object:
        if node.kind in ("literal", "object"):
            return _Object(node.value)
        if node.kind == "keyword":
            return self.object(node.parts[0])
        if node.kind == "if":
            test = truth(self.vector(node.parts[0]))
            require(
                test.tolist() in ([0], [1]),
                "Python's if takes one condition for all rows. For each row, write ifelse().",
            )
            return self.object(node.parts[1 if test[0] else 2])
        if not (python.is_pythons(node) or node.kind == "slice"):
            return self._exported(node)
        parts = [self.object(part) for part in node.parts]
        if node.kind == "subscript":
            parts[1:] = map(self._index, node.parts[1:])
        gaps = functools.reduce(operator.or_, (part.gaps for part in parts), False)
        values = [part.value for part in parts]
        return _Object(self._run(node, values), False if python.is_guard(node) else gaps)

    def _run(self, node: Node, values: list[Any]) -> Any:
        if node.kind in ("attribute", "subscript"):
            return python.member(node, values[0], values[1:])
        with python.running(node):
            if node.kind == "slice":
                return slice(*values)
            if node.kind == "collection":
                return node.value(
                    ((s.start, s.stop) for s in values) if node.value is dict else values
                )
            if node.kind == "chain":
                return functools.reduce(operator.matmul, values)
            pairs = list(zip(node.parts, values, strict=True))[1:]
            named = {p.value.replace(".", "_"): v for p, v in pairs if p.kind == "keyword"}
            return values[0](*(v for p, v in pairs if p.kind != "keyword"), **named)

    def _index(self, node: Node) -> _Object:
        """In Python's square brackets, a column of whole numbers is a key and no float."""
        if node.inner.kind != "column":
            return self.object(node)
        x, gaps = self.vector(node), self.object(node).gaps
        return _Object(
            python.to_python(x, None if x.kind == "number" else self.columns.index), gaps
        )

    def _exported(self, node: Node) -> _Object:
        """One of R's values, for Python's use."""
        index = self.columns.index
        if node.kind == "column":
            column = self.columns.series(node.value)
            return _Object(column, self._unguarded(column.isna().to_numpy()))
        x = self.vector(node)
        if node.kind == "subscript" and any(rowwise(node.parts[0])):
            chosen = self.vector(node.parts[1])
            if len(chosen) == len(index):
                return _Object(self.object(node.parts[0]).value[chosen.values == 1])
        if len(x) != len(index):
            return _Object(python.to_python(x, None))
        gaps = self._unguarded(x.missing)
        if x.kind == "logical" and (x.missing & ~gaps).any():  # so that the guard can see them
            return _Object(pd.Series(x.values, index).astype("boolean"), gaps)
        return _Object(python.to_python(x, index), gaps)

    def _unguarded(self, gaps: Array) -> Array:
        for name in self.expression.guarded if gaps.any() else ():
            gaps = gaps & ~self.columns.missing(name)
        return gaps
