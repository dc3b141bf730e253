"""Labels as people type them."""

import pytest

import formulacausal as fc
from tests.support import SCORE, WIDE, assert_same, warns, warns_of, words


@pytest.mark.parametrize("spelling", ["Zu\u0308rich", "Zürich.", "Ｚüｒｉｃｈ"])
def test_one_label_in_another_form(data, spelling):
    data["region"] = data["region"].replace({"east": "Zürich"})
    changed = data.copy()
    changed.loc[data["region"].eq("Zürich").idxmax(), "region"] = spelling
    # A combining accent is the same text, so there is nothing to say about it.
    with warns_of([] if "\u0308" in spelling else ["region differ only in letter case or form"]):
        fit = fc.fit(*WIDE, changed)
    assert_same(fit, fc.fit(*WIDE, data))


def test_letter_case_in_a_covariate(data):
    mixed = data.assign(region=data["region"].where(data["x"] > 0, data["region"].str.upper()))
    with warns("region differ only in letter case.*taken as one level"):
        assert_same(fc.fit(*WIDE, mixed), fc.fit(*WIDE, data))
    with warns("kept apart"):
        assert len(fc.fit("T ~ region", "Y", mixed.astype({"region": "category"})).balance()) == 6


def test_a_yes_or_no_outcome(data):
    fit = fc.fit(
        SCORE,
        "event ~ x",
        data.assign(event=data["event"].map({0: "No", 1: "Yes"})),
        family="binomial",
    )
    assert_same(fit, fc.fit(SCORE, "event ~ x", data, family="binomial"))
    assert "1 where event is 'Yes'" in words(fit)
