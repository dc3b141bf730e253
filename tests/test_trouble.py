"""Numerical trouble, limits and unsupported options."""

import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from formulacausal.capabilities import METHODS
from formulacausal.estimators import ESTIMATORS
from tests.support import (
    LALONDE,
    OUTCOME,
    ROOT,
    SCORE,
    assert_same,
    needs_shared,
    no_warnings,
    refuses,
    shared,
    simulate,
    warns,
    words,
)

ATT_METHODS = [name for name, row in METHODS.items() if "ATT" in row.estimands and row.needs_score]


def test_lalonde(lalonde):
    with no_warnings():
        fit = fc.fit(*LALONDE, lalonde, estimand="att")
    assert round(fit.estimate, 2) == 1320.35
    assert "overlap" not in words(fit)
    with warns("barely overlap.*ATT.*ATO.*trim") as caught:
        fit = fc.fit(*LALONDE, lalonde)
    assert "barely overlap" in words(fit)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("options", [{"estimand": "ATO"}, {"trim": 0.1}, {"trim": "optimal"}])
def test_the_remedies_for_poor_overlap_work(lalonde, options):
    with no_warnings():
        fit = fc.fit(*LALONDE, lalonde, **options)
    assert abs(fit.estimate - 1794) < 2 * fit.std_error < 2000


def test_a_rare_treatment_is_not_poor_overlap():
    rng = np.random.default_rng(0)
    data = {
        "T": rng.random(40_000) < 0.005,
        "x": rng.normal(size=40_000),
        "Y": rng.normal(size=40_000),
    }
    with no_warnings():
        fc.fit("T ~ x", "Y ~ x", data)


@pytest.mark.parametrize("method", ["lik2", "lik", "reg", "aipw", "ctd", "sbw"])
def test_collinear_and_constant_columns(data, method):
    data["twice"], data["one"] = 2 * data["age"] - data["x"] + 0.1, 0.1
    fit = fc.fit("T ~ age + x + twice + one + z", OUTCOME + " + one", data, method=method)
    assert_same(fit, fc.fit(SCORE, OUTCOME, data, method=method))
    assert "constant or collinear: twice, one" in words(fit)


def test_a_column_that_is_constant_in_one_arm(data):
    data["v"] = data["z"] * (1 - data["T"])
    with warns("treated outcome model, as constant or collinear in its rows: v"):
        fit = fc.fit(SCORE, "Y ~ v + x", data, method="or")
    assert fit.params.iloc[1] == approx(fc.fit(SCORE, "Y ~ x", data, method="or").params.iloc[1])


def test_dollars_beside_their_squares(lalonde):
    formulas = [formula + " + I(re74^2) + I(re75^2)" for formula in LALONDE]
    thousands = lalonde.astype(float).eval("re74 = re74 / 1000\nre75 = re75 / 1000 + 2000")
    assert_same(
        *(fc.fit(*formulas, frame, estimand="ATT") for frame in (lalonde, thousands)), rtol=1e-6
    )


@pytest.mark.parametrize("method", ATT_METHODS)
@pytest.mark.parametrize("outcome", [OUTCOME, OUTCOME + " + rare", "Y ~ t + x + rare"])
@pytest.mark.parametrize("ps", ["logit", "probit"])
def test_a_dummy_seen_only_in_controls_leaves_the_att_alone(data, method, outcome, ps):
    data["rare"] = data.index.isin(data.index[data["T"] == 0][:2])
    with no_warnings():
        fit = fc.fit(SCORE + " + rare", outcome, data, method=method, estimand="ATT", ps=ps)
    absent = fc.fit(
        SCORE + " + rare", outcome, data[~data["rare"]], method=method, estimand="ATT", ps=ps
    )
    assert_same(fit, absent, rtol=1e-3 if method == "subclass" else 1e-6)
    assert "Through rare, 2 rows" in words(fit)


@needs_shared
def test_edu_unknown():
    data = shared("nhanes_lead.csv")
    terms = "age + male + income + edu_9to11 + edu_hischl + edu_somecol + edu_college + edu_unknown"
    formulas = f"smoking ~ {terms}", f"lead ~ {terms}"
    assert_same(
        *(
            fc.fit(*formulas, frame, estimand="ATT")
            for frame in (data, data.query("edu_unknown == 0"))
        ),
        rtol=1e-6,
    )
    with warns("Through edu_unknown, 2 rows of the target population"):
        fit = fc.fit(*formulas, data)
    assert fit.estimate == approx(
        fc.fit(*formulas, data.query("edu_unknown == 0")).estimate, abs=0.01
    )


@pytest.mark.parametrize("method", ["lik2", "lik", "reg2", "aipw", "ipw", "kernel", "tmle"])
def test_and_the_ate_warns(data, method):
    data["rare"] = data.index.isin(data.index[data["T"] == 0][:2])
    with warns("Through rare"):
        fit = fc.fit(SCORE + " + rare", OUTCOME, data, method=method)
    assert fit.estimate == approx(fc.fit(SCORE, OUTCOME, data, method=method).estimate, abs=0.1)


@pytest.mark.parametrize("ps", ["logit", "probit", "cloglog", "balance", "index"])
@pytest.mark.parametrize("estimand", ["ATE", "ATT", "ATO"])
def test_complete_separation(data, ps, estimand):
    with refuses("separate|overlap too little|did not converge"):
        fc.fit(SCORE, OUTCOME, data.assign(T=data["x"] > 0), ps=ps, estimand=estimand)


def test_methods_without_a_score_survive_separation(data):
    with warns("Overlap could not be checked"):
        fit = fc.fit(SCORE, "Y", data.assign(T=data["x"] > 0), method="unadjusted")
    assert fit.estimate == approx(data.groupby(data["x"] > 0)["Y"].mean().diff().iloc[1])
    assert "Overlap could not be checked" in words(fit)


