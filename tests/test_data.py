"""Data as people have it gives the clean frame's result, or an error that names the cause."""

import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import (
    LALONDE,
    OUTCOME,
    SCORE,
    assert_same,
    needs_shared,
    no_warnings,
    refuses,
    shared,
    warns,
    words,
)

WIDE = "T ~ age + I(age^2) + x + z + region", "Y ~ t*x + age"


def test_small_types(lalonde):
    assert lalonde["age"].dtype == np.int8
    assert_same(
        fc.fit(*LALONDE, lalonde, estimand="ATT"),
        fc.fit(*LALONDE, lalonde.astype(float), estimand="ATT"),
    )


def test_large_ids_stay_exact(data):
    large = data.assign(school=data["school"] + 2**62, z=data["z"].astype(int) + 2**62)
    fits = [fc.fit("T ~ x + C(z)", "Y", frame, cluster="school", by="z") for frame in (data, large)]
    np.testing.assert_allclose(fits[0].std_errors, fits[1].std_errors)
    assert list(fits[1].subgroups) == [2**62, 2**62 + 1]


def test_one_sample_for_everything(data):
    holed = data.astype({"school": float, "region": object})
    for rows, column in (
        ([0, 1], "z"),
        ([1, 2, 3], "Y"),
        ([4], "w"),
        ([5], "school"),
        ([6], "T"),
        ([7], "region"),
        ([9], "count"),
    ):
        holed.loc[rows, column] = np.nan
    before = holed.copy()
    formulas, options = (
        ("T ~ I(z > 0) + region", "Y ~ scale(x)"),
        {"weights": "w", "cluster": "school"},
    )
    fit = fc.fit(*formulas, holed, **options)
    assert_same(fit, fc.fit(*formulas, data.iloc[8:], **options))
    assert (
        "392 used, 8 dropped; missing: Y (3), z (2), T (1), w (1), school (1), region (1)"
        in words(fit)
    )
    for series in (fit.propensity, fit.weights, fit.influence):
        assert series.isna().tolist() == [True] * 8 + [False] * 392
    pd.testing.assert_frame_equal(holed, before)
    with refuses(r"missing in Y \(3\), z \(2\)"):
        fc.fit(*formulas, holed, missing="raise")
    with refuses(r"No complete rows.*x \(400\)"):
        fc.fit(*formulas, data.assign(x=np.nan))
    with refuses("no rows"):
        fc.fit(*formulas, data.head(0))


@pytest.mark.parametrize(
    "terms", ["is.na(x) + ifelse(is.na(x), 0, x)", "I(x.isna()) + I(x.fillna(0))"]
)
def test_a_term_that_handles_gaps_keeps_its_rows(data, terms):
    data.loc[:39, "x"] = np.nan
    filled = data.assign(gap=data["x"].isna(), x=data["x"].fillna(0))
    assert_same(fc.fit(f"T ~ {terms}", "Y", data), fc.fit("T ~ gap + x", "Y", filled))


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
    with no_warnings():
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


@pytest.mark.parametrize("spelling", ["Zu\u0308rich", "Zürich.", "Ｚüｒｉｃｈ"])
def test_one_label_in_another_form(data, spelling):
    data["region"] = data["region"].replace({"east": "Zürich"})
    changed = data.copy()
    changed.loc[data["region"].eq("Zürich").idxmax(), "region"] = spelling
    assert_same(fc.fit(*WIDE, changed), fc.fit(*WIDE, data))


def test_cluster_ids_as_text(data):
    ids = "s" + data["school"].astype(str)
    want = fc.fit(*WIDE, data, cluster="school")
    assert_same(fc.fit(*WIDE, data, cluster=pd.Categorical(ids, ["unused", *set(ids)])), want)
    with warns("letter case.*kept apart"):
        fc.fit(*WIDE, data, cluster=ids.where(data["x"] > 0, ids.str.upper()))


