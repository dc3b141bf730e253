"""Data as people have it gives the clean frame's result, or an error that names the cause."""

import numpy as np
import pandas as pd
import pytest

import formulacausal as fc
from tests.support import LALONDE, SCORE, WIDE, assert_same, refuses, simulate, warns, words


def test_small_types(lalonde):
    assert lalonde["age"].dtype == np.int8
    assert_same(
        fc.fit(*LALONDE, lalonde, estimand="ATT"),
        fc.fit(*LALONDE, lalonde.astype(float), estimand="ATT"),
    )


def polars(frame):
    pl = pytest.importorskip("polars")
    return pl.DataFrame(frame.to_dict("list")).with_columns(pl.col("region").cast(pl.Categorical))


CONTAINERS = {
    "duplicate index": lambda d: d.set_axis([7] * len(d)),
    "multi-level index": lambda d: d.set_index(["school", "count"]),
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda d: d.astype(object),
    "booleans": lambda d: d.astype({"T": bool, "z": "boolean"}),
    "unused levels": lambda d: d.assign(
        region=pd.Categorical(d["region"], ["west", "south", "north", "east"])
    ),
    "outer spaces": lambda d: d.assign(
        region=d["region"].where(d["x"] > 0, " " + d["region"] + "\t")
    ),
    "polars": polars,
    "dict": lambda d: {name: d[name].to_numpy() for name in d},
    "records": lambda d: d.to_records(),
    "unused odd columns": lambda d: d.assign(day=pd.Timestamp(0), nest=[[1]] * len(d)).rename(
        columns={"p": "w"}
    ),
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("holes", [False, True])
def test_containers_and_dtypes(data, container, holes):
    if holes:
        data.loc[[3, 5], "x"] = np.nan
    assert_same(fc.fit(*WIDE, CONTAINERS[container](data)), fc.fit(*WIDE, data))


def test_later_changes_to_the_data_do_not_reach_the_result(data):
    fit = fc.fit(*WIDE, data, weights="w")
    want = fc.fit(*WIDE, data.copy(), weights="w")
    data.loc[:, ["x", "Y", "w"]] = 1.0
    pd.testing.assert_frame_equal(fit.balance(), want.balance())
    pd.testing.assert_frame_equal(fit.distribution("x"), want.distribution("x"))
    pd.testing.assert_frame_equal(fit.quantiles(), want.quantiles())


@pytest.mark.parametrize(
    ("text", "example"),
    [
        (lambda v: f"{v * 100:,.0f}", r"'\d,\d00'"),
        (lambda v: f"{v / 10}".replace(".", ","), r"'\d,\d'"),
        (lambda v: f"${v:.0f}", r"'\$\d\d'"),
        (lambda v: "." if v == 30 else f"{v}", r"'\.'"),
        (lambda v: "n/a" if v == 30 else v, "'n/a'"),
        (str, r"'\d\d\.0'"),
    ],
)
def test_numbers_as_text(data, text, example):
    data["v"] = data["age"].map(text)
    with refuses(rf"'v' holds numbers as text, such as {example}.*to_numeric.*C\(v\)"):
        fc.fit("T ~ v", "Y", data)
    assert_same(
        *(
            fc.fit(f"T ~ C({name})", "Y", data, method="ipw", estimand="ATO")
            for name in ("v", "age")
        )
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda d: d.assign(x=pd.Timestamp(0) + pd.to_timedelta(d["age"], "D")),
            "'x' holds dates.*days since",
        ),
        (lambda d: d.assign(x="2020-01-" + d["school"].astype(str)), "'x' holds dates as text"),
        (lambda d: d.assign(x=d["x"] * 1j), "complex"),
        (lambda d: d.assign(x=[[1]] * len(d)), "'x' holds lists"),
        (
            lambda d: d.assign(x=d["x"].where(d.index > 1, np.inf)),
            "x is infinite or undefined in 2 rows",
        ),
        (lambda d: d.assign(x=d["x"] * 1e200), "too large"),
        (
            lambda d: d.assign(Y=d["Y"].where(d.index > 0, -np.inf)),
            "Y is infinite or undefined in 1 row",
        ),
        (lambda d: d.assign(Y=3), "is 3 in every row"),
        (lambda d: d.rename(columns={"z": "x", "count": "z"}), "2 columns named 'x'.*Rename"),
        (lambda d: d.set_index("x"), "reset_index"),
        (lambda d: d.rename(columns={"x": "x value"}), "backticks"),
        (lambda d: d.to_numpy(), "DataFrame"),
        (lambda d: {"T": [1, 0], "Y": [1]}, "one length"),
    ],
)
def test_unusable_data(data, change, message):
    with refuses(message):
        fc.fit(SCORE, "Y", change(data))


