"""Which method supports which estimand and option, and the checked choices of one fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from ..checks import choice, require
from ..errors import FormulaCausalError
from ..models.links import LINKS
from ..options import (
    Calibration,
    Index,
    Kernel,
    Known,
    Learner,
    Likelihood,
    Regression,
    StableWeights,
    Subclass,
    Trim,
)

FAMILIES = ("gaussian", "binomial", "poisson")
ESTIMANDS = ("ATE", "ATT", "ATC", "ATO")
CONTRASTS = ("difference", "ratio", "odds_ratio")

_ALL = (*ESTIMANDS, "mean")
_FITTED = (*LINKS, "known")
_PARAMETRIC = (*_FITTED, "balance")
_INDEX = (*_PARAMETRIC, "index")
_ANY = (*_INDEX, "learner")
_LEARNED = (*FAMILIES, "learner")


class Estimator(NamedTuple):
    title: str
    estimands: tuple[str, ...] = _ALL
    scores: tuple[str, ...] = _PARAMETRIC
    families: tuple[str, ...] = FAMILIES
    nearest: str = "lik2"  # named when an option is refused
    needs_score: bool = True
    needs_outcome: bool = True
    distribution: bool = True  # its weights are never negative, so they form one
    settings: Any = None  # what its bare name stands for


METHODS = {
    "unadjusted": Estimator(
        "raw comparison", nearest="aipw", needs_score=False, needs_outcome=False
    ),
    "or": Estimator("outcome regression", nearest="aipw", needs_score=False, distribution=False),
    "ht": Estimator("unnormalised weighting", scores=_INDEX, nearest="aipw", needs_outcome=False),
    "ipw": Estimator("normalised weighting", scores=_INDEX, nearest="aipw", needs_outcome=False),
    "aipw": Estimator("augmented weighting", scores=_ANY, families=_LEARNED),
    "ipwra": Estimator("weighted outcome regression", nearest="aipw"),
    "aipw_sp": Estimator("semiparametric augmented weighting", ("ATT", "ATC"), nearest="aipw"),
    "reg": Estimator(
        "calibrated regression, full",
        scores=_FITTED,
        nearest="reg2",
        distribution=False,
        settings=Regression(full=True),
    ),
    "reg2": Estimator(
        "calibrated regression",
        scores=_ANY,
        families=_LEARNED,
        distribution=False,
        settings=Regression(),
    ),
    "lik": Estimator("calibrated likelihood, full", scores=_FITTED, settings=Likelihood(full=True)),
    "lik2": Estimator(
        "calibrated likelihood", scores=_ANY, families=_LEARNED, settings=Likelihood()
    ),
    "kernel": Estimator("kernel-smoothed residuals", scores=_INDEX, settings=Kernel()),
    "subclass": Estimator("subclasses of the score", needs_outcome=False, settings=Subclass()),
    "tmle": Estimator(
        "targeted maximum likelihood",
        scores=(*_PARAMETRIC, "learner"),
        families=_LEARNED,
        nearest="aipw",
    ),
    "ctd": Estimator(
        "projection estimator", ("ATE", "ATO", "mean"), _FITTED, ("gaussian",), "reg2"
    ),
    "sbw": Estimator("stable balancing weights", needs_score=False, settings=StableWeights()),
}


@dataclass(frozen=True)
class FitOptions:
    """Every choice but the formulas and the data, checked and in one spelling."""

    estimand: str
    method: str
    settings: Any  # the method's option object, if it has one
    ps: str | Index | Known | Learner
    family: str | Learner
    trim: Trim | None
    contrast: str

    @classmethod
    def of(
        cls, estimand: str, method: Any, ps: Any, family: Any, trim: Any, contrast: Any
    ) -> FitOptions:
        name, settings = _method(method)
        if not isinstance(ps, Index | Known | Learner):
            others = "fc.Index(), fc.Known(column) or fc.Learner(classifier)"
            ps = choice("ps", ps, (*LINKS, "balance", "index"), others)
        if not isinstance(family, Learner):
            family = choice("family", family, FAMILIES, "fc.Learner(regressor)")
        ps = Index() if ps == "index" else ps
        contrast = choice("contrast", contrast, CONTRASTS)
        return cls(estimand, name, settings, ps, family, _trim(trim), contrast)

    @property
    def traits(self) -> Estimator:
        return METHODS[self.method]

    @property
    def focal(self) -> int | None:
        """The arm that is the target population, if one is."""
        return {"ATT": 1, "ATC": 0}.get(self.estimand)

    @property
    def arms(self) -> tuple[int, ...]:
        """The arms whose means are estimated."""
        return (1,) if self.estimand == "mean" else (1, 0)

    @property
    def reweighted(self) -> tuple[int, ...]:
        """The arms that must stand in for the target population."""
        return tuple(t for t in self.arms if t != self.focal)

    @property
    def on(self) -> str | None:
        return self.settings.on if isinstance(self.settings, Calibration) else None

    @property
    def uses_score(self) -> bool:
        return self.traits.needs_score or self.trim is not None or self.estimand == "ATO"

    @property
    def uses_outcome(self) -> bool:
        return self.traits.needs_outcome and self.on is None

    @property
    def has_learner(self) -> bool:
        return isinstance(self.ps, Learner) or isinstance(self.family, Learner)

    @property
    def is_smooth(self) -> bool:
        """Whether the estimate moves smoothly with each row's weight."""
        hard = self.trim is not None and self.trim.epsilon == 0
        return not (self.method == "subclass" or self.has_learner or hard)

    def check(self) -> None:
        """Refuse a pair that is not supported, and name the nearest one that is."""
        wanted = {
            "estimands": self.estimand,
            "scores": kind(self.ps),
            "families": kind(self.family),
        }
        spoken = {"estimands": "the estimand", "scores": "the score", "families": "the family"}
        for field, value in wanted.items():
            if value not in getattr(self.traits, field):
                able = [name for name, row in METHODS.items() if value in getattr(row, field)]
                raise FormulaCausalError(
                    f"The method {self.method!r} does not support {spoken[field]} {value!r}. "
                    f"The nearest method that does is {self.traits.nearest!r}; "
                    f"all that do are {', '.join(able)}."
                )
        require(
            not (self.estimand == "ATO" and self.trim and self.trim.low == "optimal"),
            "The overlap population (ATO) needs no trimming, so it has no optimal cut-off. "
            'Leave out trim=, or use estimand="ATE".',
        )
        require(
            not (isinstance(self.family, Learner) and self.family.clip),
            "clip= applies to the score. Give it to the Learner in ps=, not in family=.",
        )


def kind(option: object) -> str:
    """The name under which the table lists a score or a family."""
    return option if isinstance(option, str) else type(option).__name__.lower()


def _method(method: object) -> tuple[str, Any]:
    for name, row in METHODS.items():
        alike = getattr(method, "full", None) == getattr(row.settings, "full", None)
        if method is not None and type(method) is type(row.settings) and alike:
            return name, method
    name = choice("method", method, METHODS, "an object such as fc.Likelihood(full=True)")
    return name, METHODS[name].settings


def _trim(trim: Any) -> Trim | None:
    if trim is None or isinstance(trim, Trim):
        return trim
    return Trim(*trim) if isinstance(trim, tuple | list) and len(trim) == 2 else Trim(trim)
