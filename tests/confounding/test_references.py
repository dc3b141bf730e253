"""Omitted-variable bounds against DoubleML, and E-values against R's EValue."""

import warnings

import numpy as np
import pytest
from pytest import approx
from scipy import special

import formulacausal as fc
from formulacausal.confounding.evalue import Effect, of_difference, of_ratio
from tests.reference.cases import data_of, reference
from tests.support import needs_shared, warns_of

BaseEstimator = pytest.importorskip("sklearn.base").BaseEstimator


class Given(BaseEstimator):
    """A learner whose columns are the predictions for the two arms, and then the treatment."""

    def fit(self, x, y):
        self.is_fitted_ = True
        return self

    def predict(self, x):
        control, treated, t = np.asarray(x).T
        return np.where(t == 1, treated, control)


def as_doubleml(case, without=()):
    """The fit with both models taken as known, and the score clipped."""
    data, t, y = data_of(case), case["treatment"], case["outcome"]
    terms = [x for x in case["ps_formula"].split("~")[1].split() if x not in ("+", *without)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        p = fc.balance(f"{t} ~ {' + '.join(terms)}", data).propensity
    x, known = np.column_stack([np.ones(len(data)), data[terms]]), data[[t, y]].copy()
    for arm in (0, 1):
        rows = data[t] == arm
        known[f"m{arm}"] = x @ np.linalg.lstsq(x[rows], data[y][rows], rcond=None)[0]
    known["p"] = p.clip(case["clip"], 1 - case["clip"])
    options = {"ps": fc.Known("p"), "family": fc.Learner(Given()), "se": "sandwich"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return fc.fit(
            t, f"{y} ~ m0 + m1 + t", known, estimand=case["estimand"], method="aipw", **options
        )


def is_doubleml(case):
    return "cf_y" in case


@needs_shared
@reference("confounding", is_doubleml)
def test_bounds_limits_and_robustness_values(case):
    fit, want, fixed = as_doubleml(case), case["results"], case["recomputed"]
    doubts = {"dw_psid/ATT": ["is negative"], "k401/ATT": ["too narrow"]}.get(case["id"], [])
    with warns_of(doubts):
        found = fit.robustness(case["cf_y"], case["cf_d"], level=case["level"])
    row = found.table.iloc[0].to_numpy()
    assert [fit.estimate, fit.std_error] == approx([want["effect"], want["se"]], rel=1e-6)
    assert row[:2] == approx(want["bounds"], rel=1e-6)
    assert row[2:] == approx(fixed["ci_bounds"], rel=1e-6)
    assert abs(row[2:] - row[:2]) / special.ndtri(0.95) == approx(fixed["se_bounds"], rel=1e-6)
    assert [found.value, found.value_limit] == approx([fixed["rv"], fixed["rva"]], abs=1e-7)


@needs_shared
@pytest.mark.filterwarnings("ignore::formulacausal.FormulaCausalWarning")
@reference("confounding", lambda case: is_doubleml(case) and "psid" not in case["id"])
@pytest.mark.parametrize("method", ["aipw", "lik2"])
def test_benchmarks_with_our_own_models(case, method):
    """The two cases on the PSID clip their score, as only a learner's can be."""
    formulas, want = (case["ps_formula"], case["outcome_formula"]), case["results"]
    fit = fc.fit(*formulas, data_of(case), estimand=case["estimand"], method=method)
    found = fit.robustness(case["cf_y"], case["cf_d"], benchmark=[case["benchmark_columns"]])
    assert np.ptp(found.table.iloc[0, :2].to_numpy()) == approx(np.ptp(want["bounds"]), rel=1e-6)
    names = {"outcome": "cf_y", "treatment": "cf_d", "rho": "rho", "change": "delta_theta"}
    ours = found.benchmarks.iloc[0]
    for name in list(names)[: 4 if method == "aipw" else 2]:
        assert ours[name] == approx(want[f"benchmark_{names[name]}"], rel=1e-6)


@reference("confounding", lambda case: "measure" in case)
def test_evalues(case):
    if "se" in case:
        reach = special.ndtri(0.975) * case["se"] * np.array([-1, 1])
        effect = Effect(case["estimate"], *case["estimate"] + reach, case["null"])
        ratio = of_difference(effect, case.get("outcome_sd", 1))
    else:
        contrast = {"RR": "ratio", "OR": "odds_ratio", "HR": "hazard_ratio"}[case["measure"]]
        effect = Effect(case["estimate"], case["lower"], case["upper"], case["null"])
        ratio = of_ratio(effect, contrast, case.get("rare", False))
    want = case["results"]
    assert ratio[:3] == approx(want["risk_ratio"], rel=1e-9)
    assert ratio.evalues == approx((want["evalue"], want["evalue_ci"]), rel=1e-9)
