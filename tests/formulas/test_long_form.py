"""Every way to write a panel gives the same numbers, and every bad one a clear error."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx

import formulacausal as fc
from tests.simulated.designs import panel
from tests.support import assert_same, did, refuses, warns, warns_of, words

DATA = panel(300, 0).drop(columns="effect")
NEVER = DATA["cohort"] == 0


@pytest.fixture(scope="module")
def plain():
    return did(DATA)


def relabelled(labels):
    names = dict(enumerate(labels, 1))
    return DATA.assign(time=DATA["time"].map(names), cohort=DATA["cohort"].map(names))


def ordered(labels):
    kind = pd.CategoricalDtype(labels, ordered=True)
    return relabelled(labels).astype({"time": kind, "cohort": kind})


SAME = {
    "shuffled": lambda: DATA.sample(frac=1, random_state=0),
    "repeated index": lambda: DATA.set_axis(DATA["unit"].to_numpy()),
    "text ids": lambda: DATA.assign(unit="u" + DATA["unit"].astype(str)),
    "categories": lambda: DATA.astype(
        {"unit": "category", "time": "category", "cohort": "category"}
    ),
    "missing for never": lambda: DATA.assign(cohort=DATA["cohort"].mask(NEVER)),
    "nullable": lambda: DATA.assign(cohort=DATA["cohort"].astype("Int64").mask(NEVER)),
    "infinite for never": lambda: DATA.assign(cohort=DATA["cohort"].mask(NEVER, np.inf)),
    "after the end": lambda: DATA.assign(cohort=DATA["cohort"].mask(NEVER, 9999)),
    "the word never": lambda: DATA.assign(
        cohort=DATA["cohort"].astype(object).mask(NEVER, "never")
    ),
    "logical": lambda: DATA.assign(cohort=DATA["on"]),
    "0 and 1": lambda: DATA.assign(cohort=DATA["on"].astype("int8")),
    "yes and no": lambda: DATA.assign(cohort=np.where(DATA["on"], "Yes", "no ")),
    "years": lambda: relabelled(pd.date_range("2001", periods=6, freq="YS")),
    "quarters' ends": lambda: relabelled(
        pd.date_range("2001", periods=6, freq=pd.offsets.QuarterEnd())
    ),
    "months": lambda: relabelled(pd.date_range("2001", periods=6, freq="MS")),
    "weeks in a time zone": lambda: relabelled(
        pd.date_range("2001-03", periods=6, freq="W", tz="CET")
    ),
    "hours": lambda: relabelled(pd.date_range("2001", periods=6, freq="h")),
    "date objects": lambda: relabelled(pd.date_range("2001", periods=6).date),
    "periods": lambda: relabelled(pd.period_range("2001Q1", periods=6, freq="Q")),
    "ordered labels": lambda: ordered(["one", "two", "three", "four", "five", "six"]),
    "arrow": lambda: DATA.convert_dtypes(dtype_backend="pyarrow"),
    "arrow's dates": lambda: SAME["years"]().convert_dtypes(dtype_backend="pyarrow"),
    "polars": lambda: pl.DataFrame({name: x.to_numpy() for name, x in DATA.items()}),
}


@pytest.mark.parametrize("form", SAME)
def test_forms_of_one_panel(plain, form):
    fit = did(SAME[form]())
    assert_same(fit, plain)
    assert list(fit.params.index) == list(plain.params.index)
    assert "00:00:00" not in f"{fit}{fit.cells}{fit.aggregate('time')}" or form.startswith(
        ("h", "w")
    )
    assert fit.cell(*fit.cells.index[-1]).estimate == approx(plain.cells["estimate"].iloc[-1])


def test_terms_and_arrays_for_the_roles(plain):
    z = DATA["z"].to_numpy()  # noqa: F841  (the formula finds it)
    roles = {"unit": DATA["unit"].to_numpy(), "time": DATA["time"]}
    first = "I(cohort > 0 & time >= cohort) ~ x + z"
    data = DATA.drop(columns=["z", "unit"]).assign(y=np.exp(DATA["y"]))
    assert_same(fc.did(first, "log(y) ~ x + z", data, **roles), plain)
    assert_same(did(DATA.drop(columns=["group", "on"]), "."), plain)
    assert_same(did(DATA.assign(cohort=DATA["on"] + 1), treated=2), plain)


@pytest.mark.parametrize("dates", [False, True])
def test_gaps_between_periods_count_in_event_time(plain, dates):
    years = [1990, 1992, 1994, 1996, 2000, 2002]
    fit = did(relabelled(pd.to_datetime(list(map(str, years))) if dates else years))
    np.testing.assert_allclose(fit.cells["estimate"], plain.cells["estimate"])
    assert list(fit.aggregate("event").index) == [-10, -8, -6, -4, -2, 0, 2, 4, 6, 8]
    assert ("Event time is in years" in words(fit.aggregate("event"))) == dates


def test_treatment_that_begins_between_periods(plain):
    with warns("lie between periods. So .\\.5 is treated from"):
        fit = did(DATA.assign(cohort=DATA["cohort"].mask(~NEVER, DATA["cohort"] - 0.5)))
    assert fit.estimate == approx(plain.estimate)
    assert fit.aggregate("event").index[-1] == 3.5
    dated = relabelled(pd.date_range("2001", periods=6, freq="YS"))
    earlier = dated["cohort"] - pd.to_timedelta(DATA["unit"], "D")
    with warns("counts as untreated"):
        assert_same(did(dated.assign(cohort=earlier)), plain)
    months = relabelled(2000 + np.arange(6) / 12)
    assert_same(did(months.assign(cohort=months["cohort"].round(5))), plain)


@pytest.mark.parametrize("controls", ["never", "not yet"])
def test_a_far_date_means_never_also_with_anticipation(controls):
    dated, options = relabelled(pd.date_range("2001", periods=6, freq="YS")), {"controls": controls}
    far = dated.assign(cohort=dated["cohort"].fillna(pd.Timestamp("2100")))
    assert_same(did(far, anticipation=1, **options), did(DATA, anticipation=1, **options))


def test_an_indicator_that_comes_on_in_a_gap_has_no_cohort():
    hidden = DATA.query("cohort == 4")["unit"].unique()[:9]
    data = DATA[~(DATA["unit"].isin(hidden) & (DATA["time"] == 4))]
    fit = did(data.assign(cohort=data["on"]), anticipation=1)
    assert_same(fit, did(data[~data["unit"].isin(hidden)], anticipation=1))
    assert "9 units whose first treated period is not seen" in words(fit)
    with warns("cannot show which units begin treatment just after the last period"):
        did(data.assign(cohort=data["on"]), anticipation=1, subset="time < 6")


def test_a_group_column_that_is_the_period_of_treatment():
    two = DATA[DATA["time"].isin([2, 3]) & DATA["cohort"].isin([0, 3])]
    marked = two.assign(cohort=two["cohort"] // 3)
    for time in (two["time"] - 2, two["time"] == 3):
        assert_same(did(marked.assign(time=time)), did(two))
    with refuses(r"never switches on.*I\(cohort & time >= 3\)"):
        did(marked)
    fit = fc.did("I(cohort & time >= 3) ~ x + z", "y ~ x + z", marked, unit="unit", time="time")
    assert_same(fit, did(two))


def test_a_unit_that_enters_treated_has_no_cohort():
    late = DATA.query("cohort == 4")["unit"].unique()[:5]
    data = DATA[~(DATA["unit"].isin(late) & (DATA["time"] < 5))]
    fit = did(data.assign(cohort=data["on"]))
    assert "5 units whose first treated period is not seen" in words(fit)
    assert_same(fit, did(data[~data["unit"].isin(late)]))


@pytest.mark.parametrize(
    ("message", "time", "cohort"),
    [
        (
            "read as never treated",
            DATA["time"] - 2,
            DATA["cohort"].mask(~NEVER, DATA["cohort"] - 2),
        ),
        ("read as never treated", DATA["time"] - 1, DATA["cohort"].map({3: 0, 4: 3, 6: 5})),
        ("read as first treated in period 1", DATA["time"] - 1, 1 * (DATA["cohort"] == 3)),
        ("means never|leaves out the cohort", DATA["time"], DATA["cohort"].mask(NEVER, -1)),
    ],
)
def test_doubtful_codes_get_a_warning(message, time, cohort):
    with warns(message):
        fit = did(DATA.assign(time=time, cohort=cohort), controls="not yet")
    assert message.split("|")[0] in words(fit)


BAD = {
    "2 rows have unit = 7 and time = 1": lambda: pd.concat([DATA, DATA.iloc[[7]]]),
    "in two rows. For repeated cross-sections, leave": lambda: DATA.assign(unit=DATA.index),
    "name a finer unit=. For repeated cross-sections": lambda: DATA.assign(unit=DATA["unit"] % 9),
    r"switches off in \d+ units, as where unit = \d+ and time = 5": lambda: DATA.assign(
        cohort=DATA["on"] & (DATA["time"] != 5)
    ),
    "cohort changes over time": lambda: DATA.assign(cohort=DATA["cohort"] * DATA["on"]),
    "no comparison units": lambda: DATA[~NEVER],
    "fewer than two comparison units have a row": lambda: DATA[~(NEVER & (DATA["time"] > 2))],
    "No unit is seen both untreated and treated": lambda: DATA.assign(cohort=0),
    "has one value in the rows used": lambda: DATA[DATA["time"] == 1],
    "whose order in time is not known": lambda: DATA.assign(time="t" + DATA["time"].astype(str)),
    "unlike the periods of time": lambda: DATA.assign(time=pd.to_datetime(DATA["time"], unit="D")),
    "holds the text 'g.', unlike": lambda: DATA.assign(cohort="g" + DATA["cohort"].astype(str)),
    "never changes within a unit": lambda: DATA.assign(y=DATA["x"] ** 3),
    "never switches on": lambda: DATA.assign(time=DATA["time"] - 1, cohort=~NEVER),
    "1,800 periods": lambda: DATA.assign(time=DATA.index),
    "It is in the index": lambda: DATA.set_index(["unit", "time"]),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_panels(message):
    with refuses(message):
        did(BAD[message]())


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("x | unit + time", {}, "unit is among the covariates"),
        ("x + C(time)", {}, r"time is among the covariates"),
        ("t + x", {}, "t is on the right of a formula"),
        ("y + x", {}, "y is on the left of one formula, and among the covariates"),
        ("x", {"cluster": "time"}, r"cluster= \(time\) changes over time"),
        ("x", {"time": None}, "time= must name the column"),
    ],
)
def test_bad_roles(terms, options, message):
    with refuses(message):
        did(DATA, terms, **options)


@pytest.mark.parametrize("left", ["I(on > 0)", "I(!(on == 0))", "I(word == 'yes')", "I(flag)"])
@pytest.mark.parametrize("gap", ["time == cohort", "time == 6", "time > 0"])
def test_a_missing_condition_is_not_false(left, gap):
    data = DATA.assign(on=DATA["on"].astype(float).mask(DATA.eval(f"unit < 40 and {gap}")))
    data = data.assign(word=data["on"].map({0: "no", 1: "yes"}), flag=data["on"].astype("boolean"))

    def fit(name, **options):
        return fc.did(f"{name} ~ x", "y ~ x", data, unit="unit", time="time", **options)

    with warns_of(["missing in every period for 40 units"] if gap == "time > 0" else []):
        assert_same(fit(left), fit("on"))
    with refuses("Values are missing"):
        fit(left, missing="raise")


def test_a_condition_that_is_missing_for_the_never_treated_says_what_to_write():
    data = DATA.assign(start=DATA["cohort"].mask(NEVER))
    with refuses(
        "No cohort can be compared.*If a missing value means never treated, replace it with 0"
    ):
        fc.did("I(time >= start) ~ x", "y ~ x", data, unit="unit", time="time")
