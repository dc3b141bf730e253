"""One name or call, written in R or in Python, compiled to Python with R's meaning."""

from __future__ import annotations

import ast
import builtins
import keyword
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FormulaCausalError, suggestion
from .frame import Table, clean_name
from .functions import CONSTANTS, FACTOR_MAKERS, FUNCTIONS
from .operators import OPERATORS
from .syntax import QUOTED, STRING

_TOKEN = re.compile(
    rf"Q\(\s*(?:{STRING})\s*\)|{QUOTED}|%in%|%/%|%%|&&|\|\||[!=<>]=|\*\*"
    r"|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?|[\w.]+|\S"
)
# Python's and, or and not have the precedence of R's &, | and !. R's %op% become @ _op @.
_SPELLINGS = {
    **{"^": "**", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "~": "not"},
    **{"%in%": "@ _isin @", "%%": "@ _modulo @", "%/%": "@ _quotient @", "$": "."},
}
_GUARDS = {"is.na", "isna", "isnull", "notna", "notnull", "isnan", "fillna", "nan_to_num"}


@dataclass
class Expression:
    """Compiled code, and what its names stand for."""

    label: str
    code: CodeType | None = None  # None for a bare column
    columns: dict[str, str] = field(default_factory=dict)  # Python name -> column
    as_levels: set[str] = field(default_factory=set)  # Python names wanted as exact ids
    objects: dict[str, Any] = field(default_factory=dict)  # Python name -> value
    outside: dict[str, Any] = field(default_factory=dict)  # column -> the caller's vector
    guarded: set[str] = field(default_factory=set)  # columns whose gaps the code deals with


def compile_atom(atom: str, table: Table, scope: Mapping[str, Any]) -> Expression:
    """Resolve each name: a column, then `t` for the treatment, then ours, then the caller's."""

    def is_column(name: str) -> bool:
        return name in table or name == "t"

    bare = clean_name(atom[1:-1]) if re.fullmatch("`[^`]*`", atom) else atom
    if is_column(bare):
        return Expression(bare, columns={"_c0": bare})
    expression = Expression(atom)
    try:
        source = _Translator(expression, is_column, table, scope).translate(atom)
        tree = _Rewriter(expression, len(table)).visit(ast.parse(source, mode="eval"))
        expression.code = compile(ast.fix_missing_locations(tree), "<formula>", "eval")
    except FormulaCausalError:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise FormulaCausalError(
            f"Cannot read the term {atom[:200]}. Check its commas and operators, or compute it "
            "as a column."
        ) from error
    if not expression.columns and re.fullmatch(r"[\w.]+", atom):
        raise table.unknown(atom)
    return expression


@dataclass
class _Translator:
    """Rewrites the tokens, with a safe Python name for each column and object."""

    expression: Expression
    is_column: Callable[[str], bool]
    table: Table
    scope: Mapping[str, Any]

    def translate(self, atom: str) -> str:
        tokens, out, depth = _TOKEN.findall(atom), [], 0
        padded = ["", "", *tokens, "", ""]
        for at, token in enumerate(tokens):
            earlier, before, _, after, _ = padded[at : at + 5]
            depth += (token == "[") - (token == "]")
            if token.startswith(("`", "Q(")):
                name = token[1:-1] if token[0] == "`" else ast.literal_eval(token[2:-1].strip())
                if not self.is_column(clean_name(name)):
                    raise self.table.unknown(name)
                out.append(self._column(clean_name(name), earlier, before, after))
            elif token == ":" and not depth:
                out.append("@ _sequence @")
            elif re.match(r"\.?\d", token):
                out.append(token.removesuffix("L"))
            elif not re.match(r"\w", token) or before == "$":
                out.append(_SPELLINGS.get(token, token))
            elif after == "=":
                out.append(token.replace(".", "_"))
            elif (
                before == "="
                and token in ("T", "F")
                and earlier in ("raw", "center", "scale", "intercept")
            ):
                out.append(str(token == "T"))
            else:
                out.append(self._name(token, earlier, before, after))
        return " ".join(out)

    def _name(self, token: str, earlier: str, before: str, after: str) -> str:
        called, parts = after == "(", token.split(".")
        if called and token in FUNCTIONS:
            return self._object(FUNCTIONS[token])
        if not (called and parts[0] == "np"):
            for end in range(len(parts) - called, 0, -1):  # the longest name that is a column
                head, rest = ".".join(parts[:end]), parts[end:]
                if self.is_column(head) and (not rest or hasattr(pd.Series, rest[0])):
                    if rest and rest[0] in _GUARDS:
                        self.expression.guarded.add(head)
                    return ".".join(
                        [self._column(head, earlier, before, "." if rest else after), *rest]
                    )
        if keyword.iskeyword(token):
            return token
        if not called and token in FUNCTIONS and token[0].isupper():  # C(x, Sum)
            return self._object(FUNCTIONS[token])
        for names in (CONSTANTS, self.scope, vars(builtins)):
            if parts[0] in names:
                return ".".join([self._object(names[parts[0]], parts[0]), *parts[1:]])
        if called:
            raise FormulaCausalError(
                f"The function {token}() in {self.expression.label} is not known."
                f"{suggestion(token, FUNCTIONS)} Define it, or use numpy's as np.name(). To "
                "multiply, write *."
            )
        raise self.table.unknown(token)

    def _column(self, name: str, earlier: str, before: str, after: str) -> str:
        alias = f"_c{len(self.expression.columns)}"
        self.expression.columns[alias] = name
        if before == "(" and after in ",)":
            if earlier in FACTOR_MAKERS:
                self.expression.as_levels.add(alias)
            elif {earlier, earlier.split(".")[-1]} & _GUARDS:
                self.expression.guarded.add(name)
        return alias

    def _object(self, value: Any, name: str = "") -> str:
        alias = f"_o{len(self.expression.objects)}_{name}"
        self.expression.objects[alias] = value
        return alias


