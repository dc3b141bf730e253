"""A regression from statsmodels, pyfixest or linearmodels, as a column of a comparison.

Every number is the package's own, also the p-value and the interval. None of them is imported.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...analysis.analysis import Question
from ...checks import require
from ...errors import FormulaCausalError, listing, suggestion
from ...inference.contrasts import CONTRASTS
from ...inference.intervals import Estimate, critical_value
from ...inference.parameters import Parameters, Quantity
from ...names import marked, names_in
from ...output.document import Prose
from ..description.terms import joined
from ..table_notes import Topics
from .compared import Compared

_ROBUST = "robust to heteroskedasticity"
_CLASSICAL = "classical"
_LEVEL = re.compile(r"(.+?)(?:\[(?:T\.)?(.+)\]|::(.+))")  # of a factor, in a coefficient's name


class Reading(NamedTuple):
    """What a fitted regression says of itself."""

    table: pd.DataFrame  # by coefficient: its value, standard error, t or z, and p-value
    limits: Callable[[Any, float], Any]  # of the model's coefficients, at some level
    size: int
    outcome: str
    method: str
    errors: str  # completes "Standard errors are ..."
    is_linear: bool = True
    effects: Sequence[str] = ()  # the fixed effects that it absorbed
    weights: str = ""
    first_stage_f: float = np.nan


@dataclass(frozen=True, eq=False, kw_only=True)
class Reported(Estimate):
    """A coefficient with the test and the intervals that its own package gives."""

    test: tuple[float, float]
    limits_at: Callable[[float], Any]
    row: int

    def interval(self, level: float) -> tuple[float, float]:
        critical_value(level)
        lower, upper = np.asarray(self.limits_at(level))[self.row]
        return lower, upper

    @property
    def statistic(self) -> float:
        return self.test[0]

    @property
    def pvalue(self) -> float:
        return self.test[1]


@dataclass(frozen=True, eq=False)
class ComparedRegression(Compared):
    """One or more coefficients of another package's regression."""

    reading: Reading

    @property
    def settings(self) -> dict[str, str | Prose]:
        own = self.reading
        scale = {} if own.is_linear else {"Contrast": "coefficient"}
        return {"Outcome": marked(own.outcome), **scale, "Method": own.method}

    @property
    def statistics(self) -> dict[str, str]:
        strength = self.reading.first_stage_f
        return {"First-stage F": f"{strength:,.1f}"} if np.isfinite(strength) else {}

    def topics(self, outcome: bool, method: bool) -> Topics:
        own = self.reading
        what = (
            f"The estimate is the coefficient of {marked(self.question.treatment)} in a regression"
        )
        what += f" by {own.method}" * method
        what += f" with {joined(map(marked, own.effects))} fixed effects" if own.effects else ""
        return Topics(
            f"{what}.",
            f"The outcome is {marked(own.outcome)}." * outcome,
            weights=f"The sample is weighted by {marked(own.weights)}." if own.weights else "",
            errors=f"Standard errors are {own.errors}.",
        )


def is_regression(thing: object) -> bool:
    return _package(thing) in _READERS


def of_regression(pair: Sequence[Any], effects: Iterable[Quantity]) -> ComparedRegression:
    """A regression's named coefficient, or a list of them, in the rows of our own `effects`."""
    model, wanted = pair
    reading, terms = _read(model), [wanted] if isinstance(wanted, str) else wanted
    require(
        isinstance(terms, list | tuple) and terms and all(isinstance(t, str) for t in terms),
        f'A regression goes with a coefficient\'s name, as in (regression, "x"); got {wanted!r}.',
    )
    names, estimates = list(map(str, reading.table.index)), []
    for term in terms:
        require(
            term in names,
            f"The regression has no coefficient {term!r}.{suggestion(term, names)} It has "
            f"{listing(map(repr, names), 12)}.",
        )
        value, error, *test = map(float, reading.table.iloc[row := names.index(term)])
        limits = partial(reading.limits, model)
        estimates.append(Reported(value, error, test=(test[0], test[1]), limits_at=limits, row=row))
    pairs = [effect for effect in effects if effect.has_levels]
    rows = [_row_of(term, names, pairs, is_alone=len(terms) == 1) for term in terms]
    contrast = CONTRASTS["difference"]
    contrast = contrast if reading.is_linear else contrast._replace(name=f"{reading.method} scale")
    treatment = joined(dict.fromkeys(_level_of(t)[0] if len(terms) > 1 else t for t in terms))
    question = Question(
        "Coefficient", "Coefficient", treatment, reading.outcome, reading.method, contrast
    )
    variables = {name for term in (*terms, reading.outcome) for name in names_in(term)}
    found = Parameters.of(rows, estimates)
    return ComparedRegression(question, found, len(rows), reading.size, {}, variables, reading)


def _row_of(term: str, names: Sequence[str], pairs: Sequence[Quantity], is_alone: bool) -> Quantity:
    """Among several arms, a level's coefficient is our effect only with the same control."""
    factor, level = _level_of(term)
    levels = {own for head, own in map(_level_of, names) if head == factor}
    for pair in pairs:
        others = {each.arms[0] for each in pairs if each.arms[1] == pair.arms[1]}
        if pair.arms[0] == level and others == levels:
            return pair
    return Quantity("effect") if is_alone and not pairs else Quantity(term, has_levels=True)


