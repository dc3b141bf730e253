"""A difference in differences with few treated units, or with units that start in groups."""

import numpy as np
import pandas as pd
import pytest
from causaldata import castle
from matplotlib import pyplot
from pytest import approx
from scipy import stats

import formulacausal as fc
from tests import support
from tests.support import warns, words


def panel(cohorts, seed=0, periods=5, noise=None):
    """Units without any effect, each with a covariate that sets its trend, and with a size."""
    rng, units = np.random.default_rng(seed), len(cohorts)
    x, size = rng.normal(size=units) * (np.array(cohorts) == 0), np.exp(rng.normal(size=units))
    spread = 1 if noise is None else noise(size)
    y = np.outer(np.arange(periods), x) + spread * rng.normal(size=(periods, units))
    own = pd.DataFrame({"unit": np.arange(units), "cohort": cohorts, "x": x, "size": size})
    return pd.concat([own.assign(time=t + 1, y=y[t]) for t in range(periods)], ignore_index=True)


def did(data, terms="1", **options):
    return support.did(data, terms, **options)


def changes(data, start=3):
    wide = data.pivot(index="unit", columns="time", values="y")
    return wide.loc[:, start:].mean(axis=1) - wide[start - 1]


def test_one_treated_unit_has_the_error_of_a_prediction():
    data = panel([3] + [0] * 40)
    fit, others = did(data), changes(data)[1:]
    assert fit.std_error == approx(others.std() * np.sqrt(1 + 1 / 40))
    lower, upper = fit.conf_int().iloc[0]
    assert (upper - lower) / 2 >= 0.99 * stats.t.ppf(0.975, 39) * fit.std_error
    assert np.sqrt(np.diag(fit.cov)) == approx(fit.std_errors.to_numpy())


@pytest.mark.parametrize("method", ["lik2", "or", "aipw_norm", "ipw"])
def test_covariates_take_their_part_out_of_the_borrowed_variance(method):
    data = panel([3] + [0] * 200)
    fit = did(data, "x", method=method)
    assert fit.std_error == approx(np.sqrt(1 + 1 / 3), rel=0.12)
    assert did(data).std_error > 1.7 * fit.std_error


@pytest.mark.parametrize("own_size", [0.1, 1, 10])
def test_the_borrowed_variance_is_that_of_a_unit_of_the_same_size(own_size):
    data = panel([3] + [0] * 3000, noise=lambda size: np.sqrt(1 + 1 / size))
    data = data.assign(size=data["size"].mask(data["unit"] == 0, own_size))
    fit = did(data, "x", weights="size")
    assert fit.std_error == approx(np.sqrt((1 + 1 / 3) * (1 + 1 / own_size)), rel=0.12)
    assert "rescaled for their size (Ferman and Pinto 2019)" in words(fit.describe())


