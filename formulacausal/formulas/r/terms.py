"""A right side in; its terms out, by R's rules. A term is a product of variables."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ...errors import FormulaCausalError
from ...reading import limits
from .parser import AND, COMPARISON, OR, POWER, QUOTED, Node, parse

Term = tuple[str, ...]


@dataclass(frozen=True)
class Terms:
    """The right side of a formula."""

    terms: list[Term]
    intercept: bool
    offsets: list[str]
    text: str  # as written, or spelled out if it has a .
    named: list[str]  # every variable, also those that are subtracted
    after_bar: tuple[str, ...] = ()  # the factors of fixest's x | state + year

    @property
    def variables(self) -> list[str]:
        """The variables that the model uses, in its terms and its offsets."""
        return [*dict.fromkeys(name for term in self.terms for name in term), *self.offsets]


def expand(right: str, others: Sequence[str], knows_offset: bool = True) -> Terms:
    """The terms of a right side, the main effects first. `others` is what . stands for."""
    tree, effects = _split_at_bar(parse(right), right)
    named = {part.value for node in effects for part in node.walk() if part.kind == "name"}
    algebra = _Algebra(right, [name for name in others if name not in named])
    terms = algebra.terms(tree, added=True)
    after_bar = [algebra.terms(node, added=True)[0] for node in effects]
    terms = sorted(_distinct([*terms, *after_bar]), key=len)
    limits.check(
        len(terms),
        limits.COLUMNS,
        f"The formula has {len(terms):,} terms",
        "Use fewer interactions.",
    )
    offsets = [name for node, name in algebra.names.items() if knows_offset and _is_offset(node)]
    for name in offsets:
        if [term for term in terms if name in term] != [(name,)]:
            raise FormulaCausalError(
                f"{name} has no coefficient, so it cannot interact or be subtracted. Add it with "
                "+, and put any sign or product inside its brackets."
            )
    text = " + ".join(map(":".join, terms)) or "1" if algebra.dotted else right
    terms = [term for term in terms if term[0] not in offsets]
    names = list(algebra.names.values())
    return Terms(terms, algebra.intercept, offsets, text, names, sum(after_bar, ()))


def _split_at_bar(tree: Node, text: str) -> tuple[Node, list[Node]]:
    """What stands before fixest's |, and a factor for each term after it."""
    if tree.binding != OR or tuple(tree.value) != ("|",):
        return tree, []
    before, after = tree.parts
    is_sum = after.kind == "chain" and set(after.value) == {"+"}
    factors = []
    for node in after.parts if is_sum else [after]:
        parts = _crossed(node)
        if not all(is_variable(part) and part.kind in ("name", "call") for part in parts):
            raise FormulaCausalError(
                f'Cannot read {node.text[:200]} in "{text[:200]}". After | come fixed effects, as '
                'in x | state + year, or state^year for their cells. For "or", write I(a | b).'
            )
        listed = ", ".join(part.text for part in parts)
        is_factor = len(parts) == 1 and listed.startswith(("C(", "factor(", "as.factor("))
        call = "C" if len(parts) == 1 else "interaction"
        factors.append(node if is_factor else parse(f"{call}({listed})"))
    return before, factors


def _crossed(node: Node) -> list[Node]:
    if node.binding == POWER or (node.kind == "chain" and set(node.value) == {":"}):
        return [each for part in node.parts for each in _crossed(part)]
    return [node]


def is_variable(node: Node) -> bool:
    """A name, a call, or a condition in brackets."""
    if node.kind != "group":
        return node.kind in ("name", "call", "attribute", "subscript") and node.text != "."
    inner = node.inner
    # In a mixed model's (1 | g) or (x | g), neither side is a condition.
    sides = [part.inner for part in inner.parts] if inner.binding == OR else [inner]
    return any(
        side.binding in (AND, COMPARISON) or (side.kind, side.value) == ("unary", "!")
        for side in sides
    )


def spelling(node: Node) -> str:
    """A variable as tables show it."""
    if node.kind == "name" and not node.text.startswith("Q("):
        plain = node.value.isidentifier() or node.text == node.value
        return node.value if plain else f"`{node.value}`"
    text = f"I({node.text[1:-1]})" if node.text[0] + node.text[-1] == "{}" else node.text
    return re.sub(rf"({QUOTED})|(?<=[(\[]) | (?=[()\],])", lambda match: match[1] or "", text)


def _is_offset(node: Node) -> bool:
    return node.kind == "call" and node.parts[0] == Node("name", "offset")


