"""What each design offers. Anything else that a user asks for is refused by name, with a remedy.

A design lists the features that it has, so a new feature is refused until a design declares it. A
circumstance, such as imputed frames, then takes some of them away. The methods that a
circumstance allows are in `estimators/registry.py`.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from .errors import FormulaCausalError, MissingMember


class Feature(NamedTuple):
    """A member, plot, option or kind of data, under the name by which a refusal calls it."""

    name: str
    instead: str  # what to do where a design lacks it, unless the design has better advice


def _each(names: str, instead: str) -> tuple[Feature, ...]:
    return tuple(Feature(name, instead) for name in names.split("; "))


_OF_FIT = "It belongs to the results of fc.fit and fc.mean."
ESTIMATES = _each(
    "estimate; std_error; df; params; std_errors; pvalues; cov; conf_int(); tidy(); describe(); "
    "subgroups",
    "It needs an outcome, so call fc.fit.",
)
BOOTSTRAP = _each("bootstrap(); draws", "Use the result's own standard errors.")
INFLUENCE = _each("influence", "Use the result's own standard errors.")
BALANCE = _each(
    'balance(); balance(formula); plot(); plot("balance"); plot("overlap")',
    "It belongs to designs that weight the rows, such as fc.fit.",
)
WEIGHTS = _each('table_one(); plot("weights"); plot("score_check"); plot("link")', _OF_FIT)
SCORE = _each("propensity; weights; effective_size; score_check(); coefficients(); link()", _OF_FIT)
OUTCOMES = _each(
    "test; pairwise(); jackknife(); effect_by(); outcome_check(); distribution(); quantiles(); "
    'bias_bounds(); robustness(); evalue(); plot("effect_by"); plot("outcome_check"); '
    'plot("distribution"); plot("survival"); plot("sensitivity"); plot("counterfactual"); '
    'plot("forest")',
    _OF_FIT,
)
SENSITIVITY = _each("sensitivity()", _OF_FIT)
PANEL = _each(
    'cells; aggregate(); pretest; cell(); plot("event"); plot("cohort"); plot("time"); '
    'plot("trends")',
    "It belongs to the results of fc.did.",
)
INSTRUMENT = _each(
    "first_stage; reduced_form; first_stage_f; complier_share; compliers(); anderson_rubin(); "
    'steps(); plot("steps")',
    "It belongs to the results of fc.late.",
)
POOLING = _each("by=; imputed frames", "Make a call for each subgroup or frame.")
DASK = _each("a Dask DataFrame", "Fit data.compute() in memory.")
TWO_WAY = _each("two-way clusters", "Name one column in cluster=.")
KNOWN_SCORE = _each("fc.Known", "Put the covariates in the propensity score's formula instead.")
FAMILIES = _each(
    'family="binomial"; family="probit"; family="poisson"; family="gamma"', 'Use family="gaussian".'
)
VARIANCES = _each("variances=", "Give trim= its cut-offs as numbers.")
MATCHING = _each("fc.Match", "Use a method that weights the rows, such as the default.")
MATCHES = _each("matches", "It belongs to the results of method=fc.Match().")
SURVIVAL = _each("fc.Survival", "A time to an event is an outcome for fc.fit.")
FEATURES = {
    feature.name: feature
    for group in (
        *(ESTIMATES, BOOTSTRAP, INFLUENCE, BALANCE, WEIGHTS, SCORE, OUTCOMES, SENSITIVITY),
        *(PANEL, INSTRUMENT, POOLING, DASK, TWO_WAY, KNOWN_SCORE, FAMILIES, VARIANCES),
        *(MATCHING, MATCHES, SURVIVAL),
    )
    for feature in group
}
Remedies = Mapping[tuple[str, ...], str]  # for some names, what to do instead


@dataclass(frozen=True, eq=False)
class Offer:
    """The features of one design, and its own advice for some that it lacks."""

    name: str
    features: tuple[Feature, ...]
    remedies: Remedies

    @property
    def lacks(self) -> dict[str, str]:
        """The remedy for each feature that the design does not declare, under its name."""
        own = {name: remedy for names, remedy in self.remedies.items() for name in names}
        others = (each for each in FEATURES.values() if each not in self.features)
        return {name: own.get(name, instead) for name, instead in others}

    def missing(self, owner: object, attribute: str) -> AttributeError:
        """The error for an attribute that a design's result does not have."""
        for name in self.lacks.keys() & {attribute, f"{attribute}()"}:
            return MissingMember(_refusal(name, self))
        return AttributeError(f"{type(owner).__name__!r} object has no attribute {attribute!r}")


@dataclass(frozen=True, eq=False)
class Circumstance:
    """Something about a call, whatever its design, with which some features do not combine."""

    name: str
    remedies: Remedies

    @property
    def lacks(self) -> dict[str, str]:
        """The remedy for each feature or option that it rules out, under its name."""
        return {name: remedy for names, remedy in self.remedies.items() for name in names}


def refuse(asked: Iterable[str], limits: Iterable[Offer | Circumstance]) -> None:
    """Raise for the first thing asked that a design or a circumstance lacks."""
    asked = list(asked)
    for limit in limits:
        for name in filter(asked.__contains__, limit.lacks):
            raise FormulaCausalError(_refusal(name, limit))


def _refusal(name: str, limit: Offer | Circumstance) -> str:
    return f"{name} is not offered with {limit.name}. {limit.lacks[name]}"