@dataclass
class _Rewriter(ast.NodeTransformer):
    """Replaces operators by calls to ours, and the caller's vectors by columns."""

    expression: Expression
    rows: int

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        return _call(
            "_and" if isinstance(node.op, ast.And) else "_or", *map(self.visit, node.values)
        )

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        operand = self.visit(node.operand)
        if isinstance(node.op, ast.Not):
            return _call("_not", operand)
        return ast.UnaryOp(node.op, _call("_number", operand))

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        sides = [self.visit(side) for side in (node.left, *node.comparators)]
        pairs = zip(node.ops, sides, sides[1:], strict=False)
        return _call(
            "_and",
            *(_call("_compare", ast.Constant(type(op).__name__), a, b) for op, a, b in pairs),
        )

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        left = node.left
        if (
            isinstance(left, ast.BinOp)
            and isinstance(left.right, ast.Name)
            and left.right.id in OPERATORS
        ):
            first, marker = left.left, left.right
            if (
                isinstance(first, ast.BinOp) and first.col_offset == left.col_offset
            ):  # not in brackets
                # R binds %op% tighter than * and /, and : tighter still.
                inner = first.left
                if isinstance(first.op, ast.Mult | ast.Div):
                    tight = _call(marker.id, first.right, node.right)
                    return self.visit(ast.BinOp(inner, first.op, tight))
                if (
                    marker.id == "_sequence"
                    and isinstance(inner, ast.BinOp)
                    and isinstance(inner.right, ast.Name)
                ):
                    tight = _call(marker.id, first.right, node.right)
                    return self.visit(ast.copy_location(ast.BinOp(inner, first.op, tight), node))
            return _call(marker.id, self.visit(first), self.visit(node.right))
        a, b = (_call("_number", self.visit(side)) for side in (node.left, node.right))
        return ast.BinOp(a, node.op, b)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return self._lift(node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        return self._lift(node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        return self._lift(node)

    def _lift(self, node: ast.expr) -> ast.AST:
        """A vector of the caller's joins the columns, so that it loses the same rows."""
        objects = self.expression.objects
        names = [part.id for part in ast.walk(node) if isinstance(part, ast.Name)]
        if names and all(name in objects for name in names):
            try:
                value = eval(
                    compile(ast.fix_missing_locations(ast.Expression(node)), "", "eval"),
                    {**OPERATORS, **objects},
                )
            except (AttributeError, LookupError, TypeError) as error:
                raise FormulaCausalError(
                    f"Cannot evaluate {self.expression.label} ({error!r}). Make it a column of the "
                    "data."
                ) from error
            vector = isinstance(value, list | np.ndarray | pd.Categorical) and np.shape(value) == (
                self.rows,
            )
            if vector or isinstance(value, pd.Series):
                name = re.sub(r"\b_o\d+_", "", ast.unparse(node))
                alias = f"_c{len(self.expression.columns)}"
                self.expression.columns[alias], self.expression.outside[name] = name, value
                return ast.Name(alias, ast.Load())
        return self.generic_visit(node)


def _call(name: str, *arguments: Any) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])
