"""effect_by()."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from pytest import approx
from sklearn.linear_model import LinearRegression

import formulacausal as fc
from tests.support import (
    DOSE,
    ESTIMANDS,
    OUTCOME,
    SCORE,
    outcome_design,
    refuses,
    simulate,
    three_arms,
    warns,
    words,
)

ROBUST = ["lik2", "lik", "aipw", "ipwra", "reg2", "reg", "aipw_norm", "tmle", "kernel", "sbw"]
SHOWN = ["estimate", "std_error", "lower", "upper"]


def axes():
    return Figure().subplots()


@pytest.mark.parametrize("method", ROBUST)
@pytest.mark.parametrize("estimand", ESTIMANDS)
def test_the_intercept_alone_is_the_average_effect(data, method, estimand):
    fit = fc.fit(
        SCORE, OUTCOME, data, method=method, estimand=estimand, weights="w", cluster="school"
    )
    np.testing.assert_allclose(fit.effect_by("~ 1")[SHOWN], fit.tidy()[SHOWN].iloc[:1])


@pytest.mark.parametrize("options", [{"trim": 0.25}, {"family": fc.Learner(LinearRegression())}])
def test_and_so_with_trimming_or_a_learner(data, options):
    fit = fc.fit(SCORE, OUTCOME, data, **options)
    np.testing.assert_allclose(fit.effect_by("~ 1")[SHOWN], fit.tidy()[SHOWN].iloc[:1])


def test_and_for_a_mean_and_for_several_arms(data):
    mean = fc.mean(SCORE, OUTCOME, data)
    np.testing.assert_allclose(mean.effect_by("~ 1")[SHOWN], mean.tidy()[SHOWN])
    fit = fc.fit(DOSE, OUTCOME, three_arms(), control="none", estimand="ATT", treated="low")
    table = fit.effect_by("~ 1")
    assert list(table.index) == [("low vs none", "Intercept"), ("high vs none", "Intercept")]
    np.testing.assert_allclose(table[SHOWN], fit.tidy()[SHOWN].iloc[:2])


def test_for_aipw_it_is_the_regression_of_the_pseudo_outcomes(data):
    fit, g, t, y = (
        fc.fit(SCORE, OUTCOME, data, method="aipw"),
        outcome_design(data),
        data["T"],
        data["Y"],
    )
    m1, m0 = (g @ np.linalg.lstsq(g[t == arm], y[t == arm], rcond=None)[0] for arm in (1, 0))
    psi = m1 - m0 + t * (y - m1) / fit.propensity - (1 - t) * (y - m0) / (1 - fit.propensity)
    want = sm.OLS(psi, sm.add_constant(data[["age", "z"]])).fit()
    table = fit.effect_by("~ age + z")
    assert list(table.index) == ["Intercept", "age", "z"]
    np.testing.assert_allclose(table["estimate"], want.params)


@pytest.mark.parametrize("method", ["lik2", "aipw", "reg2"])
@pytest.mark.parametrize("estimand", ["ATE", "ATT", "ATO"])
def test_the_errors_count_every_fitted_model(data, method, estimand):
    """Against the finite differences in the weight of each of twelve clusters."""
    cluster = data["school"] % 12

    def table(w, **options):
        options |= {"method": method, "estimand": estimand, "weights": w, "se": "sandwich"}
        return fc.fit(SCORE, OUTCOME, data, **options).effect_by("~ x + z")

    def slope(rows):
        up, down = (table(data["w"] * (1 + step * rows))["estimate"] for step in (1e-5, -1e-5))
        return (up - down) / 2e-5

    with warns("only 12 clusters"):
        found = table(data["w"], cluster=cluster)
    squares = np.square([slope(cluster == j) for j in range(12)]).sum(axis=0)
    np.testing.assert_allclose(found["std_error"], np.sqrt(squares * 12 / 11), rtol=1e-6)


def test_a_saturated_summary_is_the_subgroups(data):
    fit = fc.fit("T ~ z * x", "Y ~ z * x", data, method="aipw", by="z", se="sandwich")
    table, groups = fit.effect_by("~ z"), fit.subgroups
    assert table["estimate"].cumsum().tolist() == approx(groups.params.tolist())
    assert table.attrs["joint"] == approx(groups.test)


def test_it_finds_the_effects_slope_whatever_the_units():
    data = simulate(4000)
    table = fc.fit(SCORE, OUTCOME, data).effect_by("~ x + age")
    assert ((table["estimate"] - [1, 0.5, 0]).abs() < 3 * table["std_error"]).all()
    assert table.attrs["joint"].pvalue < 1e-6
    moved = fc.fit(SCORE, OUTCOME, data[::-1].eval("age = 1e9 + 1e6 * age")).effect_by("~ x + age")
    np.testing.assert_allclose(moved["z"].iloc[1:], table["z"].iloc[1:], rtol=1e-6)


def test_the_curve_and_its_band(data):
    table = fc.fit(SCORE, OUTCOME, data, se="sandwich").effect_by("~ z + x + I(x^2)")
    ax = pickle.loads(pickle.dumps(table)).plot(axes(), labels={"x": "Income"})
    x, y = ax.lines[0].get_data()
    rows = np.column_stack([1 + 0 * x, data["z"].mean() + 0 * x, x, x**2])
    np.testing.assert_allclose(y, rows @ table["estimate"])
    assert ax.get_xlabel() == "Income"
    assert "with z at the mean" in words(ax.get_ylabel())
    # With the origin moved to a point of the curve, the intercept is that point.
    fit = fc.fit(
        SCORE, OUTCOME, data.assign(u=data["x"] - x[9], v=data["z"] - rows[0, 1]), se="sandwich"
    )
    there = fit.effect_by("~ v + u + I(u^2)").loc["Intercept"]
    band = ax.collections[0].get_paths()[0].vertices
    assert sorted(band[band[:, 0] == x[9], 1]) == approx([there["lower"], there["upper"]])


@pytest.mark.parametrize("estimand", ["ATO", "ATT"])
def test_the_other_terms_are_at_their_means_in_the_target_population(data, estimand):
    fit = fc.fit(SCORE, OUTCOME, data, estimand=estimand, method="aipw")
    target = fit.propensity * (1 - fit.propensity) if estimand == "ATO" else data["T"]
    table = fit.effect_by("~ age + x")
    age, y = table.plot(axes(), along="age").lines[0].get_data()
    rows = np.column_stack([1 + 0 * age, age, np.average(data["x"], weights=target) + 0 * age])
    np.testing.assert_allclose(y, rows @ table["estimate"])


def test_a_curve_for_each_level_and_each_effect():
    fit = fc.fit(DOSE, OUTCOME, three_arms(), control="none")
    ax = fit.plot("effect_by", axes(), formula="~ ns(age, 3) * z")
    assert [line.get_label() for line in ax.lines[:2]] == [
        "low vs none, z = 0",
        "high vs none, z = 0",
    ]
    ax = fit.effect_by("~ age + region").plot(axes(), along="region")
    assert ax.get_yticklabels()[0].get_text() == "low vs none, region = east"
    table = fit.effect_by("~ x")
    assert table.plot(axes(), effect="high vs none").lines[0].get_label() == "high vs none"
    assert type(table.loc["high vs none"]) is pd.DataFrame
    with refuses("age is crossed with x"):
        fit.effect_by("~ age * x").plot(axes())
    with refuses("no variable"):
        fit.effect_by("~ 1").plot(axes())
    with refuses("needs formula="):
        fit.plot("effect_by", axes())


def test_what_it_says(data):
    data["rare"] = (data.index < 20) & (data["T"] == 0)
    fit = fc.fit(SCORE, OUTCOME, data)
    with warns("treated rows lack a level, or do not vary enough, in rare"):
        table = fit.effect_by("~ rare")
    assert "Neither formula has rare" in words(table)
    assert list(table["estimate"].isna()) == [False, True]
    treated = fc.fit(SCORE, OUTCOME, data, estimand="ATT").effect_by("~ x + rare + I(2 * x)")
    assert list(treated.index) == ["Intercept", "x"]
    assert "Left out as constant or collinear: rare, I(2 * x)" in words(treated)
    assert "Income" in fit.effect_by("~ x").to_latex(labels={"x": "Income"}, stars=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "ipw"}, "by 'ipw' has none"),
        ({"method": "or"}, "by 'or' has none"),
        ({"method": fc.Likelihood(on="~ x")}, "with an outcome model"),
        ({"contrast": "ratio"}, "summarises differences"),
    ],
)
def test_refusals(data, options, message):
    with refuses(message):
        fc.fit(SCORE, OUTCOME, data, **options).effect_by("~ x")


@pytest.mark.parametrize("method", ["lik2", "aipw"])
def test_what_rests_on_one_row_or_cluster_has_no_error(data, method):
    data["rare"] = ((data.index < 40) & (data["T"] == 0)) | (data.index == data["T"].idxmax())
    with warns("treated rows have a level with one row"):
        table = fc.fit(SCORE, OUTCOME, data, method=method).effect_by("~ rare + x")
    assert table["estimate"].notna().all()
    assert list(table["std_error"].isna()) == [False, True, False]
    assert np.isnan(table.attrs["joint"].pvalue)
    fit = fc.fit(SCORE, OUTCOME, data, method=method, cluster=data["school"] % 15, se="auto")
    with warns("have a level with one cluster"):
        assert fit.effect_by("~ C(school %% 15)")["std_error"].isna().all()


def test_a_population_without_the_reference_level_says_what_took_its_place(data):
    data = data[(data["region"] != "east") | (data["T"] == 0)]
    fit = fc.fit(SCORE + " + region", OUTCOME, data, estimand="ATT")
    with warns(r"lacks a reference level.*region\[south\] is left out, and the other terms are"):
        assert list(fit.effect_by("~ region").index) == ["Intercept", "region[north]"]


def test_a_level_without_events(data):
    data["event"] *= data["region"] != "south"
    with warns("have no events, so its intervals are too short"):
        fc.fit(SCORE, "event ~ region", data).effect_by("~ region")


def test_a_formula_without_an_intercept_is_refused(data):
    with refuses("needs its intercept"):
        fc.fit(SCORE, OUTCOME, data).effect_by("~ region - 1")
