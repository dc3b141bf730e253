"""One variable of a formula, with each of its names resolved and each call matched."""

from __future__ import annotations

import builtins
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...errors import FormulaCausalError
from ...notes import Note
from ...reading.frame import SourceData
from . import arguments, python
from .functions import ABBREVIATIONS, CONSTANTS, FUNCTIONS, OBJECTS, unknown_function
from .parser import AND, OR, POWER, Node, parse
from .vectors import NA

_MATCHING = ("%in%", "in", "not in")


@dataclass(eq=False)
class Expression:
    label: str
    written: Node
    tree: Node = field(init=False)
    outside: dict[str, Any] = field(default_factory=dict)  # the caller's vectors, as columns
    notes: list[Note] = field(default_factory=list)

    @property
    def is_column(self) -> bool:
        return self.tree.kind == "column"

    @cached_property
    def in_python(self) -> set[str]:
        """The columns that it hands to code that is not ours."""
        calls = (node for node in self.tree.walk() if node.kind in ("call", "attribute"))
        return {part.value for node in calls for part in node.walk() if part.kind == "column"}

    @cached_property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(n.value for n in self.tree.walk() if n.kind == "column"))

    @cached_property
    def rowwise(self) -> set[str]:
        """The columns whose value in a row enters that row's value, unlike x in mean(x)."""
        return set(rowwise(self.tree))

    @cached_property
    def as_numbers(self) -> list[str]:
        """The columns that the expression reads as amounts, not as labels or only to match."""
        labelled = set()
        for node in self.tree.walk():
            reads_labels = node.kind == "keyword" and getattr(node.value, "reading", "") == "Labels"
            if reads_labels or (node.kind == "chain" and node.value[0] in ("==", "!=", *_MATCHING)):
                labelled |= {part.inner.value for part in node.parts if part.inner.kind == "column"}
        return [name for name in self.columns if name in self.rowwise - labelled]

    @cached_property
    def guarded(self) -> set[str]:
        """The columns whose gaps the expression asks about or fills."""
        guards = (node for node in self.tree.walk() if python.is_guard(node))
        return {name for node in guards for name in rowwise(node)}

    @cached_property
    def required(self) -> list[str]:
        """The columns without which a row surely has no value. Others are known by evaluating."""
        return list(dict.fromkeys(self._required(self.tree)))

    @cached_property
    def matched(self) -> set[str]:
        """The columns on the left of %in%, which takes a missing value for no match."""
        chains = (n for n in self.tree.walk() if n.kind == "chain" and "%in%" in n.value)
        # In a %% b %in% c, both a and b are on the left.
        left = (part for n in chains for part in n.parts[: n.value.index("%in%") + 1])
        return {name for part in left for name in self._required(part)} - self.guarded

    @cached_property
    def gap_makers(self) -> list[Node]:
        """The smallest parts, with a value for each row, that spell out a missing value."""
        return list(_gap_makers(self.tree))

    def _required(self, node: Node) -> Iterator[str]:
        if node.kind == "column":
            yield node.value
        for part in _passing(node):
            names = self._required(part)
            yield from (n for n in names if not (python.is_pythons(node) and n in self.guarded))


def _gap_makers(node: Node) -> Iterator[Node]:
    def has_na(node: Node) -> bool:
        values = (part.value for part in node.walk())
        return any(v is NA or (isinstance(v, float) and math.isnan(v)) for v in values)

    for part in filter(has_na, node.parts):
        if any(rowwise(part)):
            yield from _gap_makers(part)
        elif any(rowwise(node)):
            yield node


def _passing(node: Node) -> Sequence[Node]:
    """The parts whose missing values surely make the node missing."""
    if node.kind == "function":
        names = [part.value.name for part in node.parts]
        keeps = "na_rm" in names or "exclude" in names
        return [] if keeps else [p for p in node.parts if p.value.name in node.value.passes]
    if node.binding == POWER:  # NA^0 and 1^NA are 1
        return node.parts[:1] if node.parts[1].kind == "literal" and node.parts[1].value else []
    if node.kind == "chain" and set(node.value) & set(_MATCHING):
        return [] if "%in%" in node.value else node.parts[:1]
    if node.kind in ("subscript", "if"):
        return node.parts if node.kind == "subscript" and python.is_pythons(node) else []
    return [] if node.binding in (AND, OR) else node.parts


def rowwise(node: Node) -> Iterator[str]:
    if node.kind == "column":
        yield node.value
    parts = node.parts
    if node.kind == "function" and node.value.summary:
        parts = ()
    elif node.kind == "subscript" and any(rowwise(parts[0])):
        parts = parts[:1]
    for part in parts:
        yield from rowwise(part)


def resolve(variable: str, table: SourceData, scope: Mapping[str, Any]) -> Expression:
    """A name is a column, then `t` for the treatment, then ours, then the caller's."""
    quoted = variable[0] + variable[-1] == "``" and variable[1:-1] in table
    written = Node("name", variable[1:-1], text=variable) if quoted else parse(variable)
    expression = Expression(variable, written.inner)
    expression.tree = _Resolver(expression, table, scope).node(written, rows=True)
    if written.kind == "name" and not expression.columns:
        raise table.unknown(written.value)
    if expression.is_column and not expression.outside and not variable.startswith("Q("):
        expression.label = expression.tree.value
    return expression


