"""Agreement with R's survey package."""

import numpy as np
from pytest import approx
from scipy import stats

import formulacausal as fc
from tests.reference.cases import data_of, reference
from tests.support import refuses, warns_of


def fit(case, score="1", **options):
    data = data_of(case)
    data = data[~data.eval(case["rows_removed"])] if "rows_removed" in case else data
    design = {
        "cluster": case.get("psu"),
        "fpc": case.get("fpc"),
        "subset": case.get("subpopulation"),
    }
    # One stratum is what declares a design that has none.
    design["strata"] = case.get("strata", np.zeros(len(data)))
    if case["lonely_psu"] != "fail":
        design["strata"] = fc.Strata(case["strata"], lonely=case["lonely_psu"])
    formulas = f"{case['treatment']} ~ {score}", case["outcome"]
    with warns_of(["in effect 3.5"] if case["id"] == "nhanes/subpop_sparse" else []):
        return fc.fit(
            *formulas, data, weights=case["sampling_weight"], se="sandwich", **design, **options
        )


@reference("survey", lambda case: "error" not in case["results"])
def test_estimates_errors_and_degrees_of_freedom(case):
    found, want = fit(case), case["results"]
    assert (found.nobs, found.df) == (want["n_used"], want["design_df"])
    assert found.params.tolist() == approx([want["effect"], want["mu1"], want["mu0"]])
    assert found.std_errors.tolist() == approx([want["se"], want["se_mu1"], want["se_mu0"]])
    # svyglm takes one more degree of freedom away, for its slope.
    assert 2 * stats.t.sf(abs(found.tidy()["z"].iloc[0]), found.df - 1) == approx(want["p_value"])
    for contrast, key in (("ratio", "log_risk_ratio"), ("odds_ratio", "log_odds_ratio")):
        if key in want:
            ratio = fit(case, contrast=contrast)
            on_log = [np.log(ratio.estimate), ratio.std_error / ratio.estimate]
            assert on_log == approx([want[key]["effect"], want[key]["se"]], rel=1e-5)
    if "ps_coef" in want:
        table = fit(case, case["ps_formula"].split("~")[1]).coefficients().loc["score"]
        assert table["estimate"].tolist() == approx(want["ps_coef"], rel=1e-5)
        assert table["std_error"].tolist() == approx(want["ps_coef_se"], rel=1e-5)


@reference("survey", lambda case: case["id"] == "nhanes/lonely_fail")
def test_a_stratum_with_one_unit(case):
    with refuses(
        "Where SDMVSTRA is 83, the stratum has one primary sampling unit.*merge the stratum"
    ):
        fit(case)
