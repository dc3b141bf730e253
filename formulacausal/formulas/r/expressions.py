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

from ...errors import FormulaCausalError, suggestion
from ..frame import SourceData, clean_name
from .functions import CONSTANTS, FACTOR_MAKERS, FUNCTIONS
from .operators import OPERATORS
from .syntax import QUOTED, STRING

_TOKEN = re.compile(
    rf"Q\(\s*(?:{STRING})\s*\)|{QUOTED}|%in%|%/%|%%|&&|\|\||[!=<>]=|\*\*"
    r"|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?|[\w.]+|\S"
)
# Python's and, or and not have the precedence of R's &, | and !. R's %op% become @ _op @.
_SPELLINGS = {
    **{"^": "**", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not"},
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


def compile_atom(atom: str, table: SourceData, scope: Mapping[str, Any]) -> Expression:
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
    table: SourceData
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
        if isinstance(node.op, ast.Not | ast.Invert):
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
        """Regroup a run of * / %op% and :, which Python reads at one level and R at three."""
        operands: list[ast.expr] = [node.right]
        operators: list[Any] = [node.op]
        while _continues(node):
            assert isinstance(node.left, ast.BinOp)
            node = node.left
            marker = getattr(node.right, "id", None)
            if marker in OPERATORS:
                operators[0] = marker
            else:
                operands.insert(0, node.right)
                operators.insert(0, node.op)
        sides = [self.visit(node.left)]
        for operator, side in zip(operators, operands, strict=True):
            sides.append(self._listed(side) if operator == "_isin" else self.visit(side))
        while operators:
            binding = [2 if op == "_sequence" else isinstance(op, str) for op in operators]
            at = binding.index(max(binding))
            operator, (a, b) = operators.pop(at), sides[at : at + 2]
            sides[at : at + 2] = [
                _call(operator, a, b)
                if isinstance(operator, str)
                else ast.BinOp(_call("_number", a), operator, _call("_number", b))
            ]
        return sides[0]

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if getattr(node.func, "attr", "") == "isin":
            return ast.Call(
                self.visit(node.func), list(map(self._listed, node.args)), node.keywords
            )
        return self.generic_visit(node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        lifted = self._lift(node)
        if isinstance(lifted, ast.Subscript) and not isinstance(node.slice, ast.Slice | ast.Tuple):
            lifted.slice = _call("_key", lifted.slice)
        return lifted

    def _listed(self, node: ast.expr) -> Any:
        """A list of values to match, which is no column even if it is a Series."""
        return (
            node
            if isinstance(node, ast.Name | ast.Attribute) and self._is_callers(node)
            else self.visit(node)
        )

    def _is_callers(self, node: ast.expr) -> bool:
        names = [part.id for part in ast.walk(node) if isinstance(part, ast.Name)]
        return bool(names) and all(name in self.expression.objects for name in names)

    def _lift(self, node: ast.expr) -> ast.AST:
        """A vector of the caller's joins the columns, so that it loses the same rows."""
        objects = self.expression.objects
        if self._is_callers(node):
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

    visit_Name = visit_Attribute = _lift


def _continues(node: ast.BinOp) -> bool:
    """Whether the left operand is more of the same run, and not in brackets."""
    run = ast.Mult | ast.Div | ast.FloorDiv | ast.Mod | ast.MatMult
    left = node.left
    same_level = (
        isinstance(left, ast.BinOp) and isinstance(left.op, run) and isinstance(node.op, run)
    )
    return same_level and left.col_offset == node.col_offset


def _call(name: str, *arguments: Any) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])