def test_letter_case_in_a_covariate(data):
    mixed = data.assign(region=data["region"].where(data["x"] > 0, data["region"].str.upper()))
    with warns("region differ only in letter case.*taken as one level"):
        assert_same(fc.fit(*WIDE, mixed), fc.fit(*WIDE, data))
    with warns("kept apart"):
        assert len(fc.fit("T ~ region", "Y", mixed.astype({"region": "category"})).balance()) == 6


@pytest.mark.parametrize(
    ("control", "treated"),
    [
        (False, True),
        ("no", "yes"),
        ("No", "Yes"),
        ("FALSE", "TRUE"),
        ("0", "1"),
        ("control", "treated"),
        ("untreated", "treated"),
        ("nonsmoker", "smoker"),
        ("non-smoker", "smoker"),
        ("No RHC", "RHC"),
        ("notmarried", "married"),
    ],
)
def test_recognised_treatments(data, control, treated):
    labels = data["T"].map({0: control, 1: treated})
    if isinstance(treated, str):
        labels = labels.where(data.index % 10 > 0, labels.str.swapcase() + " ")
    fit = fc.fit(SCORE, "Y ~ T*x", data.assign(T=labels))
    assert_same(fit, fc.fit(SCORE, "Y ~ T*x", data))
    assert f"treated is T = {treated}" in words(fit)


@pytest.mark.parametrize(
    ("control", "treated"),
    [(1, 2), (2, 1), ("placebo", "drug"), (-1, 1), ("a", "b"), ("employed", "unemployed")],
)
def test_other_pairs_need_treated(data, control, treated):
    coded = data.assign(T=data["T"].map({0: control, 1: treated}))
    with refuses("could flip the sign.*treated="):
        fc.fit(SCORE, "Y ~ T*x", coded)
    assert_same(fc.fit(SCORE, "Y ~ T*x", coded, treated=treated), fc.fit(SCORE, "Y ~ T*x", data))
    with refuses("treated='other' is not a value"):
        fc.fit(SCORE, "Y", coded, treated="other")


def test_one_level_or_three(data):
    with refuses("takes 1: 1"):
        fc.fit(SCORE, "Y", data.assign(T=1))
    with refuses("takes 3: 'east', 'north', 'south'"):
        fc.fit("region ~ x", "Y", data, treated="east")


def test_a_yes_or_no_outcome(data):
    fit = fc.fit(
        SCORE,
        "event ~ x",
        data.assign(event=data["event"].map({0: "No", 1: "Yes"})),
        family="binomial",
    )
    assert_same(fit, fc.fit(SCORE, "event ~ x", data, family="binomial"))
    assert "1 where event is 'Yes'" in words(fit)


def test_weights_by_index_or_position(data):
    want = fc.fit(SCORE, OUTCOME, data, weights="w")
    for weights in (data["w"][::-1], data["w"].to_numpy(), data["w"].tolist()):
        assert_same(fc.fit(SCORE, OUTCOME, data, weights=weights), want)
    fit = fc.fit(SCORE, OUTCOME, data, weights=data["w"] * (data.index >= 5))
    assert_same(fit, fc.fit(SCORE, OUTCOME, data.iloc[5:], weights="w"))
    assert "5 rows with a weight of zero" in words(fit)
    for weights, message in (
        ("x", r"negative in \d+ rows"),
        ([1, 2], "one value for each"),
        ("region", "must hold numbers"),
        (data["w"] * 0, "all zero"),
        ("W", "Did you mean 'w'"),
    ):
        with refuses(message):
            fc.fit(SCORE, OUTCOME, data, weights=weights)


