"""When dropping the incomplete rows is what makes a fit fail, its error says so first."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ..errors import FormulaCausalError, listing


@contextmanager
def blamed(missing: Mapping[str, int], dropped: int, used: int, fewest: float) -> Iterator[None]:
    """Lead any error with the rows dropped, if they are most or outnumber the `fewest` in an arm.

    `missing` counts the rows that lack each column.
    """
    try:
        yield
    except FormulaCausalError as error:
        if not missing or dropped < min(used, fewest):
            raise
        lacking = listing(f"{name} ({count:,})" for name, count in missing.items())
        raise FormulaCausalError(
            f"{dropped:,} of {used + dropped:,} rows were dropped for missing values, in "
            f"{lacking}. Leave out the emptiest columns, or keep the rows that lack only "
            f'covariates with missing="indicator". In the {used:,} rows left: {error}'
        ) from error.__cause__
