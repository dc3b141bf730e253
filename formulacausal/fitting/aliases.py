"""Stata's and WeightIt's names for options.

A name is accepted only where one of ours gives the same estimate. The others are refused with
what comes nearest, which the spelling of a name would not suggest.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..checks import Name, choice, require
from ..data.estimands import Estimand
from ..errors import FormulaCausalError
from ..models.links import LINKS

_ENTROPY = ("ebal", "entropy")

SAME: dict[str, dict[str, str]] = {
    "estimand": {"atet": "ATT", "atu": "ATC"},
    "method": {
        "ra": "or",
        **dict.fromkeys(("glm", *_ENTROPY), "ipw"),
        **dict.fromkeys(("psmatch", "nnmatch", "nearest"), "match"),
    },
    "family": {
        "linear": "gaussian",
        **dict.fromkeys(("logit", "flogit", "quasibinomial"), "binomial"),
        "fprobit": "probit",
        "quasipoisson": "poisson",
    },
    "se": dict.fromkeys(("robust", "asympt"), "sandwich"),
}

_OF_PANELS = {"dr": "aipw_norm", "dripw": "aipw_norm", "stdipw": "ipw"}
_LEARNED = 'method="aipw" with ps=fc.Learner(classifier)'
_BALANCED = 'method="ipw" with ps="balance"'
_NEAREST: dict[str, dict[str, str]] = {
    "estimand": {
        "atm": 'estimand="ATO"',
        "atos": 'estimand="ATE" with trim="optimal"',
        "pomeans": 'estimand="ATE", whose params hold both potential means',
    },
    "method": {
        "optimal": 'method=fc.Match(replace=False, order="optimal")',
        **dict.fromkeys(("cem", "exact"), 'method=fc.Match(on="~ 1", exact="~ sex + cut(age, 5)")'),
        "mahalanobis": 'method="nnmatch"',
        **dict.fromkeys(("gbm", "super", "bart"), _LEARNED),
        "cbps": f'{_BALANCED}, the just-identified CBPS, or with ps="cbps", the over-identified',
        **dict.fromkeys(("dr", "drimp"), 'method="lik2", or "aipw_norm", both doubly robust'),
        **dict.fromkeys(("npcbps", "hir"), _BALANCED),
        "sub": 'method="subclass"',
        **dict.fromkeys(("optweight", "energy"), 'method="sbw"'),
    },
    "ps": {
        **dict.fromkeys(("glm", "logistic"), 'ps="logit"'),
        "hetprobit": 'ps="probit" with more terms, or ps="index"',
        **dict.fromkeys(_ENTROPY, 'ps="balance"'),
        "ipt": 'method="ipt"',
        **dict.fromkeys(("gbm", "super", "bart"), "ps=fc.Learner(classifier)"),
    },
    "family": {
        **dict.fromkeys(("hetprobit", "fhetprobit"), 'family="probit" with more terms'),
    },
    "se": {
        "cluster": 'cluster="column"',
        **dict.fromkeys(("bootstrap", "bs", "fwb"), "the result's bootstrap()"),
        "hc0": 'se="sandwich", which also accounts for the estimated propensity score',
    },
}


def option(
    keyword: str, value: object, names: Iterable[Name], others: str = "", *, offered: str = ""
) -> Name:
    """One of our names, given as itself or as another package's."""
    names, word = list(names), _word(value)
    if word not in map(str.lower, names):
        if nearest := _NEAREST.get(keyword, {}).get(word):
            raise FormulaCausalError(
                f"{keyword}={value!r} is not among the options here. The nearest is {nearest}."
            )
        value = SAME.get(keyword, {}).get(word, value)
    return choice(keyword, value, names, others, offered=offered)


def of_panels(method: Any) -> Any:
    """The method that R's did or Stata's csdid means by a name; any other as it is."""
    return _OF_PANELS.get(_word(method), method)


def read_method(
    method: object, ps: Any, estimand: Estimand, trimmed: bool
) -> tuple[str | None, Any]:
    """The method's alias, if it has one, and the score, which WeightIt's methods also choose."""
    word = _word(method)
    if word == "glm":
        require(
            isinstance(ps, str) and ps in LINKS,
            f"method={method!r} weights by a logit, probit or cloglog propensity score. For "
            'another ps=, write method="ipw" or "aipw".',
        )
    if word in _ENTROPY:
        require(
            estimand.focal,
            f"method={method!r} is offered for the ATT and the ATC, where entropy balancing "
            f"equals {_BALANCED}. No method here equals entropy balancing for the "
            f"{estimand.name}. For other weights that balance the means, write those two options, "
            'or method="sbw".',
        )
        require(
            ps in ("logit", "balance") and not trimmed,
            f"method={method!r} finds its own weights, so it cannot be combined with another ps= "
            'or with trim=. Leave them out, or write method="ipw".',
        )
        ps = "balance"
    return word if word in SAME["method"] else None, ps


def _word(value: object) -> str:
    return value.lower() if isinstance(value, str) else ""
