"""The tables of `balance()`, `score_check()`, `coefficients()` and `link()`."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..checks import require
from ..diagnostics import balance, score_check
from ..diagnostics.coefficients import working_coefficients
from ..fitting.fit import Fit
from ..inference.intervals import two_sided
from ..models.index.score import IndexFit
from ..numerics import digits
from ..numerics.tape import Array
from ..output.frame import Frame
from ..studies.study import Study


def balance_table(study: Study) -> Frame:
    fit = study.fit
    columns = study.moments | balance.largest_gaps(fit)
    order = [f"{what}_{stage}" for what in ("smd", "var_ratio", "ks") for stage in balance.STAGES]
    order += [name for name in columns if name not in order]
    terms = pd.Index([column.label for column in fit.data.covariates], name="term")
    first, second = balance.compared(fit, fit.weights)
    note = (
        f"smd is the mean difference, {first} less {second}, over the {fit.estimand.yardstick}; "
        "var_ratio is the ratio of their variances; ks is the largest gap between their "
        "distribution functions."
    )
    return Frame.of(pd.DataFrame(columns, terms, copy=True)[order], "Covariate balance", [note])


def score_check_table(fit: Fit, functions: str | None) -> Frame:
    columns = None if functions is None else fit.data.columns(functions, "score_check()")
    require(
        columns is None or len(columns),
        'score_check() needs at least one test function, as in "~ I(age**2)".',
    )
    residuals = score_check.Residuals.of(fit)
    ratios = score_check.z_ratios(residuals, columns)
    table = _tested(ratios.values(), pd.Index(ratios, name="function"), "statistic")
    test = score_check.joint_test(residuals, columns)
    notes = [
        "Each statistic is the difference between the weighted arms in a function of the "
        "covariates. If the score model is right, each z is standard normal; a blank one is "
        "zero by construction.",
        f"Joint test of the score model: {digits.chi_squared(*test)}."
        if test.df
        else "The score model is saturated in these functions, so there is nothing to test.",
    ]
    frame = Frame.of(table, "Check of the score model", notes)
    frame.attrs["joint"] = test
    return frame


def coefficients_table(fit: Fit) -> Frame:
    found = working_coefficients(fit)
    require(found, "This fit has no coefficients: its models are learners, or known.")
    index = pd.MultiIndex.from_tuples(list(found), names=["model", "term"])
    notes = [note.text for note in fit.notes if note.kind == "rough coefficients"]
    table = _tested(found.values(), index, "estimate")
    return Frame.of(table, "Coefficients of the working models", notes)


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
