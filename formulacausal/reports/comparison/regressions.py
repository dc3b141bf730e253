"""A regression from statsmodels, pyfixest or linearmodels, as a column of a comparison.

Every number is the package's own, also the p-value and the interval. None of them is imported.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ...analysis.analysis import Question
from ...checks import require
from ...errors import FormulaCausalError, listing, suggestion
from ...inference.contrasts import CONTRASTS
from ...inference.intervals import Estimate, critical_value
from ...inference.parameters import Parameters, Quantity
from ...names import column_of, marked, names_in, shown
from ...output.document import Prose
from .. import logged
from ..description.terms import joined
from ..table_notes import Topics
from .compared import Compared, ComparedAnalysis

_ROBUST = "robust to heteroskedasticity"
_CLASSICAL = "classical"
_LEVEL = re.compile(r"(.+?)(?:\[(?:T\.)?(.+)\]|::(.+))")  # of a factor, in a coefficient's name


class Reading(NamedTuple):
    """What a fitted regression says of itself."""

    table: pd.DataFrame  # by coefficient: its value, standard error, p-value and upper 95% limit
    size: int
    outcome: str
    method: str
    errors: str  # completes "Standard errors are ..."
    is_linear: bool = True
    effects: Sequence[str] = ()  # the fixed effects that it absorbed
    weights: str | bool = False  # their name, or else whether it has any
    first_stage_f: float = np.nan


@dataclass(frozen=True, eq=False, kw_only=True)
class Reported(Estimate):
    """A coefficient with the p-value and the degrees of freedom that its own package gives."""

    reported: float

    @classmethod
    def of(cls, value: float, std_error: float, pvalue: float, upper: float) -> Reported:
        """Each package keeps the degrees of freedom elsewhere, but its interval shows them."""
        reach = (upper - value) / std_error if std_error else np.nan
        df = special.stdtridf(0.975, reach) if reach > critical_value(0.95) + 1e-7 else np.inf
        return cls(value, std_error, float(np.round(df, 6)), reported=pvalue)

    @property
    def pvalue(self) -> float:
        return self.reported


@dataclass(frozen=True, eq=False)
class ComparedRegression(Compared):
    """One or more coefficients of another package's regression."""

    reading: Reading

    @property
    def settings(self) -> dict[str, str | Prose]:
        own = self.reading
        scale = {} if own.is_linear else {"Contrast": "coefficient"}
        return {"Outcome": marked(own.outcome), **scale, "Method": own.method}

    def exponentiated(self) -> Parameters:
        own = self.reading
        require(
            own.is_linear or re.search("logit|log link|poisson|negative", own.method.lower()),
            f"A coefficient of a {own.method} is not a logarithm, so exponentiate=True is refused.",
        )
        return logged.exponentiated(own.outcome, self.effects)

    @property
    def statistics(self) -> dict[str, str]:
        strength = self.reading.first_stage_f
        return {"First-stage F": f"{strength:,.1f}"} if np.isfinite(strength) else {}

    def topics(self, outcome: bool, method: bool) -> Topics:
        own = self.reading
        method = method or not own.is_linear  # which says on what scale it is
        what = (
            f"The estimate is the coefficient of {marked(self.question.treatment)} in a regression"
        )
        what += f" by {own.method}" * method
        what += f" with {joined(map(marked, own.effects))} fixed effects" if own.effects else ""
        by = f" by {marked(own.weights)}" if isinstance(own.weights, str) else ""
        return Topics(
            f"{what}.",
            f"The outcome is {marked(own.outcome)}." * outcome,
            weights=f"The sample is weighted{by}." if own.weights else "",
            errors=f"Standard errors are {own.errors}.",
        )


def is_regression(thing: object) -> bool:
    return _package(thing) in _READERS


def of_regression(pair: Sequence[Any], ours: Sequence[ComparedAnalysis]) -> ComparedRegression:
    """A regression's named coefficient, or a list of them, in the rows of `ours` if it can."""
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
        estimates.append(Reported.of(*map(float, reading.table.iloc[names.index(term)])))
    rows = [_row_of(term, names, ours, is_alone=len(terms) == 1) for term in terms]
    contrast = CONTRASTS["difference"]
    contrast = contrast if reading.is_linear else contrast._replace(name="link scale")
    treatment = joined(dict.fromkeys(_level_of(t)[0] if len(terms) > 1 else t for t in terms))
    question = Question(
        "Coefficient", "Coefficient", treatment, reading.outcome, reading.method, contrast
    )
    variables = {name for term in (*terms, reading.outcome) for name in names_in(term)}
    found = Parameters.of(rows, estimates)
    return ComparedRegression(question, found, len(rows), reading.size, {}, variables, reading)


def _row_of(
    term: str, names: Sequence[str], ours: Sequence[ComparedAnalysis], is_alone: bool
) -> Quantity:
    """A coefficient shares the row of our effect, unless it plainly compares other levels."""
    (factor, level), own_row = _level_of(term), Quantity(term, has_levels=True)
    levels = {own for head, own in map(_level_of, names) if head == factor}
    for effects in (own.effects.terms for own in ours if own.headline > 1):
        if {effect.arms[0] for effect in effects} == levels:  # and so the control is the same
            return next(effect for effect in effects if effect.arms[0] == level)
        is_alone = False
    lead, value = f"{column_of(factor)} = ", _as_number(level or "1")
    for treated in (shown(dict(own.question.settings).get("Treated", "")) for own in ours):
        if treated.startswith(lead) and _as_number(treated.removeprefix(lead)) != value:
            return own_row
    return Quantity("effect") if is_alone else own_row


