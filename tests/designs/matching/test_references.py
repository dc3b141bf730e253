"""Matching against Stata's teffects, and R's Matching and MatchIt."""

import json
import warnings

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from formulacausal.designs.matching import placing
from tests.support import SHARED, needs_shared, shared

BIRTHS = "mmarried_ + mage + fage + medu + prenatal1_"
ADJUSTED = fc.Match(on="mahalanobis", exact="~ mmarried_ + prenatal1_"), "mage + fage + medu"


@pytest.mark.parametrize(
    ("method", "adjustment", "estimand", "effect", "error", "tolerance"),
    [
        ("nnmatch", "1", "ATE", -210.5435, 29.32969, 1e-6),
        (*ADJUSTED, "ATE", -210.0558, 29.32803, 1e-6),
        (*ADJUSTED, "ATT", -238.5204, 30.41661, 1e-6),
        ("psmatch", "1", "ATE", -229.4492, 25.88746, 1e-6),
        ("psmatch", "1", "ATT", -224.5927, 30.55147, 0.002),  # which depends on units in Stata
    ],
)
def test_stata(method, adjustment, estimand, effect, error, tolerance):
    """From the log of Carlos Mendez's tutorial on teffects."""
    formulas = f"mbsmoke ~ {BIRTHS}", f"bweight ~ {adjustment}"
    fit = fc.fit(*formulas, fc.datasets.birthweight(), method=method, estimand=estimand)
    assert fit.estimate == approx(effect, rel=1e-6)
    assert fit.std_error == approx(error, rel=tolerance)


def cases(name):
    path = SHARED / "reference" / name
    found = json.loads(path.read_text())["cases"] if path.exists() else []
    return {case["id"]: case for case in found if "stata" not in case["id"]} or {"none": None}


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fc.FormulaCausalWarning)
        return fc.fit(*arguments, **options)


@needs_shared
@pytest.mark.parametrize("name", cases("matching.json"))
def test_r_matching(name, monkeypatch):
    case = cases("matching.json")[name]
    data, expected = shared(case["dataset"]), case["results"]
    outcome = f"re78 ~ {' + '.join(case.get('bias_columns', ['1']))}"
    options = {"estimand": case["estimand"]}
    if case["metric"] == "propensity":
        # R takes the score as known. It also counts scores that are merely close as tied.
        data["p"] = fc.balance(case["ps_formula"], data, estimand="ATT").propensity
        method = fc.Match(case["neighbors"])
        fit = quietly(
            "treat", outcome, data, method=method, ps=fc.Known("p"), se="sandwich", **options
        )
        same = len(fit.matches) == expected["n_pairs"]
        assert same == name.startswith("dw/")
        assert fit.estimate == approx(expected["effect"], rel=1e-6 if same else 0.02)
        assert fit.std_error == approx(expected["se"], rel=0.002)
        return
    columns = case["match_columns"]
    if case["metric"] == "inverse_variance":  # which on= does not offer
        x = (data[columns] / data[columns].std()).to_numpy()
        monkeypatch.setattr(placing, "_mahalanobis", lambda *_: x)
    method = fc.Match(case["neighbors"], on=f"~ {' + '.join(columns)}")
    fit = quietly("treat ~ 1", outcome, data, method=method, **options)
    assert (fit.estimate, fit.std_error) == approx((expected["effect"], expected["se"]), rel=1e-6)
    assert len(fit.matches) == expected["n_pairs"]


def sturges(data, columns):
    """MatchIt's bins, in which a value on a cut goes to the upper one."""
    count = int(np.ceil(np.log2(len(data)) + 1))
    cuts = {c: np.linspace(data[c].min(), data[c].max(), count + 1)[1:-1] for c in columns}
    return data.assign(**{f"{c}_bin": np.digitize(data[c], cuts[c]) for c in columns})


@needs_shared
@pytest.mark.parametrize("name", cases("matchit.json"))
def test_matchit(name, monkeypatch):
    case = cases("matchit.json")[name]
    data, expected, t = shared(case["dataset"]), case["results"], case["treatment"]
    data = data.query(case["subset"]).reset_index(drop=True) if "subset" in case else data
    columns = case.get("match_columns", [])
    if case["method"] == "cem":
        data = sturges(data, columns)
        method = fc.Match(on="~ 1", exact="~ " + " + ".join(f"{c}_bin" for c in columns))
    else:
        if columns:  # MatchIt's covariance is that within the arms
            within = data[columns] - data.groupby(t)[columns].transform("mean")
            root = np.linalg.cholesky(np.linalg.inv(within.T @ within / (len(data) - 2)))
            monkeypatch.setattr(placing, "_mahalanobis", lambda *_: data[columns].to_numpy() @ root)
        method = fc.Match(
            case["ratio"], on=case["distance"], replace=False, caliper=case.get("caliper"),
            order=case.get("order", "optimal"),
        )  # fmt: skip
    formula = f"{t} ~ {' + '.join(case['terms'])}"
    fit = quietly(formula, case["outcome"], data, method=method, estimand="ATT")
    table, balance = fit.matches, fit.balance().loc[case["terms"]]
    assert fit.estimate == approx(expected["effect"], rel=1e-6)
    assert table["set"].nunique() == expected["n_sets"]
    assert table["row"].unique().sum() == expected["row_sum_treated"]
    assert table["match"].unique().sum() == expected["row_sum_control"]
    assert fit.effective_size["control"] == approx(expected["ess_control"])
    assert list(balance["smd_after"]) == approx(expected["smd_after"], abs=1e-6)
    if case["method"] != "cem":
        assert table["distance"].sum() == approx(expected["total_distance"], rel=1e-6)
    if case["method"] == "nearest":
        assert fit.std_error == approx(expected["se_cluster"], rel=1e-6)
