"""What does not combine: the one table from which every such pair is refused by name.

Each design has the options, members and plots that it lacks, and for each what to do instead.
The methods that a design allows are in `estimators/registry.py`.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

from .errors import FormulaCausalError

Design = Literal[
    "more than two arms",
    "observed=",
    "imputed frames",
    "two-way clusters",
    "a Dask DataFrame",
    "fc.did",
    "fc.late",
]

_DISTRIBUTIONS = ("distribution()", "quantiles()", 'plot("distribution")', 'plot("survival")')
_SENSITIVITY = ("sensitivity()", 'plot("sensitivity")')
_OF_ONE_FIT = (
    *("propensity", "weights", "influence", "link()", "score_check()", "outcome_check()"),
    *(*_DISTRIBUTIONS, *_SENSITIVITY, "bias_bounds()"),
    *(f'plot("{kind}")' for kind in ("overlap", "weights", "score_check", "outcome_check", "link")),
)
_IN_ONE_FRAME: dict[tuple[str, ...], str] = {
    ("imputed frames",): 'Fit each frame and pool their tidy() tables, or use missing="indicator".',
    ("a Dask DataFrame",): "Fit data.compute() in memory.",
}

REFUSED: dict[Design, dict[tuple[str, ...], str]] = {
    "more than two arms": {
        ('ps="probit"', 'ps="cloglog"', 'ps="index"', "fc.Known"): (
            'Use the multinomial ps="logit", or fc.Learner(classifier).'
        ),
        ('method="ebal"', 'method="entropy"', 'ps="balance"', 'ps="cbps"'): (
            'Use the multinomial ps="logit", or method="ipt" for exact balance.'
        ),
        ("calibrated=False",): "Leave it out.",
        ("trim=",): (
            'Use estimand="ATO", which leaves out by degrees the rows that are unlikely to be in '
            "some arm."
        ),
        ("offset() in the score",): "Make it an ordinary term.",
        (*_DISTRIBUTIONS, *_SENSITIVITY, "bias_bounds()"): (
            "Fit the rows of two of them, whose population is then those rows'."
        ),
    },
    "observed=": {
        ("calibrated=False",): "Leave it out.",
        _SENSITIVITY: "Use bias_bounds(), or fit the rows that have an outcome.",
    },
    "imputed frames": {
        (*_OF_ONE_FIT, "draws"): "Each frame has its own: ask imputations[0], and so on.",
    },
    "two-way clusters": {
        ("strata=", "fpc="): "In a survey, give cluster= the primary sampling units alone.",
        ("bootstrap()", "jackknife()", 'se="jackknife"'): (
            'No one set of units can be resampled. The default, se="auto", allows for few clusters.'
        ),
        ("fc.Learner",): "No folds keep both kinds of cluster whole. Use parametric models.",
    },
    "a Dask DataFrame": {
        ("strata=", "fpc=", "two-way clusters", 'se="jackknife"', "variances="): (
            "It needs all the rows at once: fit data.compute() in memory."
        ),
        ('ps="index"', 'method="kernel"', 'method="subclass"'): (
            "Its bias depends on the size of a part. Use another, or fit data.compute() in memory."
        ),
        (
            *(*_OF_ONE_FIT, "balance(formula)", "coefficients()", "effect_by()"),
            *('plot("effect_by")', "bootstrap()", "jackknife()"),
        ): (
            "It needs the rows, which stay on the cluster. Fit data.compute() in memory, or a "
            "sample of it."
        ),
    },
    "fc.did": {
        ("fc.Known",): "Each cell has a score of its own, so give the cohort formula its terms.",
        ('family="binomial"', 'family="probit"', 'family="poisson"', 'family="gamma"'): (
            'The outcome model is of a change, which can be negative. Use family="gaussian".'
        ),
        ("two-way clusters",): "A cluster holds whole units with all their periods. Name one.",
        **_IN_ONE_FRAME,
    },
    "fc.late": {
        ("variances=",): "Its two fits must have one population. Give trim= its cut-offs.",
        **_IN_ONE_FRAME,
    },
}


def refuse(asked: Iterable[str], designs: Iterable[Design]) -> None:
    """Raise for the first thing asked that one of the designs lacks."""
    asked = list(asked)
    for design in designs:
        for names, remedy in REFUSED[design].items():
            for name in (name for name in asked if name in names):
                raise FormulaCausalError(f"{name} is not offered with {design}. {remedy}")
