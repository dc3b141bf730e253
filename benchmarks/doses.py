"""How often the interval for an average causal response covers, at any strength of the instrument.

    python -m benchmarks.doses [SET ...] [--samples 1000] [--only TEXT] [--jobs -1]

"Covers" is for `conf_int()`, and "set" for the Anderson-Rubin set, in %. "F" is the first stage's.
"""

from __future__ import annotations

from functools import cache, partial

import formulacausal as fc
from tests.simulated.surveys import schooling

from .coverage import report

RIGHT, WRONG = "x + I(x^2)", "x"


@cache
def truth(strength: float, continuous: bool) -> float:
    return schooling(4_000_000, strength, 0, continuous).attrs["truth"]


def trial(
    seed: int,
    strength: float = 1,
    rows: int = 2000,
    score: str = RIGHT,
    models: str = RIGHT + " + I(x^3) + I(x^4)",
    continuous: bool = False,
) -> dict[str, float]:
    data, effect = schooling(rows, strength, seed + 1, continuous), truth(strength, continuous)
    fit = fc.late(f"Z ~ {score}", f"D ~ {models}", f"Y ~ {models}", data)
    lower, upper = fit.conf_int().iloc[0]
    return {
        "covers": lower <= effect <= upper,
        "set": any(low <= effect <= high for low, high in fit.anderson_rubin()),
        "F": fit.first_stage_f / 100,
    }


SETS = {
    "strong": {
        "strong": trial,
        "strong, continuous": partial(trial, continuous=True),
        "strong, 300 rows": partial(trial, rows=300),
        "strong, 20,000 rows, wrong score": partial(trial, rows=20_000, score=WRONG),
        "strong, 20,000 rows, wrong models": partial(trial, rows=20_000, models=WRONG),
        "both wrong": partial(trial, score=WRONG, models=WRONG),
    },
    "weak": {f"a push of {size}": partial(trial, strength=size) for size in (0.4, 0.2, 0.1, 0.03)},
}


if __name__ == "__main__":
    from . import doses  # so that the workers can find these functions by name

    report(doses.SETS, __doc__, 1000)
