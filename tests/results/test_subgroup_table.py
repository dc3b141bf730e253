"""Conditions in by=, differences between subgroups, and the table of several variables."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import formulacausal as fc
from tests.simulated.designs import panel
from tests.support import (
    DOSE,
    SCORE,
    assert_same,
    cells,
    did,
    note,
    refuses,
    simulate,
    three_arms,
    warns,
)


def by(what, data=None, **options):
    data = simulate(1500) if data is None else data
    return fc.fit(SCORE, "Y ~ age + x", data, by=what, **options)


@pytest.mark.parametrize(
    ("condition", "opposite"),
    [
        ("age > 40", "age <= 40"),
        ("age>=median(age)", "age<median(age)"),
        ("region == 'east'", "region != 'east'"),
        ("age > 40 & x < 1", "not (age > 40 & x < 1)"),
        ("region %in% c('east')", "not (region %in% c('east'))"),
    ],
)
def test_a_condition_gives_the_subsets_of_it_and_of_its_opposite(condition, opposite):
    fit, data = by(condition), simulate(1500)
    assert list(fit.params.index[3:]) == [f"effect, {opposite}", f"effect, {condition}"]
    for holds, subset in ((True, condition), (False, f"!({condition})")):
        assert_same(fit.subgroups[holds], fc.fit(SCORE, "Y ~ age + x", data, subset=subset))


def test_a_row_whose_condition_is_unknown_is_dropped_and_counted():
    data = simulate(1500).assign(income=lambda d: d["w"].mask(d.index < 100))
    fit = by("income > 1", data)
    assert fit.nobs == 1400
    assert "income > 1 (100)" in str(fit)
    assert by("income > 1 | age > 40", data).nobs == 1500 - (data["age"][:100] <= 40).sum()


def test_conditions_cross_and_suit_other_designs():
    assert list(by(["age > 40", "z"]).subgroups)[:2] == [(False, 0), (False, 1)]
    data = panel(900, 0).assign(high=lambda d: d["x"] > 0)
    np.testing.assert_allclose(did(data, by="x > 0").params, did(data, by="high").params)
    named = simulate(1500).assign(**{"age > 40": lambda d: d["z"]})
    assert by("age > 40", named).params.index[-1] == "effect, age > 40 = 1"
    for text, message in (("agee > 3", "'agee'"), ("log(age)", "not a condition"), ("z = 1", "==")):
        with refuses(message):
            by(text)


def test_an_array_without_a_name_has_a_title():
    assert str(by(np.arange(1500) % 2).subgroups).startswith("Estimates by subgroup\n")


def test_differences_between_independent_subgroups():
    groups = by("region", se="sandwich").subgroups
    table, (value, error) = groups.pairwise(0.9), (groups.params, groups.std_errors)
    assert list(table.index) == ["north vs east", "south vs east", "south vs north"]
    gap, se = value["south"] - value["east"], np.hypot(error["south"], error["east"])
    row = table.loc["south vs east"]
    assert list(row[["estimate", "std_error", "upper"]]) == approx(
        [gap, se, gap + stats.norm.ppf(0.95) * se]
    )
    assert row["upper_adjusted"] == approx(gap + stats.norm.ppf(1 - 0.05 / 3) * se)
    assert table["pvalue_adjusted"].min() == approx(min(3 * table["pvalue"].min(), 1))


@pytest.mark.parametrize("options", [{}, {"cluster": "school"}, {"contrast": "ratio"}])
@pytest.mark.parametrize("size", [240, 1500])
def test_the_difference_of_two_agrees_with_their_test(options, size):
    fit = by("z", simulate(size), **options)
    for groups in (fit.subgroups, fit.bootstrap(30, seed=0).subgroups):
        assert groups.pairwise()["pvalue"].item() == approx(groups.test.pvalue)


def test_differences_with_several_arms_and_a_failed_subgroup():
    groups = fc.fit(DOSE, "Y ~ x", three_arms(2000), control="none", by="region").subgroups
    gap = groups.params["north", "high vs none"] - groups.params["east", "high vs none"]
    assert groups.pairwise().loc["north vs east, high vs none", "estimate"] == approx(gap)
    data = simulate(1500).query("region != 'south' | T == 1")
    with warns("no estimate where region = south"):
        table = by("region", data).subgroups.pairwise()
    assert list(table["estimate"].isna()) == [False, True, True]
    assert table["pvalue_adjusted"].iloc[0] == table["pvalue"].iloc[0]


@pytest.fixture(scope="module")
def fits():
    return {"Area": by("region"), "Age": by("age > 40")}


def test_one_variable_after_another(fits):
    table = fc.compare(fits)
    found = cells(table, digits=2)
    names = ["All", "Area", "east", "north", "south", "Age", "age ≤ 40", "age > 40"]
    assert [row[0] for row in found[1:]] == names
    assert [row[-1] for row in found if row[0] in fits] == [
        f"{fit.subgroups.test.pvalue:.3f}" for fit in fits.values()
    ]
    old = fits["Age"].subgroups[True]
    assert found[-1][1:4] == [str(old.nobs), f"{old.estimate:.2f}", f"{old.std_error:.2f}"]
    assert [row[0] for row in cells(table, rows="Age")[1:]] == names[5:]
    assert cells(fc.compare({k: fit.subgroups for k, fit in fits.items()}), digits=2) == found
    assert list(table.tidy().index) == list(fits)


def test_the_forest_draws_each_subgroup_once(fits):
    ax = fc.compare(fits).plot()
    drawn = [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "s"]
    each = (fit.subgroups.params for fit in fits.values())
    assert drawn == approx([fits["Age"].estimate, *np.concatenate(list(each))])
    assert [text.get_text() for text in ax.texts] == [
        f"Interaction p = {fit.subgroups.test.pvalue:.3f}" for fit in fits.values()
    ]


def test_fits_of_other_rows_keep_their_own_whole_sample(fits):
    data = simulate(1500).assign(z=lambda d: d["z"].mask(d.index < 9))
    found = cells(fc.compare(fits["Area"], by("age > 40", data)))
    assert [row[1] for row in found if row[0] == "All"] == ["1,500", "1,491"]
    assert found[1][0] == "region"


def test_fits_of_other_questions_stay_side_by_side(fits):
    assert "Estimand" in str(fc.compare(fits["Area"], by("z", estimand="ATT")))
    assert "Treated" in str(fc.compare(fits["Area"], by("z", treated=0)))
    assert "by augmented weighting for z" in note(fc.compare(fits["Area"], by("z", method="aipw")))
    assert "(2)" in str(fc.compare(fits["Area"], by("region", method="aipw")))