@dataclass
class _Algebra:
    """The operators of R's help page on formulae."""

    text: str
    others: Sequence[str]
    names: dict[Node, str] = field(default_factory=dict)  # each variable's first spelling
    intercept: bool = True
    dotted: bool = False

    def terms(self, node: Node, added: bool) -> list[Term]:
        """`added` is false under a minus sign, where 1 removes the intercept and 0 restores it."""
        if is_variable(node):
            return [(self.names.setdefault(node.inner, spelling(node)),)]
        if node.kind == "group":
            return self.terms(node.parts[0], added)
        if node.kind == "name":
            return self.dot()
        if node.kind == "literal" and node.value in (0, 1):
            self.intercept = added == (node.value == 1)
            return []
        if node.kind == "unary" and node.value in "+-":
            terms = self.terms(node.parts[0], added == (node.value == "+"))
            return terms if node.value == "+" else []
        if node.binding == POWER:
            return self.power(node, added)
        if node.kind != "chain" or not set(node.value) <= {"+", "-", "*", "/", ":", "%in%"}:
            raise self.not_a_term(node)
        terms = self.terms(node.parts[0], added)
        for operator, operand in zip(node.value, node.parts[1:], strict=True):
            if operator == "%in%" and operand.text.startswith("c("):
                raise self.not_a_term(node)
            right = self.terms(operand, added != (operator == "-"))
            if operator not in "+-" and not (terms and right):
                raise self.not_a_term(node)
            terms = _combine(operator, terms, right)
        return terms

    def dot(self) -> list[Term]:
        self.dotted, count = True, len(self.others)
        limits.check(count, limits.COLUMNS, f". stands for {count:,} columns", "Name the columns.")
        nodes = (Node("name", name) for name in self.others)
        return [(self.names.setdefault(node, spelling(node)),) for node in nodes]

    def power(self, node: Node, added: bool) -> list[Term]:
        base, exponent = node.parts
        terms = single = self.terms(base, added)
        if len(single) == 1 == len(single[0]) and base.inner.text != ".":
            name, power = single[0][0], exponent.text
            raise FormulaCausalError(
                f"In a formula a power means interactions, so {name}^{power} is just {name}. "
                f"For the arithmetic power write I({name}**{power})."
            )
        whole = exponent.kind == "literal" and isinstance(exponent.value, int)
        if not (single and whole and exponent.value > 0):
            raise self.not_a_term(node)
        for _ in range(min(exponent.value, len(single)) - 1):
            terms = _products(single, terms)
        return terms

    def not_a_term(self, node: Node) -> FormulaCausalError:
        if node.binding == OR:
            return FormulaCausalError(
                f'"{self.text}" has a | that is not supported. One | may stand before fixed '
                "effects, as in x | state + year; there are no random effects or instruments. "
                'Write C(g) for a factor, cluster="g" for clusters, and I(a | b) for "or".'
            )
        return FormulaCausalError(
            f'Cannot read {node.text[:200]} in "{self.text[:200]}". Arithmetic and conditions go '
            "inside I(), as in I(x / 1000) or I(x > 0); a name that is a number or has symbols "
            "goes in backticks."
        )


def _combine(operator: str, left: list[Term], right: list[Term]) -> list[Term]:
    if operator == "+":
        return _distinct([*left, *right])
    if operator == "-":
        removed = set(map(frozenset, right))
        return [term for term in left if frozenset(term) not in removed]
    if operator == ":":
        return _products(left, right)
    if operator == "*":
        return _distinct([*left, *right, *_products(left, right)])
    # Nesting is within all the variables of the outer side at once.
    if operator == "/":
        return _distinct([*left, *_products([sum(left, ())], right)])
    return _products(left, [sum(right, ())])


def _products(left: list[Term], right: list[Term]) -> list[Term]:
    remedy = "Use a lower power, or list the interactions that matter."
    size = len(left) * len(right)
    limits.check(
        size, limits.EXPANSION, "The formula expands to too many products of terms", remedy
    )
    terms = _distinct(tuple(dict.fromkeys(a + b)) for a in left for b in right)
    order = max(map(len, terms))
    limits.check(
        order, limits.ORDER, f"The formula has an interaction of {order} variables", remedy
    )
    return terms


def _distinct(terms: Iterable[Term]) -> list[Term]:
    first: dict[frozenset[str], Term] = {}
    for term in terms:
        first.setdefault(frozenset(term), term)
    return list(first.values())
