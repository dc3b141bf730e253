"""Limits on formulas, far above real use. Each is checked before the work it bounds."""

from __future__ import annotations

from ..errors import FormulaCausalError

CHARACTERS = 20_000
NESTING = 30
EXPANSION = 10_000  # products of terms that * and ** may form, before duplicates go
ORDER = 8  # variables in one interaction
LEVELS = 1_000  # that each get a column, or a fit
FIXED_EFFECTS = 50_000  # levels of a factor that stays as its codes
COLUMNS = 3_000
CELLS = 10_000  # cohorts times periods
DEGREE = 100  # of a polynomial or a spline


def check(amount: float, limit: int, what: str, remedy: str) -> None:
    if amount > limit:
        raise FormulaCausalError(f"{what}, which is past the limit of {limit:,}. {remedy}")
