"""How often matching's intervals cover, on placebos from real data and on simulated designs.

    python -m benchmarks.matching_coverage [SET ...] [--samples 400] [--only TEXT] [--jobs -1]

The placebos are those of `benchmarks.placebos`. The figures are in %, and bias in standard
deviations. "Silent" is the share of samples that miss without any warning.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import formulacausal as fc
from tests.simulated.designs import matching_sample

from .coverage import report
from .placebos import DESIGNS, drawn
from .replicate import recording

# Each with whether the outcome formula has the covariates.
METHODS = {
    "score": (fc.Match(), False),
    "score, 4, adjusted": (fc.Match(4), True),
    "Mahalanobis, adjusted": (fc.Match(on="mahalanobis"), True),
    "pairs in a caliper": (fc.Match(on="logit", replace=False, caliper=0.2), False),
    "pairs, adjusted": (fc.Match(on="logit", replace=False, caliper=0.2), True),
}
TUNING = ["savings", "training trial", "training, survey controls", "college", "smoking mothers"]
TUNING += ["marriage", "loans", "quitting"]
HELD_OUT = ["catholic school", "fertility", "union", "legislators", "test results", "injuries"]
HELD_OUT += ["house prices", "insurance", "birth weight", "schools"]


def judged(truth: float, *arguments: Any, **options: Any) -> dict[str, float]:
    with recording() as caught:
        fit = fc.fit(*arguments, **options)
    lower, upper = fit.conf_int().iloc[0]
    covers, error = lower <= truth <= upper, fit.estimate - truth
    return {
        "covers": covers,
        "warned": bool(caught),
        "silent": not (covers or caught),
        "error": error,
    }


def placebo(seed: int, name: str, method: str) -> dict[str, float]:
    (_, _, outcome, covariates, options), (match, is_adjusted) = DESIGNS[name], METHODS[method]
    kept = {k: v for k, v in options.items() if k in ("estimand", "cluster", "contrast")}
    kept |= {} if match.replace else {"estimand": "ATT"}
    formulas = f"placebo ~ {covariates}", f"{outcome} ~ {covariates if is_adjusted else 1}"
    return judged(1.0 * ("contrast" in kept), *formulas, drawn(name, seed), method=match, **kept)


def simulated(
    seed: int, rows: int, outcome: str = "y", clusters: int = 0, whole: bool = False, **options: Any
) -> dict[str, float]:
    """The effect varies, unless some rows may go unmatched."""
    options = {"method": "match", "estimand": "ATT"} | options
    varies = getattr(options["method"], "replace", True) and not outcome.startswith("event")
    data = matching_sample(rows, seed, clusters, whole, varies)
    truth = float(outcome.startswith("y") or "contrast" in options)
    truth += varies * data.attrs[options["estimand"]]
    cluster = "group" if clusters else None
    return judged(truth, "T ~ x1 + x2 + x3 + z", outcome, data, cluster=cluster, **options)


PAIRS, ALL = METHODS["pairs in a caliper"][0], "y ~ x1 + x2 + x3 + z"
SIMULATED = {
    **{
        f"{rows:,} rows, {estimand}": partial(simulated, rows=rows, estimand=estimand)
        for rows in (300, 20_000)
        for estimand in ("ATE", "ATT", "ATC")
    },
    "probit": partial(simulated, rows=2000, ps="probit"),
    "16 neighbours": partial(simulated, rows=2000, method=fc.Match(16), estimand="ATE"),
    "wrong adjustment": partial(simulated, rows=20_000, outcome="y ~ x1 + I(x2^2)"),
    "exact on z": partial(simulated, rows=2000, method=fc.Match(exact="~ z")),
    "Mahalanobis": partial(simulated, rows=2000, method="nnmatch"),
    "Mahalanobis, adjusted": partial(simulated, rows=2000, outcome=ALL, method="nnmatch"),
    "pairs": partial(simulated, rows=2000, method=PAIRS),
    "pairs, adjusted": partial(simulated, rows=2000, outcome=ALL, method=PAIRS),
    "pairs without a caliper": partial(simulated, rows=2000, method="nearest"),
    "rare events, a ratio": partial(simulated, rows=500, outcome="event", contrast="ratio"),
    **{
        f"{count} clusters{', treated whole' * whole}, {name}": partial(
            simulated, rows=2000, clusters=count, whole=whole, **options
        )
        for count in (30, 200)
        for whole in (False, True)
        for name, options in (
            ("ATE", {"estimand": "ATE"}),
            ("Mahalanobis", {"method": "nnmatch", "outcome": ALL}),
            ("pairs", {"method": PAIRS, "outcome": ALL}),
        )
    },
}
SETS = {
    **{
        kind: {f"{n}: {m}": partial(placebo, name=n, method=m) for m in METHODS for n in names}
        for kind, names in (("tuning", TUNING), ("held out", HELD_OUT))
    },
    "simulated": SIMULATED,
}


if __name__ == "__main__":
    from . import matching_coverage  # so that the workers can find these functions by name

    report(matching_coverage.SETS, __doc__, 400)