def test_calibration_without_a_solution(data):
    data["v"] = data["x"] + 100 * (1 - data["T"]) * (data["z"] == 1)
    with refuses("did not converge.*Try"):
        fc.fit(SCORE, "Y", data, method=fc.Likelihood(on="~ v"))
    with refuses("no solution.*wider tolerance"):
        fc.fit("T ~ v", "Y", data, method="sbw")


def test_weights_that_collapse_on_one_row(lalonde):
    with refuses(r"did not converge.*82% of an arm's weight on one row.*Try"):
        fc.fit(LALONDE[0], LALONDE[1].replace("t + ", "", 1), lalonde)


def test_a_covariate_that_is_the_treatment(data):
    with refuses("determine the treatment"):
        fc.fit(SCORE, "Y ~ t + copy", data.assign(copy=data["T"]))


def test_an_outcome_that_never_happens_in_one_arm(data):
    data["event"] *= data["T"]
    with warns("predicts some rows perfectly"):
        fit = fc.fit(SCORE, "event ~ x", data, family="binomial")
    assert fit.params.iloc[2] == approx(0, abs=1e-9)
    with refuses("both means above 0"):
        fc.fit(SCORE, "event ~ x", data, contrast="ratio")


def test_more_columns_than_an_arm_has_rows(data):
    with refuses(r"score model has \d+ columns, but one arm has only"):
        fc.fit("T ~ C(school)", "Y", data.head(40))
    with refuses(r"outcome model.* has \d+ columns, but one arm has only"):
        fc.fit("T ~ x", "Y ~ C(school) + poly(x, 9)", data.head(40))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "aipw_sp"}, "does not support the estimand 'ATE'.*nearest.*'aipw'"),
        ({"method": "lik", "ps": "index"}, "nearest.*'lik2'"),
        ({"method": "ctd", "estimand": "ATT"}, "nearest.*'reg2'"),
        ({"method": "aipww"}, "Did you mean 'aipw'"),
        ({"method": fc.Kernel}, "not understood"),
        ({"estimand": "mean"}, "'ATE', 'ATT', 'ATC', 'ATO'"),
        ({"ps": "p"}, "fc.Known"),
        ({"ps": fc.Known("age")}, "between 0 and 1"),
        ({"ps": fc.Known("z")}, "exactly 0 or 1.*trim="),
        ({"family": "binomial"}, "from 0 to 1"),
        ({"contrast": "odds_ratio"}, "from 0 to 1"),
        ({"trim": 0.6}, "below 0.5"),
        ({"trim": (0.6, 0.1)}, "low < high"),
        ({"trim": True}, "Trimming takes"),
        ({"trim": (0.98, 0.99)}, "widen"),
        ({"trim": "optimal", "estimand": "ATO"}, "no trimming"),
        ({"missing": "impute"}, "'drop', 'raise'"),
        ({"method": fc.Likelihood(on="Y ~ x")}, "one-sided"),
        ({"method": fc.Likelihood(on="~ Y")}, "outcome, Y, is among"),
    ],
)
def test_bad_options(data, options, message):
    with refuses(message):
        fc.fit(SCORE, OUTCOME, data, **options)


def test_the_nearest_method_supports_what_was_refused():
    assert set(ESTIMATORS) == set(METHODS)
    for row in METHODS.values():
        for field in ("estimands", "scores", "families"):
            assert set(getattr(METHODS[row.nearest], field)) >= set(getattr(METHODS["lik2"], field))


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_limits_refuse_before_allocating():
    """The time that each refusal takes is measured in benchmarks/speed.py."""
    script = """
import resource; resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
import formulacausal as fc
from tests.oversized import PAST_THE_LIMITS, large_data
from tests.support import refuses
data = large_data()
for terms, message in PAST_THE_LIMITS.items():
    with refuses(message):
        fc.fit("T ~ " + terms, "Y", data)
fit = fc.fit("T ~ a + C(g)", "Y ~ t + a + C(g)", data)
assert abs(fit.estimate - 1) < 4 * fit.std_error and len(fit.balance()) == 501
"""
    env = {"OPENBLAS_NUM_THREADS": "1", "PATH": "", "MALLOC_ARENA_MAX": "1"}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2000:]


def test_a_missing_value_code_is_not_taken_for_separation(data):
    row = data.index[data["T"] == 0][0]
    want = fc.fit(SCORE, "Y", data.drop(row), method="ipw", estimand="ATT")
    refused = []
    for digits in range(3, 14):
        data.loc[row, "x"] = 1 - 10**digits
        try:
            assert_same(fc.fit(SCORE, "Y", data, method="ipw", estimand="ATT"), want, rtol=1e-4)
        except fc.FormulaCausalError as error:
            assert "missing-value code" in str(error)
            refused.append(digits)
    assert min(refused) > 5


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_column_that_is_constant_in_the_larger_arm_of_a_large_sample(family):
    for seed in range(4):
        data = simulate(20_000, seed)
        data["rare"] = data.index == data["T"].idxmax()
        with warns("control outcome model, as constant or collinear in its rows: rare"):
            fc.fit(SCORE, "event ~ x + rare", data, family=family)


def test_subgroups_on_different_scales(data):
    data["income"] = np.exp(data["x"] / 2) * np.where(data["z"], 1e5, 1)
    formulas = "T ~ income + I(income^2)", "Y ~ t*income"
    assert_same(
        fc.fit(*formulas, data, by="z").subgroups[0], fc.fit(*formulas, data.query("z == 0"))
    )
