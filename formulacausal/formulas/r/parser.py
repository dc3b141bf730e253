"""Text in, a syntax tree out: R's grammar and precedence, and Python's spellings beside them."""

from __future__ import annotations

import ast
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from ...errors import FormulaCausalError
from ...reading import limits
from ...reading.frame import clean_name

QUOTED = r'"(?:[^"\\]|\\.)*"' + r"|'(?:[^'\\]|\\.)*'|`[^`]*`"
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?"
_TOKEN = re.compile(
    rf"{QUOTED}|%in%|%/%|%%|&&|\|\||[!=<>]=|\*\*|//|{_NUMBER}|[\w.]+(?:::[^\W\d][\w.]*)?|\S",
)

# From the loosest binding to the tightest, as in R's help page on Syntax.
OR, AND, NOT, COMPARISON, SUM, PRODUCT, SPECIAL, RANGE, SIGN, POWER = range(1, 11)
BINDING = {
    "|": OR,
    "&": AND,
    **dict.fromkeys(("==", "!=", "<", "<=", ">", ">=", "in", "not in", "is"), COMPARISON),
    **dict.fromkeys(("+", "-"), SUM),
    **dict.fromkeys(("*", "/", "%", "//", "@"), PRODUCT),
    **dict.fromkeys(("%in%", "%%", "%/%"), SPECIAL),
    ":": RANGE,
    "^": POWER,
}
_SYNONYMS = {"**": "^", "and": "&", "&&": "&", "or": "|", "||": "|"}

NodeKind = Literal[
    "literal",  # a number or a string
    "name",
    "group",  # round brackets
    "unary",
    "chain",  # operands, joined by operators of one binding; these are the value
    "call",  # the function, then its arguments
    "keyword",  # a named argument
    "attribute",
    "subscript",
    "slice",
    "collection",  # Python's list, tuple, set or dict, which is the value
    "if",  # Python's yes if test else no, with the test first
    # What names become once they are resolved:
    "column",
    "constant",  # one of R's
    "object",  # a value of Python's
    "function",  # a call of one of ours, with a keyword node for each argument
]


@dataclass(frozen=True)
class Node:
    """Two nodes are equal when they are written alike, but for spaces and synonyms."""

    kind: NodeKind
    value: Any = None
    parts: tuple[Node, ...] = ()
    text: str = field(default="", compare=False)

    @property
    def inner(self) -> Node:
        """The node without the brackets around it."""
        return self.parts[0].inner if self.kind == "group" else self

    @property
    def binding(self) -> int | None:
        return BINDING[self.value[0]] if self.kind == "chain" else None

    def walk(self) -> Iterator[Node]:
        yield self
        for part in self.parts:
            yield from part.walk()


OMITTED = Node("object")  # the end of a slice that is left open


class Token(NamedTuple):
    text: str
    start: int
    end: int
    depth: int  # of the brackets around it


def tokens_of(text: str) -> list[Token]:
    """The tokens of a text whose quotes and brackets close."""
    tokens: list[Token] = []
    opened: list[str] = []
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token in ('"', "'", "`"):
            raise FormulaCausalError(f'The quote {token} in "{text}" is never closed. Close it.')
        if token in (")", "]", "}") and (not opened or opened.pop() + token not in "()[]{}"):
            raise FormulaCausalError(
                f'The bracket {token} in "{text}" closes nothing. Check the brackets.'
            )
        tokens.append(Token(token, *match.span(), len(opened)))
        if token in ("(", "[", "{"):
            opened.append(token)
            limits.check(
                len(opened),
                limits.NESTING,
                "The formula nests too many brackets",
                "Compute the term as a column.",
            )
    if opened:
        raise FormulaCausalError(f'The bracket {opened[-1]} in "{text}" is never closed. Close it.')
    return tokens


@lru_cache(maxsize=1024)  # a notebook fits the same formulas again and again
def parse(text: str) -> Node:
    parser = _Parser(text, [*tokens_of(text), Token("", len(text), len(text), 0)])
    tree = parser.expression()
    parser.expect("")
    return tree