def test_a_cluster_borrows_as_the_mean_of_its_units_would():
    data = panel([3] * 8 + [0] * 120).assign(state=lambda d: d["unit"] // 4)
    means = data.groupby(["state", "time"], as_index=False).mean().assign(unit=lambda d: d["state"])
    fit, of_means = did(data, cluster="state"), did(means)
    assert fit.aggregate().to_numpy() == approx(of_means.aggregate().to_numpy())


def test_heavy_tails_among_the_others_widen_the_interval_beyond_t():
    data = panel([3] + [0] * 100)
    data.loc[data["unit"].between(1, 12), "y"] *= 30
    fit = did(data)
    lower, upper = fit.conf_int().iloc[0]
    assert (upper - lower) / 2 > 1.2 * stats.t.ppf(0.975, fit.df) * fit.std_error


@pytest.mark.parametrize("effect", [3, 4.5, 6])
def test_the_interval_and_the_test_agree(effect):
    data = panel([3, 3] + [0] * 30)
    data.loc[data["unit"].between(2, 4), "y"] *= 3
    fit = did(data.assign(y=data["y"] + effect * (data["cohort"] > 0) * (data["time"] >= 3)))
    at_p = fit.conf_int(level=1 - fit.pvalues.iloc[0]).iloc[0]
    assert at_p.abs().min() == approx(0, abs=0.03 * fit.std_error)


def test_neither_labels_nor_order_nor_units_of_measure_change_a_number():
    data = panel([3, 3, 4] + [0] * 30)
    other = data.assign(unit=-data["unit"], y=7 - 10 * data["y"]).sample(frac=1, random_state=0)
    first, second = (did(each, "x", weights="size").aggregate() for each in (data, other))
    assert -10 * first[["upper", "upper_band"]].to_numpy() == approx(
        second[["lower", "lower_band"]].to_numpy()
    )


def test_an_estimate_has_the_same_interval_in_every_table():
    fit = did(panel([3, 3] + [0] * 30))
    interval = list(fit.conf_int().loc["event time 1"])
    assert list(fit.aggregate().loc[1, ["lower", "upper"]]) == approx(interval)
    assert list(fit.cells.loc[(3, 4), ["lower", "upper"]]) == approx(interval)


def test_only_the_averages_that_rest_on_few_units_borrow():
    data = panel([2] + [4] * 60 + [0] * 60)
    fit = did(data)
    with warns('The default, se="auto", borrows their variance'):
        plain = did(data, se="sandwich")
    assert fit.std_error == approx(plain.std_error, rel=0.05)
    errors, plain_errors = (each.aggregate()["std_error"] for each in (fit, plain))
    assert errors[0] == approx(plain_errors[0], rel=0.05)
    assert errors[3] == approx(np.sqrt(61) * plain_errors[3], rel=0.02)


def test_comparison_units_with_gaps_lend_where_they_can():
    data = panel([3, 3] + [0] * 400)
    gaps = (np.random.default_rng(1).random(len(data)) < 0.15) & (data["cohort"] == 0)
    whole, part = did(data, "x").aggregate(), did(data[~gaps], "x").aggregate()
    for column in ("upper", "upper_band"):
        reach = part[column] - part["estimate"]
        assert reach.to_numpy() == approx((whole[column] - whole["estimate"]).to_numpy(), rel=0.15)


def test_the_reports_name_the_assumption_and_the_plot_draws_the_intervals():
    fit = did(panel([3] + [0] * 40))
    for text in (words(fit), words(fit.describe())):
        assert "assumes that the outcome is as noisy in treated units as in comparison" in text
    assert "Conley, T. G. and Taber, C. R. (2011)" in fit.describe()
    assert "from placebos" in words(fit.aggregate())
    drawn = [tuple(ends[:, 1]) for ends in fit.plot().collections[0].get_segments()]
    assert np.array(drawn) == approx(fit.aggregate()[["lower", "upper"]].to_numpy())
    pyplot.close("all")


@pytest.mark.parametrize(
    ("others", "options"), [(3, {}), (40, {"strata": np.tile(np.arange(41) % 2, 5)})]
)
def test_where_nothing_can_be_borrowed_there_is_a_warning(others, options):
    with warns("leave out that unit's own variance. Trust only averages"):
        fit = did(panel([3] + [0] * others), **options)
    assert "This assumes" not in words(fit)


def test_subgroups_and_imputed_frames_borrow_too():
    data = panel([3, 3] + [0] * 60).assign(half=lambda d: d["unit"] % 2)
    fit, own = did(data, by="half"), did(data[data["half"] == 1])
    assert list(fit.conf_int().iloc[-1]) == approx(list(own.conf_int().iloc[0]))
    assert did([data, data]).std_error == approx(did(data).std_error)


@pytest.mark.parametrize("method", ["lik2", "ipw", "aipw_norm", "entropy", "tmle"])
def test_a_cohort_of_one_state_gets_the_method_that_was_asked_for(method):
    states = castle.load_pandas().data.query("year >= 2005")
    formulas = "I(post > 0) ~ poverty", "l_homicide ~ poverty"
    fit = fc.did(*formulas, states, unit="sid", time="year", method=method)
    plain = fc.did(*formulas, states, unit="sid", time="year", method="or")
    assert "no solution" not in words(fit)
    assert fit.cell(2006).weights.nunique() > 20
    assert fit.cell(2006).estimate != approx(plain.cell(2006).estimate)


def test_the_order_of_the_terms_does_not_matter_to_a_cohort_too_small_for_a_model():
    data = panel([3, 3] + [0] * 80)
    data = data.assign(z=np.sin(data["unit"]), v=np.cos(data["unit"] * 3) * data["unit"] / 80)
    first, second = did(data, "z + x + v"), did(data, "v + z + x")
    assert (first.estimate, first.std_error) == approx((second.estimate, second.std_error))
    assert "outcome regression" not in words(first)


@pytest.fixture(scope="module")
def counties():
    """Ten to a state, of which six start in two cohorts."""
    data = panel(np.repeat([3] * 3 + [4] * 3 + [0] * 14, 10))
    return data.assign(rate=np.sqrt(2 + data["unit"] // 10), state=data["unit"] // 10)


@pytest.mark.parametrize("coded", [int, float, "s{}".format])
def test_a_column_in_which_whole_groups_start_together_is_named(counties, coded):
    data = counties.assign(state=counties["state"].map(coded), town=counties["unit"] // 5)
    with warns('the 60 treated units lie in 6 such groups.* Use cluster="state"'):
        did(data)
    did(data, cluster="state")


def test_columns_that_restate_the_treatment_or_cut_across_it_are_no_groups(counties):
    cohort, unit = counties["cohort"], counties["unit"]
    data = counties.drop(columns=["state", "rate"]).assign(
        ever=cohort > 0,
        start=cohort.map({0: "never", 3: "early", 4: "late"}),
        dose=(cohort > 0) * (1 + unit // 10),
        since=(counties["time"] - cohort).where(cohort > 0),
        region=unit % 7,
        name=unit.map("county {}".format),
        moving=unit // 10 * counties["time"],
        lists=[[1]] * len(unit),
    )
    assert not any("whole groups" in note for note in did(data).notes)


def test_covariates_take_their_degrees_of_freedom_from_the_donors():
    data = panel([3] + [0] * 8)
    assert did(data).df == approx(7)
    assert did(data, "x", method="or").df == approx(6)


def test_a_tiny_cohort_far_outside_the_others_is_a_warning():
    data = panel([3] + [0] * 30)
    with warns("has a mean x of 6.00, far outside its comparison units"):
        did(data.assign(x=data["x"].where(data["unit"] > 0, 6)), "x")


def test_one_heavy_unit_among_many_borrows():
    data = panel([3] * 15 + [0] * 40)
    fit = did(data.assign(w=np.where(data["unit"] == 0, 300, 1)), weights="w")
    assert "borrows their variance" in words(fit)


def test_imputed_frames_name_the_assumption():
    data = panel([3] + [0] * 30)
    assert "as noisy in treated units" in words(did([data, data]))
