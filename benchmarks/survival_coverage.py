"""How often the intervals for a time to an event cover, on the design of tests.simulated.durations.

    python -m benchmarks.survival_coverage [SET ...] [--samples 1000] [--only TEXT] [--jobs -1]

The figures are in %, and bias in standard deviations. "Silent" is the share of samples that miss
without any warning.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import formulacausal as fc
from tests.simulated.durations import CENSORING, RIGHT, WRONG, Durations

from .coverage import report
from .matching_coverage import judged

MEASURES = "rmst", "risk", "hazard"


def trial(
    seed: int,
    measure: Any,
    design: Durations,
    rows: int = 1000,
    score: str = RIGHT,
    outcome: str = RIGHT,
    **options: Any,
) -> dict[str, float]:
    censoring = options.pop("censoring", CENSORING if design.informative else None)
    family = fc.Survival(1, measure=measure, censoring=censoring)
    truth = design.truth(measure, options.get("estimand", "ATE"))
    formulas = f"T ~ {score}", f"Surv(time, died) ~ {outcome}"
    return judged(truth, *formulas, design.sample(rows, seed + 1), family=family, **options)


def curve(seed: int, design: Durations) -> dict[str, float]:
    """The difference between the curves, early, halfway and at the end."""
    family = fc.Survival(1, censoring=CENSORING if design.informative else None)
    data = design.sample(1000, seed + 1)
    fit = fc.fit(f"T ~ {RIGHT}", f"Surv(time, died) ~ {RIGHT}", data, family=family)
    table = fit.distribution(at=[0.1, 0.5, 1])
    return {
        f"at {time:g}": row["lower"] <= design.truth("risk", "ATE", time) <= row["upper"]
        for time, row in table.iterrows()
    }


def cells(each: dict[str, dict[str, Any]], measures: tuple[str, ...] = MEASURES) -> dict[str, Any]:
    return {
        f"{name}: {measure}": partial(trial, measure=measure, **({"design": Durations()} | own))
        for name, own in each.items()
        for measure in measures
    }


BY_COVARIATES, LARGE = Durations(informative=True), 10_000
CENSORED = {
    f"{share:.0%} censored{', by covariates' * informative}": Durations(share, 0.7, informative)
    for informative in (False, True)
    for share in (0.1, 0.3, 0.6)
}
SETS = {
    "censored": cells({name: {"design": design} for name, design in CENSORED.items()}),
    "few events": cells(
        {
            "about 12 events": {"design": Durations(0.3, 0.025), "rows": 500},
            "about 30 events": {"design": Durations(0.3, 0.06), "rows": 500},
            "about 25 events, 60% censored": {"design": Durations(0.6, 0.07), "rows": 500},
            "150 rows": {"rows": 150},
        }
    ),
    "wrong": cells(
        {
            "wrong score": {"score": WRONG},
            "wrong outcome model": {"outcome": WRONG},
            "large, wrong score": {"score": WRONG, "design": BY_COVARIATES, "rows": LARGE},
            "large, wrong outcome model": {
                "outcome": WRONG,
                "design": BY_COVARIATES,
                "rows": LARGE,
            },
            "ATT, wrong score": {"score": WRONG, "estimand": "ATT", "rows": 4000},
            "both wrong": {"score": WRONG, "outcome": WRONG},
            "censoring ignored": {"design": BY_COVARIATES, "censoring": None, "rows": LARGE},
        },
        MEASURES[:2],
    ),
    "others": cells(
        {
            "ipw": {"method": "ipw", "design": BY_COVARIATES},
            "ATT": {"estimand": "ATT"},
            "ATO": {"estimand": "ATO"},
            "matching": {"method": "match", "estimand": "ATT", "outcome": "1"},
        }
    )
    | cells({name: {"method": name} for name in ("aipw", "or")}, MEASURES[:2]),
    "curves": {
        name: partial(curve, design=CENSORED[name])
        for name in ("30% censored", "60% censored", "30% censored, by covariates")
    },
}


if __name__ == "__main__":
    from . import survival_coverage  # so that the workers can find these functions by name

    report(survival_coverage.SETS, __doc__, 1000)
