"""The tables of `balance()`, the two checks, `coefficients()` and `link()`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ..checks import require
from ..diagnostics import balance, multinomial_check, outcome_check, score_check
from ..diagnostics.coefficients import working_coefficients
from ..diagnostics.overidentified import as_logit, j_test
from ..diagnostics.score_residuals import ScoreResiduals
from ..errors import counted
from ..fitting.fit import Fit
from ..formulas.coding import Column
from ..inference.intervals import Estimate, two_sided
from ..inference.rubin import pool
from ..models.index.score import IndexFit
from ..names import marked
from ..numerics import digits
from ..numerics.tape import Array
from ..numerics.threads import own_threads
from ..output.frame import Frame
from ..studies.study import Study
from . import facts
from .frames import WORST_LEVEL, frame_of, products, sides_of

_OF_PARTS = "Means over the parts of the data. KS distances need all the rows at once."


def balance_table(study: Study, formula: str | None = None) -> Frame:
    values, notes = balance_values(study, formula)
    return balance_frame(values, study.fit, "Covariate balance", notes)


@own_threads()
def balance_values(study: Study, formula: str | None) -> tuple[pd.DataFrame, list[str]]:
    """Of the fit's own terms, or of a formula's; and which of those lack some rows."""
    if study.is_imputed:
        tables, said = zip(*(balance_values(own, formula) for own in study.each), strict=True)
        text = f"Means over {len(tables)} imputations, and the worst standardised differences."
        return balance.over_imputations(tables), [text, *said[0]]
    fit, notes = study.fit, list[str]()
    if formula is None:
        notes += [WORST_LEVEL] if any(term.levels for term in fit.data.covariates) else []
        own = _by_term(fit.data.covariates, study.by_pair, study.largest_gaps())
        notes += [_OF_PARTS] if study.part_count else []
        return _by_pair(fit, [own]), notes
    study.offering("balance(formula)")
    parts = []
    for listed, present in fit.data.listed(formula, "balance()"):
        found = (find(fit, listed, present) for find in (balance.by_pair, balance.largest_gaps))
        parts.append(_by_term(listed, *found))
        if not present.all():
            term, count = marked(":".join(listed[0].term)), counted(int((~present).sum()))
            notes.append(f"{term} is missing in {count}; its balance is that of the others.")
    return _by_pair(fit, parts), notes


def balance_frame(
    values: pd.DataFrame, fit: Fit, title: str, notes: list[str], subject: str = ""
) -> Frame:
    first, second = sides_of(fit)
    legend = (
        f"Before and after weighting. The standardised difference (smd) is the mean difference, "
        f"{first} less {second}, over the {fit.estimand.yardstick}. The KS distance is the largest "
        "gap between their distribution functions."
    )
    if fit.arms.incomplete:
        legend += (
            " The arms are their rows with an outcome, and each is also compared with the whole "
            "target population."
        )
    return frame_of(values, fit, title, [legend], notes=notes, subject=subject)


def _by_term(
    columns: Sequence[Column], moments: Sequence[balance.Moments], gaps: Sequence[balance.Moments]
) -> list[pd.DataFrame]:
    """A table for each pair."""
    first = [f"{what}_{stage}" for what in ("smd", "var_ratio", "ks") for stage in balance.STAGES]
    terms = pd.Index([column.label for column in columns], name="term")
    each = (dict.fromkeys(first) | own | ks for own, ks in zip(moments, gaps, strict=True))
    return [pd.DataFrame(own, terms)[sorted(own, key=lambda k: "target" in k)] for own in each]


def _by_pair(fit: Fit, parts: Sequence[list[pd.DataFrame]]) -> pd.DataFrame:
    tables = dict(zip(balance.pairs(fit), map(pd.concat, zip(*parts, strict=True)), strict=True))
    return pd.concat(tables, names=["pair"]) if len(tables) > 1 else tables.popitem()[1]


@own_threads()
def score_check_table(fit: Fit, functions: str | None) -> Frame:
    columns, checked = _test_functions(fit, functions, "score_check()"), as_logit(fit)
    if fit.arms.are_several:
        by_arm = multinomial_check.z_ratios(fit, columns)
        index = pd.MultiIndex.from_tuples(list(by_arm), names=["arm", "function"])
        table = _tested(by_arm.values(), index, "statistic")
        test, sides, rows = (
            multinomial_check.joint_test(fit, columns),
            "a weighted arm and all rows",
            None,
        )
    else:
        residuals = ScoreResiduals.of(checked)
        ratios = score_check.z_ratios(checked, residuals, columns)
        table = _tested(ratios.values(), pd.Index(ratios, name="function"), "statistic")
        test, sides = score_check.joint_test(residuals, columns), "the weighted arms"
        rows = None if columns else products(ratios)
    notes = [
        f"Each statistic is the difference between {sides} in a function of the "
        "covariates. If the score model is right, each z is standard normal; a blank one is "
        "zero by construction.",
        f"Joint test of the score model: {digits.chi_squared(*test)}."
        if test.df
        else "The score model is saturated in these functions, so there is nothing to test.",
    ]
    for name, line in facts.of_j_test(fit):
        notes += ["These check the model at its maximum-likelihood fit.", f"{name}: {line}."]
    frame = frame_of(table, fit, "Check of the propensity score model", notes, rows=rows)
    frame.attrs["joint"] = test
    if (hansen := j_test(fit)) is not None:
        frame.attrs["J"] = hansen
    return frame


def outcome_check_table(fit: Fit, functions: str | None) -> Frame:
    columns = _test_functions(fit, functions, "outcome_check()")
    ratios, test, is_cautious = outcome_check.check(fit, columns)
    index = pd.MultiIndex.from_tuples(list(ratios), names=["arm", "function"])
    notes = [
        "Each statistic is the weighted mean of an arm's residuals times a function of the "
        "covariates. If the outcome model is right, each z is standard normal; a blank one is "
        "zero by construction." + ("" if functions else " Numeric terms are centred first."),
        f"Joint test of the outcome model: {digits.chi_squared(*test)}."
        if test.df
        else "The outcome model fits these functions already, so there is no joint test.",
    ]
    if is_cautious:
        notes.append(
            "The residuals are skewed, so each test takes the larger of their observed variance "
            "and the family's, and errs towards not rejecting."
        )
    table = _tested(ratios.values(), index, "statistic")
    frame = frame_of(table, fit, "Check of the outcome model", notes)
    frame.attrs["joint"] = test
    return frame


def _test_functions(fit: Fit, functions: str | None, keyword: str) -> Sequence[Column] | None:
    columns = None if functions is None else fit.data.columns(functions, keyword)
    require(
        columns is None or len(columns),
        f'{keyword} needs at least one test function, as in "~ I(age**2)".',
    )
    return columns


def coefficients_table(study: Study) -> Frame:
    fit, (found, *others) = study.fit, (working_coefficients(own.fit) for own in study.each)
    require(
        found,
        "This fit has no coefficients: its models are learners, known, or only fixed effects.",
    )
    require(
        all(own.keys() == found.keys() for own in others),
        "The imputations' models have different columns, so their coefficients cannot be pooled. "
        "Ask imputations[0], and so on.",
    )
    index = pd.MultiIndex.from_tuples(list(found), names=["model", "term"])
    notes = [note.text for note in fit.notes if note.kind == "rough coefficients"]
    if any(np.isnan(error) for own in (found, *others) for _, error in own.values()):
        notes.append(
            "A model of observed= without standard errors predicts some rows perfectly, so some of "
            "its coefficients are really infinite."
        )
    if fit.sampling.is_clustered and all(fit.lone_arms):
        found = {key: (value, np.nan) for key, (value, _) in found.items()}
        notes.append("Each arm lies in only 1 cluster, so the standard errors are left blank.")
    if not fit.options.uses_score:
        notes.append("The score model is for the diagnostics only: the estimate does not use it.")
    table, each = _tested(found.values(), index, "estimate"), []
    if others:
        each = [pool([Estimate(*own[key]) for own in (found, *others)]) for key in found]
        table = _tested(((e.value, e.std_error) for e in each), index, "estimate")
        table["pvalue"] = table["pvalue"].where(table["z"].isna(), [e.pvalue for e in each])
        notes.append(
            "Pooled by Rubin's rules. A term that takes its knots or scale from imputed values "
            "differs a little between the frames."
        )
    return frame_of(table, fit, "Coefficients of the working models", notes=notes, estimates=each)


def link_columns(fit: Fit) -> dict[str, Array]:
    index = fit.start.score
    require(
        isinstance(index, IndexFit), 'Only an index score has a fitted link. Fit with ps="index".'
    )
    first, dim = fit.scored.first, index.indexes.shape[1]
    columns = {"index" + (f"_{j + 1}" if dim > 1 else ""): index.indexes[:, j] for j in range(dim)}
    return columns | {"log_odds": np.log(first.pi / first.rest), "score": first.pi}


def _tested(rows: Iterable[tuple[float, float]], index: pd.Index, name: str) -> pd.DataFrame:
    """Values and their standard errors, with z-ratios and p-values."""
    table = pd.DataFrame(list(rows), index, [name, "std_error"])
    table["z"] = table[name] / table["std_error"].where(table["std_error"] > 0)
    table["pvalue"] = two_sided(table["z"].to_numpy())
    return table
