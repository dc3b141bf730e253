"""Which rows are treated."""

import pytest

import formulacausal as fc
from tests.support import SCORE, assert_same, refuses, words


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
