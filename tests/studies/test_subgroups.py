"""Every model is refitted within each subgroup."""

import numpy as np
from pytest import approx

import formulacausal as fc
from tests.support import OUTCOME, SCORE, assert_same, refuses, words


def test_subgroups_are_fits_on_their_own_rows(data):
    fit = fc.fit(SCORE, OUTCOME, data, by="region", estimand="ATT", cluster="school", se="sandwich")
    assert fit.estimate == fc.fit(SCORE, OUTCOME, data, estimand="ATT").estimate
    parts = []
    for region, rows in data.groupby("region"):
        alone = fc.fit(SCORE, OUTCOME, rows, estimand="ATT", cluster="school", se="sandwich")
        assert_same(fit.subgroups[region], alone)
        assert fit.subgroups[region].weights.dropna().index.equals(rows.index)
        np.testing.assert_allclose(fit.subgroups.balance().loc[region], alone.balance(), atol=1e-8)
        assert fit.params[f"effect, region = {region}"] == approx(alone.estimate)
        totals = alone.influence.groupby(rows["school"]).sum()
        parts.append(
            (totals * np.sqrt(len(totals) / (len(totals) - 1))).reindex(range(40), fill_value=0)
        )
    np.testing.assert_allclose(fit.subgroups.cov, np.array(parts) @ np.array(parts).T)
    assert "chi-squared" in words(fit)


def test_a_subgroup_that_cannot_be_fitted_is_named(data):
    with refuses("Where T = 0: Each arm needs"):
        fc.fit(SCORE, OUTCOME, data, by="T")
    with refuses("two or more subgroups"):
        fc.fit(SCORE, OUTCOME, data, by=np.ones(len(data)))


def test_subgroups_on_different_scales(data):
    data["income"] = np.exp(data["x"] / 2) * np.where(data["z"], 1e5, 1)
    formulas = "T ~ income + I(income^2)", "Y ~ t*income"
    assert_same(
        fc.fit(*formulas, data, by="z").subgroups[0], fc.fit(*formulas, data.query("z == 0"))
    )
