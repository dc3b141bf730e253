"""Times to an event against R's survival package, and against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx

import formulacausal as fc
from tests.reference.cases import reference
from tests.simulated.durations import Durations
from tests.support import shared

TERMS = ["x1", "x2", "z"]
SCORE, OUTCOME = "T ~ x1 + x2 + z", "Surv(time, died) ~ x1 + x2 + z"


def fitted(case, measure, known=False):
    """The weights of a stabilised case are a known score's, times each arm's share of the rows."""
    data, score = shared(case["dataset"]), case.get("ps_formula", case["treatment"])
    options = {"method": "ipw" if "ps_formula" in case else "unadjusted"}
    if known and "ps_formula" in case:
        t = data[case["treatment"]]
        data["p"] = fc.balance(score, data).propensity
        options["ps"] = fc.Known("p")
        if case["stabilized"]:
            options["weights"] = np.where(t, t.mean(), 1 - t.mean())
    family = fc.Survival(None if measure == "hazard" else case["horizon"], measure=measure)
    outcome, estimand = f"Surv({case['time']}, {case['event']})", case.get("estimand", "ATE")
    return fc.fit(score, outcome, data, family=family, estimand=estimand, se="sandwich", **options)


@reference("survival")
def test_with_the_weights_as_known(case):
    r = case["results"]
    fit, hazard = fitted(case, "rmst", True), fitted(case, "hazard", True)
    table = fit.distribution(at=case["times"], survival=True)
    for arm, k in (("treated", 1), ("control", 0)):
        assert fit.params[f"{arm} mean"] == approx(r[f"rmst{k}"], rel=1e-6)
        assert fit.std_errors[f"{arm} mean"] == approx(r[f"se_rmst{k}"], rel=1e-6)
        assert list(table[arm]) == approx(r[f"survival{k}"], rel=1e-6)
        assert list(table[f"{arm}_se"]) == approx(r[f"se_survival{k}"], rel=1e-6)
    assert np.log(hazard.estimate) == approx(r["log_hr_efron"], rel=1e-6)
    assert hazard.std_error / hazard.estimate == approx(r["se_efron"], rel=1e-6)


@reference("survival", lambda case: case.get("stabilized") is False)
def test_with_the_score_as_estimated(case):
    r = case["recomputed"]["estimated_score"]
    fit, hazard = fitted(case, "rmst"), fitted(case, "hazard")
    assert fit.std_error == approx(r["se_rmst_difference"], rel=1e-6)
    assert hazard.std_error / hazard.estimate == approx(r["se_efron"], rel=1e-6)
    errors = fit.distribution(at=case["times"])["std_error"]
    assert list(errors) == approx(r["se_survival_difference"], rel=1e-6)


@pytest.fixture(params=["distinct", "tied"])
def data(request):
    data = Durations(informative=True).sample(600, 1)
    return data if request.param == "distinct" else data.round({"time": 1})


def test_ipw_is_the_weighted_kaplan_meier_estimate(data):
    fit = fc.fit(SCORE, OUTCOME, data, method="ipw", family=fc.Survival(1))
    risk = fc.fit(SCORE, OUTCOME, data, method="ipw", family=fc.Survival(1, measure="risk"))
    for name, arm in (("treated", 1), ("control", 0)):
        own = data[data["T"] == arm]
        curve = sm.SurvfuncRight(own["time"], own["died"], freq_weights=fit.weights[own.index])
        times, heights = (x[curve.surv_times <= 1] for x in (curve.surv_times, curve.surv_prob))
        area = np.diff(np.r_[0, times, 1]) @ np.r_[1, heights]
        assert fit.params[f"{name} mean"] == approx(area)
        assert risk.params[f"{name} mean"] == approx(1 - heights[-1])
        assert list(fit.distribution(at=times[::9], survival=True)[name]) == approx(heights[::9])


def test_the_hazard_ratio_is_coxs_with_efrons_ties(data):
    fit = fc.fit("T", OUTCOME, data, method="unadjusted", family=fc.Survival(measure="hazard"))
    cox = sm.PHReg(data["time"], data[["T"]], data["died"], ties="efron").fit()
    assert np.log(fit.estimate) == approx(cox.params[0])


def test_several_arms_share_one_cox_model(data):
    data["T"] *= 1 + data["z"]
    family = fc.Survival(measure="hazard")
    fit = fc.fit("T", "Surv(time, died)", data, method="unadjusted", family=family, control=0)
    cox = sm.PHReg(data["time"], np.eye(3)[data["T"], 1:], data["died"], ties="efron").fit()
    assert list(np.log(fit.params[:2])) == approx(cox.params)


def test_with_distinct_times_the_working_models_are_all_but_coxs():
    data = Durations(informative=True).sample(2000, 1)
    fit = fc.fit(SCORE, OUTCOME, data, family=fc.Survival(1, censoring="~ x1 + x2 + z"))
    found, own = fit.coefficients()["estimate"], data[data["T"] == 1]
    for model, events in (("outcome", own["died"]), ("censoring", ~own["died"])):
        cox = sm.PHReg(own["time"].clip(upper=1), own[TERMS], events & (own["time"] < 1)).fit()
        assert list(found[f"{model}, treated"]) == approx(cox.params, abs=0.002)


def test_with_tied_times_the_outcome_model_is_a_cloglog_of_each_rows_periods():
    data = Durations().sample(600, 1).assign(time=lambda d: np.ceil(4 * d["time"]))
    fit = fc.fit(SCORE, OUTCOME, data, family=fc.Survival(4, measure="risk"), method="or")
    own = data[data["T"] == 1]
    rows = pd.concat([own[own["time"] >= k].assign(period=k) for k in range(1, 5)])
    x = np.c_[rows[TERMS], np.eye(4)[rows["period"] - 1]]
    family = sm.families.Binomial(sm.families.links.CLogLog())
    y = 1.0 * (rows["died"] & (rows["time"] == rows["period"]))
    beta, steps = np.split(sm.GLM(y.to_numpy(), x, family).fit(tol=1e-12).params, [3])
    assert list(fit.coefficients()["estimate"]["outcome, treated"]) == approx(beta, rel=1e-5)
    risks = 1 - np.exp(-np.exp(data[TERMS] @ beta) * np.exp(steps).sum())
    assert fit.params["treated mean"] == approx(risks.mean(), rel=1e-6)