def _level_of(term: str) -> tuple[str, str | None]:
    found = _LEVEL.fullmatch(term)
    return (found[1], found[2] or found[3]) if found else (term, None)


def _package(thing: object) -> str:
    return type(thing).__module__.partition(".")[0]


def _read(model: Any) -> Reading:
    try:
        return _READERS[_package(model)](model)
    except (AttributeError, TypeError, ValueError) as error:
        raise FormulaCausalError(
            f"compare() cannot read a {type(model).__name__}. Give one fitted regression of one "
            f"outcome, as .fit() or feols() returns it. ({error})"
        ) from None


def _table(*columns: Any, names: Any = None) -> pd.DataFrame:
    index = columns[0].index if names is None else names
    return pd.DataFrame(dict(enumerate(map(np.asarray, columns))), index)


def _clustered(names: Sequence[object]) -> str:
    known = [marked(name) for name in names if isinstance(name, str)]
    return f"clustered by {joined(known)}" if known else "clustered"


def _of_statsmodels(fit: Any) -> Reading:
    model, kind = fit.model, getattr(fit, "cov_type", "nonrobust")
    names = getattr(fit.params, "index", model.exog_names)
    method = type(model).__name__
    link = type(getattr(getattr(model, "family", None), "link", None)).__name__.lower()
    errors = {"nonrobust": _CLASSICAL, "robust": "clustered"}.get(kind, f"of the kind {kind}")
    if kind.lower() == "cluster":
        groups = fit.cov_kwds.get("groups")
        errors = _clustered(getattr(groups, "columns", [getattr(groups, "name", None)]))
    return Reading(
        _table(fit.params, fit.bse, fit.tvalues, fit.pvalues, names=names),
        _limits_by_alpha,
        int(fit.nobs),
        str(model.endog_names),
        method,
        f"{_ROBUST} ({kind})" if kind.upper().startswith("HC") else errors,
        is_linear=method.endswith(("LS", "LM")) if link == "nonetype" else link == "identity",
    )


def _of_pyfixest(fit: Any) -> Reading:
    # pyfixest has no public members for what a model is.
    family, kind = fit._method.removeprefix("feglm-").removeprefix("fe"), fit._vcov_type_detail
    errors = {"iid": _CLASSICAL, "hetero": _ROBUST}.get(kind, f"of the kind {kind}")
    errors = f"{_ROBUST} ({kind})" if kind.startswith("HC") else errors
    method = {"ols": "2SLS" if fit._is_iv else "OLS", "pois": "Poisson"}.get(family, family.title())
    return Reading(
        _table(fit.coef(), fit.se(), fit.tstat(), fit.pvalue()),
        _limits_of_pyfixest,
        int(fit._N),
        fit._depvar,
        method,
        _clustered(fit._clustervar) if kind.startswith("CRV") else errors,
        is_linear=family in ("ols", "gaussian", "did2s") or family.startswith("quantreg"),
        effects=[name.strip() for name in (fit._fixef or "").split("+") if name],
        weights=getattr(fit, "_weights_name", None) or "",
        first_stage_f=float(getattr(fit, "_f_stat_1st_stage", None) or np.nan),
    )


def _of_linearmodels(fit: Any) -> Reading:
    outcome, kind = fit.model.dependent, fit._cov_type.lower()
    method = getattr(fit, "method", None) or fit.name
    method = "OLS" if method in ("PanelOLS", "PooledOLS", "Absorbing LS") else method
    errors = {"unadjusted": _CLASSICAL, "robust": _ROBUST, "clustered": "clustered"}
    return Reading(
        _table(fit.params, fit.std_errors, fit.tstats, fit.pvalues),
        _limits_by_level,
        int(fit.nobs),
        str((getattr(outcome, "cols", None) or outcome.vars)[0]),
        method.removeprefix("IV-"),
        errors.get(kind, f"of the kind {fit._cov_type}"),
        effects=[name.lower() for name in getattr(fit, "included_effects", ())],
        first_stage_f=_strength(fit) if hasattr(fit, "first_stage") else np.nan,
    )


def _strength(fit: Any) -> float:
    """The F of a lone first stage, which linearmodels gives as chi-squared if it is robust."""
    if len(tests := fit.first_stage.diagnostics) != 1:
        return np.nan
    is_f = tests["f.dist"].iloc[0].startswith("F")
    return float(tests["f.stat"].iloc[0]) / (1 if is_f else fit.model.instruments.shape[1])


def _limits_by_alpha(fit: Any, level: float) -> Any:
    return fit.conf_int(1 - level)


def _limits_by_level(fit: Any, level: float) -> Any:
    return fit.conf_int(level)


def _limits_of_pyfixest(fit: Any, level: float) -> Any:
    return fit.confint(alpha=1 - level)


_READERS: Mapping[str, Callable[[Any], Reading]] = {
    "statsmodels": _of_statsmodels,
    "pyfixest": _of_pyfixest,
    "linearmodels": _of_linearmodels,
}
