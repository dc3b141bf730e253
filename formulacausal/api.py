"""The entry points. Each reads its options, prepares a study, and runs the pipeline on it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from .checks import choice, require
from .fitting.fit import SharedModels
from .fitting.options import ESTIMANDS, FitOptions
from .formulas.prepare import UserInput, prepare
from .notes import warn
from .options import Calibration, Index, Kernel, Known, Learner, StableWeights, Subclass, Trim
from .results.balance_study import BalanceStudy
from .results.comparison import Comparison
from .results.result import Result
from .studies.comparison import compare_fits, compare_methods

Method = str | Calibration | Kernel | Subclass | StableWeights
Score = str | Index | Known | Learner
Trimming = float | tuple[float, float] | str | Trim | None


def fit(
    treatment: str,
    outcome: str,
    data: Any,
    *,
    estimand: str = "ATE",
    method: Method = "lik2",
    ps: Score = "logit",
    family: str | Learner = "gaussian",
    trim: Trimming = None,
    contrast: str = "difference",
    weights: Any = None,
    cluster: Any = None,
    by: Any = None,
    treated: Any = None,
    missing: str = "drop",
) -> Result:
    """Estimate the effect of a binary treatment, assuming no hidden confounding.

    Args:
        treatment: the score's formula, such as `"T ~ age + I(age**2)"`.
        outcome: the outcome's formula. If it names the treatment, or `t`, it is one pooled
            model; otherwise it is fitted in each arm. A bare `"Y"` means `Y ~ 1`.
        data: a pandas or polars data frame, or a dict of arrays. It is never changed.
        estimand: `"ATE"`, `"ATT"`, `"ATC"`, or `"ATO"` for the overlap population.
        method: `"lik2"`, `"lik"`, `"reg2"`, `"reg"`, `"aipw"`, `"aipw_sp"`, `"ipwra"`, `"ipw"`,
            `"ht"`, `"or"`, `"unadjusted"`, `"kernel"`, `"subclass"`, `"tmle"`, `"ctd"`, `"sbw"`,
            or an object such as `Likelihood(on="~ x")`.
        ps: `"logit"`, `"probit"`, `"cloglog"`, `"balance"`, `"index"`, or an `Index`, `Known`
            or `Learner`.
        family: `"gaussian"`, `"binomial"`, `"poisson"`, or a `Learner`.
        trim: keep only some scores: `0.1`, `(0.05, 0.6)`, `"optimal"`, or a `Trim`.
        contrast: `"difference"`, `"ratio"` or `"odds_ratio"`.
        weights: sampling weights, as a column name or an array.
        cluster: cluster ids, likewise.
        by: subgroups, likewise. Their effects are in `.subgroups`.
        treated: the value that means treated, where that is not plain.
        missing: `"drop"` incomplete rows and count them in the summary, or `"raise"`.
    """
    spec = FitOptions.of(
        choice("estimand", estimand, ESTIMANDS), method, ps, family, trim, contrast
    )
    return _result(
        UserInput(treatment, outcome, weights, cluster, by, treated, missing), data, spec
    )


def mean(
    observed: str,
    outcome: str,
    data: Any,
    *,
    method: Method = "lik2",
    ps: Score = "logit",
    family: str | Learner = "gaussian",
    trim: Trimming = None,
    weights: Any = None,
    cluster: Any = None,
    by: Any = None,
    treated: Any = None,
    missing: str = "drop",
) -> Result:
    """Estimate a population mean when outcomes are missing at random.

    Args:
        observed: the formula for being observed. Without a left side, as in `"~ x1 + x2"`,
            a row is observed where its outcome is not missing.
        outcome: the outcome's formula, fitted on the observed rows.
        data: as for `fit`, and so are the other arguments; `treated` is the value that
            means observed.
    """
    spec = FitOptions.of("mean", method, ps, family, trim, "difference")
    return _result(UserInput(observed, outcome, weights, cluster, by, treated, missing), data, spec)


def balance(
    treatment: str,
    data: Any,
    *,
    estimand: str = "ATE",
    method: Method = "ipw",
    ps: Score = "logit",
    trim: Trimming = None,
    weights: Any = None,
    cluster: Any = None,
    by: Any = None,
    treated: Any = None,
    missing: str = "drop",
) -> BalanceStudy:
    """Overlap, balance and the check of the score, before any outcome is seen.

    The arguments are those of `fit`. The method's weights must not depend on an outcome.
    """
    spec = FitOptions.of(
        choice("estimand", estimand, ESTIMANDS), method, ps, "gaussian", trim, "difference"
    )
    require(
        not isinstance(spec.settings, Calibration) or spec.on,
        f"The weights of method={spec.method!r} depend on the outcome model. Calibrate on "
        'covariates, as in fc.Likelihood(on="~ x1 + x2"), or use method="ipw".',
    )
    # ipw refuses a learner only for the sake of a standard error, and there is none here.
    (replace(spec, method="aipw") if spec.method == "ipw" else spec).check()
    spec = (
        replace(spec, method="ipw")
        if spec.method in ("aipw", "aipw_sp", "ipwra", "tmle", "ctd")
        else spec
    )
    study = prepare(
        UserInput(treatment, None, weights, cluster, by, treated, missing),
        data,
        spec,
        with_outcome=False,
    )
    diagnostics = BalanceStudy(*SharedModels(study, spec).analyse(spec))
    warn(diagnostics._quick_notes())
    return diagnostics


def compare(
    *fits: Any, methods: Sequence[Method] | Mapping[str, Method] | None = None, **options: Any
) -> Comparison:
    """Put several fits side by side.

    `compare(fit1, fit2)`, or `compare({"name": fit1, ...})`, takes finished results.

    `compare(treatment, outcome, data, methods=["ipw", "lik2"], ...)` takes the arguments of
    `fit`, and runs each method on the same rows and the same working models. A method that
    fails shows its reason in its cell.
    """
    if not (fits and isinstance(fits[0], str)):
        require(
            methods is None and not options,
            "compare() takes finished results alone, or two formulas and the data with options.",
        )
        return compare_fits(fits)
    if "data" in options:
        fits = (*fits, options.pop("data"))
    require(
        len(fits) == 3, "compare() takes the treatment formula, the outcome formula and the data."
    )
    defaults = dict(fit.__kwdefaults__ or {})
    defaults.pop("method")
    for name in options.keys() - defaults.keys():
        choice("option", name, ["methods", *defaults])
    return compare_methods(fits[0], fits[1], fits[2], methods, **defaults | options)


def _result(request: UserInput, data: Any, spec: FitOptions) -> Result:
    spec.check()
    result = Result._of(*SharedModels(prepare(request, data, spec), spec).analyse(spec))
    warn(result._quick_notes())
    return result
