"""Poor overlap, and rows that can only be in one arm."""

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import (
    ESTIMATORS,
    LALONDE,
    OUTCOME,
    SCORE,
    assert_same,
    needs_shared,
    shared,
    warns,
    words,
)

ATT_METHODS = [
    name for name, row in ESTIMATORS.items() if "ATT" in row.estimands and row.needs_score
]


def test_lalonde(lalonde):
    fit = fc.fit(*LALONDE, lalonde, estimand="att")
    assert round(fit.estimate, 2) == 1320.35
    assert "overlap" not in words(fit)
    with warns("barely overlap.*ATT.*ATO.*trim") as caught:
        fit = fc.fit(*LALONDE, lalonde)
    assert "barely overlap" in words(fit)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("options", [{"estimand": "ATO"}, {"trim": 0.1}, {"trim": "optimal"}])
def test_the_remedies_for_poor_overlap_work(lalonde, options):
    fit = fc.fit(*LALONDE, lalonde, **options)
    assert abs(fit.estimate - 1794) < 2 * fit.std_error < 2000


def test_a_rare_treatment_is_not_poor_overlap():
    rng = np.random.default_rng(0)
    data = {
        "T": rng.random(40_000) < 0.005,
        "x": rng.normal(size=40_000),
        "Y": rng.normal(size=40_000),
    }
    fc.fit("T ~ x", "Y ~ x", data)


@pytest.mark.parametrize("method", ATT_METHODS)
@pytest.mark.parametrize("outcome", [OUTCOME, OUTCOME + " + rare", "Y ~ t + x + rare"])
@pytest.mark.parametrize("ps", ["logit", "probit"])
def test_a_dummy_seen_only_in_controls_leaves_the_att_alone(data, method, outcome, ps):
    data["rare"] = data.index.isin(data.index[data["T"] == 0][:2])
    fit = fc.fit(SCORE + " + rare", outcome, data, method=method, estimand="ATT", ps=ps)
    absent = fc.fit(
        SCORE + " + rare", outcome, data[~data["rare"]], method=method, estimand="ATT", ps=ps
    )
    if method == "match":  # its variance pairs every row with a neighbour, those two among them
        np.testing.assert_allclose(fit.params, absent.params, rtol=1e-6)
        np.testing.assert_allclose(fit.std_errors, absent.std_errors, rtol=0.005)
    else:
        assert_same(fit, absent, rtol=1e-3 if method == "subclass" else 1e-6)
    assert "Through rare, 2 rows" in words(fit)


@needs_shared
def test_edu_unknown():
    data = shared("nhanes_lead.csv")
    terms = "age + male + income + edu_9to11 + edu_hischl + edu_somecol + edu_college + edu_unknown"
    formulas = f"smoking ~ {terms}", f"lead ~ {terms}"
    assert_same(
        *(
            fc.fit(*formulas, frame, estimand="ATT", se="sandwich")
            for frame in (data, data.query("edu_unknown == 0"))
        ),
        rtol=1e-6,
    )
    fit = fc.fit(*formulas, data, se="sandwich")
    assert "Through edu_unknown, 2 rows of the target population" in words(fit)
    assert "treated outcome model, as constant or collinear in its rows: edu_unknown" in words(fit)
    assert fit.estimate == approx(
        fc.fit(*formulas, data.query("edu_unknown == 0"), se="sandwich").estimate, abs=0.01
    )


@pytest.mark.parametrize("method", ["lik2", "lik", "reg2", "aipw", "ipw", "kernel", "tmle"])
def test_and_the_ate_has_a_note(data, method):
    data["rare"] = data.index.isin(data.index[data["T"] == 0][:2])
    fit = fc.fit(SCORE + " + rare", OUTCOME, data, method=method)
    assert "Through rare" in words(fit)
    assert fit.estimate == approx(fc.fit(SCORE, OUTCOME, data, method=method).estimate, abs=0.1)


def test_methods_without_a_score_survive_separation(data):
    with warns("Overlap could not be checked"):
        fit = fc.fit(SCORE, "Y", data.assign(T=data["x"] > 0), method="unadjusted")
    assert fit.estimate == approx(data.groupby(data["x"] > 0)["Y"].mean().diff().iloc[1])
    assert "Overlap could not be checked" in words(fit)
