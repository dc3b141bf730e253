"""A formula's text, split at its ~."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from ...errors import FormulaCausalError
from ...reading import limits
from .parser import QUOTED, parse, tokens_of
from .terms import is_variable, spelling


class Sides(NamedTuple):
    text: str  # the whole formula, on one line
    left: str | None
    right: str


def split(formula: object, role: str) -> Sides:
    """A formula's two sides. A bare name is a left side, with only an intercept."""
    text = _one_line(formula, role)
    outer = [token for token in tokens_of(text) if token.depth == 0]
    tildes = [token for token in outer if token.text == "~"]
    if len(tildes) > 1 or any(token.text == "=" for token in outer):
        raise FormulaCausalError(
            f'Cannot read "{text}". Write one ~ between its sides: "y ~ x1 + x2".'
        )
    left, right = (text[: tildes[0].start], text[tildes[0].end :]) if tildes else (text, "1")
    left, right = left.strip(), right.strip()
    if not right:
        raise FormulaCausalError(f'"{text}" has nothing after the ~. Write ~ 1 for no covariates.')
    if not left:
        return Sides(text, None, right)
    tree = parse(left)
    if is_variable(tree):
        return Sides(text, spelling(tree), right)
    if not tildes:
        raise FormulaCausalError(f'"{text}" has no ~. Write it as "y ~ x1 + x2", or "~ x1 + x2".')
    raise FormulaCausalError(
        f'The left side of "{text}" must be one variable. For arithmetic or a condition write '
        f"I({left}); a name with spaces goes in backticks."
    )


def unquoted(right: str, names: Iterable[str]) -> list[str]:
    """The columns, such as hdl/ldl, whose names stand in a right side and are read as syntax."""
    tokens = " {} ".format(" ".join(token.text for token in tokens_of(right)))
    found = []
    for name in names:
        if re.search(r"[-+*/:^(]", name) and re.search(r"[^\W\d]", name):
            pieces = re.findall(r"[\w.]+|\S", name)
            if len(pieces) > 2 and f" {' '.join(pieces)} " in tokens:
                found.append(name)
    return found


def _one_line(formula: object, role: str) -> str:
    if not isinstance(formula, str) or not formula.strip():
        raise FormulaCausalError(
            f'The {role} formula must be a string such as "y ~ x1 + x2"; got '
            f"{type(formula).__name__}"
            f"{' ' + repr(formula) if isinstance(formula, str) else ''}."
        )
    limits.check(
        len(formula),
        limits.CHARACTERS,
        f"The {role} formula has {len(formula):,} characters",
        "Write . for all other columns.",
    )
    text = unicodedata.normalize("NFC", formula).replace("\ufeff", "")
    text = re.sub(rf"({QUOTED})|\s+", lambda match: match[1] or " ", text).strip()
    return re.sub(
        rf"({QUOTED})|\b(?:splines|stats|base|survival)::", lambda match: match[1] or "", text
    )