@dataclass
class _Resolver:
    expression: Expression
    table: SourceData
    scope: Mapping[str, Any]

    def node(self, node: Node, rows: bool) -> Node:
        """`rows` is false for a setting, such as knots, which is no column whatever its length."""
        found = self._resolved(node, rows)
        if rows and found.kind == "object" and self._is_vector(found.value):
            # As a column, it loses the same rows as the others.
            self.expression.outside[node.text] = found.value
            return Node("column", node.text, text=node.text)
        return found

    def _resolved(self, node: Node, rows: bool) -> Node:
        if node.kind == "name":
            return self._name(node, rows)
        if node.kind == "call":
            return self._call(node, rows)
        if node.kind in ("attribute", "subscript"):
            owner = self._resolved(node.parts[0], rows)
            return self._member(node, owner, rows)
        settings = [False] * len(node.parts)
        if node.kind == "chain":
            settings[1:] = [operator in _MATCHING for operator in node.value]
        pairs = zip(node.parts, settings, strict=True)
        return replace(node, parts=tuple(self.node(p, rows and not fixed) for p, fixed in pairs))

    def _member(self, node: Node, owner: Node, rows: bool) -> Node:
        """other.x and other["x"] are looked up now, since they may be vectors of the caller's."""
        indices = tuple(self.node(part, True) for part in node.parts[1:])
        if owner.kind == "object" and not self._is_vector(owner.value):
            if all(index.kind in ("literal", "object") for index in indices):
                value = python.member(node, owner.value, [index.value for index in indices])
                return Node("object", value, text=node.text)
        elif owner.kind == "object":
            owner = self.node(owner, rows and len(owner.value) >= len(self.table))
        return replace(node, parts=(owner, *indices))

    def _is_vector(self, value: Any) -> bool:
        if isinstance(value, list) and not all(np.isscalar(v) or v is None for v in value[:1]):
            return False
        listed = isinstance(value, list | np.ndarray | pd.Categorical)
        return isinstance(value, pd.Series) or (listed and np.shape(value) == (len(self.table),))

    def _is_column(self, name: str) -> bool:
        return name in self.table or name == "t"

    def _name(self, node: Node, rows: bool, called: bool = False) -> Node:
        """A name with dots is the longest column that it begins with, or an object, and members."""
        name = node.value
        if not called and self._is_column(name):
            return Node("column", name, text=node.text)
        if node.text != name:  # in backticks or Q()
            raise self.table.unknown(name)
        words = name.split(".")
        for end in range(len(words) - 1, 0, -1) if not (called and words[0] == "np") else ():
            head = ".".join(words[:end])
            if self._is_column(head) and hasattr(pd.Series, words[end]):
                found = Node("column", head, text=head)
                break
        else:
            found, end = self._object(words[0], name, called), 1
        for at in range(end, len(words)):
            attribute = Node("attribute", words[at], (found,), ".".join(words[: at + 1]))
            found = self._member(attribute, found, rows)
        return found

    def _object(self, word: str, name: str, called: bool) -> Node:
        if word in CONSTANTS:
            return Node("constant", CONSTANTS[word], text=word)
        if word in ABBREVIATIONS and word not in self.scope:
            return Node("constant", ABBREVIATIONS[word], text=word)
        if word in ABBREVIATIONS and np.isscalar(self.scope[word]):
            text = (
                f"{word} in {self.expression.label} is your Python variable with the value "
                f"{self.scope[word]!r}."
            )
            self.expression.notes.append(
                Note("input", f"{text} For the logical values, write TRUE and FALSE.")
            )
        for names in (OBJECTS, self.scope, vars(builtins)):
            if word in names:
                return Node("object", names[word], text=word)
        raise unknown_function(name, self.expression.label) if called else self.table.unknown(name)

    def _call(self, node: Node, rows: bool) -> Node:
        callee, *given = node.parts
        if callee.kind == "name":
            name, given = python.as_ours(callee.value, given)
            if name == "ifelse" and given and self._is_switch(given[0]):
                name = "np.where"
            if self._is_ours(name, given):
                return self._function(node, name, given, rows)
            callee = self._name(callee, rows, called=True)
        else:
            callee = self._resolved(callee, rows)
        rows = not callee.text.endswith(".isin") or callee.kind == "object"
        return replace(node, parts=(callee, *(self.node(part, rows) for part in given)))

    def _is_switch(self, node: Node) -> bool:
        """Whether it names a true or false of the caller's."""
        named = node.kind == "name" and not self._is_column(node.value)
        return named and isinstance(self.scope.get(node.value), bool)

    def _is_ours(self, name: str, given: Sequence[Node]) -> bool:
        if name not in FUNCTIONS or (FUNCTIONS[name].yields and callable(self.scope.get(name))):
            return False
        # range(x) of a column is R's, and range(5) is Python's.
        nodes = (node for part in given for node in part.walk())
        return name != "range" or any(n.kind == "name" and n.value in self.table for n in nodes)

    def _function(self, node: Node, name: str, given: Sequence[Node], rows: bool) -> Node:
        function, parts = FUNCTIONS[name], []
        try:
            if name == "offset" and node != self.expression.written:
                raise FormulaCausalError("offset() must be a term of its own, added with +.")
            pairs = arguments.match(name, function.body, given)
        except FormulaCausalError as error:
            raise FormulaCausalError(f"In the term {self.expression.label}: {error}") from None
        for parameter, argument in pairs:
            if parameter.takes_flag and argument.text in ABBREVIATIONS:
                value = Node("constant", ABBREVIATIONS[argument.text], text=argument.text)
            else:
                value = self.node(argument, parameter.takes_rows and (rows or function.summary))
            parts.append(Node("keyword", parameter, (value,), argument.text))
        return Node("function", function, tuple(parts), node.text)