_DISTRIBUTIONS = ("distribution()", "quantiles()", 'plot("distribution")', 'plot("survival")')
BOUNDS = (
    *("sensitivity()", "robustness()", "bias_bounds()"),
    *('plot("sensitivity")', 'plot("counterfactual")'),
)
_OF_ONE_FIT = (
    *("propensity", "weights", "influence", "link()", "score_check()", "outcome_check()"),
    *(*_DISTRIBUTIONS, *BOUNDS),
    *(f'plot("{kind}")' for kind in ("overlap", "weights", "score_check", "outcome_check", "link")),
)
SEVERAL_ARMS = Circumstance(
    "more than two arms",
    {
        ('ps="probit"', 'ps="cloglog"', 'ps="index"', "fc.Known"): (
            'Use the multinomial ps="logit", or fc.Learner(classifier).'
        ),
        ('method="ebal"', 'method="entropy"', 'ps="balance"', 'ps="cbps"'): (
            'Use the multinomial ps="logit", or method="ipt" for exact balance.'
        ),
        ("calibrated=False",): "Leave it out.",
        ("trim=",): (
            'Use estimand="ATO", which gives little weight to the rows that are unlikely to be in '
            "some group."
        ),
        ("offset() in the score",): "Make it an ordinary term.",
        (*_DISTRIBUTIONS, *BOUNDS, "evalue()"): (
            "Keep the rows of two of the groups and fit again. The target population is then "
            "those rows."
        ),
    },
)
ATTRITION = Circumstance("observed=", {("calibrated=False",): "Leave it out."})
IMPUTED = Circumstance(
    "imputed frames",
    {
        (
            *_OF_ONE_FIT,
            "draws",
            "matches",
        ): "Each imputed data set has its own: use imputations[0], and so on.",
    },
)
CROSSED = Circumstance(
    "two-way clusters",
    {
        ("strata=", "fpc="): "In a survey, give cluster= the primary sampling units alone.",
        ("bootstrap()", "jackknife()", 'se="jackknife"'): (
            'The two kinds of cluster cannot be resampled together. The default, se="auto", '
            "allows for few clusters."
        ),
        (
            "fc.Learner",
        ): "Cross-fitting folds cannot keep both kinds of cluster whole. Use parametric models.",
    },
)
IN_PARTS = Circumstance(
    "a Dask DataFrame",
    {
        ("strata=", "fpc=", "two-way clusters", 'se="jackknife"', "variances=", "fc.Match"): (
            "It needs all the rows at once: fit data.compute() in memory."
        ),
        ("fc.Replicates",): "Each replicate refits all the rows: fit data.compute() in memory.",
        (
            "fc.Survival",
        ): "The horizon and the survival curves need all the rows: fit data.compute().",
        ('ps="index"', 'method="kernel"', 'method="subclass"'): (
            "Its bias depends on how many rows each part of the data has. Choose another option, "
            "or fit data.compute() in memory."
        ),
        (
            *(*_OF_ONE_FIT, "table_one()", "balance(formula)", "coefficients()", "effect_by()"),
            *('plot("effect_by")', "bootstrap()", "jackknife()", "evalue()"),
        ): (
            "It needs the rows, which stay on the Dask cluster. Fit data.compute() in memory, or "
            "a sample of it."
        ),
    },
)
SEVERAL_OUTCOMES = Circumstance(
    "several outcomes",
    {
        ("by=",): "Make a call for each subgroup with subset=, or call fc.fit for one outcome.",
        ("a Dask DataFrame",): "Fit data.compute() in memory, or call fc.fit for each outcome.",
    },
)
CROSS_SECTIONS = Circumstance(
    "repeated cross-sections",
    {
        ("calibrated=False",): "Leave it out.",
        ("cell()",): "A cell has no single fit. See balance(), or choose its rows with subset=.",
    },
)
TIME_TO_EVENT = Circumstance(
    "a time to an event",
    {
        (
            "fc.Learner",
            "variances=",
        ): "Use parametric models, and give trim= its cut-offs as numbers.",
        ("effect_by()", 'plot("effect_by")'): "Use by=, which repeats the fit in each subgroup.",
        ("outcome_check()", 'plot("outcome_check")', *BOUNDS): (
            "It needs every outcome to be observed. If no row is censored before some time, use "
            "the event by that time as the outcome."
        ),
    },
)
REPLICATED = Circumstance(
    "replicate weights",
    {
        ("cluster=", "strata=", "fpc="): (
            "The replicates already carry the survey's design. To describe a design yourself, give "
            "weights= the sampling weights alone."
        ),
        ("bootstrap()", "jackknife()", 'se="jackknife"'): (
            "The standard errors already come from refitting under each replicate."
        ),
        ("fc.Learner",): (
            "A learner's own noise would swamp the replicates' differences. Use parametric models."
        ),
        ("unit=",): (
            "Give the panel its sampling weights alone, with cluster= and strata= if the file has "
            "them."
        ),
    },
)
LONELY = Circumstance(
    'lonely="adjust" or "average"',
    {
        ("bootstrap()", "jackknife()", 'se="jackknife"'): (
            "A stratum of one unit cannot be resampled. Merge it with a similar stratum."
        )
    },
)
CIRCUMSTANCES = (
    *(SEVERAL_ARMS, ATTRITION, IMPUTED, CROSSED, IN_PARTS),
    *(SEVERAL_OUTCOMES, CROSS_SECTIONS, TIME_TO_EVENT, REPLICATED, LONELY),
)
