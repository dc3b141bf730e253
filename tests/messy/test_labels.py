"""However an id, a label or a period is stored, the numbers are the same."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import formulacausal as fc
from tests.simulated.designs import panel
from tests.support import assert_same, did, simulate, three_arms, warns, words


def text(x, rng):
    return x.astype(str)


def padded(x, rng):
    return x.astype(str) + rng.choice(["", " ", "\t"], len(x))


def mixed(x, rng):
    """As read_csv gives it, when pieces of a long file differ in their types."""
    forms = (int, float, str, lambda value: f"{value:03d}" if value else "0", "{}.0".format)
    return pd.Series([forms[j](v) for j, v in zip(rng.integers(5, size=len(x)), x, strict=True)])


RECODINGS = [
    text,
    padded,
    mixed,
    lambda x, rng: x.astype("float32"),
    lambda x, rng: x.astype("Int64"),
    lambda x, rng: x.astype("category"),
    lambda x, rng: x.astype("float32").astype("category"),
    lambda x, rng: padded(x, rng).astype("category"),
    lambda x, rng: mixed(x, rng).astype("category"),
]
CROSS = three_arms().assign(
    dose=lambda d: d["dose"].cat.codes.astype(int),
    z=lambda d: d["z"].astype(int),
    stratum=lambda d: d["school"] % 4,
    g=lambda d: d.index % 3,
)
PANEL = panel(300, 0, clusters=60).assign(stratum=lambda d: d["group"] % 3)


def recoded(data, names, draw):
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    each = {name: draw(st.sampled_from(RECODINGS)) for name in names}
    return data.assign(**{name: recode(data[name], rng) for name, recode in each.items()})


@settings(max_examples=25)
@given(st.data())
def test_recoding_arms_subgroups_factors_clusters_and_strata_changes_no_number(choices):
    other = recoded(CROSS, ["dose", "z", "school", "stratum", "g"], choices.draw)
    options = {"control": 0, "by": "z", "cluster": "school", "strata": "stratum"}
    first, second = (fc.fit("dose ~ x + C(g)", "Y ~ x", d, **options) for d in (CROSS, other))
    # A Categorical has an order of its own, and text has text's.
    pd.testing.assert_series_equal(first.params, second.params[first.params.index])
    pd.testing.assert_series_equal(first.std_errors, second.std_errors[first.params.index])


@pytest.mark.slow
@settings(max_examples=25)
@given(st.data(), st.booleans())
def test_recoding_units_periods_cohorts_and_clusters_changes_no_number(choices, is_survey):
    other = recoded(PANEL, ["unit", "time", "cohort", "group", "stratum"], choices.draw)
    options = {"strata": "stratum", "subset": "z > -1"} if is_survey else {}
    first, second = (did(d, "1", cluster="group", **options) for d in (PANEL, other))
    assert list(first.params.index) == list(second.params.index)
    assert_same(first, second)


def test_a_long_file_with_one_late_word_has_each_subgroup_once():
    data = simulate(1200).assign(g=lambda d: (d.index % 2).astype(object))
    wide = pd.concat([data.iloc[:600], data.iloc[600:].astype({"g": str})])
    fit, plain = (fc.fit("T ~ x", "Y ~ x", each, by="g") for each in (wide, data))
    assert list(fit.subgroups) == [0, 1]
    assert_same(fit, plain)


def test_true_beside_its_text_is_one_label(data):
    flags = data["z"].astype(bool).astype(object)
    both = flags.where(data.index < 200, flags.astype(str))
    assert_same(*(fc.fit("T ~ x", "Y ~ x", data, by=each) for each in (both, flags)))


def test_a_float32_label_is_the_decimal_that_was_stored(data):
    data = data.assign(dose=(0.1 + 0.2 * data["T"]).astype("float32"))
    data = data.assign(g=(0.1 + 0.2 * data["z"]).astype("float32"))
    fit = fc.fit("dose ~ x", "Y ~ x", data, treated=0.3, by="g")
    assert list(fit.subgroups) == [0.1, 0.3]
    assert_same(fit, fc.fit("T ~ x", "Y ~ x", data, by="z"))


GENOTYPES = CROSS.assign(gene=CROSS["dose"].map({0: "wild", 1: "Aa", 2: "aa"}))


def test_arms_that_look_alike_are_merged_only_with_a_warning_that_names_both():
    with warns("differ only in letter case or form .*'[Aa]a', '[Aa]a'.*Categorical"):
        fit = fc.fit("gene ~ x", "Y ~ x", GENOTYPES, control="wild")
    assert_same(fit, fc.fit("I(dose > 0) ~ x", "Y ~ x", CROSS))


def test_declared_arms_that_look_alike_stay_apart():
    data = GENOTYPES.astype({"gene": pd.CategoricalDtype(["wild", "Aa", "aa"])})
    with warns("kept apart"):
        fit = fc.fit("gene ~ x", "Y ~ gene + x", data, control="wild")
    assert_same(fit, fc.fit("dose ~ x", "Y ~ t + x", CROSS, control=0))


def test_the_only_two_arms_stay_apart_however_alike():
    with warns("kept apart"):
        fit = fc.fit("gene ~ x", "Y ~ x", GENOTYPES.query("dose > 0"), treated="aa")
    assert_same(fit, fc.fit("dose ~ x", "Y ~ x", CROSS.query("dose > 0"), treated=2))


def test_yes_in_any_case_is_one_answer_and_needs_no_warning(data):
    answers = np.where(data["T"] == 1, np.where(data["z"] == 1, "Yes", "YES"), "no")
    assert_same(*(fc.fit("T ~ x", "Y ~ x", d) for d in (data.assign(T=answers), data)))


@pytest.mark.parametrize("role", ["by", "cluster"])
def test_numerals_that_look_alike_in_a_column_of_text_get_a_warning(data, role):
    ids = (data["school"] % (2 if role == "by" else 40)).astype(str)
    with warns(r"\('\d+(\.0)?', '\d+(\.0)?'\).* kept apart"):
        fc.fit("T ~ x", "Y ~ x", data, **{role: ids.where(data.index < 200, ids + ".0")})


def test_ids_too_long_for_float32_get_a_warning(data):
    with warns("too long for its type, float32"):
        fc.fit("T ~ x", "Y ~ x", data, cluster=(data.index + 10**8).to_numpy("float32"))
    spaced = (data["school"] * 1000 + 10**8).to_numpy("float32")
    assert "40 clusters" in words(fc.fit("T ~ x", "Y ~ x", data, cluster=spaced))


def test_codes_that_end_in_zero_stay_apart_beside_a_number():
    data = simulate()
    codes = np.array(["250.1", "250.10", 401], dtype=object)[data.index % 3]
    fit = fc.fit("T ~ x + C(code)", "Y ~ x", data.assign(code=codes))
    assert_same(fit, fc.fit("T ~ x + C(code)", "Y ~ x", data.assign(code=data.index % 3)))


def test_a_sparse_column_is_read_as_its_values():
    data, formulas = simulate(), ("T ~ I(x > 0) + z", "Y ~ x")
    sparse = data.astype(dict.fromkeys("xz", pd.SparseDtype(float, 0)))
    assert_same(fc.fit(*formulas, sparse), fc.fit(*formulas, data))