def is_name(token: str) -> bool:
    return bool(re.match(r"`|[^\W\d]|\.(?!\d)", token))


@dataclass
class _Parser:
    """Precedence climbing. A run of operators of one binding is one node, so trees stay low."""

    text: str
    tokens: list[Token]
    at: int = 0
    height: int = 0
    slicing: int | None = None  # the depth of the square brackets in which : makes a slice
    term: str | None = None  # the outermost call that is being read

    def expression(self) -> Node:
        start, yes = self.at, self.operation(OR)
        if not self.take("if"):
            return yes
        test = self.operation(OR)
        self.expect("else")
        self.rise()
        return self.node("if", None, (test, yes, self.expression()), start)

    def operation(self, loosest: int) -> Node:
        """An operand, and every operator after it that binds at least as tightly as `loosest`."""
        start, height = self.at, self.height
        self.rise()
        left = self.prefixed()
        while (binding := BINDING.get(self.operator(), 0)) >= loosest:
            operators, operands = [], [left]
            while BINDING.get(operator := self.operator()) == binding:
                self.at += len(operator.split())
                operators.append(operator)
                operands.append(self.operation(min(binding + 1, POWER)))
            left = self.node("chain", tuple(operators), tuple(operands), start)
        self.height = height
        return left

    def operator(self) -> str:
        if self.peek() == ":" and self.tokens[self.at].depth == self.slicing:
            return ""
        if (self.peek(), self.peek(1)) == ("not", "in"):
            return "not in"
        return _SYNONYMS.get(self.peek(), self.peek())

    def prefixed(self) -> Node:
        start, token, after = self.at, self.peek(), self.peek(1)
        if token == "!" or (token == "not" and (after == "(" or re.match(r"[\w`]", after))):
            self.at += 1
            return self.node("unary", "!", (self.operation(NOT),), start)
        if token in ("-", "+", "~"):  # Python's ~ is a negation that binds like a sign
            self.at += 1
            return self.node("unary", token.replace("~", "!"), (self.operation(SIGN),), start)
        return self.suffixed(self.primary(), start)

    def primary(self) -> Node:
        start, token = self.at, self.peek()
        self.at += 1
        if re.fullmatch(_NUMBER, token):
            digits = token.removesuffix("L")
            whole = digits.isdigit() and len(digits) < 20
            return self.node("literal", int(digits) if whole else float(digits), (), start)
        if token[:1] in ("'", '"'):
            return self.node("literal", self.string(token), (), start)
        if (token, self.peek(), self.peek(2)) == ("Q", "(", ")") and self.peek(1)[0] in "'\"":
            name = self.string(self.peek(1))
            self.at += 3
            return self.node("name", clean_name(name), (), start)
        if is_name(token):
            return self.node("name", clean_name(token.strip("`")), (), start)
        if token not in ("(", "[", "{"):
            raise self.unreadable('Look for an operator with nothing beside it, as in "x +".')
        items = self.indices() if token == "{" else self.items(self.expression)
        if items and all(item.kind == "slice" for item in items):
            return self.node("collection", dict, items, start)
        alone = len(items) == 1 and self.peek(-2) != ","
        if alone and token == "(":
            return self.node("group", None, items, start)
        if alone and token == "{":
            return self.node("call", None, (Node("name", "I", text="I"), *items), start)
        return self.node("collection", {"(": tuple, "[": list, "{": set}[token], items, start)

    def suffixed(self, node: Node, start: int) -> Node:
        """Any calls, subscripts and attributes that follow an operand."""
        while True:
            token, outer = self.tokens[self.at], self.term
            if token.text == "[" or (token.text == "(" and node.kind in ("name", "attribute")):
                self.at += 1
                self.term = outer or self.text[self.tokens[start].start : self.closer().end]
                if token.text == "(":
                    node = self.node("call", None, (node, *self.items(self.argument)), start)
                else:
                    node = self.node("subscript", None, (node, *self.indices()), start)
                self.term = outer
            elif self.take("$") or (
                re.match(r"\.[^\W\d]", token.text) and token.start == self.tokens[self.at - 1].end
            ):
                name = self.peek()
                if not is_name(name):
                    raise self.unreadable("A name must follow $.")
                self.at += 1
                for part in name.strip(".").split(".") if token.text != "$" else [name.strip("`")]:
                    self.rise()
                    node = self.node("attribute", part, (node,), start)
            else:
                return node
            self.rise()

    def items(self, read: Callable[[], Node]) -> tuple[Node, ...]:
        """What stands between commas, up to the bracket that closes the one just taken."""
        closer, found = self.closer(), []
        while self.tokens[self.at] is not closer:
            found.append(read())
            if self.tokens[self.at] is not closer:
                self.expect(",")
        self.at += 1
        return tuple(found)

    def argument(self) -> Node:
        start, name = self.at, self.peek()
        if not (is_name(name) and self.peek(1) == "="):
            return self.expression()
        self.at += 2
        return self.node("keyword", name.strip("`"), (self.expression(),), start)

    def indices(self) -> tuple[Node, ...]:
        """In square or curly brackets : makes a slice or a pair, unless they hold a condition."""
        closer, outer = self.closer(), self.slicing
        inside = self.tokens[self.at : self.tokens.index(closer, self.at)]
        bindings = {
            BINDING.get(_SYNONYMS.get(t.text, t.text))
            for t in inside
            if t.depth == closer.depth + 1
        }
        self.slicing = None if bindings & {OR, AND, COMPARISON, SPECIAL} else closer.depth + 1
        if not inside or inside[0].text == ",":
            raise self.unreadable("Square brackets take a condition, or positions.")
        found = self.items(self.index)
        self.slicing = outer
        return found

    def index(self) -> Node:
        start, ends = self.at, []
        while True:
            ends.append(OMITTED if self.peek() in (":", ",", "]", "}") else self.expression())
            if len(ends) == 3 or not self.take(":"):
                return ends[0] if len(ends) == 1 else self.node("slice", None, tuple(ends), start)

    def string(self, token: str) -> str:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the \d of a regular expression
            try:
                return str(ast.literal_eval(token))
            except (SyntaxError, ValueError):
                raise self.unreadable(f"Check the backslashes in {token}.") from None

    def closer(self) -> Token:
        """The bracket that closes the one just taken."""
        depth = self.tokens[self.at - 1].depth
        return next(token for token in self.tokens[self.at :] if token.depth == depth)

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)].text

    def take(self, token: str) -> bool:
        found = self.peek() == token
        self.at += found
        return found

    def expect(self, token: str) -> None:
        found = self.peek()
        if self.take(token):
            return
        if self.peek(-1) == "lambda":
            raise self.unreadable("Define the function under a name, and call that.")
        if found == "=":
            raise self.unreadable("To compare two values, write ==.")
        if re.match(r"[\w.`'\"({]", found):
            raise self.unreadable(
                f"An operator is missing before {found}. Join terms with +, and put a name with "
                "spaces in backticks."
            )
        raise self.unreadable(
            f"{f'The {found} is out of place' if found else 'It ends too early'}. Check the commas "
            "and operators; a name with symbols goes in backticks."
        )

    def rise(self) -> None:
        self.height += 1
        if self.height > 4 * limits.NESTING:
            raise self.unreadable("It nests too many operations. Compute the term as a column.")

    def node(self, kind: NodeKind, value: Any, parts: tuple[Node, ...], start: int) -> Node:
        text = self.text[self.tokens[start].start : self.tokens[self.at - 1].end]
        return Node(kind, value, parts, text)

    def unreadable(self, remedy: str) -> FormulaCausalError:
        what = f"the term {self.term[:200]}" if self.term else f'"{self.text[:200]}"'
        return FormulaCausalError(f"Cannot read {what}. {remedy}")