def test_a_stata_file(data, tmp_path):
    data["region"] = data["region"].map({"east": 1, "north": 2, "south": 3})
    data[["x", "Y"]] = data[["x", "Y"]].astype(np.float32).astype(float)
    small = data.astype(
        {
            "T": "int8",
            "age": "int8",
            "z": "int8",
            "region": "int8",
            "event": "int8",
            "x": "float32",
            "Y": "float32",
        }
    )
    labels = {
        "T": {0: "Control", 1: "Treated"},
        "region": {1: "Up", 2: "Down", 3: "Across"},
        "z": {0: "male", 1: "female"},
        "event": {0: "no", 1: "yes"},
    }
    small.to_stata(tmp_path / "study.dta", value_labels=labels, write_index=False)
    for outcome in ("Y ~ T*x + z", "event ~ age"):
        formulas = "T ~ age + I(age^2) + x + z + C(region)", outcome
        assert_same(
            fc.fit(*formulas, pd.read_stata(tmp_path / "study.dta")), fc.fit(*formulas, data)
        )


def recased(text):
    return "\n".join(
        line.upper() if j % 3 == 1 else line for j, line in enumerate(text.split("\n"))
    )


SAVED = {
    "byte-order mark": (lambda s: "\ufeff" + s, None),
    "blank rows": (lambda s: s.replace("\n", "\n\n,,,,,\n", 5), None),
    "stray spaces": (lambda s: s.replace(",", " , "), None),
    "mixed case": (recased, None),
    "windows line ends": (lambda s: s.replace("\n", "\r\n"), None),
    "capital headers": (lambda s: s.replace("age", "AGE", 1), "Did you mean 'AGE'"),
    "semicolons": (lambda s: s.replace(",", ";"), "wrong separator.*sep=';'"),
    "semicolons and decimal commas": (
        lambda s: s.replace(",", ";").replace(".", ","),
        "sep=';'.*decimal=','",
    ),
    "tabs": (lambda s: s.replace(",", "\t"), r"sep='\\t'"),
    "title row": (lambda s: "Study of 2020\n" + s, "title row"),
    "padded title row": (lambda s: "Study of 2020,,,,,\n" + s, "title row"),
    "repeated header": (lambda s: s + s, "takes 3"),
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(data, form):
    data["T"] = data["T"].map({0: "no", 1: "yes"})
    text = data[["T", "Y", "age", "x", "z", "region"]].to_csv(index=False, float_format="%.4f")
    change, message = SAVED[form]
    saved = pd.read_csv(io.BytesIO(change(text).encode()))
    if message:
        with refuses(message):
            fc.fit(*WIDE, saved)
    else:
        assert_same(fc.fit(*WIDE, saved), fc.fit(*WIDE, pd.read_csv(io.StringIO(text))))


@needs_shared
def test_the_raw_rhc_file():
    raw = shared("rhc_raw.csv.gz")
    not_covariates = [
        "swang1",
        "dth30",
        "t3d30",
        "death",
        "sadmdte",
        "dschdte",
        "dthdte",
        "lstctdte",
        "ptid",
        "cat2",
        "adld3p",
        "urin1",
    ]
    terms = " + ".join(raw.columns.drop(not_covariates))
    assert terms.count("+") == 49
    fit = fc.fit(f"swang1 ~ {terms}", f"dth30 ~ {terms}", raw, family="binomial")
    clean = pd.get_dummies(raw.drop(columns=not_covariates), drop_first=True).astype(float)
    clean = clean.assign(T=raw["swang1"] == "RHC", Y=raw["dth30"] == "Yes")
    assert_same(fit, fc.fit("T ~ .", "Y ~ .", clean, family="binomial"), rtol=1e-5)
    assert (fit.nobs, fit.estimate) == (5735, approx(0.06, abs=0.02))
    fewer = fc.fit(
        f"swang1 ~ {terms} + urin1", "dth30 ~ age + adld3p", raw, method="aipw", estimand="ATO"
    )
    assert "missing: adld3p (4,296), urin1 (3,028)" in words(fewer)


def test_a_series_is_not_matched_to_a_repeated_index(data):
    with refuses("one to one"):
        fc.fit(SCORE, OUTCOME, data.set_axis(data.index % 200), weights=data["w"])
