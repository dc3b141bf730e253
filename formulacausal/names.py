"""The names of variables and terms, and the labels that a user gives them.

Text marks where a name stands, so that a label can take its place without touching the prose:
a column may well be called "treated" or "mean".
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from .errors import FormulaCausalError

Names = Mapping[str, str]  # a label for each name

AND = " and "  # between the conditions of a crossed subgroup

_OPEN, _CLOSE = "\ue000", "\ue001"  # of Unicode's private use area
_MARK = re.compile(f"{_OPEN}([^{_OPEN}{_CLOSE}]*){_CLOSE}")
_WORD = re.compile(
    r"""'[^']*'|"[^"]*"|`([^`]*)`|(?<![\w.])([^\W\d][\w.]*)(?![\w.]*\s*(?:\(|=[^=]))"""
)
_FACTOR = re.compile(r"(?:C|factor|as\.factor|ordered|relevel|addNA)\(+`?([^,()`]+)`?[,)].*")


def marked(name: object) -> str:
    return f"{_OPEN}{name}{_CLOSE}"


def shown(text: str, labels: Names | None = None) -> str:
    """The text with a label, or else the name, at each mark."""
    return _MARK.sub(lambda mark: label_for(mark[1], labels or {}), text)


def marks(text: str) -> list[str]:
    return _MARK.findall(text)


def read_labels(given: Any) -> dict[str, str]:
    if given is None:
        return {}
    if not hasattr(given, "items") or not all(isinstance(text, str) for _, text in given.items()):
        raise FormulaCausalError(
            'labels= takes a dict from names to text, such as {"re78": "Earnings in 1978"}.'
        )
    # A Stata file has an empty label for each variable that was given none.
    return {str(name): text for name, text in given.items() if text}


def label_for(term: str, labels: Names) -> str:
    """A term's own label; or else the term with its variables' labels."""
    if term in labels or not labels:
        return labels.get(term, term)
    if len(conditions := conditions_in(term)) > 1:
        return AND.join(label_for(each, labels) for each in conditions)
    if condition := re.fullmatch(r"([^()\[\]]+?|.+?\)) = (.*)", term):
        return f"{label_for(condition[1], labels)} = {condition[2]}"
    if any(level in labels for level in term.split(" vs ")):  # a pair of arms
        return " vs ".join(labels.get(level, level) for level in term.split(" vs "))
    parts = _factors_of(term)
    found = [_part(part, labels) for part in parts]
    return term if found == parts else " × ".join(found)


def conditions_in(text: str) -> list[str]:
    """The conditions in a crossed subgroup's name, such as "sex = f and region = east"."""
    parts = re.split(rf"{AND}(?=(?:(?!{AND})[^=])+ = )", text)
    return parts if " = " in parts[0] else [text]


def names_in(term: str) -> set[str]:
    """What selects a term in a table: itself, or any of its variables."""
    if len(conditions := conditions_in(term)) > 1:
        return {term}.union(*map(names_in, conditions))
    names = {term, term.partition(" = ")[0], term.partition(" = ")[2]}
    for part in _factors_of(term):
        head = _level_of(part)[0]
        names |= {part, head, *(word[1] or word[2] for word in _WORD.finditer(head))}
    return names - {"", None}


def with_labels(names: set[str], labels: Names) -> set[str]:
    """Whatever a name selects, its label selects too."""
    return names | {label_for(name, labels) for name in names}


def variable_of(term: str) -> str:
    """A term without the level, or the column, in the square brackets that end it."""
    return _level_of(term)[0] if len(_factors_of(term)) == 1 else term


def column_of(factor: str) -> str:
    """The column behind a factor, such as region in C(region)."""
    return found[1] if (found := _FACTOR.fullmatch(factor)) else factor


def _part(part: str, labels: Names) -> str:
    if part in labels:
        return labels[part]
    head, level = _level_of(part)
    variable = head if head in labels else column_of(head)
    if level is not None and variable in labels:
        return f"{labels[variable]}: {level}"
    words = _WORD.sub(lambda word: labels.get(word[1] or word[2] or "", word[0]), head)
    if not any((word[1] or word[2]) in labels for word in _WORD.finditer(head)):
        return part
    words = re.sub(r"^I\((.*)\)$", r"\1", words)
    words = re.sub(r" ?(\^|\*\*) ?([23])\b(?!\.)", lambda power: "²³"[int(power[2]) - 2], words)
    return words if level is None else f"{words}[{level}]"


def _level_of(part: str) -> tuple[str, str | None]:
    """A variable, and the level or column in the square brackets after it."""
    depth = 0
    for at, character in enumerate(part):
        if character == "[" and not depth and at and part.endswith("]"):
            return part[:at], part[at + 1 : -1]
        depth += (character == "(") - (character == ")")
    return part, None


def _factors_of(term: str) -> list[str]:
    """The parts of an interaction. A level such as (0, 1] need not close its own brackets."""
    parts, start, depth, in_level = [], 0, 0, False
    for at, character in enumerate(term):
        if character == ":" and not depth and (not in_level or term[at - 1] == "]"):
            parts.append(term[start:at])
            start, in_level = at + 1, False
        in_level = in_level or (character == "[" and not depth)
        depth += 0 if in_level else (character == "(") - (character == ")")
    return [*parts, term[start:]]
