"""Agreement with Stata, the R packages, Python peers and the authors' code."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sklearn.linear_model import LinearRegression, LogisticRegression

import formulacausal as fc
from tests.reference.cases import data_of, fit_case, reference
from tests.support import refuses, warns_of, words


@reference("stata_teffects", lambda case: case["method"] != "aipw_wls")
def test_stata(case):
    fit, want = fit_case(case, method=case["method"]), case["results"]
    assert fit.params.iloc[[0, 2]].tolist() == approx([want["effect"], want["mu0"]], rel=1e-6)
    assert fit.std_errors.iloc[[0, 2]].tolist() == approx([want["se"], want["se_mu0"]], rel=1e-5)


def expected_warnings(case, clustered=False):
    """Most of the PSID's men are unlike any trainee, and a year has few months."""
    apart = case["dataset"] == "lalonde_dw_psid.csv" and case["estimand"] in ("ATE", "ATC")
    patterns = ["barely overlap"] if apart else []
    if clustered and case["cluster"] == "birthmonth":
        patterns.append("only 12 clusters")
    return warns_of(patterns)


WEIGHTIT = {
    "glm": {"method": "glm"},
    "cbps": {"method": "ipw", "ps": "balance"},
    "ipt": {"method": "ipt"},
}


@reference("weightit", lambda case: case["method"] in WEIGHTIT)
def test_weightit(case):
    options = WEIGHTIT[case["method"]]
    with expected_warnings(case):
        fit, want = fit_case(case, **options), case["results"]
    assert fit.params.tolist() == approx([want["effect"], want["mu1"], want["mu0"]], rel=1e-5)
    assert fit.std_errors.tolist() == approx([want["se"], want["se_mu1"], want["se_mu0"]], rel=1e-5)
    assert fit.effective_size.tolist() == approx(
        [want["ess_treated"], want["ess_control"]], rel=1e-5
    )
    if "se_cluster" in want:
        with expected_warnings(case, clustered=True):
            clustered = fit_case(case, cluster=case["cluster"], **options)
        assert clustered.std_error == approx(want["se_cluster"], rel=1e-5)


@reference("weightit", lambda case: case["method"] == "ebal")
def test_entropy_balancing(case):
    if case["estimand"] == "ATE":
        with refuses("No method here equals entropy balancing for the ATE"):
            fit_case(case, method="ebal")
        return
    fit, want = fit_case(case, method="ebal"), case["results"]
    assert fit.params.tolist() == approx([want["effect"], want["mu1"], want["mu0"]], rel=1e-6)
    assert fit.effective_size.tolist() == approx(
        [want["ess_treated"], want["ess_control"]], rel=1e-5
    )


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
    data = data_of(case)
    weights = data.eval(case["sampling_weight"]) if "sampling_weight" in case else None
    with expected_warnings(case):
        check = fc.balance(case["ps_formula"], data, estimand=case["estimand"], weights=weights)
    table = check.balance()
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


@pytest.mark.filterwarnings("ignore:.*gets extreme weight from the calibration")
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


def is_ours(case):
    """PSweight refits after trimming, and its augmented ATT averages m_t under the score."""
    augmented = case["method"] == "augmented" and case["estimand"] != "ATT"
    return (case["method"] == "hajek" or augmented) and not case["trim_delta"]


@reference("psweight", is_ours)
def test_psweight(case):
    with expected_warnings(case):
        fit = fit_case(case, method="ipw" if case["method"] == "hajek" else "aipw_norm")
    assert [fit.estimate, fit.std_error] == approx(
        [case["results"]["effect"], case["results"]["se"]], rel=1e-5
    )


@reference("psweight", lambda case: case["method"].endswith("trim"))
def test_psweight_trimming(case):
    want = case["results"]
    low = "optimal" if case["method"] == "optimal_trim" else want["delta"]
    check = fc.balance(case["ps_formula"], data_of(case), trim=fc.Trim(low, epsilon=0))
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


NHEFS = "sex + race + age + smokeintensity + smokeyrs + wt71"
LOGISTIC = fc.Learner(LogisticRegression(solver="newton-cholesky", tol=1e-10))


@pytest.fixture(scope="module")
def nhefs():
    return fc.datasets.nhefs().dropna(subset="wt82_71")


@pytest.mark.parametrize(
    ("outcome", "family", "effect", "se"),
    # zEpid 0.9.1, from benchmarks/peer_values.py. Its errors leave out the two fits.
    [
        ("wt82_71", "gaussian", 3.3859761337, 0.4979244),
        ("death", "binomial", 0.0093652944, 0.0203766),
    ],
)
def test_tmle_agrees_with_zepid(nhefs, outcome, family, effect, se):
    fit = fc.fit(f"qsmk ~ {NHEFS}", f"{outcome} ~ t + {NHEFS}", nhefs, method="tmle", family=family)
    assert fit.estimate == approx(effect, rel=1e-5)
    assert fit.std_error == approx(se, rel=0.03)


@pytest.mark.parametrize(
    ("estimand", "effect", "se"),
    # DoubleML 0.11.4 on the same folds, from benchmarks/peer_values.py
    [("ATE", 3.4195653786, 0.5151924292), ("ATT", 3.3434461782, 0.4776887527)],
)
def test_aipw_with_learners_agrees_with_doubleml(nhefs, estimand, effect, se):
    fit = fc.fit(
        f"qsmk ~ {NHEFS}",
        f"wt82_71 ~ {NHEFS}",
        nhefs,
        method="aipw",
        estimand=estimand,
        ps=LOGISTIC,
        family=fc.Learner(LinearRegression()),
    )
    assert (fit.estimate, fit.std_error) == approx((effect, se), rel=1e-7)
    assert "cross-fitted predictions as fixed" in words(fit)
