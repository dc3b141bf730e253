"""What matching offers, and what to do for the rest."""

from __future__ import annotations

from dataclasses import replace

from ...checks import require
from ...features import BOUNDS, INFLUENCE, MATCHES, Circumstance, Offer, refuse
from ...fitting import circumstances
from ...fitting.options import FitOptions
from ...samples.prepared import PreparedData
from ...studies.fitted import OF_BALANCE, OF_FIT

_WEIGHTING = "Use a method that weights the rows, such as the default."
_NOT_SMOOTH = (
    "Matches change abruptly when the rows change, so refitting does not estimate the variance of "
    "matching."
)
_LACKING = {
    ("influence", "jackknife()"): f"{_NOT_SMOOTH} Use the result's own standard errors.",
    ("effect_by()", 'plot("effect_by")'): "Use by=, which matches within each subgroup.",
    ("outcome_check()", 'plot("outcome_check")', *BOUNDS): _WEIGHTING,
}
_NAMES = {name for names in _LACKING for name in names} | {each.name for each in INFLUENCE}
OF_MATCHING = Offer(
    "matching", (*(each for each in OF_FIT.features if each.name not in _NAMES), *MATCHES), _LACKING
)
OF_MATCHED_BALANCE = replace(OF_BALANCE, features=(*OF_BALANCE.features, *MATCHES))
_OPTIONS = Circumstance(
    "matching",
    {
        (
            "weights=",
            "strata=",
            "fpc=",
        ): f"The standard errors of matching assume a simple random sample. {_WEIGHTING}",
        ("trim=",): "Use a caliper, as in fc.Match(caliper=0.2), or choose rows with subset=.",
        ('se="jackknife"',): f'{_NOT_SMOOTH} Use the default, se="auto".',
    },
)
REPLACEMENT = Circumstance(
    "matching with replacement",
    {
        ("bootstrap()",): (
            "The bootstrap is not valid in this case, because a resample does not reproduce how "
            "often each row serves as a match (Abadie and Imbens 2008). Use the result's own "
            "standard errors, which account for the reuse of matches."
        )
    },
)
CROSSED_SETS = Circumstance(
    "matching and by= or cluster=",
    {
        ("bootstrap()",): (
            "The bootstrap resamples the matched sets, and those cut across clusters and "
            "subgroups. Use the result's own standard errors."
        )
    },
)


def check(data: PreparedData, options: FitOptions) -> None:
    """Refuse what matching does not combine with."""
    labels = data.labels
    named = {"weights=": labels.weights, "strata=": labels.strata, "fpc=": labels.fpc}
    refuse([*filter(named.get, named), *circumstances.asked(options)], [_OPTIONS])
    require(
        options.estimand.focal or options.settings.replace,
        "Matching without replacement cannot estimate the ATE, since it has no match for every row "
        'of both groups. Add estimand="ATT" or "ATC", or match with replacement.',
    )


def limits(data: PreparedData, options: FitOptions) -> list[Circumstance]:
    """What narrows the offer of one matching."""
    if options.settings.replace:
        return [REPLACEMENT]
    labels = data.labels
    return [CROSSED_SETS] * bool(labels.by or labels.subgroup or labels.cluster)
