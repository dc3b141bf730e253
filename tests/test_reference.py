"""Agreement with Stata, the R packages, the authors' code and the papers' own figures."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import BIRTHS, LALONDE, needs_shared, reference, refuses, shared, words


def fit_case(case, entry=fc.fit, **options):
    data = shared(case["dataset"])
    if "sampling_weight" in case:
        options["weights"] = data.eval(case["sampling_weight"])
    if entry is fc.fit:
        options["estimand"] = case.get("estimand", "ATE")
    options.setdefault("ps", case.get("ps_link", "logit"))
    return entry(
        case.get("ps_formula", case["treatment"]),
        case.get("outcome_formula", case.get("outcome")),
        data,
        family=case.get("outcome_family", "gaussian"),
        **options,
    )


@reference("stata_teffects", lambda case: case["method"] != "aipw_wls")
def test_stata(case):
    fit, want = (
        fit_case(case, method={"ra": "or"}.get(case["method"], case["method"])),
        case["results"],
    )
    assert fit.params.iloc[[0, 2]].tolist() == approx([want["effect"], want["mu0"]], rel=1e-6)
    assert fit.std_errors.iloc[[0, 2]].tolist() == approx([want["se"], want["se_mu0"]], rel=1e-5)


def is_ours(case):
    focal = case["estimand"] in ("ATT", "ATC")
    return case["method"] in ("glm", "cbps") or (case["method"] == "ipt" and focal)


@reference("weightit", is_ours)
def test_weightit(case):
    options = {"method": "ipw", "ps": case["ps_link"] if case["method"] == "glm" else "balance"}
    fit, want = fit_case(case, **options), case["results"]
    assert fit.params.tolist() == approx([want["effect"], want["mu1"], want["mu0"]], rel=1e-5)
    assert fit.std_errors.tolist() == approx([want["se"], want["se_mu1"], want["se_mu0"]], rel=1e-5)
    assert fit.effective_size.tolist() == approx(
        [want["ess_treated"], want["ess_control"]], rel=1e-5
    )
    if "se_cluster" in want:
        clustered = fit_case(case, cluster=case["cluster"], **options)
        assert clustered.std_error == approx(want["se_cluster"], rel=1e-5)


@reference(
    "weightit",
    lambda c: c["method"] == "glm" and "log_odds_ratio" in c.get("other_outcome_models", {}),
)
@pytest.mark.parametrize(
    ("contrast", "key"), [("ratio", "log_risk_ratio"), ("odds_ratio", "log_odds_ratio")]
)
def test_weightit_ratios(case, contrast, key):
    fit = fit_case(case | {"outcome": "lbweight"}, method="ipw", contrast=contrast)
    want = case["other_outcome_models"][key]
    assert np.log(fit.estimate) == approx(want["treatment_coef"], rel=1e-5)
    limits = want["treatment_coef"] + np.array([-1, 1]) * 1.959964 * want["se"]
    assert np.log(fit.conf_int().iloc[0]).tolist() == approx(limits, rel=1e-4)


@reference("weightit", lambda case: case["estimand"] == "ATC", key="no_solution")
def test_balancing_without_a_solution(case):
    with refuses("no solution.*Try"):
        fit_case(case | {"outcome": "re78"}, method="ipw", ps="balance")


@reference("cobalt", lambda case: case["binary"] == "std")
def test_cobalt(case):
    data = shared(case["dataset"])
    weights = data.eval(case["sampling_weight"]) if "sampling_weight" in case else None
    table = fc.balance(
        case["ps_formula"], data, estimand=case["estimand"], weights=weights
    ).balance()
    theirs = {
        "smd": "diff",
        "var_ratio": "var_ratio",
        "ks": "ks",
        "mean_treated": "mean1",
        "mean_control": "mean0",
    }
    want = pd.DataFrame(case["results"]["terms"])
    assert [term.replace(" ", "") for term in want["term"]] == list(table.index)
    for ours, name in theirs.items():
        for stage in ("before", "after"):
            expected = want[f"{name}_{stage}"].astype(float)
            np.testing.assert_allclose(table[f"{ours}_{stage}"], expected, atol=1e-6)


@reference("iweigreg")
def test_iweigreg(case):
    method = "ht"
    if case["method"] != "HT":
        on = {"covariates": "~" + case.get("outcome_formula", "~").split("~")[1], "constant": "~ 1"}
        family = fc.Likelihood if case["method"].endswith("lik") else fc.Regression
        method = family(case["score_included"], on.get(case["g"]), case["method"].startswith("c"))
    fit = fit_case(case, fc.mean if case["estimand"] == "mean" else fc.fit, method=method)
    want = [
        case["results"][key]
        for key in (("mu1",) if case["estimand"] == "mean" else ("effect", "mu1", "mu0"))
    ]
    assert (np.abs(fit.params - want) < 1e-3 * fit.std_errors).all()


@reference("psweight", lambda case: case["method"] == "hajek" and not case["trim_delta"])
def test_psweight(case):
    fit = fit_case(case, method="ipw")
    assert [fit.estimate, fit.std_error] == approx(
        [case["results"]["effect"], case["results"]["se"]], rel=1e-5
    )


@reference("psweight", lambda case: case["method"].endswith("trim"))
def test_psweight_trimming(case):
    want = case["results"]
    low = "optimal" if case["method"] == "optimal_trim" else want["delta"]
    check = fc.balance(case["ps_formula"], shared(case["dataset"]), trim=fc.Trim(low, epsilon=0))
    assert (
        f"{want['dropped_treated']:,} treated rows and {want['dropped_control']:,} controls"
        in words(check)
    )
    assert (check.weights > 0).sum() == want["kept_treated"] + want["kept_control"]


@reference("zhang_kernel")
def test_zhang_and_zhang(case):
    want, method = case["results"], fc.Kernel(case["bandwidth"])
    fit = fit_case(case, method=method)
    assert fit.params.iloc[1:].tolist() == approx([want["mu1"], want["mu0"]], rel=1e-7)
    assert fit.estimate == approx(want["effect"], abs=1e-5 * fit.std_error)
    assert fit_case(case, fc.mean, method=method).estimate == approx(want["mu1"], rel=1e-7)
    if case["bandwidth_exponent"] == approx(-1 / 3):
        assert fit_case(case, method="kernel").estimate == approx(fit.estimate)


@reference("papers", lambda case: case["id"].startswith("yang_ding"))
def test_yang_and_ding_table_s2(case):
    trim = fc.Trim(*case["keep"], epsilon=case.get("epsilon", 0))
    for key, method in (
        ("ipw", "ht"),
        ("augmented", "aipw" if case["estimand"] == "ATE" else "aipw_sp"),
    ):
        fit = fit_case(case, method=method, trim=trim)
        assert round(fit.estimate, 3) == case["published"][key]
        assert fit.estimate == approx(case["recomputed"][key], abs=5e-6)
        assert fit.std_error == approx(case["published"][f"{key}_se"], rel=0.2)
    if "dropped_treated" in case["published"]:
        assert "{dropped_treated} treated rows and {dropped_control} controls".format(
            **case["published"]
        ) in words(fit)


@needs_shared
@pytest.mark.parametrize(
    ("controls", "want"),
    [
        ("lalonde_psid.csv", [-1913, 1014, 2520, 454, 531, 482, 613, 401]),
        ("lalonde_cps.csv", [-906, -451, -431, -554, -542, -497, -527, -503]),
    ],
)
def test_shu_and_tan_on_lalonde(controls, want):
    data = pd.concat([shared("lalonde_nsw.csv").query("treat == 1"), shared(controls)])
    terms = "age + educ + black + hisp + married + nodegree + re74 + re75 + u74 + u75"
    options = [{"method": m} for m in ("or", "ipw", "aipw", "reg", "reg2", "lik", "lik2")]
    options.append({"method": "ipw", "ps": "balance"})
    fits = [
        fc.fit(f"treat ~ {terms}", f"re78 ~ t + {terms}", data, estimand="ATT", **o)
        for o in options
    ]
    assert [round(fit.estimate) for fit in fits] == want


@needs_shared
def test_default_ate_has_no_solution_with_the_psid_controls():
    with refuses('did not converge.*Try estimand="ATT"'):
        fc.fit(*LALONDE, shared("lalonde_dw_psid.csv"))


def test_liu_ma_and_wang_table_4(births):
    table = fc.compare(
        f"mbsmoke ~ {BIRTHS}", f"bweight ~ {BIRTHS}", births, methods=["unadjusted", "ht", "lik2"]
    )
    assert table.tidy()["estimate"].round(2).tolist() == [-275.25, -352.08, -230.57]


@pytest.mark.parametrize(
    ("method", "estimand", "effect", "se"),
    [  # Stata's teffects, as stored in the tests of statsmodels 0.15
        ("or", "ATE", -239.6392, 23.82402),
        ("ipw", "ATT", -225.1773, 23.66458),
        ("aipw", "ATE", -230.9892, 26.21056),
        ("ipwra", "ATE", -229.9671, 26.62668),
    ],
)
def test_stata_on_packaged_data(births, method, estimand, effect, se):
    fit = fc.fit(
        "mbsmoke ~ mmarried + mage + I(mage^2) + fbaby + medu",
        "bweight ~ prenatal1 + mmarried + mage + fbaby",
        births,
        ps="probit",
        method=method,
        estimand=estimand,
    )
    assert [fit.estimate, fit.std_error] == approx([effect, se], rel=1e-6)
