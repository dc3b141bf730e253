"""Periods and cohorts as people have them. Whatever changes the population is a warning."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.simulated.designs import panel
from tests.support import assert_same, did, refuses, warns, words

DATA = panel(300, 0)
TIME, COHORT = DATA["time"], DATA["cohort"]
NEVER = COHORT == 0
PLAIN = did(DATA, "1")


def dated(periods, never=0):
    """The same panel, with other names for its six periods."""
    names = dict(enumerate([never, *periods]))
    return DATA.assign(time=TIME.map(names), cohort=COHORT.map(names))


MONTHS = pd.period_range("2019-10", periods=6, freq="M")
QUARTERS = pd.period_range("2019Q2", periods=6, freq="Q")


@pytest.mark.parametrize(
    "codes",
    [
        100 * MONTHS.year + MONTHS.month,
        10 * QUARTERS.year + QUARTERS.quarter,
        QUARTERS.year + QUARTERS.quarter / 10,
        MONTHS.year + MONTHS.month / 100,
        pd.Index([201950, 201951, 201952, 202001, 202002, 202003]),
        100 * (MONTHS.year % 100) + MONTHS.month,
        pd.Index([199697, 199798, 199899, 199900, 200001, 200102]),
    ],
    ids=lambda codes: str(codes[0]),
)
def test_dates_written_as_numbers_get_a_warning_whose_remedy_works(codes):
    with warns("look like dates written as numbers") as caught:
        did(data := dated(codes), "1")
    remedy = str(caught[0].message).rpartition(", to ")[2].partition(", w")[0].removesuffix(".")
    converted = {name: eval(remedy, {"time": data[name]}) for name in ("time", "cohort")}
    assert_same(did(data.assign(**converted), "1"), PLAIN)


@pytest.mark.parametrize("form", ["%Y%m%d", "days since 1960"])
def test_so_do_days_written_as_numbers(form):
    days = MONTHS.to_timestamp()
    codes = (days - pd.Timestamp("1960")).days if " " in form else days.strftime(form).astype(int)
    with warns("look like dates written as numbers"):
        did(dated(codes), "1")


@pytest.mark.parametrize(
    "codes",
    [range(201901, 201907), [1990, 1992, 1996, 2000, 2001, 2010], [*range(1970, 2011, 10), 2019]],
)
def test_months_of_one_year_and_years_with_gaps_get_none(codes):
    assert did(dated(codes), "1").estimate == approx(PLAIN.estimate)


FRACTIONS = (MONTHS.year + MONTHS.month / 12).to_numpy()


@pytest.mark.parametrize(
    "stored", [FRACTIONS, FRACTIONS.astype("float32"), FRACTIONS.round(2), FRACTIONS.round(3)]
)
@pytest.mark.parametrize("both", [True, False])
def test_fractions_of_a_year_line_up_however_they_are_rounded(stored, both):
    data = dated(stored.astype(float)).astype({"time": stored.dtype, "cohort": stored.dtype})
    fit = did(data if both else data.assign(time=dated(FRACTIONS)["time"]), "1")
    np.testing.assert_allclose(12 * fit.aggregate().index, PLAIN.aggregate().index, atol=1e-6)
    assert_same(fit, PLAIN)


@pytest.mark.parametrize("never", [-1, 9999, np.nan, "never"])
def test_a_cohort_at_zero_beside_another_code_for_never_gets_a_warning(never):
    data = DATA.assign(time=TIME - 1, cohort=COHORT.map({0: never, 3: 0, 4: 3, 6: 5}))
    with warns("read as never treated|means never") as caught:
        did(data, "1")
    assert any("= 0 was read as never treated" in str(each.message) for each in caught)


@pytest.mark.parametrize("truly", [0.5, 1])
def test_a_code_for_never_gets_its_warning_beside_a_unit_that_is_always_treated(truly):
    cohort = COHORT.mask(NEVER, -99).astype(float).mask(DATA["unit"] == 0, truly)
    with warns("such as -99.*If that value means never|leaves out the cohort of 6") as caught:
        did(DATA.assign(cohort=cohort), "1", controls="not yet")
    assert "If that value means never" in str(caught[0].message)


STRAY = pd.concat([DATA, DATA[NEVER & (TIME == 2)].head(1).assign(time=2.5)])
BASE = (TIME == 2) & (COHORT == 3)
LOSSES = {
    "base period, time = 2.5. That period has only 1 row": STRAY,
    "first seen treated in 3.*time = 2.5.*known for 1 unit": STRAY.assign(cohort=STRAY["on"]),
    "none of its units has x in the base period, time = 2": DATA.assign(
        x=DATA["x"].mask(TIME == 2)
    ),
    "none of its units has an outcome in the base": DATA.assign(y=DATA["y"].mask(BASE)),
    "none of its units has a row in the base": DATA[~BASE],
    "cohort = 3, since none of their rows has w": DATA.assign(w=np.where(COHORT == 3, np.nan, 1)),
    "none of their rows has a positive weight": DATA.assign(w=1 * (COHORT != 3)),
}


@pytest.mark.parametrize("cause", LOSSES)
def test_losing_a_cohort_is_a_warning_that_names_the_cause(cause):
    data = LOSSES[cause]
    with warns("leaves? out") as caught:
        fit = did(data, "x", weights="w" if "w" in data else None)
    assert any(each for each in caught if pd.Series(str(each.message)).str.contains(cause).item())
    assert list(fit.aggregate("cohort").index) == [4, 6]


def test_so_is_losing_one_to_anticipation():
    with warns("first treated in 3: with anticipation=2, no period is early enough"):
        did(DATA, "1", anticipation=2)


def test_a_treated_period_that_a_gap_empties_is_a_warning():
    with warns("leave out 1 treated cell.*none of its units has an outcome in time = 5"):
        did(DATA.assign(y=DATA["y"].mask((TIME == 5) & (COHORT == 3))), "1")


def test_the_periods_of_anticipation_are_measured_from_the_last_clean_one():
    data = DATA[NEVER | (COHORT == 6)]
    noise = np.random.default_rng(0).normal(0, 0.01, len(data))
    fit = did(data.assign(y=noise + data.eval("cohort > 0 and time >= 4")), "1", anticipation=2)
    assert fit.aggregate()["estimate"].round(1).to_dict() == {-4: 0, -3: 0, -2: 1, -1: 1, 0: 1}


YEARS = dated(range(2001, 2007))
LABELLED = pd.Categorical(YEARS["time"].astype(str), ordered=True)


@pytest.mark.parametrize(
    "data",
    [
        YEARS.assign(time=LABELLED),
        dated(range(2001, 2007), "never").astype({"cohort": str}),
        dated(range(2001, 2007), "Never treated").astype({"cohort": "category"}),
        dated(MONTHS.astype(str), "never"),
        dated(QUARTERS.astype(str), ""),
        dated(MONTHS.to_timestamp().astype(str), "never"),
    ],
)
def test_periods_and_cohorts_as_text_are_fitted(data):
    assert_same(did(data, "1"), PLAIN)


def test_a_date_is_treated_from_the_period_that_holds_it():
    years = dated(pd.period_range("2001", periods=6, freq="Y"), pd.NaT)
    began = pd.to_datetime(YEARS["cohort"].astype(str).mask(NEVER), format="%Y") + pd.Timedelta(
        days=40
    )
    for cohort in (began, began.dt.to_period("M")):
        fit = did(years.assign(cohort=cohort), "1")
        assert_same(fit, PLAIN)
        assert "the period that contains its cohort" in words(fit)


@pytest.mark.parametrize("missing", ["drop", "indicator"])
def test_a_covariate_of_the_first_wave_alone_is_refused_for_that_reason(missing):
    with refuses("Covariates come from each cell's base period"):
        did(DATA.assign(x=DATA["x"].where(TIME == 1)), "x", missing=missing)


def test_units_that_expect_a_later_start_are_said_to_be_left_out():
    late = DATA["unit"].isin(DATA.loc[NEVER, "unit"].unique()[:20])
    fit = did(DATA.assign(cohort=COHORT.mask(late, 7)), "1", anticipation=1)
    assert_same(fit, did(DATA[~late], "1", anticipation=1))
    assert "may expect it within the panel, and are left out" in words(fit)
    assert "as untreated" not in words(fit)


SCHOOL_YEARS = [f"{year}-{year - 1999:02d}" for year in range(2005, 2011)]


@pytest.mark.parametrize(
    "names", [SCHOOL_YEARS, MONTHS.strftime("%Y%m"), [f"2019.{j}" for j in (1, 2, 3, 4, 5, 10)]]
)
def test_text_that_does_not_measure_time_keeps_its_declared_order(names):
    data = dated(names).astype({"time": pd.CategoricalDtype(names, ordered=True)})
    assert_same(did(data, "1"), PLAIN)


def test_school_years_are_not_read_as_months():
    with refuses("order in time is not known"):
        did(dated(SCHOOL_YEARS), "1")


def test_a_large_code_for_never_is_seen_beside_a_few_zeros():
    data = dated(range(2003, 2009))
    coded = NEVER & (DATA["unit"] > DATA["unit"][NEVER].unique()[14])
    with warns("such as 1900.*If that value means never"):
        did(data.assign(cohort=data["cohort"].mask(coded, 1900)), "1")
