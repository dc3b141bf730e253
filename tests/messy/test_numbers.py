"""Numbers that are not what they seem."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import assert_same, simulate, warns, words

TYPED = simulate(800).assign(dose=lambda d: d.index % 10 / 10)
SINGLE = TYPED.astype({"dose": "float32"})
CUT = np.float32(0.3)


def low(dose):
    return dose <= 0.3


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("dose <= 0.3", 320),
        ("0.3 >= dose", 320),
        ("dose > 0.3", 480),
        ("dose >= 0.7", 240),
        ("dose == 0.3", 80),
        ("dose %in% c(0.1, 0.3)", 160),
        ("dose * 10 <= 3", 320),
        ("abs(dose) <= 0.3", 320),
        ("dose >= CUT", 560),
        ("dose.between(0.1, 0.3)", 240),
        ("dose.isin([0.1, 0.3])", 160),
        ("low(dose)", 320),
        ("ifelse(age > 0, dose, 1) <= 0.3", 320),
        ("cut(dose, c(-1, 0.3, 1), labels=FALSE) == 1", 320),
        ("factor(dose) == 0.3", 80),
    ],
)
@pytest.mark.parametrize("dtype", ["float32", "Float32"])
def test_a_float32_column_meets_its_own_thresholds(condition, rows, dtype):
    fit = fc.fit("T ~ x", "Y ~ x", TYPED.astype({"dose": dtype}), subset=condition)
    assert fit.nobs == rows


def test_so_it_does_in_a_term_and_in_a_distribution():
    formulas = "T ~ x + I(dose > 0.3)", "dose ~ x"
    single, typed = (fc.fit(formulas[0], "Y ~ x", each) for each in (SINGLE, TYPED))
    assert_same(single, typed)
    single, typed = (fc.fit("T ~ x", formulas[1], each) for each in (SINGLE, TYPED))
    shares = (each.distribution(at=0.3)["treated"].item() for each in (single, typed))
    assert next(shares) == approx(next(shares))


def test_two_columns_of_different_precision_are_compared_as_pandas_does():
    data = SINGLE.assign(limit=TYPED["dose"])
    rows = (data["dose"] <= data["limit"]).sum()
    assert fc.fit("T ~ x", "Y ~ x", data, subset="dose <= limit").nobs == rows


def test_a_number_that_stata_made_categorical_gets_a_note(data, tmp_path):
    data = data[["T", "Y"]].assign(age=(data["age"] // 8).astype("int16"))
    data.to_stata(tmp_path / "x.dta", value_labels={"age": {-9: "Refused"}})
    read = pd.read_stata(tmp_path / "x.dta")
    fit, factor = (fc.fit(f"T ~ {term}", "Y ~ 1", read) for term in ("age", "C(age)"))
    assert "age is categorical in the data, so its 7 numbers" in words(fit)
    assert "astype(float)" in words(fit)
    assert not any("categorical" in note for note in factor.notes)
    read.loc[:20, "age"] = np.nan
    assert "its 7 numbers" in words(fc.fit("T ~ age", "Y ~ 1", read, missing="indicator"))


def imputations(count=5):
    rng, data = np.random.default_rng(0), simulate()
    lost = rng.random(len(data)) < 0.3
    return [data.assign(x=data["x"].mask(lost, rng.normal(size=len(data)))) for _ in range(count)]


@pytest.mark.parametrize("name", [".imp", "_mi_m", "_Imputation_", "Imputation_", "implicate"])
def test_stacked_imputations_get_a_warning_whose_remedy_works(name):
    each = imputations()
    data = pd.concat(own.assign(**{name: m}) for m, own in enumerate([each[0][:9], *each]))
    with warns("5 imputations stacked in one frame") as caught:
        fc.fit("T ~ x", "Y ~ x", data.sort_index())
    remedy = str(caught[0].message).rpartition("original: ")[2].removesuffix(".")
    assert_same(fc.fit("T ~ x", "Y ~ x", eval(remedy)), fc.fit("T ~ x", "Y ~ x", each))


def test_they_are_seen_without_a_column_too():
    with warns("appear 5 times in a row"):
        fc.fit("T ~ x", "Y ~ x", pd.concat(imputations()))


def test_one_imputation_a_flag_and_plain_copies_get_none(data):
    stacked = pd.concat(own.assign(_mi_m=m) for m, own in enumerate(imputations(), 1))
    assert fc.fit("T ~ x", "Y ~ x", stacked, subset="`_mi_m` == 2").nobs == 400
    assert fc.fit("T ~ x", "Y ~ x", data.assign(imp=data["z"])).nobs == 400
    assert fc.fit("T ~ x", "Y ~ x", pd.concat([data, data])).nobs == 800


@pytest.mark.parametrize(
    "outcome", ["log(Y)", "np.log(Y)", "log10(Y + 1)", "I(100 * log(Y))", "ln_y", "lwage"]
)
def test_a_ratio_of_mean_logs_gets_a_warning(data, outcome):
    data = data.assign(ln_y=np.log(data["Y"]), lwage=np.log(data["Y"]))
    with warns("ratio of geometric means"):
        fc.fit("T ~ x", f"{outcome} ~ x", data, contrast="ratio")
    assert not fc.fit("T ~ x", f"{outcome} ~ x", data).notes


def test_an_impossible_effect_among_compliers_gets_a_warning():
    rng, n = np.random.default_rng(0), 6000
    z = rng.integers(2, size=n)
    data = {"z": z, "d": rng.random(n) < 0.3 + 0.2 * z, "y": rng.random(n) < 0.2 + 0.5 * z}
    with warns("impossible, since y lies between 0 and 1.*an assumption must fail"):
        assert fc.late("z ~ 1", "d ~ 1", "y ~ 1", data).estimate == approx(2.5, abs=0.4)


def test_a_logical_outcome_is_no_logarithm(data):
    assert not fc.fit("T ~ x", "I(log(Y) > 1.6) ~ x", data, contrast="ratio").notes


def test_an_id_computed_from_float32_columns_stays_exact():
    data = TYPED.assign(state=30 + TYPED["z"], k=TYPED.index % 3)
    formulas = "T ~ x + factor(state * 1000000 + k)", "Y ~ x"
    single = data.astype({"state": "float32", "k": "float32"})
    assert_same(fc.fit(*formulas, single), fc.fit(*formulas, data))


def test_waves_of_different_precision_share_their_labels():
    waves = pd.concat([SINGLE[:400], TYPED[400:]]).query("0.25 < dose < 0.45 | 0.65 < dose < 0.75")
    by = [fc.fit("T ~ x", "Y ~ x", each, by="dose") for each in (waves, TYPED.loc[waves.index])]
    assert waves["dose"].nunique() == 6
    assert_same(*by)


def test_an_arm_may_be_named_by_its_widened_float32(data):
    doses = data.assign(T=np.float32(0.7) * data["T"].astype("float32"))
    fit = fc.fit("T ~ x", "Y ~ x", doses, treated=float(np.float32(0.7)))
    assert_same(fit, fc.fit("T ~ x", "Y ~ x", data))


def test_imputations_numbered_from_zero_in_the_index():
    each = imputations()
    data = pd.concat(each, keys=range(5), names=[".imp", "row"])
    with warns("5 imputations stacked in one frame") as caught:
        fc.fit("T ~ x", "Y ~ x", data)
    remedy = str(caught[0].message).rpartition("original: ")[2].removesuffix(".")
    assert_same(fc.fit("T ~ x", "Y ~ x", eval(remedy)), fc.fit("T ~ x", "Y ~ x", each))


@pytest.mark.parametrize("imp", [np.arange(400) % 5 + 1, [[1]] * 400, np.arange(400) / 7])
def test_another_column_called_imp_is_left_alone(data, imp):
    assert not fc.fit("T ~ x", "Y ~ x", data.assign(imp=imp)).notes
