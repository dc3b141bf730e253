"""Data as it comes out of a file."""

import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import WIDE, assert_same, needs_shared, refuses, shared, warns_of, words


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
        with warns_of(["region differ only in letter case"] if form == "mixed case" else []):
            fit = fc.fit(*WIDE, saved)
        assert_same(fit, fc.fit(*WIDE, pd.read_csv(io.StringIO(text))))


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