@pytest.mark.parametrize(
    "form", ["%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%a, %d %b %Y %H:%M", "%d%b%Y", "%Y %b %d"]
)
def test_dates_as_text(data, form):
    days = (pd.Timestamp("2020-08-18") + pd.to_timedelta(data["school"], "D")).dt.strftime(form)
    with refuses(f"'day' holds dates as text, such as '{days[0]}'"):
        fc.fit("T ~ day", "Y", data.assign(day=days))


@pytest.mark.parametrize("name", ["age", "Y"])
def test_a_row_of_units_is_named_although_it_is_dropped(data, name):
    units = pd.DataFrame({name: ["years"]}, index=["units"])
    with refuses(f"'{name}' holds numbers as text, such as 'years' in the row with index 'units'"):
        fc.fit(SCORE, "Y", pd.concat([units, data.astype({name: str})]))


@pytest.mark.parametrize("gap", ["nan", "None", "<NA>"])
def test_a_missing_cluster_id_as_text(data, gap):
    ids = data["school"].astype(str).where(data.index >= 12, gap)
    with warns(f"id is the text '{gap}' in 12 rows, which were taken as one cluster"):
        fc.fit(SCORE, "Y", data.assign(id=ids), cluster="id")


def test_a_missing_label_as_text(data):
    data["region"] = data["region"].where(data.index >= 50, "nan")
    assert "'nan', which counts as a level" in words(fc.fit(*WIDE, data))


@pytest.mark.parametrize("kind", [polars, lambda d: d.to_dict("list"), pd.DataFrame.to_records])
def test_a_reordered_series_beside_data_without_an_index_warns(kind):
    data = simulate(400)[["T", "Y", "x", "region"]].assign(w=lambda d: 1 + (d["x"] > 0))
    moved, formulas = data.sort_values("x"), ("T ~ x", "Y ~ x")
    want = fc.fit(*formulas, data, weights="w")
    for options in ({"weights": moved["w"]}, {"subset": moved["w"] > 1}):
        with warns("the data has no index.*That reordered it"):
            fc.fit(*formulas, kind(moved), **options)
    with warns("or left some of it out"):
        fc.fit(*formulas, kind(data.iloc[100:]), weights=data["w"])
    assert_same(fc.fit(*formulas, kind(moved), weights=moved["w"].to_numpy()), want)
    assert_same(fc.fit(*formulas, kind(data), weights=data["w"]), want)
    assert_same(fc.fit(*formulas, dict(data), weights=moved["w"]), want)


def test_the_levels_of_an_index_are_matched_by_name():
    pairs = pd.MultiIndex.from_product([range(20)] * 2, names=["exporter", "importer"])
    data = simulate(400).set_index(pairs).assign(w=np.linspace(1, 3, 400))
    want, swapped = fc.fit("T ~ x", "Y ~ x", data, weights="w"), data["w"].swaplevel()
    for w in (swapped, swapped.sort_index()):
        assert_same(fc.fit("T ~ x", "Y ~ x", data, weights=w), want)
