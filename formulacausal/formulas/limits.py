"""Limits on formulas, far above real use. Each is checked before the work it bounds."""

from ..errors import FormulaCausalError

CHARACTERS = 20_000
NESTING = 30
EXPANSION = 10_000  # products of terms that * and ** may form, before duplicates go
ORDER = 8  # variables in one interaction
LEVELS = 1_000
COLUMNS = 3_000
DEGREE = 100  # of a polynomial or a spline


def check(amount: float, limit: int, what: str, remedy: str) -> None:
    if amount > limit:
        raise FormulaCausalError(f"{what}, which is past the limit of {limit:,}. {remedy}")
