"""Every model is refitted within each subgroup."""

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import OUTCOME, SCORE, assert_same, refuses, simulate, three_arms, warns, words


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


@pytest.fixture
def tiny(data):
    return data.assign(g=np.where(data.index < 3, "m", np.where(data["z"] == 1, "z", "a")))


@pytest.mark.parametrize("options", [{}, {"contrast": "ratio"}, {"cluster": "school"}])
def test_a_subgroup_that_cannot_be_fitted_is_blank(tiny, options):
    with warns("There is no estimate where g = m"):
        fit = fc.fit(SCORE, OUTCOME, tiny, by="g", **options)
    groups, others = fit.subgroups, fc.fit(SCORE, OUTCOME, tiny[3:], by="g", **options).subgroups
    assert list(groups) == ["a", "m", "z"]
    assert groups.tidy().loc["m"].isna().all()
    assert groups.tidy().drop("m").to_numpy() == approx(others.tidy().to_numpy())
    assert groups.test == approx(others.test)
    assert fit.estimate == approx(fc.fit(SCORE, OUTCOME, tiny, **options).estimate)
    assert "No estimate where g = m. Each group needs" in words(groups)
    assert set(groups.balance().index.get_level_values(0)) == {"a", "z"}
    assert "In 1 of them, the estimate could not be computed" in fit.describe()
    assert np.isnan(fit.jackknife(2).params["effect, g = m"])
    assert "g = m" in words(fc.compare(fit, fit))
    with refuses("Where g = m: Each group needs"):
        groups["m"]


@pytest.mark.filterwarnings("ignore::formulacausal.FormulaCausalWarning")
def test_a_small_subgroup_costs_the_others_no_draws(tiny):
    tiny.loc[[*tiny.index[tiny["T"] == 1][-2:], *tiny.index[tiny["T"] == 0][-2:]], "g"] = "four"
    fit = fc.fit("T ~ 1", "Y", tiny, by="g", method="ipw").bootstrap(100, seed=0)
    alone = fc.fit("T ~ 1", "Y", tiny, method="ipw").bootstrap(100, seed=0)
    assert fit.conf_int().iloc[0].tolist() == approx(alone.conf_int().iloc[0].tolist())
    assert fit.subgroups.std_errors[["a", "z"]].notna().all()
    assert np.isnan(fit.subgroups.std_errors["four"])
    assert "too many for an interval" in words(fit)
    assert np.isfinite(fit.subgroups.test.pvalue)
    assert "g = four" in words(fit.subgroups["four"])


def test_subgroups_that_all_fail_or_are_one(data):
    with warns("no estimate where T = 0, T = 1"):
        fit = fc.fit(SCORE, OUTCOME, data, by="T")
    assert fit.subgroups.params.isna().all()
    assert "Subgroups Estimate" in words(fit)
    with refuses("two or more subgroups"):
        fc.fit(SCORE, OUTCOME, data, by=np.ones(len(data)))


def test_subgroups_on_different_scales(data):
    data["income"] = np.exp(data["x"] / 2) * np.where(data["z"], 1e5, 1)
    formulas = "T ~ income + I(income^2)", "Y ~ t*income"
    assert_same(
        fc.fit(*formulas, data, by="z").subgroups[0], fc.fit(*formulas, data.query("z == 0"))
    )


def test_crossed_subgroups():
    data = simulate(1500)
    fit = fc.fit("T ~ x", "Y ~ x", data, by=["z", "region"], labels={"region": "Area", "z": "Sex"})
    groups, joined = fit.subgroups, data["z"].astype(str) + data["region"]
    assert list(groups)[:4] == [(0, "east"), (0, "north"), (0, "south"), (1, "east")]
    assert_same(
        groups[1, "north"], fc.fit("T ~ x", "Y ~ x", data.query("z == 1 and region == 'north'"))
    )
    assert_same(fit, fc.fit("T ~ x", "Y ~ x", data, by=joined))
    assert groups.params.unstack("region").loc[1, "north"] == groups[1, "north"].estimate
    assert groups.balance().index.names == ["z", "region", "term"]
    assert groups.test.df == 5
    assert "Sex = 1 and Area = north" in words(fit)
    chosen = groups.to_markdown(rows=["north"])
    assert ("Area = north" in chosen, "Area = east" in chosen) == (True, False)
    assert "6 subgroups defined by Sex and Area" in fit.describe()
    assert "subgroup with Sex = 1 and Area = north" in groups[1, "north"].describe()


def test_a_list_is_columns_unless_it_has_a_value_for_each_row(data):
    want = fc.fit("T ~ x", "Y ~ x", data, by="region")
    for by in (["region"], ("region", "region"), data["region"].tolist()):
        assert list(fc.fit("T ~ x", "Y ~ x", data, by=by).subgroups) == list(want.subgroups)
    with refuses("no column 'regoin'"):
        fc.fit("T ~ x", "Y ~ x", data, by=["z", "regoin"])


def test_crossed_subgroups_of_several_arms():
    data = three_arms(2400)
    fit = fc.fit("dose ~ x", "Y ~ x", data, by=["z", "region"], control="none", se="sandwich")
    assert fit.subgroups.params.index.names == ["z", "region", "term"]
    assert fit.subgroups.params[1, "east", "low vs none"] == fit.subgroups[1, "east"].params.iloc[0]
    assert "z = 1 and region = east: low vs none" in fit.subgroups.tidy().to_markdown()
