"""The checked choices of one fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from ..checks import choice, require
from ..data.arms import Arm, Arms
from ..data.estimands import Estimand
from ..errors import listing
from ..estimators.registry import (
    ESTIMATORS,
    Estimator,
    MethodName,
    VarianceName,
    alternatives,
    recommended,
)
from ..models.families import FAMILIES, SHARES
from ..models.links import LINKS
from ..options import (
    Calibration,
    ContrastName,
    ErrorsName,
    FamilyName,
    Index,
    Known,
    Learner,
    Match,
    ScoreName,
    Survival,
    Trim,
)
from ..samples.binding import ModelNeeds
from ..samples.prepared import PreparedData
from . import match_options
from .aliases import option, read_method


@dataclass(frozen=True)
class FitOptions:
    """Every choice but the formulas and the data, in one spelling."""

    estimand: Estimand
    method: MethodName
    settings: Any  # the method's option object, if it has one
    ps: str | Index | Known | Learner
    family: str | Learner | Survival
    trim: Trim | None
    contrast: str
    se: ErrorsName
    alias: str | None = None  # the method as another package names it, if it was given so
    observed: str | None = None  # the formula for having an outcome
    cutoffs: Any = None  # of trim=, if they were chosen on other rows
    models: Any = None  # the class of its working models, if its outcome has one of its own

    @classmethod
    def of(
        cls,
        estimand: Estimand,
        method: Any,
        ps: Any,
        family: Any = "gaussian",
        trim: Any = None,
        contrast: Any = "difference",
        se: Any = "auto",
        observed: Any = None,
    ) -> FitOptions:
        name, settings = _method(method)
        if not isinstance(ps, Index | Known | Learner):
            others = "fc.Index(), fc.Known(column) or fc.Learner(classifier)"
            ps = option("ps", ps, get_args(ScoreName), others)
        if not isinstance(family, Learner | Survival):
            others = "fc.Learner(regressor) or fc.Survival()"
            family = option("family", family, get_args(FamilyName), others)
        ps = Index() if ps == "index" else ps
        contrast = choice("contrast", contrast, get_args(ContrastName))
        se = option("se", se, get_args(ErrorsName))
        alias, ps = read_method(method, ps, estimand, trim is not None)
        require(
            observed is None or (isinstance(observed, str) and observed.strip()),
            "observed= takes a one-sided formula for the chance that the outcome is observed, "
            f'such as "~ age + sex"; got a {type(observed).__name__}. A row is observed where its '
            "outcome is not missing.",
        )
        return cls(estimand, name, settings, ps, family, _trim(trim), contrast, se, alias, observed)

    @property
    def estimator(self) -> Estimator:
        row = ESTIMATORS[self.method]
        if not self.match:
            return row
        return row._replace(
            title=match_options.title(self.match), needs_score=match_options.needs_score(self.match)
        )

    @property
    def match(self) -> Match | None:
        return self.settings if isinstance(self.settings, Match) else None

    @property
    def survival(self) -> Survival | None:
        return self.family if isinstance(self.family, Survival) else None

    @property
    def method_in_words(self) -> str:
        """The method's name for a reader, such as "full calibrated likelihood"."""
        is_plain = isinstance(self.settings, Calibration) and not self.settings.calibrated
        return self.estimator.name.replace("calibrated", "un" * is_plain + "calibrated")

    @property
    def on(self) -> str | None:
        return self.settings.on if isinstance(self.settings, Calibration) else None

    @property
    def own_mean(self) -> bool:
        return isinstance(self.settings, Calibration) and self.settings.own_mean

    @property
    def needs(self) -> ModelNeeds:
        formulas = {"on=": self.on, "variances=": self.trim.variances if self.trim else None}
        formulas["observed="] = self.observed
        formulas["censoring="] = self.survival.censoring if self.survival else None
        if self.match:
            formulas["on="] = match_options.distance_formula(self.match)
        return ModelNeeds(
            known=self.ps.column if isinstance(self.ps, Known) else None,
            on={formula: keyword for keyword, formula in formulas.items() if formula},
            raw_score=isinstance(self.ps, Learner),
            raw_outcome=isinstance(self.family, Learner),
            coded_score=kind(self.ps) in (*LINKS, "known")
            and "score" not in self.estimator.columns,
            coded_outcome=isinstance(self.family, str) and "outcome" not in self.estimator.columns,
            observed=self.observed,
            read=match_options.variable_formulas(self.match) if self.match else {},
            survival=self.survival,
        )

    @property
    def uses_score(self) -> bool:
        return self.estimator.needs_score or self.trim is not None or self.estimand.overlap

    @property
    def reweights(self) -> bool:
        """A method without weights of its own still has those of the overlap population."""
        return self.estimator.weights != "none" or self.estimand.overlap

    @property
    def uses_outcome(self) -> bool:
        return self.estimator.needs_outcome and self.on is None

    def modelled(self, arms: Arms) -> list[Arm]:
        """The arms whose outcome model the estimate rests on."""
        apart = isinstance(self.settings, Calibration) and arms.are_apart
        every = self.estimator.models_target and not (self.own_mean or apart)
        if self.estimand.is_cohort and self.method == "or":
            return [arm for arm in arms if arm.name != self.estimand.focal]
        return list(arms) if every else self.estimand.reweighted(arms)

    def is_unmodelled(self, arm: Arm, columns: int) -> bool:
        """Whether an arm is a cohort too small for its outcome model, which is then a constant.

        Its effect needs no model of its own outcomes, so a method stays as robust without one.
        """
        return (
            self.estimand.is_cohort and arm.name == self.estimand.focal and arm.R.sum() <= columns
        )

    def skips_target(self, arms: Arms) -> bool:
        """Whether, among several arms, the estimate needs no outcome model in the target arm."""
        return arms.are_several and len(self.modelled(arms)) < len(arms)

    @property
    def has_learner(self) -> bool:
        return isinstance(self.ps, Learner) or isinstance(self.family, Learner)

    @property
    def repeats(self) -> int:
        return max(x.repeats if isinstance(x, Learner) else 1 for x in (self.ps, self.family))

    def split(self, number: int) -> FitOptions:
        """The options of one repeat of the cross-fitting. The first has the learners' own seeds."""

        def once(model: Any) -> Any:
            if not isinstance(model, Learner):
                return model
            turn = number % model.repeats
            seed = np.random.SeedSequence([model.seed, turn]).generate_state(1)[0]
            return replace(model, seed=int(seed) if turn else model.seed, repeats=1)

        return replace(self, ps=once(self.ps), family=once(self.family))

    @property
    def is_smooth(self) -> bool:
        """Whether the estimate moves smoothly with each row's weight."""
        hard = self.trim is not None and self.trim.epsilon == 0
        return self.estimator.smooth and not (self.has_learner or hard)

    def check(self) -> None:
        """Refuse a pair that is not supported, and name the nearest one that is."""
        for column, spoken, value in (
            ("estimands", "estimand", self.estimand.name),
            ("scores", "propensity score", kind(self.ps)),
            ("families", "family", "gaussian" if self.survival else kind(self.family)),
        ):
            able = [name for name, row in ESTIMATORS.items() if value in getattr(row, column)]
            require(
                self.method in able,
                f"The method {self.method!r} does not support the {spoken} {value!r}. "
                + f"It is for the {listing(self.estimator.estimands)}. " * (column == "estimands")
                + alternatives(able, self.estimator.nearest),
            )
        require(
            not (self.estimand.overlap and self.trim and self.trim.low == "optimal"),
            "The overlap population (ATO) needs no trimming, so it has no optimal cut-off. "
            'Leave out trim=, or use estimand="ATE".',
        )
        require(
            not (self.estimand.overlap and self.ps == "cbps"),
            'ps="cbps" has nothing to add for the ATO, whose weights balance the columns of a '
            'maximum-likelihood logit exactly. Use ps="logit".',
        )
        require(
            not (isinstance(self.family, Learner) and self.family.clip),
            "clip= applies to the propensity score. Give it to the Learner in ps=, not in family=.",
        )
        require(
            self.estimand.focal or not self.own_mean,
            f"own_mean=True is for the ATT and the ATC. The {self.estimand.name} does not target "
            "one treatment group, so leave out own_mean=.",
        )
        self.check_variance("jackknife" if self.se == "jackknife" else "sandwich")

    def check_variance(self, name: VarianceName) -> None:
        """Refuse a kind of inference that is not valid for the estimator."""
        valid = self.estimator.variances
        require(
            name in valid,
            f"The {name} is not valid for the method {self.method!r}. "
            f"Use the {' or '.join(valid)}.",
        )
        require(
            self.is_smooth or name != "jackknife",
            "The jackknife needs a smooth estimator, and subclasses, learners and hard trimming "
            'are not. Use bootstrap(), or the default, se="auto".',
        )

    def check_offsets(self, data: PreparedData) -> None:
        """Refuse an offset unless its model is a generalised linear one."""
        fitted = isinstance(self.ps, str) and self.method != "sbw"
        require(
            data.arrays.score.offset is None or fitted,
            "offset() needs a parametric propensity score, which "
            f"{'sbw' if self.method == 'sbw' else 'ps='} does not fit here. Make the offset an "
            'ordinary term, or use ps="logit" and another method.',
        )
        require(
            data.arrays.outcome.offset is None or not isinstance(self.family, Learner),
            "A learner takes no offset(). Make it an ordinary term, or use a parametric family=.",
        )
        require(
            data.arrays.outcome.offset is None or self.estimator.balances != "outcome",
            f"The method {self.method!r} balances the outcome formula's columns and fits no "
            "model, so it takes no offset(). Make the offset an ordinary term.",
        )

    def check_outcome(self, data: PreparedData) -> None:
        """Refuse outcomes outside the range of the family or the contrast."""
        label, low, high = data.labels.outcome, data.arrays.y.min(), data.arrays.y.max()
        for needed, what in (
            (self.family in SHARES, f'family="{self.family}"'),
            (self.contrast == "odds_ratio", 'contrast="odds_ratio"'),
        ):
            require(
                not needed or (low >= 0 and high <= 1),
                f"{what} needs outcomes from 0 to 1, and {label!r} runs from {low:g} to {high:g}. "
                "Recode it, or change that option.",
            )
        require(
            not isinstance(self.family, str) or low >= FAMILIES[self.family].low,
            f'family="{self.family}" needs outcomes that are not negative, and {label!r} goes down '
            f'to {low:g}. Use family="gaussian".',
        )


def kind(option: object) -> str:
    """The name under which the registry lists a score or a family."""
    return option if isinstance(option, str) else type(option).__name__.lower()


def _method(method: object) -> tuple[MethodName, Any]:
    for name, row in ESTIMATORS.items():
        alike = getattr(method, "full", None) == getattr(row.settings, "full", None)
        if method is not None and type(method) is type(row.settings) and alike:
            return name, method
    offered = (
        f"a name such as {recommended(ESTIMATORS)}, or an object such as fc.Match(2). "
        "See help(fc.fit) for the other methods."
    )
    name = option("method", method, ESTIMATORS, offered=offered)
    return name, match_options.BY_NAME.get(str(method).lower(), ESTIMATORS[name].settings)


def _trim(trim: Any) -> Trim | None:
    if trim is None or isinstance(trim, Trim):
        return trim
    return Trim(*trim) if isinstance(trim, tuple | list) and len(trim) == 2 else Trim(trim)