def _as_number(level: str) -> str:
    return {"True": "1", "False": "0"}.get(level, level.removesuffix(".0"))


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


def _table(values: Any, errors: Any, pvalues: Any, interval: Any, names: Any) -> pd.DataFrame:
    columns = values, errors, pvalues, np.asarray(interval)[:, 1]
    return pd.DataFrame(dict(enumerate(map(np.asarray, columns))), names)


def _varies(weights: Any) -> bool:
    return weights is not None and bool(np.ptp(np.asarray(weights, dtype=float)) > 0)


def _clustered(names: Sequence[object]) -> str:
    known = [marked(name) for name in names if isinstance(name, str)]
    return f"clustered by {joined(known)}" if known else "clustered"


def _of_statsmodels(fit: Any) -> Reading:
    model, kind = fit.model, getattr(fit, "cov_type", "nonrobust")
    names = getattr(fit.params, "index", model.exog_names)
    name, family = type(model).__name__, getattr(model, "family", None)
    method = {"RLM": "robust regression", "MixedLM": "mixed model"}.get(name, name)
    is_linear = name.endswith(("LS", "LM", "QuantReg"))
    if family is not None and name.startswith(("GLM", "GEE")):
        link = type(family.link).__name__.lower()
        method, is_linear = f"{type(family).__name__} {name} with a {link} link", link == "identity"
    elif name == "QuantReg":
        method = f"quantile regression at {fit.q:g}"
    errors = "as statsmodels gives them" + f" ({kind})" * (kind != "nonrobust")
    if kind == "nonrobust" and name not in ("QuantReg", "RLM"):  # whose usual ones are robust
        errors = _CLASSICAL
    elif kind.upper().startswith("HC"):
        errors = f"{_ROBUST} ({kind})"
    elif kind.lower() == "cluster":
        groups = fit.cov_kwds.get("groups")
        errors = _clustered(getattr(groups, "columns", [getattr(groups, "name", None)]))
    kinds = {"WLS": ["weights"], "GEE": ["weights"], "GLM": ["freq_weights", "var_weights"]}
    return Reading(
        _table(fit.params, fit.bse, fit.pvalues, fit.conf_int(), names),
        int(fit.nobs),
        str(model.endog_names),
        method,
        errors,
        is_linear,
        weights=any(_varies(getattr(model, each)) for each in kinds.get(name, ())),
    )


def _of_pyfixest(fit: Any) -> Reading:
    # pyfixest has no public members for what a model is.
    family, kind = fit._method.removeprefix("feglm-").removeprefix("fe"), fit._vcov_type_detail
    errors = {"iid": _CLASSICAL, "hetero": _ROBUST}.get(kind, f"as pyfixest gives them ({kind})")
    errors = f"{_ROBUST} ({kind})" if kind.startswith("HC") else errors
    method = {"ols": "2SLS" if fit._is_iv else "OLS", "pois": "Poisson"}.get(family, family.title())
    return Reading(
        _table(fit.coef(), fit.se(), fit.pvalue(), fit.confint(), fit.coef().index),
        int(fit._N),
        fit._depvar,
        method,
        _clustered(fit._clustervar) if kind.startswith("CRV") else errors,
        is_linear=family in ("ols", "gaussian", "did2s") or family.startswith("quantreg"),
        effects=[name.strip() for name in (fit._fixef or "").split("+") if name],
        weights=getattr(fit, "_weights_name", None) or False,
        first_stage_f=float(getattr(fit, "_f_stat_1st_stage", None) or np.nan),
    )


def _of_linearmodels(fit: Any) -> Reading:
    outcome, kind = fit.model.dependent, fit._cov_type.lower()
    method = getattr(fit, "method", None) or fit.name
    effects = ["absorbed"] if method == "Absorbing LS" else getattr(fit, "included_effects", ())
    words = {"RandomEffects": "random effects", "FirstDifferenceOLS": "first differences"}
    method = (
        "OLS" if method in ("PanelOLS", "PooledOLS", "Absorbing LS") else words.get(method, method)
    )
    weights = fit.model.weights
    errors = {"unadjusted": _CLASSICAL, "robust": _ROBUST, "clustered": "clustered"}
    return Reading(
        _table(fit.params, fit.std_errors, fit.pvalues, fit.conf_int(), fit.params.index),
        int(fit.nobs),
        str((getattr(outcome, "cols", None) or outcome.vars)[0]),
        method.removeprefix("IV-"),
        errors.get(kind, f"as linearmodels gives them ({kind})"),
        effects=[name.lower() for name in effects],
        weights=_varies(weights.values2d if hasattr(weights, "values2d") else weights.ndarray),
        first_stage_f=_strength(fit) if hasattr(fit, "first_stage") else np.nan,
    )


def _strength(fit: Any) -> float:
    """The F of a lone first stage, which linearmodels gives as chi-squared if it is robust."""
    if len(tests := fit.first_stage.diagnostics) != 1:
        return np.nan
    is_f = tests["f.dist"].iloc[0].startswith("F")
    return float(tests["f.stat"].iloc[0]) / (1 if is_f else fit.model.instruments.shape[1])


_READERS: Mapping[str, Callable[[Any], Reading]] = {
    "statsmodels": _of_statsmodels,
    "pyfixest": _of_pyfixest,
    "linearmodels": _of_linearmodels,
}
