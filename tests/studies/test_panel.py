"""A difference in differences is ordinary fits of changes, and averages of them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sklearn.linear_model import LinearRegression, LogisticRegression

import formulacausal as fc
from tests.simulated.designs import panel
from tests.support import METHODS, assert_same, did, directional, refuses, warns, words

OWN_MEAN = {
    "lik2": fc.Likelihood(own_mean=True),
    "lik": fc.Likelihood(full=True, own_mean=True),
    "reg2": fc.Regression(own_mean=True),
    "reg": fc.Regression(full=True, own_mean=True),
}
TERMS = "x + z"


@pytest.fixture(scope="module")
def data():
    """Its covariate z changes over time."""
    data, rng = panel(600, 0), np.random.default_rng(1)
    return data.assign(
        z=data["z"] + 0.3 * rng.normal(size=len(data)),
        w=rng.uniform(0.5, 2, 600)[data["unit"]],
        group=data["unit"] % 60,
    )


def by_hand(data, cohort, period, base, others=(0,), terms=TERMS, **options):
    before, after = (data[data["time"] == t].set_index("unit") for t in (base, period))
    cell = before.assign(y=after["y"] - before["y"], T=before["cohort"] == cohort)
    options.setdefault("method", OWN_MEAN["lik2"])
    cell = cell[cell["cohort"].isin([cohort, *others])]
    return fc.fit(f"T ~ {terms}", f"y ~ {terms}", cell, estimand="ATT", **options)


def two_periods(data):
    return data[data["time"].isin([2, 3]) & data["cohort"].isin([0, 3])]


def assert_is(fit, other):
    assert (fit.estimate, fit.std_error, fit.df) == approx(
        (other.estimate, other.std_error, other.df)
    )


@pytest.mark.parametrize(
    "method", [name for name, row in METHODS.items() if "ATT" in row.estimands]
)
def test_two_periods_are_the_att_of_the_change(data, method):
    fit = did(two_periods(data), method=method, weights="w")
    assert_is(fit, by_hand(data, 3, 3, 2, method=OWN_MEAN.get(method, method), weights="w"))
    assert list(fit.params.index) == ["effect"]
    assert np.isnan(fit.pretest.pvalue)


@pytest.mark.parametrize(
    "options",
    [
        {"cluster": "group"},
        {"cluster": "group", "se": "jackknife"},
        {"se": "jackknife"},
        {"ps": "probit"},
        {"method": fc.Likelihood()},
        {"method": fc.Likelihood(on="~ x", own_mean=True)},
        {"terms": "ns(z, 3) + cut(x, 2)"},
        {
            "ps": fc.Learner(LogisticRegression(), repeats=2),
            "family": fc.Learner(LinearRegression()),
        },
    ],
    ids=str,
)
def test_so_they_are_under_any_option(data, options):
    assert_is(did(two_periods(data), **options), by_hand(data, 3, 3, 2, **options))


@pytest.mark.parametrize("cluster", [None, "group"])
def test_a_survey_keeps_the_units_outside_a_subset(data, cluster):
    data = data[data["cohort"].isin([0, 3])].assign(stratum=data["group"] % 5)
    design = {"strata": "stratum", "cluster": cluster, "weights": "w", "se": "sandwich"}
    fit = did(data, subset="time %in% c(2, 3) & x > -1 & group != 7", **design)
    assert_is(fit, by_hand(data, 3, 3, 2, subset="x > -1 & group != 7", **design))


@pytest.mark.parametrize(
    ("options", "cell", "base", "others"),
    [
        ({}, (4, 6), 3, [0]),
        ({}, (6, 3), 2, [0]),
        ({"base": "universal"}, (6, 2), 5, [0]),
        ({"anticipation": 1}, (4, 5), 2, [0]),
        ({"anticipation": 1}, (4, 3), 2, [0]),
        ({"controls": "not yet"}, (3, 3), 2, [0, 4, 6]),
        ({"controls": "not yet"}, (3, 4), 2, [0, 6]),
        ({"controls": "not yet"}, (6, 3), 2, [0, 4]),
        ({"controls": "not yet", "base": "universal"}, (4, 1), 3, [0, 6]),
        ({"controls": "not yet", "anticipation": 1}, (3, 3), 1, [0, 6]),
    ],
)
def test_each_cell_has_its_base_and_its_comparison_units(data, options, cell, base, others):
    fit, want = did(data, **options), by_hand(data, *cell, base, others)
    assert tuple(fit.cells.loc[cell].iloc[:2]) == approx((want.estimate, want.std_error))
    assert_same(fit.cell(*cell), want)
    assert set(data["time"][fit.cell(*cell).weights.notna()]) == {base}


def test_cells_that_share_a_score_equal_those_that_do_not(data):
    nudged = data.assign(x=data["x"] + 1e-12 * data["time"])
    assert_same(did(data, "x + I(x^2)"), did(nudged, "x + I(x^2)"))


def test_nor_does_a_start_from_the_last_cell_change_anything(data, monkeypatch):
    cold = did(data)
    monkeypatch.setattr("formulacausal.designs.did.cohorts.LARGE", 10)
    assert_same(warm := did(data), cold)
    assert not warm.influence.equals(cold.influence)  # by rounding, or no such start was used


@pytest.mark.parametrize("controls", ["never", "not yet"])
def test_errors_count_the_models_and_the_shares(data, controls):
    data, options = data.drop(data.index[::41]), {"controls": controls, "se": "sandwich"}

    def figures(fit, name):
        tables = [fit.aggregate(by) for by in ("event", "cohort", "time")]
        overall = [getattr(table.attrs["overall"], name) for table in tables]
        return np.hstack([getattr(fit, name), overall, *(table[name] for table in tables)])

    unit, w = data["unit"].to_numpy(), np.ones(600)
    fit = did(data, weights=w[unit], **options)
    direction, slope = directional(lambda v: did(data, weights=v[unit], **options).estimate, w)
    assert fit.influence @ direction[fit.influence.index] == approx(slope, abs=1e-7)
    assert np.linalg.norm(fit.influence) == approx(fit.std_error)
    # With two clusters, each estimate's error is twice the size of one's total influence.
    half = np.arange(600) % 2
    up, down = (
        figures(did(data, weights=np.exp(step * half)[unit], **options), "estimate")
        for step in (1e-5, -1e-5)
    )
    with warns("very few units"):
        halves = did(data, cluster=half[unit], **options)
    np.testing.assert_allclose(figures(halves, "std_error"), np.abs(up - down) / 1e-5, atol=1e-7)


def test_the_estimate_averages_the_treated_cells_by_their_size(data):
    fit = did(data, weights="w")
    treated = data.query("on").groupby(["cohort", "time"])["w"].sum()
    assert fit.estimate == approx(np.average(fit.cells["estimate"][treated.index], weights=treated))
    np.testing.assert_allclose(fit.params.iloc[1:], fit.aggregate("event")["estimate"])


def test_the_band_is_wider_than_each_interval_and_narrower_than_bonferronis(data):
    table = did(data, se="sandwich").aggregate("event", level=0.9)
    z = (table["upper_band"] - table["estimate"]) / table["std_error"]
    assert np.ptp(z) < 1e-9
    assert 2.3 < z.iloc[0] < 2.498  # for eight estimates


def test_the_pretest_does_not_depend_on_the_base_and_leaves_out_anticipation(data):
    varying, universal = (
        did(data, "1", base=b, se="sandwich").pretest for b in ("varying", "universal")
    )
    assert varying == approx(universal)
    assert varying.df == 1 + 2 + 4
    early = data.assign(y=data["y"] + 3 * (data["time"] == data["cohort"] - 1))
    assert did(early).pretest.pvalue < 1e-6
    assert did(early, anticipation=1).pretest == approx(did(data, anticipation=1).pretest)


def test_a_unit_that_lacks_a_period_is_left_out_of_those_cells_alone(data):
    gappy = data.drop(data.query("time == 4 & unit < 30").index)
    gappy.loc[gappy.eval("time == 5 & unit == 40"), "y"] = np.nan
    gappy.loc[gappy.eval("time == 2 & unit == 41 | time == 6"), "x"] = np.nan  # 6 is no base
    fit = did(gappy)
    for cell, base in (((3, 4), 2), ((4, 5), 3), ((4, 6), 3)):
        assert fit.cells["estimate"][cell] == approx(by_hand(gappy, *cell, base).estimate)
    assert "32 units from the cells in which they lack a period" in words(fit)
    assert f"{len(gappy) - fit.nobs} dropped; missing: y (1), x (1)" in words(fit)
    with refuses(r"missing in y \(1\), x \(1\)"):
        did(gappy, missing="raise")


def test_missing_covariates_can_be_filled(data):
    gappy = data.assign(x=data["x"].where(data["unit"] % 9 > 0))
    fit = did(gappy, missing="indicator")
    assert fit.cells["estimate"][3, 4] == approx(
        by_hand(gappy, 3, 4, 2, missing="indicator").estimate
    )
    assert "Filled" in words(fit)


def test_units_that_are_always_treated_are_counted(data):
    early = data.assign(cohort=data["cohort"].mask(data["unit"] < 25, 1))
    fit = did(early)
    assert_same(fit, did(data[data["unit"] >= 25]))
    assert "25 units always treated" in words(fit)
    assert fit.nobs == 575 * 6


def test_without_units_that_are_never_treated_the_last_cohort_serves(data):
    everyone = data[data["cohort"] > 0]
    with refuses('no comparison units.*controls="not yet"'):
        did(everyone)
    with warns("leaves out the cohort of 6"):
        fit = did(everyone, controls="not yet")
    assert fit.estimate == approx(did(everyone[everyone["time"] < 6]).estimate, abs=0.1)
    assert fit.cells["estimate"][3, 5] == approx(by_hand(data, 3, 5, 2, [6]).estimate)
    assert "leave out 2 treated cells" in words(fit)


@pytest.mark.parametrize("size", [1, 2])
def test_a_tiny_cohort_beyond_the_others_gets_outcome_regression(data, size):
    lone = data.query("cohort == 6")["unit"].unique()[size:]
    data = data[~data["unit"].isin(lone)]
    data = data.assign(x=data["x"].mask(data["cohort"] == 6, 5))
    with warns("mean x of 5.00, far outside its comparison units"):
        plain, fit, unadjusted = did(data, method="or"), did(data), did(data, "1")
        learned = did(data, family=fc.Learner(LinearRegression()))
    with refuses(
        "Where cohort = 6 and time = 2: The propensity score model has no finite solution"
    ):
        did(data, method="ipw")
    assert "where the cohort is 6. Those cells use outcome regression" in " ".join(fit.notes)
    pd.testing.assert_series_equal(fit.cells.loc[6]["estimate"], plain.cells.loc[6]["estimate"])
    assert fit.cells["estimate"][3, 3] == approx(by_hand(data, 3, 3, 2).estimate)
    assert learned.cells["estimate"][6, 6] == approx(fit.cells["estimate"][6, 6])
    change = data.pivot(index=["cohort", "unit"], columns="time", values="y").diff(axis=1)[6]
    assert unadjusted.cells["estimate"][6, 6] == approx(change[6].mean() - change[0].mean())
    assert "without the cohorts that are too small to test: 6" in words(fit)
    assert "For the cohort of 6, where that method had no solution" in fit.describe()
    with warns("The bootstrap's intervals are far too short"):
        assert fit.bootstrap(40, seed=0).std_error == approx(fit.std_error, rel=0.3)


def test_a_large_cohort_without_overlap_is_an_error_that_names_it(data):
    with refuses("Where cohort = 4 and time = 2: .*separate"):
        did(data.assign(x=data["x"] + 20 * (data["cohort"] == 4)))


def test_a_period_in_which_nothing_changes(data):
    still = data.assign(y=data["y"].where(data["time"] > 2, 0))
    fit = did(still)
    assert fit.cells["estimate"][4, 2] == 0
    assert np.isfinite(fit.cells).all(axis=None)


@pytest.mark.parametrize("cluster", [None, "group"])
def test_the_bootstrap_agrees_with_the_sandwich(data, cluster):
    fit = did(data[data["time"].between(2, 4)], cluster=cluster, method="aipw_norm", se="sandwich")
    boot = fit.bootstrap(200, seed=0)
    np.testing.assert_allclose(boot.std_errors, fit.std_errors, rtol=0.2)
    np.testing.assert_allclose(boot.cells["std_error"], fit.cells["std_error"], rtol=0.2)
    assert boot.conf_int().loc["effect"].tolist() == approx(
        boot.draws["effect"].quantile([0.025, 0.975]).tolist()
    )
    assert "200 bootstrap resamples" in boot.describe()
    assert fit.draws is None


def test_a_result_can_be_pickled_and_leaves_the_data_alone(data):
    before = data.copy()
    fit = did(data)
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ps": fc.Known("w")}, "fc.Known is not offered with fc.did"),
        ({"family": "poisson"}, 'family="poisson" is not offered with fc.did'),
        ({"cluster": ["unit", "time"]}, "two-way clusters is not offered with fc.did"),
        ({"method": "ctd"}, "does not support the estimand 'ATT'"),
        ({"controls": "later"}, "controls='later' is not understood"),
        ({"anticipation": 0.5}, "anticipation= takes a number of periods"),
        ({"anticipation": 6}, "always treated, or expect to be"),
        ({"control_group": "never"}, "Did you mean 'controls'"),
    ],
    ids=str,
)
def test_refusals(data, options, message):
    with refuses(message):
        did(data, **options)


@pytest.mark.parametrize("change", [-50, 0.3, 50])
def test_a_lone_unit_is_no_rare_event_for_being_the_most_extreme(data, change):
    data = two_periods(data)
    lone = data["unit"] == data.query("cohort == 3")["unit"].min()
    data = data[lone | (data["cohort"] == 0)]
    data = data.assign(y=data["y"].mask(lone, change * data["time"]))
    others = data.query("cohort == 0").pivot(index="unit", columns="time", values="y").diff(axis=1)
    fit = did(data, "1")
    cell = fit.cell(3)
    assert cell.std_error == approx(others[3].sem())
    assert fit.std_error == approx(np.hypot(others[3].sem(), others[3].std()))
    assert "There is only 1 treated unit, so that group's variance cannot be estimated" in words(
        cell
    )
    assert "Wilson" not in cell.describe()
    assert "balance" not in words(fit)


def test_a_subset_that_hides_when_an_indicator_came_on(data):
    data = data.assign(on=(data["cohort"] > 0) & (data["time"] >= data["cohort"]))

    def fit(subset):
        return fc.did("on ~ 1", "y ~ 1", data, unit="unit", time="time", subset=subset)

    count = data.query("cohort == 3")["unit"].nunique()
    with warns(f"In {count} units, on switches on in a row that is left out"):
        fit("time != 3")
    with warns(f"In {count} units"):
        fc.did("on", "y", data, unit="unit", time="time", weights=1.0 * (data["time"] != 3))
    stray = data.assign(on=(1 * data["on"]).mask((data["time"] == 3) & (data["cohort"] == 0), 9))
    with warns(f"In {count} units"):
        fc.did("on", "y", stray, unit="unit", time="time", subset="time != 3")
    for harmless in ("time != 2", "time > 3", "time < 6", "x > -1"):
        assert not [note for note in fit(harmless).notes if "switches on" in note]


def test_a_cell_counts_its_own_gaps(data):
    gappy = data.assign(x=data["x"].mask(data["unit"] % 10 == 0))
    units = gappy.query("time == 2 and cohort in (0, 3)")["x"]
    lost = units.isna().sum()
    cell = did(gappy).cell(3)
    assert f"{units.count()} used, {lost} dropped; missing" in words(cell)
    assert f"after dropping {lost} with missing values" in cell.describe()
    filled = did(gappy, missing="indicator")
    assert f"Filled x ({lost}); a missing" in words(filled.cell(3))
    assert ") in the cell with the most; a missing" in words(filled)
