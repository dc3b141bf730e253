"""Two-way clusters."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from sklearn.linear_model import Ridge

import formulacausal as fc
from tests.simulated.designs import crossed_sample
from tests.support import DOSE, OUTCOME, SCORE, assert_same, refuses, three_arms, warns, words

BOTH = ["firm", "year"]


@pytest.fixture
def panel():
    return crossed_sample(50, 35, 0.5, 0)


def fit(data, score="T ~ x", outcome="Y ~ x", **options):
    return fc.fit(score, outcome, data, **{"cluster": BOTH, "se": "sandwich"} | options)


def two_way(data, influences):
    def one_way(keys):
        totals = influences.fillna(0).groupby([data[key] for key in keys]).sum().to_numpy()
        return totals.T @ totals * len(totals) / (len(totals) - 1)

    return one_way(["firm"]) + one_way(["year"]) - one_way(BOTH)


def test_a_raw_comparison_has_the_regressions_error(panel):
    settings = {"groups": panel[BOTH].to_numpy()}
    want = smf.ols("Y ~ T", panel).fit(cov_type="cluster", cov_kwds=settings)
    n = len(panel)  # statsmodels also has Stata's (n - 1) / (n - k)
    found = fit(panel, method="unadjusted")
    assert found.std_error * np.sqrt((n - 1) / (n - 2)) == approx(want.bse.iloc[1])


@pytest.mark.parametrize("se", ["sandwich", "auto"])
def test_the_order_is_nothing_and_a_nested_cluster_adds_nothing(panel, se):
    assert_same(fit(panel, se=se), fit(panel, cluster=BOTH[::-1], se=se))
    for cluster in (panel[BOTH], ["firm", panel["year"].to_numpy()], pd.Index(BOTH)):
        assert_same(fit(panel, se=se), fit(panel, cluster=cluster, se=se))
    panel["plant"] = panel["firm"] * 3 + panel["year"] % 3
    for cluster in (["plant", "firm"], ["firm"]):
        assert_same(fit(panel, cluster=cluster, se=se), fit(panel, cluster="firm", se=se))


def test_the_covariance_with_subgroups_weights_and_missing_outcomes(panel):
    panel = pd.concat([panel, panel.sample(500, random_state=0)], ignore_index=True)
    panel = panel.assign(
        g=panel["x"] > 0, w=1 + panel.index % 3, Y=panel["Y"].mask(panel.index % 9 == 0)
    )
    found = fit(panel, by="g", weights="w", observed="~ x")
    influences = pd.concat(
        [found.influence, *(found.subgroups[g].influence for g in (False, True))], axis=1
    )
    effects = found.params.index.str.startswith("effect")
    np.testing.assert_allclose(
        found.cov.loc[effects, effects], two_way(panel, influences), rtol=0.01
    )
    assert found.std_error**2 == approx(two_way(panel, influences)[0, 0])
    assert np.diag(found.cov) == approx(found.std_errors**2)
    assert_same(found.subgroups[True], fit(panel, subset="g", weights="w", observed="~ x"))


def test_every_member_counts_both(panel):
    found, panel["low"] = fit(panel), 1.0 * (panel["Y"] <= 1)
    assert found.effect_by("~ 1")["std_error"].iloc[0] == approx(found.std_error)
    bounds = found.bias_bounds(0).table[["effect_lower_limit", "effect_upper_limit"]]
    assert bounds.iloc[0].tolist() == approx(found.conf_int().iloc[0].tolist())
    weighted = fit(panel, method="ipw")
    share = fit(panel, outcome="low", method="ipw")
    assert weighted.distribution(at=[1])["std_error"].iloc[0] == approx(share.std_error)
    settings = {"groups": panel[BOTH].to_numpy()}
    want = smf.logit("T ~ x", panel).fit(disp=False, cov_type="cluster", cov_kwds=settings)
    errors = found.coefficients().loc["score", "std_error"]
    assert errors.tolist() == approx(want.bse.tolist(), rel=1e-3)
    checks = (fit(panel, cluster=by).outcome_check("~ firm") for by in (BOTH, "year"))
    both, one_way = (check["std_error"] for check in checks)
    assert (both > 1.5 * one_way).all()
    assert "clustered by year (35 clusters) and by firm (50)" in words(found)
    assert "Cameron et al. 2011" in found.describe()
    assert "Clusters year and firm" in words(fc.compare(found))


def test_several_arms_and_a_mean():
    doses = three_arms(2000).assign(firm=lambda d: d["school"], year=lambda d: d["age"])
    found = fit(doses, DOSE, OUTCOME, control="none")
    np.testing.assert_allclose(found.cov.iloc[:2, :2], two_way(doses, found.influence))
    assert 0.01 < found.score_check().attrs["joint"].pvalue <= 1
    doses["Y"] = doses["Y"].where(doses["dose"] != "low")
    mean = fc.mean("~ x", OUTCOME, doses, cluster=BOTH, se="sandwich")
    assert mean.std_error**2 == approx(two_way(doses, mean.influence.to_frame())[0, 0])


def test_a_negative_variance_is_mended_aloud():
    """Residuals in a chequerboard cancel in every firm and every year."""
    panel = crossed_sample(40, 32, 0, 0)
    panel["T"] = panel["firm"] // 2 % 2
    panel["Y"] = (-1.0) ** (panel["firm"] + panel["year"]) + 0.1 * panel["Y"]
    found = fit(panel, method="unadjusted")
    assert two_way(panel, found.influence.to_frame())[0, 0] < 0 < found.std_error
    assert "two-way formula gave a negative variance" in words(found)


def test_few_clusters_in_either_way_are_corrected_for(panel):
    panel["T"] = panel["firm"] < 6
    found, one_way = fit(panel, se="auto"), fit(panel, cluster="firm", se="auto")
    assert found.df == approx(one_way.df)
    assert found.std_error >= one_way.std_error
    assert "the correction is for firm" in words(found)
    panel = panel.assign(T=panel["firm"] % 2, last=panel["year"] == 34)
    with warns("no estimate where last = True.*only one cluster"):
        fit(panel, by="last")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strata": "z"}, "strata= is not offered with two-way clusters"),
        ({"se": "jackknife"}, 'se="jackknife" is not offered with two-way clusters'),
        ({"family": fc.Learner(Ridge())}, "fc.Learner is not offered with two-way clusters"),
        ({"cluster": ["school", "age", "z"]}, "one or two columns; got 3"),
    ],
)
def test_refusals(data, options, message):
    with refuses(message):
        fit(data, SCORE, OUTCOME, **{"cluster": ["school", "age"]} | options)
